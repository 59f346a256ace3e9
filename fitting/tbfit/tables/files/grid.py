"""A table's cells as text, before anything is known of their meaning."""

import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from tbfit.errors import InputError

MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 30_000_000

GUARDED = re.compile(r"'\s*[=+@-]")
_ROWS_UNSHARED = 10_000  # beyond these, equal cells share one string, which halves the memory of a long table


class Exact(str):
    """A number that was stored as a number, so that its point is certainly a decimal mark."""

    __slots__ = ()


NO_CELL = Exact("")  # where sheets are put together, stands in for a column that this row's sheet does not have


class Row(NamedTuple):
    place: str
    cells: list[str]

    def text(self, column: int) -> str:
        cell = self.cells[column] if column < len(self.cells) else ""
        return cell if isinstance(cell, Exact) else cell.strip()


@dataclass(frozen=True)
class CellGrid:
    """The rows that are not empty. `sheet` is the name of a workbook's sheet."""

    rows: list[Row]
    separator: str = ""
    sheet: str = ""
    remarks: list[str] = field(default_factory=list)


def check_size(rows: int, columns: int) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(f"the table has more than {limit:,} {what}, which is the limit. Export a part of it.")


def filled_rows(rows: Iterable[tuple[str, list[str]]]) -> list[Row]:
    kept: list[Row] = []
    width = 0
    shared: dict[str, str] = {}
    for place, cells in rows:
        if not "".join(cells).strip():
            continue
        if len(kept) > _ROWS_UNSHARED:
            cells = [shared.setdefault(cell, cell) if type(cell) is str else cell for cell in cells]
        kept.append(Row(place, cells))
        if len(cells) > width or len(kept) % 1000 == 0:
            width = max(width, len(cells))
            check_size(len(kept), width)
            if len(shared) > 100_000:
                shared.clear()  # of the cells that occur only once
    check_size(len(kept), width)
    return kept


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def unguarded(cell: str) -> str:
    """The cell without the apostrophe that stops a spreadsheet from taking it for a formula."""
    return cell[1:] if cell.startswith("'") and GUARDED.match(cell) else cell


def as_text(cell: Any) -> str:
    """A cell of a workbook or a DataFrame."""
    if isinstance(cell, str | bool):
        return unguarded(str(cell))
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    if isinstance(cell, numbers.Real) and math.isfinite(number := float(cell)):
        return Exact(int(number) if number.is_integer() else number)
    return str(cell)


def frame_grid(frame: Any) -> CellGrid:
    check_size(*frame.shape)
    labels = frame.index
    named = any(name is not None and name not in frame.columns for name in labels.names)
    if named or (labels.names == [None] and _holds_labels(labels)):
        frame = frame.reset_index(names=None if named else "", allow_duplicates=True)
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    header = [("the header", [_frame_header(name) for name in level]) for level in levels]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    body = [(f"index {label}", [as_text(cell) for cell in row]) for label, row in zip(labels, cells, strict=True)]
    return CellGrid(filled_rows(header + body))


def _holds_labels(index: Any) -> bool:
    """Dates and names belong to the table. Whole numbers may be the row numbers left by a filter."""
    return len(index) > 0 and index.dtype.kind not in "iuf"


def _frame_header(name: Any) -> str:
    return "" if str(name).startswith("Unnamed: ") else as_text(name)
