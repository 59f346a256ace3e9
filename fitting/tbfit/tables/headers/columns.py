"""Decide which columns label a row, with its time, region and indicator, and which rows to read."""

import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from tbfit.errors import InputError, at, option
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.layout import Layout, split_header
from tbfit.tables.headers.measures import UNNAMED, Meaning, Requested, meaning_of
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import is_missing, is_number
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import LABEL_ROLES, TIME_ROLES, role_of
from tbfit.tables.wordings.personal import identifies, personal_field
from tbfit.tables.words import is_total, key, not_among

GROUP = "group"  # the role of a column that says which age, sex or risk group a row counts

_SAMPLE = 50
_PARTS_OF_YEARS = {"half", "quarter", "month", "week"}
_LEAST_UNSHARED = 0.8  # of the names of districts; the rest may have a namesake in another province
_RISK = re.compile(r"risk|morbid|risco|riesgo|risque|associ")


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
    for index, parts in enumerate(layout.headers):
        pieces = [split_header(part) for part in parts]
        stamp, name = (" ".join(filter(None, texts)) for texts in zip(*pieces, ("", ""), strict=True))
        role = role_of(parts[-1]) if parts and not stamp else None
        if stamp and (role_of(name) in TIME_ROLES or not parse_label(stamp)):
            stamp, name = (stamp, "") if parse_label(stamp) else ("", " ".join(parts))
        columns.append(Column(index, parts, stamp, name, role))
    return columns


def find_column(columns: Sequence[Column], header: str) -> Column:
    found = [column for column in columns if str(column) == header]
    found = found or [column for column in columns if column.answers_to(header)]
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
        with at(option("columns", {role: header})):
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
        elif numeric and "year" not in roles and roles & _PARTS_OF_YEARS and _are_years(column, sample):
            column.role = "year"
            remarks.append(f"The column '{column}' is read as the year.")
        elif any(map(is_number, sample)):
            continue
        elif bare and "measure" not in roles and any(_names_measure(text, own) for text in sample):
            column.role = "measure"
        elif across and "region" not in roles and not _says_what_is_counted(column, sample):
            column.role = "region"
            remarks.append(f"The column '{column}' is read as the region.")
        roles.add(column.role)
    return remarks


def _are_years(column: Column, sample: Sequence[str]) -> bool:
    return column.index == 0 and all(label and label.kind == "year" for label in map(parse_label, sample))


def _says_what_is_counted(column: Column, sample: Sequence[str]) -> bool:
    return lists_diseases(str(column), sample) or any(map(subjects.is_presumptive, sample))


def lists_diseases(header: str, values: Sequence[str]) -> bool:
    """Whether a column says which disease each row counts. One of the patients' other illnesses does not."""
    if subjects.heads_diseases(header):
        return True
    named = [value for value in values if not is_total(value)]
    others = sum(map(subjects.is_other_disease, named))
    if subjects.other_disease(header):
        return False
    if not others:
        return any(map(subjects.is_name_of_tb, named)) and not all(map(subjects.names_tb, named))
    if any(map(subjects.names_tb, named)):
        return True
    has_total_of_diseases = len(named) < len(values) and not any(map(subjects.is_comorbidity, named))
    fewest = len(named) / 2 if has_total_of_diseases else len(named)  # the others may be diseases that we do not know
    return others >= fewest and not _RISK.search(key(header))


def find_finer_regions(columns: Sequence[Column], time: Sequence[Column], rows: Sequence[Row]) -> None:
    """Give the role region to a column of names that divide the regions, whatever its header.

    Each of its names lies within one region, as a sex or an age group does not, and it tells repeated periods apart.
    """
    levels = [column for column in columns if column.role == "region"]
    has_patients = any(
        personal_field(str(column)) == "identity" or _counts_each_row_once(column, rows) for column in columns
    )
    if not levels or has_patients or any(column.chosen for column in levels):
        return

    def distinct(*these: Column) -> int:
        return len({tuple(row.text(column.index) for column in these) for row in rows})

    labels = [*levels, *time, *(column for column in columns if column.role == "measure")]
    repeated = len(rows) - distinct(*labels)
    if not repeated or distinct(*levels) < 2:
        return
    for column in columns:
        sample = [] if column.role or column.stamp else column.sample(rows)
        if not sample or any(is_number(text) or parse_label(text) for text in sample) or identifies(str(column)):
            continue
        names = {(row.text(column.index), *(row.text(level.index) for level in levels)) for row in rows}
        names = {name for name in names if name[0] and not is_total(name[0])}
        is_nested = len({name[0] for name in names}) >= _LEAST_UNSHARED * len(names)
        tells_apart = len(rows) - distinct(*labels, column) < repeated / 2
        if is_nested and tells_apart and not all(map(subjects.subgroup, sample)):
            column.role = "region"
            return


def _counts_each_row_once(column: Column, rows: Sequence[Row]) -> bool:
    """A list of patients may have a 1 under "Cases" in every row."""
    return column.role is None and meaning_of(column.name) == Meaning(NOTIFIED) and set(column.sample(rows)) == {"1"}


def _names_measure(text: str, own: Requested) -> bool:
    meaning = meaning_of(text, own)
    return meaning is not None and meaning.measure != UNNAMED


def filled_down(rows: Sequence[Row], columns: Sequence[Column]) -> tuple[list[Row], list[str]]:
    """A blank label repeats the one above, as below a merged cell. Also returns remarks.

    The finest unit of time never does, and nor does a blank woreda beside a zone that is written out.
    """
    roles = {column.role for column in columns} - {None, "code"}
    merged = {"year"} if roles & _PARTS_OF_YEARS else set()
    merged |= {"region", "measure"} if len(roles) > 1 or sum(c.role == "region" for c in columns) > 1 else set()
    above = {column: "" for column in columns if column.role in merged and not _blank_is_total(column, columns, rows)}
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


def _blank_is_total(column: Column, columns: Sequence[Column], rows: Sequence[Row]) -> bool:
    """Whether a row with no region has every other label of the row above, so that it cannot be of the same region."""
    if column.role != "region" or all(row.text(column.index) for row in rows):
        return False
    others = [c for c in columns if c is not column and (c.role or not any(map(is_number, c.sample(rows))))]
    return not rows[0].text(column.index) or any(
        above.text(column.index)
        and not row.text(column.index)
        and all(row.text(c.index) == above.text(c.index) for c in others)
        for above, row in itertools.pairwise(rows)
    )


def selected(rows: Sequence[Row], columns: Sequence[Column], keys: ReadingKeys) -> list[Row]:
    """The rows that `where` keeps."""
    for header, value in keys.where.items():
        with at(option("where", {header: value})):
            column = find_column(columns, header)
            texts = dict.fromkeys(row.text(column.index) for row in rows)
            found = added_names(value, partial(_cells_with, texts))
            if not found:
                raise not_among("value", value, () if identifies(str(column)) else texts)
            wanted = {text for name in found for text in _cells_with(texts, name)}
            rows = [row for row in rows if row.text(column.index) in wanted]
    return list(rows)


def _cells_with(texts: Collection[str], value: str) -> list[str]:
    """The text as written comes first, as "<15" and "15+" have the same words."""
    found = [text for text in texts if text.casefold() == value.casefold()]
    if found or re.search(r"[\d+]", value):
        return found
    return [text for text in texts if key(text) == key(value)]


def added_names(text: str, exists: Callable[[str], object]) -> list[str]:
    """The names in A+B, or `text` alone if it `exists`. A name may itself have a plus. Empty if one is unknown."""
    if exists(text.strip()):
        return [text.strip()]
    pieces = text.split("+")
    names: list[str] = []
    while pieces:
        for count in range(min(len(pieces), 4), 0, -1):
            if (name := "+".join(pieces[:count]).strip()) and exists(name):
                break
        else:
            return []
        names.append(name)
        del pieces[:count]
    return names
