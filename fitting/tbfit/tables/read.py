"""Read a built-in table, a table file, a CSV file or a DataFrame."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from pydantic import Field

from tbfit import files
from tbfit.errors import InputError, at, checked_number
from tbfit.tables.columns import assign_columns
from tbfit.tables.rows import Row, read_rows
from tbfit.tables.table import DIED, NOTIFIED, RECOVERED, RESISTANT, Cohort, Observation, Table

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TableSource = Union[files.Location, "pd.DataFrame"]


class TableFile(files.Schema):
    """What a CSV file cannot say about itself."""

    format_version: int
    file: str
    title: str = ""
    source: str = ""
    population: float | None = Field(default=None, gt=0)
    cohort: Cohort = "closed"
    model: str | None = None
    other_measures: list[str] = Field(default_factory=list)
    assumptions: list[str] = Field(default_factory=list)


def read_table(
    data: TableSource,
    *,
    measures: Collection[str] = (),
    population: float | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
) -> Table:
    """`measures` are the column names to accept besides the usual ones."""
    if hasattr(data, "itertuples"):
        name, place, about = "table", "the DataFrame", TableFile(format_version=FORMAT_VERSION, file="")
        headers, rows = _frame_cells(data)
    else:
        path = files.locate("data", data)
        about = _description(path)
        name, place = path.stem, files.shown(path.parent / about.file)
        with at(place):
            headers, rows = _csv_cells(path.parent / about.file)
    if population is not None and checked_number("--population", population, 0) == 0:
        raise InputError("--population: must be above 0")
    remarks = []
    if population is not None and about.population not in (None, population):
        remarks.append(f"The population is {population:,.0f}, as given, in place of {about.population:,.0f}.")
    population = population or about.population
    with at(place):
        positions, left_out = assign_columns(headers, [*measures, *about.other_measures], columns or {}, ignore)
        observations = read_rows(headers, rows, positions)
        largest = max(observations, key=lambda observation: observation.value)
        if population is not None and largest.value > population:
            raise InputError(
                f"{largest.period}: {largest.value:,} {largest.measure} is more than the population of "
                f"{population:,.0f}. Give --population in people, not in thousands."
            )
    remarks += [f"The column '{header}' is left out, as asked." for header in left_out]
    if about.cohort == "closed":
        remarks += _unfinished(observations)
    return Table(
        name=name,
        title=about.title or name,
        source=about.source,
        assumptions=tuple(" ".join(text.split()) for text in about.assumptions),
        remarks=tuple(remarks),
        population=population,
        cohort=about.cohort,
        observations=tuple(observations),
    )


def _unfinished(observations: Sequence[Observation]) -> list[str]:
    counted = {o.period for o in observations if o.measure == RECOVERED}
    totals = Counter[str]()
    for observation in observations:
        totals[observation.measure] += observation.value * (observation.period in counted)
    known = totals[DIED] + totals[RESISTANT] + totals[RECOVERED]
    if known >= 0.7 * totals[NOTIFIED]:
        return []
    return [
        f"Only {known / totals[NOTIFIED]:.0%} of the cases have an outcome. If the rest were still in treatment, the "
        'death rate is too low: describe the table in a table file with cohort = "open".'
    ]


def suggested_model(data: TableSource) -> files.Location | None:
    """The model that a table file names as its own."""
    if hasattr(data, "itertuples"):
        return None
    path = files.locate("data", data)
    if (name := _description(path).model) is None:
        return None
    with at(f"{files.shown(path)}: model"):
        return files.locate("models", name, path.parent)


def _description(path: Path) -> TableFile:
    if path.suffix.lower() != ".toml":
        return TableFile(format_version=FORMAT_VERSION, file=path.name)
    with at(files.shown(path)):
        return files.parse_toml(files.read_text(path), TableFile, FORMAT_VERSION)


def _csv_cells(path: Path) -> tuple[list[str], list[Row]]:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError("this is a spreadsheet. Save the sheet as CSV.")
    reader = csv.reader(io.StringIO(files.read_text(path), newline=""), strict=True)
    try:
        rows = [(f"row {reader.line_num}", [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: not valid CSV: {error}") from None
    rows = [(place, cells) for place, cells in rows if any(cells)]
    if not rows:
        raise InputError("the file is empty")
    return rows[0][1], list(rows[1:])


def _frame_cells(frame: Any) -> tuple[list[str], list[Row]]:
    labels = frame.index
    if any(name is not None and name not in frame.columns for name in labels.names):
        frame = frame.reset_index()
    texts = frame.astype(object).where(frame.notna(), "").map(lambda cell: str(cell).strip())
    rows = [(f"index {label}", cells) for label, cells in zip(labels, texts.to_numpy().tolist(), strict=True)]
    return [str(header).strip() for header in frame.columns], [row for row in rows if any(row[1])]
