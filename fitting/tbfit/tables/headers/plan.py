"""From the layout of a table to a plan for reading it: its rows, its label columns and the series to read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tbfit.errors import InputError, option
from tbfit.tables.dates.calendars import CALENDAR_HINTS
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.dates.time_columns import check_lone_months, time_columns
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.series import attach_sums, divided, gather_parts, mark_group_columns
from tbfit.tables.headers import context
from tbfit.tables.headers.ambiguities import (
    check_all_cases,
    check_enough,
    explained,
    name_the_unnamed,
    settle_deaths,
    unit_in_titles,
)
from tbfit.tables.headers.columns import (
    Column,
    assign_labels,
    filled_down,
    find_finer_regions,
    guess_labels,
    make_columns,
    selected,
)
from tbfit.tables.headers.layout import Layout
from tbfit.tables.headers.measures import (
    POPULATION,
    ROLES,
    UNCLEAR,
    UNNAMED,
    Requested,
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
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import (
    NOTIFIED,
    REGISTERED_DEATHS,
    SHARES,
)
from tbfit.tables.wordings.headings import is_plain_region
from tbfit.tables.wordings.outside import names_series
from tbfit.tables.words import is_total, key, not_among

Purpose = Literal["data", "join", "population"]  # what the file was given as
TIDY_HEADER = ("region", "start", "end", "measure", "value")

_ETHIOPIAN_YEARS = re.compile(r"\b(efy|\d{4} (e c|ec)|ethiopian (calendar|fiscal)|ዓ ም)\b")
_FISCAL_YEARS = re.compile(r"\b(e?fy|(fiscal|financial|budget) years?)\b")


@dataclass(frozen=True)
class ReadingPlan:
    """`total` is the column that adds up the periods of its row. `tidy` is the format that `check` writes.

    `absent_columns` and `absent_ignored` are the entries of those two options that this file does not have, each with
    the error to raise unless a joined file has it. `running_totals` quotes the text, if any, which says that all the
    counts are cumulative.
    """

    rows: list[Row]
    columns: list[Column]
    time: list[Column]
    series: list[Series]
    total: Column | None
    tidy: bool
    remarks: list[str]
    absent_columns: dict[str, InputError]
    absent_ignored: dict[str, InputError]
    titles: list[str]
    running_totals: str


def make_plan(layout: Layout, keys: ReadingKeys, own: Requested, purpose: Purpose) -> ReadingPlan:
    population_only = purpose == "population"
    columns = make_columns(layout)
    tidy = tuple(key(str(column)) for column in columns) == TIDY_HEADER
    if not layout.body:
        raise InputError("the table holds no counts: there are no rows below its header")
    assign_labels(columns, layout.body, keys)
    for column in columns if keys.duplicates == "sum" else ():
        if column.role == "region" and not (column.chosen or is_plain_region(column.parts[-1]) or keys.region):
            column.role = None  # its rows are among those to be added
    ignored = {name: [column for column in columns if column.answers_to(name)] for name in keys.ignore}
    for column in (column for found in ignored.values() for column in found):
        column.role, column.stamp = "ignored", ""
    if own.groups and not tidy:
        mark_group_columns(columns, layout.body, keys, own)
    remarks = [*layout.remarks, *guess_labels(columns, layout.body, own)]
    body, filled = (layout.body, []) if tidy else filled_down(layout.body, columns)
    remarks += [*filled, *calendar_in_titles(layout.titles, keys)]
    rows = selected(body, columns, keys)
    time = time_columns(columns, rows)
    if not population_only:
        check_lone_months(time, rows)
    _settle_stamps(columns, time, rows)
    said = [] if population_only or tidy else context.statements(layout, columns, rows, keys)
    if keys.duplicates is None:
        find_finer_regions(columns, time, rows)
    if tidy:
        own = _with_tidy_names(own, columns[3], columns[4], rows)

    every = list_series(columns, rows, own)
    if own.groups:
        keys = gather_parts(every, keys, own)
    is_understood = any(one.meaning and not one.holds(UNNAMED, UNCLEAR) for one in every)
    absent_columns = apply_choices(every, keys, own)
    if not (population_only or tidy):
        remarks += settle_deaths(every, own, joined=purpose == "join")
    total = _drop_totals(every, timed=bool(time))
    context.drop_totals_of_diseases(every)
    absent_ignored = _drop_ignored(every, ignored, columns, own, remarks)
    if purpose != "join" and not keys.join:
        for role, error in absent_columns.items():
            raise InputError(f"{option('columns', {role: keys.columns[role]})}: {error}")
        for error in absent_ignored.values():
            raise InputError(f"{option('ignore')}: {error}")
    if not population_only:
        check_spelling(every, own)
    titles = [*layout.titles, *layout.sheets, layout.file_name]
    if not population_only:
        remarks += attach_sums(every, titles)
    name_the_unnamed(every, titles, POPULATION if population_only else NOTIFIED)
    remarks += context.mark_estimates(said, every)
    attach_bounds(every)
    remarks += attach_sums(every, ()) if population_only else []
    series = one_for_each_measure([one for one in every if one.holds(POPULATION) or not population_only])

    has_shares = any(names_series(one.name, share) for one in every for share in SHARES)
    if purpose != "join" or not (series or has_shares or is_understood):
        check_enough(series, every, said, time, population_only=population_only)
    elif not series:
        reason = " Its outside series are read only for a model that uses them." if has_shares else ""
        remarks.append(f"Nothing in this file is read.{reason}")
    remarks += context.check_subject(said, series, every)
    check_all_cases(series, every)
    if series and not (time or population_only or any(column.stamp for one in series for column in one.columns)):
        raise _no_periods(columns, rows)
    remarks += unit_in_titles(layout.titles, every)
    if not population_only:
        remarks += explained(series, every) + context.constant_columns(said)
    running_totals = context.running_totals_said(said, every)
    if own.groups:
        series = divided(series, columns, own)
    return ReadingPlan(
        rows, columns, time, series, total, tidy, remarks, absent_columns, absent_ignored, layout.titles, running_totals
    )


def _drop_ignored(
    every: list[Series], ignored: dict[str, list[Column]], columns: Sequence[Column], own: Requested, remarks: list[str]
) -> dict[str, InputError]:
    """Remove the series that `ignore` names, and add to `remarks`. Returns the error for each name that is absent."""
    absent = {}
    for name, found in ignored.items():
        named = [one for one in every if one.answers_to(name)]
        named = named or [one for one in every if not found and one.holds(*_measures_named(name, own))]
        every[:] = [one for one in every if one not in named]
        if named or found:
            remarks.append(f"The column '{(named or found)[0]}' is left out, as asked.")
        else:
            absent[name] = not_among("column", name, [*map(str, columns), *(one.indicator for one in every)])
    return absent


def _no_periods(columns: Sequence[Column], rows: Sequence[Row]) -> RefusalError:
    dated = [c for c in columns if c.role is None and (sample := c.sample(rows)) and all(map(parse_label, sample))]
    return RefusalError(
        "the periods need a column such as 'year', 'month' or 'period', columns 'start' and 'end', or headers such as "
        "2019.",
        *(hint(f"If '{column}' holds them", columns={"time": str(column)}) for column in dated[:3]),
        advice="" if dated else f"{option('columns')} gives a column the role time.",
    )


def calendar_in_titles(titles: Sequence[str], keys: ReadingKeys) -> list[str]:
    """Refuse a table whose title speaks of a calendar that was not chosen. Returns remarks."""
    for title in titles:
        if keys.calendar is None and _ETHIOPIAN_YEARS.search(key(title)):
            raise RefusalError(f"the title '{title[:80]}' suggests the Ethiopian calendar.", *CALENDAR_HINTS)
    if keys.fiscal_start is None and any(_FISCAL_YEARS.search(key(title)) for title in titles):
        return [f"A title mentions fiscal years. If plain years such as 2019 are fiscal, add {option('fiscal_start')}."]
    return []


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


def _with_tidy_names(own: Requested, names: Column, values: Column, rows: Sequence[Row]) -> Requested:
    """In the output of `check`, any name is a measure's, or an outside series' if its values are not counts."""
    not_counts = {row.text(names.index) for row in rows if re.search(r"^-\d|[.,]\d*[1-9]|e-", row.text(values.index))}
    measures, series = [], []
    for name in dict.fromkeys(names.texts(rows)):
        if name in own.names or not name.isidentifier():
            continue
        if name == REGISTERED_DEATHS:
            measures.append(name)
        elif name in SHARES or (name in not_counts and not meaning_of(name)):
            series.append(name)
        elif not (meaning_of(name) or misspelling(name)):
            measures.append(name)
    return own.plus(measures, series)


def _measures_named(name: str, own: Requested) -> list[str]:
    known = next((role for role in (*ROLES, *own.names, "cases", "deaths") if key(role) == key(name)), None)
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
