"""The period of each cell, from the time columns of its row and the header of its column."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from tbfit.errors import InputError
from tbfit.tables.dates.calendars import Calendar
from tbfit.tables.dates.labels import Label, parse_label
from tbfit.tables.dates.periods import Period
from tbfit.tables.dates.spacing import DAY, ends_are_last_days, spaced_periods
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.headings import TIME_ROLES, year_prefix
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.words import is_total, key, listed, vocabulary

_PREFIXES = {"week": "W", "month": "M", "quarter": "Q", "half": "H", "day": "day "}
_MOST_IN_YEAR = {"week": 53, "quarter": 4, "half": 2}
_YEAR_AND_NUMBER = re.compile(r"(\d{4})(?: ?[-/] ?|\.?(?=\d\d))(0?[1-9]|[1-5]\d)")
_LONG_ENDINGS = vocabulary("quarter_ending year_ending")
_FORMS = "a period such as 2018, 2018 Q1, 2018-06, 2018-W07, 2017/18 or 2018-06-30"
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_NO_PERIOD = vocabulary("ign ignorado ign_branco em_branco em_branco_ign unknown inconnu desconocido mean average")
UNPLACED = "Unknown"  # the text of a row that says it belongs to no period
_TO = "\0"  # between the texts of a start and an end


def time_columns(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    """One whole label; a start and an end; or a year and its parts, finest first. Other time columns repeat these."""
    timed = sorted((c for c in columns if c.role in TIME_ROLES), key=lambda column: not column.chosen)
    first = {role: next((c for c in timed if c.role == role), None) for role in ("start", "end", "day")}
    chosen = timed[0] if timed and timed[0].chosen else None
    if first["start"] and first["end"] and chosen in (None, first["start"], first["end"]):
        return [first["start"], first["end"]]
    labels = {c: next(filter(None, (parse_label(_piece(c, text)) for text in c.sample(rows))), None) for c in timed}
    years = [c for c, label in labels.items() if (label.kind == "year" if label else c.role == "year")]
    parts = [c for c, label in labels.items() if (not label.whole if label else c.role in _PREFIXES)]
    parts.sort(key=lambda column: (not column.chosen, [*_PREFIXES, column.role].index(column.role)))
    wholes = [column for column in timed if column not in years + parts and column.role != "day"]
    if chosen in wholes:
        return timed[:1]
    if years and parts:
        day = first["day"]
        return (
            [years[0], day, parts[0]]
            if day and day is not parts[0] and parts[0].role == "month"
            else [years[0], *parts]
        )
    for group in (wholes, years):
        if len(group) > 1 and not group[0].chosen and not _in_step(group, rows):
            raise InputError(
                f"the columns {listed(map(str, group))} may each hold the time. Choose with --column 'time={group[0]}'."
            )
    if wholes and years and not _divides(wholes[0], years[0], rows):
        return years[:1]
    return (wholes or years or parts or timed)[:1]


def _divides(whole: Column, year: Column, rows: Sequence[Row]) -> bool:
    """Whether `whole` names parts of the years beside it, and is not some other date, such as that of a report."""
    pairs = {(parse_label(row.text(whole.index)), parse_label(row.text(year.index))) for row in rows}
    found = [(part, its_year) for part, its_year in pairs if part and its_year]
    if not found or any(part.kind not in ("date", "numeric") for part, _ in found):
        return True
    agreeing = sum(part.year == its_year.year for part, its_year in found)
    return 2 * agreeing > len(found) > len({its_year for _, its_year in found})


def _in_step(columns: Sequence[Column], rows: Sequence[Row]) -> bool:
    """Whether the columns spell the same periods in different ways, as the period columns of DHIS2 do."""
    together = {tuple(row.text(column.index) for column in columns) for row in rows}
    if any(len({texts[i] for texts in together}) != len(together) for i in (0, -1)):
        return False
    years = [{label.year for label in map(parse_label, texts) if label and label.kind == "year"} for texts in together]
    return all(len(each) <= 1 for each in years)


def _piece(column: Column, text: str) -> str:
    """A cell with what its header adds: 3 under "Quarter" is Q3, and 2019-03 under "Week" is not March."""
    if (numbered := _YEAR_AND_NUMBER.fullmatch(text)) and int(numbered[2]) <= _MOST_IN_YEAR.get(column.role or "", 0):
        return f"{_PREFIXES[column.role or '']}{numbered[2]} {numbered[1]}"
    if column.role in _PREFIXES and re.fullmatch(r"\d{1,5}(\.0)?|[IViv]{1,3}|\d(st|nd|rd|th|º|°)", text):
        small = column.role == "day" or len(text) < 4 or "." in text
        return _PREFIXES[column.role] + " " * text.isalpha() + text.removesuffix(".0") if small else text
    if column.role in ("time", "start", "end") and re.fullmatch(r"(3[3-9]|4\d|5[0-4])\d{3}", text):
        return str(_EXCEL_DAY_ZERO + int(text) * DAY)  # a date from 1990 to 2050 that has lost its format
    prefix = year_prefix(str(column))
    if prefix and (label := parse_label(text)) and label.kind == "year":
        return prefix + text.removesuffix(".0")
    return text


def check_lone_months(time: Sequence[Column], rows: Sequence[Row]) -> None:
    """A month under "Quarter" stands for three months, and does not say which. Months in a run are just months."""
    for column in time[:2][-1:]:  # the finest
        if column.chosen or not (column.role in ("year", "half", "quarter") or key(str(column)) in _LONG_ENDINGS):
            continue
        labels = {text: parse_label(_piece(column, text)) for text in dict.fromkeys(column.texts(rows))}
        months = {text: one.number for text, one in labels.items() if one and (one.kind, one.length) == ("month", 1)}
        numbers = set(months.values())
        if numbers and not any(number % 12 + 1 in numbers for number in numbers):
            raise InputError(
                f"column {column}: '{next(iter(months))}' is one month, but the header names a longer period. Write "
                f"periods such as 2019 Q1, 2018/19 or Apr 2018 - Mar 2019, or add --column 'time={column}' for months."
            )


class Timing:
    """Make it from the rows of each region, then ask for the `period` of a row's `text` and a column's stamp."""

    def __init__(
        self, columns: Sequence[Column], stamps: Sequence[str], regions: Iterable[Sequence[Row]], keys: ReadingKeys,
        *, stated: bool,
    ) -> None:  # fmt: skip
        self.columns, self.keys = columns, keys
        self.bounded = [column.role for column in columns] == ["start", "end"]
        self._texts: dict[tuple[str, ...], str] = {}
        self._periods: dict[tuple[str, str], Period] = {}
        groups = [list(dict.fromkeys(map(self.text, rows))) for rows in regions]
        texts = list(dict.fromkeys(itertools.chain(*groups)))
        self._labels = {(text, stamp): self._parsed(text, stamp) for text in texts for stamp in stamps}
        self.calendar = Calendar({label for labels in self._labels.values() for label in labels if label}, keys)
        self._check_order()
        self.remarks: list[str] = []
        self._last_days = False
        self._bad_date: InputError | None = None
        self._spaced: dict[date, Period] = {}
        dates = {place: found for place in self._labels if (found := self._dates(place))}
        if self.bounded:
            spans = [(found[0], found[1]) for found in dates.values()]
            self._last_days = ends_are_last_days(spans, stated=stated)
            self.remarks += [f"Each date under '{columns[1]}' is read as the last day of its period."] * self._last_days
        elif dates:
            series = [{dates[t, s][0] for t in group for s in stamps if (t, s) in dates} for group in groups]
            ending = any(word.startswith("end") for column in columns for word in key(str(column)).split())
            try:
                self._spaced, remark = spaced_periods(series, ending=ending, ethiopian=self.calendar.ethiopian)
            except InputError as error:
                raise self._bad_date or error from None
            self.remarks.append(remark)

    def text(self, row: Row) -> str:
        """What the row says of its time, as one label."""
        cells = tuple(row.text(column.index) for column in self.columns)
        if cells not in self._texts:
            self._texts[cells] = self._joined(cells)
        return self._texts[cells]

    def _joined(self, cells: tuple[str, ...]) -> str:
        if any(map(is_total, cells)):
            return "Total"
        if any(key(cell) in _NO_PERIOD for cell in cells):
            return UNPLACED
        pieces = [_piece(column, cell) for column, cell in zip(self.columns, cells, strict=True)]
        if self.bounded:
            return _TO.join(f"day {piece}" if re.fullmatch(r"\d{1,3}", piece) else piece for piece in pieces)
        if len(cells) == 3 and self.columns[1].role == "day":
            year, day, month = (cell.removesuffix(".0") for cell in cells)
            return f"{year}-{month}-{day}" if month.isdecimal() else f"{day} {month} {year}"
        return self._combined(pieces[0], next(filter(None, pieces[1:]), "")) if pieces else ""

    def _combined(self, one: str, other: str) -> str:
        """A year and a part of it, in either order."""
        if not (one and other):
            return one or other
        labels = parse_label(one), parse_label(other)
        year, part = (other, one) if labels[1] and labels[1].kind == "year" else (one, other)
        if (label := parse_label(part)) and label.whole and label.kind != "year":
            return part
        note = label.note if label else ""
        part = part.removesuffix(note).strip()
        if label := parse_label(year):
            year = year.removesuffix(label.note).strip()
        return f"{'FY ' * (self.keys.fiscal_start is not None)}{part} of {year.removesuffix('.0')} {note}".strip()

    def _parsed(self, text: str, stamp: str) -> list[Label | None]:
        return [parse_label(each) for each in self._combined(text, stamp).split(_TO)]

    def _dates(self, place: tuple[str, str]) -> list[date]:
        """Its faults are reported when a period is asked for, with the row."""
        labels = [label for label in self._labels[place] if label and label.kind in ("date", "numeric")]
        try:
            moments = [self.calendar.period(label).start for label in labels]
        except InputError as error:
            self._bad_date = self._bad_date or InputError(f"'{self._combined(*place)}' {error}.")
            return []
        return [day for day in moments if isinstance(day, date)] if len(labels) == len(self._labels[place]) else []

    def _check_order(self) -> None:
        """January after December of the same "year" shows a fiscal year that is not marked as one."""
        parts = defaultdict(list)
        for (text, stamp), (label, *_) in self._labels.items():
            split = len(self.columns) > 1 or bool(text and stamp)
            if split and label and label.kind == "month" and not label.fiscal and label.naming != "either":
                parts[label.year].append(label.number)
        for year, months in parts.items():
            if not self.bounded and {(12, 1), (13, 1)} & set(itertools.pairwise(dict.fromkeys(months))):
                raise InputError(
                    f"the months of {year} run on from the last to the first, as in a fiscal year. Add "
                    f"--fiscal-start {months[0]} if that year ends in {year}, or --fiscal-start 1 for calendar years."
                )

    def note(self, text: str, stamp: str) -> str:
        """Such as "(provisional)"."""
        return "".join(label.note for label in map(parse_label, (text, stamp)) if label)

    def period(self, text: str, stamp: str) -> Period:
        if (text, stamp) not in self._periods:
            self._periods[text, stamp] = self._period(text, stamp)
        return self._periods[text, stamp]

    def _period(self, text: str, stamp: str) -> Period:
        periods = []
        for shown, label in zip(self._combined(text, stamp).split(_TO), self._labels[text, stamp], strict=True):
            try:
                if label is None:
                    raise InputError(f"is not {_FORMS}")
                periods.append(self.calendar.period(label))
            except InputError as error:
                raise InputError(f"'{shown[:60]}' {error}.") from None
        start, end = periods[0].start, periods[-1].end
        if type(start) is not type(end):
            raise InputError("the start and the end must both be dates, or both be days")
        if end < start:  # type: ignore[operator]
            raise InputError(f"the end, {end}, is before the start, {start}")
        if self.bounded:
            return Period(start, end + DAY if self._last_days and isinstance(end, date) else end)
        if isinstance(start, int):
            return Period(max(start - 1, 0), start)
        return self._spaced[start] if start == end else Period(start, end)
