"""Put the sheets of a workbook together, where each holds one year, quarter or month."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from tbfit.errors import at
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.dates.time_columns import with_header
from tbfit.tables.files.grid import NO_CELL, CellGrid, Row
from tbfit.tables.headers.columns import Column, make_columns
from tbfit.tables.headers.layout import Layout, find_layout, split_header
from tbfit.tables.headers.measures import NOT_CASES, concepts, meaning_of
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import TIME_ROLES
from tbfit.tables.wordings.personal import heads_dates
from tbfit.tables.words import key, listed, phrases

_PERIOD_HEADER = ("Sheet", "period")
_YEAR = re.compile(r"(?<![\d/-])(?:19|20)\d\d(?: ?[-/] ?(?:\d{4}|\d\d))?(?![\d/-])")
_OTHER_DATE = phrases("generated printed exported downloaded updated published report* edition as_of as_at source")
_TITLE_ROWS = 5


def one_layout(grids: Sequence[CellGrid], time_headers: Collection[str]) -> Layout:
    """The table of a file. `time_headers` are those that the user says hold the time."""
    remarks = list(grids[0].remarks)
    if len(grids) == 1:
        layout = find_layout(grids[0], time_headers)
        period, source = _period_in(grids[0].sheet), "the sheet's name"
        if not period and _has_parts_of_years(layout):
            period, source = _period_in_titles(grids[0]), "the title"
        if period and not time_headers and not _has_whole_periods(layout):
            layout = _with_period(layout, period)
            remarks.append(f"The table is read as being for {period}, as in {source}.")
        return replace(layout, remarks=[*remarks, *layout.remarks])

    periods = _periods_of(grids)
    layouts = {}
    for grid in (grid for grid in grids if grid.sheet in periods):
        with at(f"sheet {grid.sheet}"):
            layout = find_layout(grid, time_headers)
        layouts[grid.sheet] = layout if _has_whole_periods(layout) else _with_period(layout, periods[grid.sheet])
        remarks += [f"Sheet {grid.sheet}: {remark}" for remark in layout.remarks]
    remarks.append(f"These sheets are read as one series: {listed(periods)}.")
    if others := [grid.sheet for grid in grids if grid.sheet not in periods]:
        remarks.append(f"These sheets name no period, so they are left out: {listed(others)}. `sheet` reads one.")
    return _stacked(layouts, remarks)


def _period_in(text: str) -> str:
    """The one period that a sheet's name or a title holds. Empty if there is none."""
    period = split_header(text.strip())[0]
    if period:
        return period
    years = _YEAR.findall(text)
    return years[0] if len(years) == 1 and parse_label(years[0]) else ""


def _period_in_titles(grid: CellGrid) -> str:
    for row in grid.rows[:_TITLE_ROWS]:
        cells = [cell for cell in row.cells if cell.strip()]
        if len(cells) > 1:
            break
        if not _OTHER_DATE.search(key(cells[0])) and (period := _period_in(cells[0])):
            return period
    return ""


def _periods_of(grids: Sequence[CellGrid]) -> dict[str, str]:
    """The period of each sheet that has one. They must differ, and the sheets must otherwise be about the same."""
    for periods in ([_period_in(grid.sheet) for grid in grids], [_period_in_titles(grid) for grid in grids]):
        named = {grid.sheet: period for grid, period in zip(grids, periods, strict=True) if period}
        labels = {sheet: parse_label(period) for sheet, period in named.items()}
        named = {sheet: named[sheet] for sheet, label in labels.items() if label and label.kind != "range"}
        about = {(frozenset(concepts(sheet) & NOT_CASES), subjects.is_not_cases(sheet)) for sheet in named}
        if len(named) > 1 and len(set(named.values())) == len(named) and len(about) == 1:
            return named
    names = [grid.sheet for grid in grids]
    likely = sorted((name for name in names if not subjects.is_not_cases(name)), key=lambda n: not subjects.names_tb(n))
    raise RefusalError(
        f"several sheets hold a table: {listed(names)}.",
        *(hint(f"To read '{name}'", sheet=name) for name in likely[:3]),
        advice="Sheets are read as one series if each is named after its year or month.",
    )


def _has_parts_of_years(layout: Layout) -> bool:
    return any(column.stamp or column.role in ("half", "quarter", "month", "week") for column in make_columns(layout))


def _has_whole_periods(layout: Layout) -> bool:
    """Whether the table says in which year each value falls."""
    for column in make_columns(layout):
        texts = [column.stamp]
        if column.role in TIME_ROLES or heads_dates(str(column)) or (column.index == 0 and not column.stamp):
            texts = [with_header(column, text) for text in column.sample(layout.body)[:3]]
        if any(label and label.whole and label.kind != "elapsed" for label in map(parse_label, texts)):
            return True
    return False


def _with_period(layout: Layout, period: str) -> Layout:
    width = len(layout.headers)
    body = [Row(row.place, [*row.cells[:width], *[""] * (width - len(row.cells)), period]) for row in layout.body]
    return replace(layout, headers=[*layout.headers, _PERIOD_HEADER], body=body)


def _stacked(layouts: dict[str, Layout], remarks: list[str]) -> Layout:
    """One table with every column that any sheet has."""
    headers: dict[tuple[str, str, int], tuple[str, ...]] = {}
    places = {}
    for sheet, layout in layouts.items():
        columns = make_columns(layout)
        identities = _identities(columns)
        places[sheet] = dict(zip(identities, range(len(columns)), strict=True))
        for identity, column in zip(identities, columns, strict=True):
            headers.setdefault(identity, column.parts)
    body = []
    for sheet, layout in layouts.items():
        order = [places[sheet].get(identity) for identity in headers]
        for row in layout.body:
            cells = [NO_CELL if index is None else row.text(index) for index in order]
            body.append(Row(f"sheet {sheet}, {row.place}", cells))
    titles = list(dict.fromkeys(title for layout in layouts.values() for title in layout.titles))
    notes = list(dict.fromkeys(note for layout in layouts.values() for note in layout.notes))
    return Layout(titles, list(headers.values()), body, remarks, notes, list(layouts))


def _identities(columns: Sequence[Column]) -> list[tuple[str, str, int]]:
    """What makes a column the same in every sheet: what it holds, even if its header is worded anew or it has moved."""
    holds = []
    for column in columns:
        meaning = meaning_of(column.name) if column.name else None
        is_plain = meaning is not None and not subjects.is_cumulative(column.name)
        holds.append((column.stamp, repr(meaning) if is_plain else column.role or key(column.name)))
    shared = Counter(holds)
    seen: Counter[tuple[str, str]] = Counter()
    identities = []
    for column, held in zip(columns, holds, strict=True):
        identity = held if shared[held] == 1 else (column.stamp, column.name.casefold())
        identities.append((*identity, seen[identity]))
        seen[identity] += 1
    return identities
