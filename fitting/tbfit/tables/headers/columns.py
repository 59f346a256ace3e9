"""Decide which columns label a row, with its time, region and indicator, and which rows to read."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tbfit.errors import InputError, at
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.headings import LABEL_ROLES, TIME_ROLES, role_of
from tbfit.tables.headers.layout import Layout, numbered_months, split_header
from tbfit.tables.headers.measures import UNNAMED, Requested, meaning_of
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.values.numbers import is_missing, is_number
from tbfit.tables.words import is_total, key, not_among

_SAMPLE = 50


@dataclass(eq=False)
class Column:
    """A header such as "Cases 2019" has the `stamp` "2019" and the `name` "Cases"."""

    index: int
    parts: tuple[str, ...]
    stamp: str
    name: str
    role: str | None = None
    chosen: bool = False

    def __str__(self) -> str:
        return " ".join(self.parts) or f"#{self.index + 1}"

    def answers_to(self, header: str) -> bool:
        return header == f"#{self.index + 1}" or (bool(key(header)) and key(header) == key(" ".join(self.parts)))

    def texts(self, rows: Sequence[Row]) -> Iterator[str]:
        return (text for row in rows if not is_missing(text := row.text(self.index)))

    def sample(self, rows: Sequence[Row]) -> list[str]:
        return list(itertools.islice((text for text in self.texts(rows) if not is_total(text)), _SAMPLE))


def make_columns(layout: Layout) -> list[Column]:
    columns = []
    january = numbered_months([" ".join(parts) for parts in layout.headers])
    for index, parts in enumerate(layout.headers):
        numbered = january is not None and 0 <= index - january < 12
        pieces = [(f"M{part}", "") if numbered else split_header(part) for part in parts]
        stamp, name = (" ".join(filter(None, texts)) for texts in zip(*pieces, ("", ""), strict=True))
        role = role_of(parts[-1]) if parts and not stamp else None
        if stamp and (role_of(name) in TIME_ROLES or not parse_label(stamp)):
            stamp, name = (stamp, "") if parse_label(stamp) else ("", " ".join(parts))
        columns.append(Column(index, parts, stamp, name, role))
    return columns


def find_column(columns: Sequence[Column], header: str) -> Column:
    found = [column for column in columns if column.answers_to(header)]
    found = found or [column for column in columns if column.parts and key(column.parts[-1]) == key(header)]
    if not found:
        raise not_among("column", header, map(str, columns))
    if len(found) > 1:
        places = " or ".join(f"#{column.index + 1}" for column in found[:8])
        raise InputError(f"several columns have this header. Give the position in its place: {places}.")
    return found[0]


def assign_labels(columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys) -> None:
    """Settle the `role` of each column that labels the rows."""
    chosen = {key(role): header for role, header in keys.columns.items() if key(role) in LABEL_ROLES}
    for column in columns:
        if column.role in chosen or any(map(column.answers_to, keys.columns.values())):
            column.role = None
        elif column.role in TIME_ROLES and not _holds_time(column, rows):
            column.role = "measure" if key(column.name) == "data" else None
        elif column.role == "measure" and all(map(is_number, column.sample(rows))):
            column.role = None
    for role, header in chosen.items():
        with at(f"--column {role}={header}"):
            column = find_column(columns, header)
            if column.chosen:
                raise InputError("this column is given two roles")
        column.role, column.chosen, column.stamp = role, True, ""


def _holds_time(column: Column, rows: Sequence[Row]) -> bool:
    """The header "Year" above "Cases" and "Deaths" names the periods to its right, and Portuguese "Data" is a date."""
    sample = column.sample(rows)
    return any(parse_label(text) or re.search(r"^\d|\d$", text) for text in sample)


def guess_labels(columns: Sequence[Column], rows: Sequence[Row], own: Requested) -> list[str]:
    """Give roles by content to the label columns whose headers say nothing. Returns remarks."""
    remarks = []
    roles = {column.role for column in columns}
    across = any(column.stamp for column in columns)
    dated = any(label and label.whole for label in (parse_label(column.stamp) for column in columns))
    bare = across or any((meaning := meaning_of(c.name)) and meaning.measure == UNNAMED for c in columns if c.name)
    for column in columns[:10]:
        if column.role or column.stamp or not (sample := column.sample(rows)):
            continue
        meaning = meaning_of(column.name, own)
        if meaning and meaning.measure != UNNAMED and (meaning.outside or all(map(is_number, sample))):
            continue
        numeric = all(map(is_number, sample))
        if (
            all(map(parse_label, sample))
            and not roles & set(TIME_ROLES)
            and not (numeric and (dated or column.index > 1))
        ):
            column.role = "time"
            remarks.append(f"The column '{column}' is read as the time.")
        elif any(map(is_number, sample)):
            continue
        elif bare and "measure" not in roles and any(_names_measure(text, own) for text in sample):
            column.role = "measure"
        elif across and "region" not in roles:
            column.role = "region"
            remarks.append(f"The column '{column}' is read as the region.")
        roles.add(column.role)
    return remarks


def _names_measure(text: str, own: Requested) -> bool:
    meaning = meaning_of(text, own)
    return meaning is not None and meaning.measure != UNNAMED


def filled_down(rows: Sequence[Row], columns: Sequence[Column]) -> tuple[list[Row], list[str]]:
    """A blank label repeats the one above, as below a merged cell. Also returns remarks.

    The finest unit of time never does, and nor does a blank woreda beside a zone that is written out.
    """
    roles = {column.role for column in columns} - {None, "code"}
    merged = {"year"} if roles & {"half", "quarter", "month", "week"} else set()
    merged |= {"region", "measure"} if len(roles) > 1 or sum(c.role == "region" for c in columns) > 1 else set()
    above = {column: "" for column in columns if column.role in merged}
    filled, touched = [], {}
    for row in rows:
        cells, written = row.cells, set()
        for column in above:
            if (text := row.text(column.index)) or column.role in written:
                above[column] = text
                written.add(column.role)
            elif above[column] and column.index < len(cells):
                cells = [*cells[: column.index], above[column], *cells[column.index + 1 :]]
                touched[column] = f"Blank cells under '{column}' are read as repeating the one above."
        filled.append(Row(row.place, cells))
    return filled, list(touched.values())


def selected(rows: Sequence[Row], columns: Sequence[Column], keys: ReadingKeys) -> list[Row]:
    for header, value in keys.where.items():
        with at(f"--where {header}={value}"):
            index = find_column(columns, header).index
            texts = dict.fromkeys(row.text(index) for row in rows)
            # "<15" and "15+" have the same words, so the text as written comes first.
            wanted = {text for text in texts if text.casefold() == value.casefold()}
            wanted = wanted or {text for text in texts if key(text) == key(value) and not re.search(r"\d", value)}
            if not wanted:
                raise not_among("value", value, texts)
            rows = [row for row in rows if row.text(index) in wanted]
    return list(rows)
