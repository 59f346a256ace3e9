"""An estimate's findings for a terminal."""

from tbfit.report.estimate import answer, tables
from tbfit.report.fit import scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.terminal import heading
from tbfit.report.groups import tables as group_tables
from tbfit.report.render.text_table import TextTable, listed


def as_text(findings: Findings) -> str:
    result, ranked = findings.result, tables.interventions(findings)
    without_shares = TextTable(ranked.title, _counts(ranked.header), [_counts(row) for row in ranked.rows])
    every = tables.burden(findings), group_tables.burden(findings), without_shares
    shown = [table.as_text() for table in every if table.rows]
    if (evidence := tables.evidence(findings)).rows:
        shown.append(evidence.as_text())
    notes = [
        *group_tables.sentences(findings),
        " ".join(answer.trend(findings)),
        " ".join(answer.evidence(findings)),
        *scenarios.remarks(result),
        *findings.warnings,
        *result.problem.remarks,
    ]
    return "\n\n".join(["\n".join(heading(result)), *shown, "\n".join(listed(notes))])


def _counts(row: list[str]) -> list[str]:
    return [row[0], row[1], row[3]]
