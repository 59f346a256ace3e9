"""The papers' printed numbers beside the recomputed ones, as a table and as text."""

import math
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from tbfit.report.render.text_table import TextTable, wrapped
from tbfit.workflows.analysis.reproduce import FOUR_DIGITS, Paper, Recomputed

COLUMNS = ["model", "figure", "printed", "recomputed", "verdict", "cause"]


def as_frame(papers: Sequence[Paper]) -> pd.DataFrame:
    rows = [
        (paper.model.name, row.figure.label, row.figure.printed, row.recomputed, row.verdict, row.cause)
        for paper in papers
        for row in paper.rows
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def shown(row: Recomputed, digits: int = 7) -> str:
    if row.figure.quantity is None:
        return "n/a"
    return "none" if math.isnan(row.recomputed) else f"{row.recomputed:.{digits}g}"


def as_text(papers: Sequence[Paper]) -> str:
    """One table. Each cause is given once, under it, by number."""
    rows = [(paper.model.name, row) for paper in papers for row in paper.rows]
    causes = list(dict.fromkeys(row.cause for _, row in rows if row.cause))
    marks = {cause: f" [{number}]" for number, cause in enumerate(causes, 1)}
    cells = [[name, r.figure.label, r.figure.printed, shown(r), r.verdict + marks.get(r.cause, "")] for name, r in rows]
    counts = Counter(row.verdict for _, row in rows)
    tally = f"{counts['agrees']} agree, {counts['differs']} differ, {counts['not reproducible']} not reproducible."
    remarks = [f"{paper.model.name}: {paper.remark}" for paper in papers if paper.remark]
    parts = [
        TextTable("The papers' figures, recomputed at the published values", COLUMNS[:5], cells).as_text(),
        f"{tally}\nTo agree is to match to the last digit printed, or to within {FOUR_DIGITS:.2%}.",
        _paragraphs([f"{marks[cause].strip()} {cause}" for cause in causes]),
    ]
    return "\n\n".join(filter(None, [*(parts if rows else []), _paragraphs(remarks)]))


def _paragraphs(items: list[str]) -> str:
    return "\n".join(wrapped(item, later="    ") for item in items)
