"""A fit's findings for a terminal."""

from dataclasses import replace

from tbfit.report.fit import answer, scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.groups import tables as group_tables
from tbfit.report.render.text_table import listed
from tbfit.results.saved_fit import Result

_RATES = ("transmission_rate", "recovery_rate", "death_rate")  # per year, whatever the model's unit of time


def as_text(findings: Findings) -> str:
    result = findings.result
    rows = [replace(x, estimate=f"{x.estimate} per year") if x.name in _RATES else x for x in findings.main_rows]
    names, estimates = (max(len(getattr(row, part)) for row in rows) for part in ("name", "estimate"))
    lines = heading(result)
    lines += ["", f"  {'':{names}}  {'median (95% interval)':{estimates}}  set by"]
    lines += [f"  {row.name:{names}}  {row.estimate:{max(estimates, 21)}}  {row.set_by}" for row in rows]
    if (by_group := group_tables.burden(findings)).rows:
        lines += ["", by_group.as_text()]
    notes = [
        " ".join(answer.direction(findings)),
        *answer.expected(findings),
        *scenarios.sentences(result),
        *answer.unvalidated(findings),
        *findings.warnings,
        *result.problem.remarks,
    ]
    return "\n".join([*lines, "", *listed(notes)]).rstrip()


def heading(result: Result) -> list[str]:
    """What was fitted, and whether the sampling can be trusted."""
    title = f"{result.problem.table.title}, model {result.problem.model.name}"
    if result.faults:
        return [title, "DIAGNOSTICS FAILED. Do not rely on these numbers.", *listed(result.faults)]
    last = result.calibration.attempts[-1]
    least = min(last.min_ess_bulk or 0, last.min_ess_tail or 0)
    return [title, f"Diagnostics passed: R-hat up to {last.max_r_hat:.3f}, ESS from {least:,.0f}, no divergences."]
