"""What the checks on priors and on entangled parameters found."""

from tbfit.diagnostics import sensitivity
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.rows import MEANINGS


def trust(findings: Findings) -> list[str]:
    sampled = findings.given_priors
    shown = [row.name for row in findings.main_rows if row.evidence and row.name != "R0_paper"]
    moves = findings.sensitivity > sensitivity.SENSITIVE
    groups = {
        "Strengthening the priors moves {}, and strengthening the data does not: other priors would give "
        "other values.": [name for name in shown if moves["prior"][name] and not moves["likelihood"][name]],
        "Both the priors and the data move {}. Either they pull different ways, or each has a part.": [
            name for name in shown if moves["prior"][name] and moves["likelihood"][name]
        ],
        "Strengthening the priors does not move {}.": [name for name in shown if not moves["prior"][name]],
        "The data add next to nothing (contraction under 0.1) on {}.": [
            name for name in sampled if (findings.rows[name].contraction or 0) < 0.1
        ],
    }
    sentences = [text.format(", ".join(names)) for text, names in groups.items() if names]
    names = [name for name in (*list(MEANINGS)[:3], *sampled) if findings.rows[name].evidence]
    for one, other, correlation in sensitivity.entangled_pairs(findings.result.calibration, names):
        way = "both could be higher or both lower" if correlation > 0 else "either could be higher with the other lower"
        sentences.append(f"The data fix {one} and {other} only in combination (correlation {correlation:.2f}): {way}.")
    return sentences
