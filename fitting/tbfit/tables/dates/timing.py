"""The period of each cell, from the time columns of its row and the header of its column."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date

from tbfit.errors import InputError
from tbfit.tables.dates.calendars import Calendar, check_not_future, foreign_calendar
from tbfit.tables.dates.labels import Label, from_day_number, parse_label
from tbfit.tables.dates.periods import Period
from tbfit.tables.dates.spacing import DAY, ends_are_last_days, spaced_periods
from tbfit.tables.dates.time_columns import are_last_days, with_header
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.columns import Column
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.words import is_total, key, vocabulary

_FORMS = "a period such as 2018, 2018 Q1, 2018-06, 2018-W07, 2017/18 or 2018-06-30"
_NO_PERIOD = vocabulary("ign ignorado ign_branco em_branco em_branco_ign unknown inconnu desconocido mean average")
_SUNDAY_WEEKS = re.compile(
    r"^se$|\b(mmwr\w*|cdc (epi )?weeks?|semanas? epi\w*|sun(day)? (to |through )?sat(urday)?|domingo a sabado"
    r"|dimanche au samedi|(start|begin|commenc)\w* (on )?(a )?sundays?|end\w* (on )?(a )?saturdays?)\b"
)
UNPLACED = "Unknown"  # the text of a row that says it belongs to no period
_TO = "\0"  # between the texts of a start and an end


class Timing:
    """Make it from the rows of each region, then ask for the `period` of a row's `text` and a column's stamp.

    If `stated`, the table is in the format that `check` writes. If `events`, a date is the day on which something
    happened, and does not stand for a longer period. `titles` may say how the weeks are numbered.
    """

    def __init__(
        self, columns: Sequence[Column], stamps: Sequence[str], regions: Iterable[Sequence[Row]], keys: ReadingKeys,
        *, stated: bool = False, events: bool = False, titles: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self.columns, self.keys, self.events = columns, keys, events
        self.bounded = [column.role for column in columns] == ["start", "end"]
        self._texts: dict[tuple[str, ...], str] = {}
        self._periods: dict[tuple[str, str], Period] = {}
        groups = [list(dict.fromkeys(map(self.text, rows))) for rows in regions]
        texts = list(dict.fromkeys(itertools.chain(*groups)))
        self._labels = {(text, stamp): self._parsed(text, stamp) for text in texts for stamp in stamps}
        self.calendar = Calendar(
            {label for labels in self._labels.values() for label in labels if label},
            keys,
            sunday_weeks=any(_SUNDAY_WEEKS.search(key(text)) for text in (*map(str, columns), *titles)),
        )
        if not events:
            self._check_order()
        self.remarks: list[str] = []
        if number := next((cell for cells in self._texts for cell in cells if from_day_number(cell)), None):
            self.remarks.append(
                f"Numbers such as {number} are read as Excel's dates: that is {from_day_number(number)}."
            )
        self._last_days = False
        self._bad_date: InputError | None = None
        self._spaced: dict[date, Period] = {}
        dates = {place: found for place in self._labels if (found := self._dates(place))}
        if self.bounded:
            spans = [(found[0], found[1]) for found in dates.values()]
            self._last_days = ends_are_last_days(spans, stated=stated)
            if self._last_days:
                self.remarks.append(f"Each date under '{columns[1]}' is read as the last day of its period.")
        elif dates and not events:
            series = [{dates[t, s][0] for t in group for s in stamps if (t, s) in dates} for group in groups]
            ending = are_last_days(columns, set().union(*series))
            try:
                self._spaced, remark = spaced_periods(series, ending=ending, ethiopian=self.calendar.ethiopian)
            except InputError as error:
                latest = max(dates, key=lambda place: dates[place])
                if not self._bad_date and (foreign := foreign_calendar(self._combined(*latest))):
                    raise InputError(f"'{self._combined(*latest)}' is far in the future.{foreign}") from None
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
        pieces = [with_header(column, cell) for column, cell in zip(self.columns, cells, strict=True)]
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
        fiscal = "" if self.keys.fiscal_start is None else "FY "
        return f"{fiscal}{part} of {year.removesuffix('.0')} {note}".strip()

    def _parsed(self, text: str, stamp: str) -> list[Label | None]:
        return [parse_label(each) for each in self._combined(text, stamp).split(_TO)]

    def _dates(self, place: tuple[str, str]) -> list[date]:
        """Its faults are reported when a period is asked for, with the row."""
        labels = [label for label in self._labels[place] if label and label.kind in ("date", "numeric")]
        try:
            moments = [self.calendar.period(label).start for label in labels]
        except InputError as error:
            self._bad_date = self._bad_date or _about(self._combined(*place), error)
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
                raise RefusalError(
                    f"the months of {year} run on from the last to the first, as in a fiscal year.",
                    hint(f"If that year ends in {year}", fiscal_start=months[0]),
                    hint("If they are calendar years", fiscal_start=1),
                )

    def note(self, text: str, stamp: str) -> str:
        """Such as "(provisional)"."""
        return "".join(label.note for label in map(parse_label, (text, stamp)) if label)

    def period(self, text: str, stamp: str) -> Period:
        if (text, stamp) not in self._periods:
            self._periods[text, stamp] = self._period(text, stamp)
        return self._periods[text, stamp]

    def check_past(self, text: str, stamp: str) -> None:
        """Refuse a period in which nothing can have been counted yet."""
        shown = self._combined(text, stamp).split(_TO)[0]
        check_not_future(self.period(text, stamp), shown[:60], ethiopian=self.calendar.ethiopian)

    def is_week_53(self, text: str, stamp: str) -> bool:
        """A table with a cell for each week of each year has one for week 53 even in years that have none."""
        return any(label and (label.kind, label.number) == ("week", 53) for label in self._labels[text, stamp])

    def _period(self, text: str, stamp: str) -> Period:
        periods = []
        for shown, label in zip(self._combined(text, stamp).split(_TO), self._labels[text, stamp], strict=True):
            try:
                if label is None:
                    raise InputError(f"is not {_FORMS}.")
                periods.append(self.calendar.period(label))
            except InputError as error:
                raise _about(shown, error) from None
        start, end = periods[0].start, periods[-1].end
        if type(start) is not type(end):
            raise InputError("the start and the end must both be dates, or both be days")
        if end < start:  # type: ignore[operator]
            raise InputError(f"the end, {end}, is before the start, {start}")
        if self.bounded:
            return Period(start, end + DAY if self._last_days and isinstance(end, date) else end)
        if isinstance(start, int):
            return Period(max(start - 1, 0), start)
        return self._spaced[start] if start == end and not self.events else Period(start, end)


def _about(text: str, error: InputError) -> InputError:
    """A calendar's error with the label that it is about, unless the label is in another calendar altogether."""
    if foreign := foreign_calendar(text):
        return InputError(f"'{text[:60]}' is not a Gregorian period.{foreign}")
    return error.prefixed(f"'{text[:60]}' ")
