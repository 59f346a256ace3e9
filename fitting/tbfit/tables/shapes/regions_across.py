"""A table with the periods down the side and a column for each region, or a group of columns for each."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from tbfit.errors import InputError, option
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.files.grid import NO_CELL, Row
from tbfit.tables.headers.candidates import is_code
from tbfit.tables.headers.columns import Column, make_columns
from tbfit.tables.headers.layout import Layout
from tbfit.tables.headers.measures import POPULATION, UNNAMED, Requested, concepts, meaning_of, misspelling
from tbfit.tables.headers.series import UNHEADED
from tbfit.tables.hints import REGIONS_ACROSS
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import is_number
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import role_of, speaks_of_places
from tbfit.tables.wordings.outcomes import UNRECOGNISED, outcome_of
from tbfit.tables.words import is_total, key, listed, phrases

_COMPASS = phrases(
    "north* south* east* west* central centre center nord sud est ouest norte sul sur leste este oeste centro ost "
    "utara selatan timur barat"
)
_FEWEST_IN_TOTAL = 100  # cases, in a column that is the sum of the others for a reason and not by chance
_LONGEST_NAME = 6  # words
_FEWEST_BY_NAME = 3  # columns that are taken for regions only because their headers look like names


class _Header(NamedTuple):
    """`quantity` is what the header says is counted in its `place`, and may be empty."""

    column: Column
    place: str
    quantity: str


def regions_down(layout: Layout, keys: ReadingKeys, own: Requested, *, is_main: bool) -> tuple[Layout, ReadingKeys]:
    """The table with a row for each region, and the options left to apply. Any other table is returned as it is.

    Names alone show that columns are regions only in the table that `is_main`, and not in a file that is joined to it.
    """
    columns = make_columns(layout)
    role = next((role for role in keys.columns if key(role) == "region"), None)
    is_asked = role is not None and key(keys.columns[role]) == REGIONS_ACROSS
    is_asked = is_asked and not any(column.answers_to(REGIONS_ACROSS) for column in columns)
    if not is_asked and (role or not _may_be_across(columns, layout.body, keys)):
        return layout, keys
    figures = [column for column in columns if _holds_figures(column, layout.body, keys)]
    headers = [_split(column, own) for column in figures]
    headers = _with_total_marked(headers, layout.body)
    placed = [header for header in headers if header.place]
    if not is_asked and not _are_regions(headers, layout, is_main=is_main):
        return layout, keys
    if not placed:
        raise InputError(f"{option('columns', {'region': REGIONS_ACROSS})}: no column of figures has a place's name")

    labels = [column for column in columns if column not in figures]
    quantities = {key(header.quantity): header.quantity or UNHEADED for header in reversed(placed)}
    by_place: dict[str, dict[str, Column]] = {}
    for header in placed:
        if by_place.setdefault(header.place, {}).setdefault(key(header.quantity), header.column) is not header.column:
            raise InputError(f"the region '{header.place}' has two columns with the same header")
    body = [
        Row(
            f"{row.place} ({place})",
            [
                *(row.text(column.index) for column in labels),
                place,
                *(row.text(its[quantity].index) if quantity in its else NO_CELL for quantity in quantities),
            ],
        )
        for place, its in by_place.items()
        for row in layout.body
    ]
    remarks = [f"These columns are read as regions: {listed(place for place in by_place if not is_total(place))}."]
    if others := [str(header.column) for header in headers if not header.place]:
        remarks.append(f"Left out, as they belong to no region: {listed(others)}.")
    names = [*(column.parts for column in labels), ("Region",), *((name,) for name in quantities.values())]
    rest = {each: header for each, header in keys.columns.items() if each != role}
    reshaped = replace(layout, headers=names, body=body, remarks=[*layout.remarks, *remarks])
    return reshaped, keys.model_copy(update={"columns": rest})


def _may_be_across(columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys) -> bool:
    """Not if the periods are across, if a column lists the regions, or if the user has said what a column counts."""
    for column in columns:
        if column.stamp or (column.role == "region" and len({row.text(column.index) for row in rows} - {""}) > 1):
            return False
    unlabelled = [column for column in columns if not column.role and not _holds_periods(column, rows)]
    named = [name.strip() for header in keys.columns.values() for name in (header, *header.split("+"))]
    return not any(column.answers_to(name) for name in named for column in unlabelled)


def _holds_periods(column: Column, rows: Sequence[Row]) -> bool:
    return (
        column.index < 2
        and all(map(parse_label, column.sample(rows)))
        and (column.index == 0 or not all(map(is_number, column.sample(rows))))
    )


def _holds_figures(column: Column, rows: Sequence[Row], keys: ReadingKeys) -> bool:
    if not column.parts or any(map(column.answers_to, [*keys.ignore, *keys.where, *keys.columns.values()])):
        return False
    sample = column.sample(rows)
    if column.role or (sample and _holds_periods(column, rows)) or 2 * sum(map(is_number, sample)) < len(sample):
        return False
    return not is_code(str(column), sample if column.index < 2 else [])


def _split(column: Column, own: Requested) -> _Header:
    """Such as "Alder", "Cases in Alder", "Alder - deaths", or "Alder" above "Cases"."""
    parts = [part for part in column.parts if role_of(part) != "region"] or list(column.parts)
    text = " ".join(parts)
    if is_total(text) and len(text.split()) < 3 and (meaning := meaning_of(text)) and meaning.measure == UNNAMED:
        return _Header(column, text, "")
    if meaning_of(text, own) and not is_total(text):
        return _Header(column, "", text)
    words = text.replace("_", " ").split()
    bare = _Header(column, text, "")
    for count in reversed(range(1, len(words) if len(words) <= 2 * _LONGEST_NAME else 0)):
        for quantity, place in ((words[:count], words[count:]), (words[-count:], words[:-count])):
            name, rest = " ".join(quantity).strip(" -:,()"), " ".join(place).strip(" -:,()")
            meaning = meaning_of(name, own)
            if not rest or meaning is None or concepts(name) - {""} == {"new"}:  # as in New York
                continue
            if meaning.measure != UNNAMED:
                return _Header(column, rest, name)
            if not bare.quantity and (subjects.names_tb(name) or (len(parts) > 1 and not is_total(name))):
                bare = _Header(column, rest, name)
    return bare


def _with_total_marked(headers: list[_Header], rows: Sequence[Row]) -> list[_Header]:
    """The column of the whole country is often headed by its name. It is the sum of the others in every row."""
    alike = [header for header in headers if header.place and header.quantity == headers[0].quantity]
    if len(alike) < 3 or any(is_total(header.place) for header in alike):
        return headers
    cells = [[re.sub(r"[ ,.]", "", row.text(header.column.index)) for header in alike] for row in rows]
    counts = [list(map(int, texts)) for texts in cells if all(text.isdecimal() and len(text) < 16 for text in texts)]
    for end in (0, -1):
        if sum(each[end] for each in counts) >= _FEWEST_IN_TOTAL and all(2 * each[end] == sum(each) for each in counts):
            whole = alike[end].place
            return [h._replace(place=f"{whole} (total)") if h.place == whole else h for h in headers]
    return headers


def _are_regions(headers: Sequence[_Header], layout: Layout, *, is_main: bool) -> bool:
    """Headers are regions if none says anything else, and the table gives some sign that they are places."""
    places = list(dict.fromkeys(header.place for header in headers if header.place and not is_total(header.place)))
    unplaced = [meaning_of(header.quantity) for header in headers if not header.place]
    if len(places) < 2 or any(meaning is None or meaning.measure != POPULATION for meaning in unplaced):
        return False
    if 2 * sum(map(_is_something_else, places)) >= len(places) or any(map(subjects.is_not_cases, places)):
        return False
    above = [*layout.titles, *layout.sheets, *(part for header in headers for part in header.column.parts[:-1])]
    if any(map(speaks_of_places, above)) or 2 * sum(map(_is_place, places)) > len(places):
        return True
    if not is_main or any(map(_is_something_else, places)):
        return False
    has_total = any(is_total(header.place) for header in headers)
    is_titled = any(subjects.names_tb(text) or concepts(text) & {"cases", NOTIFIED} for text in above)
    look_like_names = all(not place[0].islower() and "_" not in place for place in places)
    look_like_names = look_like_names and not all(key(place).endswith("s") for place in places)  # Beds, Nurses
    has_groups = len({key(header.quantity) for header in headers if header.place} - {""}) > 1  # cases and deaths
    return look_like_names and (len(places) >= _FEWEST_BY_NAME or has_total or is_titled or has_groups)


def _is_place(name: str) -> bool:
    return speaks_of_places(name) or _COMPASS.search(key(name)) is not None or key(name) in _countries()


def _is_something_else(name: str) -> bool:
    if _is_place(name):
        return False
    if len(name.split()) > _LONGEST_NAME or not any(map(str.isalpha, name)) or parse_label(name):
        return True
    said = concepts(name) - {"", "new"}
    is_outcome = outcome_of(name) != UNRECOGNISED
    return bool(said or is_outcome or subjects.subgroup(re.sub(r"(?i)^new ", "", name)) or misspelling(name))


@cache
def _countries() -> frozenset[str]:
    from babel import Locale

    return frozenset(key(name) for code in ("en", "fr", "es", "pt") for name in Locale(code).territories.values())
