"""From a grid to a plan for reading it: its rows, its label columns and the series to read."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from tbfit.errors import InputError, at
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.dates.timing import check_lone_months, time_columns
from tbfit.tables.files.grid import CellGrid, Row
from tbfit.tables.headers.ambiguities import check_enough, explained, name_the_unnamed, unit_in_titles
from tbfit.tables.headers.columns import Column, assign_labels, filled_down, guess_labels, make_columns, selected
from tbfit.tables.headers.headings import TIME_ROLES
from tbfit.tables.headers.layout import find_layout
from tbfit.tables.headers.measures import (
    POPULATION,
    ROLES,
    UNNAMED,
    meaning_of,
    misspelling,
)
from tbfit.tables.headers.series import (
    Series,
    apply_choices,
    attach_bounds,
    check_spelling,
    list_series,
    one_for_each_measure,
)
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import (
    NOTIFIED,
)
from tbfit.tables.words import is_total, key, not_among

TIDY_HEADER = ("region", "start", "end", "measure", "value")

_ETHIOPIAN_YEARS = re.compile(r"\b(efy|\d{4} (e c|ec)|ethiopian (calendar|fiscal)|ዓ ም)\b")
_FISCAL_YEARS = re.compile(r"\b(e?fy|(fiscal|financial|budget) years?)\b")


@dataclass(frozen=True)
class ReadingPlan:
    """`total` is the column that adds up the periods of its row. `tidy` is the format that `check` writes."""

    rows: list[Row]
    columns: list[Column]
    time: list[Column]
    series: list[Series]
    total: Column | None
    tidy: bool
    remarks: list[str]


def make_plan(grid: CellGrid, keys: ReadingKeys, own: Collection[str], *, population_only: bool = False) -> ReadingPlan:
    layout = find_layout(grid, [header for role, header in keys.columns.items() if key(role) in TIME_ROLES])
    columns = make_columns(layout)
    tidy = tuple(key(str(column)) for column in columns) == TIDY_HEADER
    if not layout.body:
        raise InputError("the table holds no counts: there are no rows below its header")
    assign_labels(columns, layout.body, keys)
    ignored = {name: [column for column in columns if column.answers_to(name)] for name in keys.ignore}
    for column in (column for found in ignored.values() for column in found):
        column.role, column.stamp = "ignored", ""
    remarks = [*grid.remarks, *layout.remarks, *guess_labels(columns, layout.body, own)]
    body, filled = (layout.body, []) if tidy else filled_down(layout.body, columns)
    remarks += [*filled, *_calendar_in_titles(layout.titles, keys)]
    rows = selected(body, columns, keys)
    time = time_columns(columns, rows)
    if not population_only:
        check_lone_months(time, rows)
    _settle_stamps(columns, time, rows)
    if tidy:
        own = [*own, *_own_measures(columns[3], rows)]

    every = list_series(columns, rows, own)
    apply_choices(every, keys, own)
    total = _drop_totals(every, timed=bool(time))
    for name, found in ignored.items():
        named = [one for one in every if one.answers_to(name)]
        named = named or [one for one in every if not found and one.holds(*_measures_named(name, own))]
        every = [one for one in every if one not in named]
        if named or found:
            remarks.append(f"The column '{(named or found)[0]}' is left out, as asked.")
        elif not (keys.join and _measures_named(name, own)):
            with at("--ignore"):
                raise not_among("column", name, [*map(str, columns), *(one.indicator for one in every)])
    attach_bounds(every)
    if not population_only:
        check_spelling(every, own)
    remarks += name_the_unnamed(every, [*layout.titles, *grid.names], POPULATION if population_only else NOTIFIED)
    series = one_for_each_measure([one for one in every if one.holds(POPULATION) or not population_only])
    check_enough(series, every, population_only)
    if not (time or population_only or any(column.stamp for one in series for column in one.columns)):
        raise InputError(
            "the periods need a column such as 'year', 'month' or 'period', columns 'start' and 'end', or headers "
            "such as 2019. Name the column with --column time=HEADER."
        )
    remarks += unit_in_titles(layout.titles, every)
    if not population_only:
        remarks += explained(series, every)
    return ReadingPlan(rows, columns, time, series, total, tidy, remarks)


def _calendar_in_titles(titles: Sequence[str], keys: ReadingKeys) -> list[str]:
    for title in titles:
        if keys.calendar is None and _ETHIOPIAN_YEARS.search(key(title)):
            raise InputError(
                f"the title '{title[:80]}' suggests the Ethiopian calendar. "
                "Add --calendar ethiopian or --calendar gregorian."
            )
    fiscal = keys.fiscal_start is None and any(_FISCAL_YEARS.search(key(title)) for title in titles)
    return ["A title mentions fiscal years. If plain years such as 2019 are fiscal, add --fiscal-start."] * fiscal


def _settle_stamps(columns: Sequence[Column], time: Sequence[Column], rows: Sequence[Row]) -> None:
    """A header gives a period only where it completes the row's: "Population 2011" beside a year does not."""
    labels = (parse_label(text) for column in time for text in column.sample(rows))
    said = next(filter(None, labels), None)
    for column in columns:
        label = parse_label(column.stamp)
        if label is None:
            continue
        if not time:
            completes = label.whole or not any(each and each.whole for each in (parse_label(c.stamp) for c in columns))
        elif said and said.kind == "year":
            completes = len(time) == 1 and not label.whole
        else:
            completes = len(time) == 1 and not (said and said.whole) and label.kind == "year"
        if not completes:
            column.stamp, column.name = "", str(column)


def _own_measures(column: Column, rows: Sequence[Row]) -> list[str]:
    """In the output of `check`, any name is a measure's."""
    names = set(column.texts(rows))
    return [name for name in names if name.isidentifier() and not (meaning_of(name) or misspelling(name, ()))]


def _measures_named(name: str, own: Collection[str]) -> list[str]:
    known = next((role for role in (*ROLES, *own, "cases", "deaths") if key(role) == key(name)), None)
    meaning = meaning_of(known, own) if known else None
    return [meaning.measure] if meaning and not (meaning.bound or meaning.rate) else []


def _drop_totals(every: list[Series], *, timed: bool) -> Column | None:
    """Beside periods across the columns, another column of the same thing is their total, or has no period."""
    across = [one for one in every if one.columns[0].stamp]
    others = [one for one in every if across and not one.columns[0].stamp and not one.chosen]
    sums = [one for one in others if is_total(one.columns[0].name)]
    for one in others:
        if one.holds(UNNAMED, NOTIFIED) or not (timed or one.holds(POPULATION)):
            one.meaning = None
    every[:] = [one for one in every if one not in sums or one.meaning]
    single = len({one.columns[0] for one in sums}) == len({one.columns[0] for one in across}) == 1
    return sums[0].columns[0] if single else None
