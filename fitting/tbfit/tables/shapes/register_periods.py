"""The periods by which the patients of a register are counted."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

from tbfit.errors import InputError, option
from tbfit.tables.dates.calendars import foreign_calendar
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.dates.periods import Moment, Period, day_number, elapsed
from tbfit.tables.dates.timing import UNPLACED, Timing
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.columns import Column
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.values.numbers import is_missing
from tbfit.tables.words import is_total, listed

_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*")
_QUOTED = re.compile(r"^'[^']*' ")
_TOO_MANY_TO_MISS = 12  # patients expected in a time with none, above which the register cannot cover that time
_STRAY_YEARS, _STRAY_SHARE = 2, 0.01

_Cells = tuple[str, ...]


class RegisterPeriods:
    """`periods` are all those that the register covers, in order, each a `unit` long."""

    def __init__(self, time: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys, titles: Sequence[str]) -> None:
        self._time, self._keys = time, keys
        self._header = " and ".join(map(str, time))
        self.remarks: list[str] = []
        patients: Counter[_Cells] = Counter()
        self._places: dict[_Cells, str] = {}
        for row in rows:
            cells = self._cells(row)
            patients[cells] += 1
            self._places.setdefault(cells, row.place)
        undated = [cells for cells in patients if any(map(is_missing, cells))]
        moments = self._moments([cells for cells in patients if cells not in undated], undated, titles)
        if undated:
            count = sum(patients[cells] for cells in undated)
            self.remarks.append(
                f"{count:,} of the {len(rows):,} rows have no '{self._header}', and are left out. "
                f"The first is {self._places[undated[0]]}."
            )
        if not moments:
            limited = f" between {option('since')} and {option('until')}" if keys.since or keys.until else ""
            raise InputError(f"no patient has a date under '{self._header}'{limited}")
        self._check_strays(moments, patients)

        are_days = all(moment.start == moment.end for moment in moments.values())
        self.unit: str = keys.period or ("month" if are_days else _unit_of(next(iter(moments.values()))))
        is_own_unit = keys.period is None and not are_days
        within = {cells: moment if is_own_unit else self._around(moment) for cells, moment in moments.items()}
        counts: Counter[Period] = Counter()
        for cells, period in within.items():
            counts[period] += patients[cells]
        self.periods = self._without_gaps(counts)
        numbers = {period: number for number, period in enumerate(self.periods)}
        self._numbers = {cells: numbers[period] for cells, period in within.items()}
        self._remark_on_ends(min(moments.values()).start, max(moments.values()).end, counts)

    def number_of(self, row: Row) -> int | None:
        """The place in `periods` of a patient's period. None if the patient is not counted."""
        return self._numbers.get(self._cells(row))

    def _cells(self, row: Row) -> _Cells:
        texts = [row.text(column.index) for column in self._time]
        return tuple([_CLOCK.sub("", text) if ":" in text else text for text in texts])

    def _moments(self, dated: list[_Cells], undated: list[_Cells], titles: Sequence[str]) -> dict[_Cells, Period]:
        """The day or period that each of the distinct cells names, if it is between `since` and `until`."""
        columns = [replace(column, index=index, parts=(str(column),)) for index, column in enumerate(self._time)]
        rows = [Row(self._places[cells], list(cells)) for cells in dated]
        timing = Timing(columns, [""], [rows], self._keys, events=True, titles=titles)
        since, until = self._keys.window()
        moments = {}
        for cells, row in zip(dated, rows, strict=True):
            text = timing.text(row)
            if text == UNPLACED or is_total(text):
                undated.append(cells)
                continue
            try:
                moment = timing.period(text, "")
                if not isinstance(moment.start, date):
                    raise InputError("is not a date.")
                if since <= moment.start < until:
                    timing.check_past(text, "")
                    moments[cells] = moment
            except InputError as error:
                raise _without_cell(error, text).prefixed(f"{row.place}, column {self._header}: the cell ") from None
        self.remarks += timing.calendar.remarks.values()
        return moments

    def _check_strays(self, moments: dict[_Cells, Period], patients: Counter[_Cells]) -> None:
        """A few dates that are years away from all the others were probably mistyped."""
        ordered = sorted(moments, key=moments.__getitem__)
        total = sum(patients[cells] for cells in ordered)
        before = 0
        for cells, later in itertools.pairwise(ordered):
            before += patients[cells]
            fewer = min(before, total - before)
            is_far = elapsed(moments[cells].end, moments[later].start, "year") > _STRAY_YEARS
            if is_far and fewer <= max(_STRAY_SHARE * total, 1) and total >= 10:
                start, end = str(moments[later].start)[:4], str(moments[cells].start)[:4]
                limit = hint("To leave it out", since=start) if fewer == before else hint("To leave it out", until=end)
                raise RefusalError(
                    f"{self._places[cells if fewer == before else later]}, column {self._header}: the date is years "
                    "away from nearly all the others, so it may be mistyped.",
                    limit,
                    advice="If it is right, count the earlier and the later patients apart.",
                )

    def _around(self, moment: Period) -> Period:
        day = _as_date(moment.start)
        if self.unit == "week":
            start = day - timedelta(days=day.weekday())
            period = Period(start, start + timedelta(weeks=1))
        else:
            months = _MONTHS[self.unit]
            first = 1 if self._keys.calendar == "ethiopian" else self._keys.fiscal_start or 1
            start = day.replace(day=1) - relativedelta(months=(day.month - first) % months)
            period = Period(start, start + relativedelta(months=months))
        if elapsed(period.end, moment.end, "day") > 0:
            raise InputError(
                f"{option('period')}: the periods under '{self._header}' do not each lie in one {self.unit}"
            )
        return period

    def _without_gaps(self, counts: Counter[Period]) -> list[Period]:
        """A period with no patient has none, unless so many would be expected that the register must lack it."""
        seen = sorted(counts)
        periods, missing = seen[:1], []
        for period, later in itertools.pairwise(seen):
            empty = self._between(period, later)
            if len(empty) * min(counts[period], counts[later]) > _TOO_MANY_TO_MISS or len(empty) > 36:
                missing.append(str(Period(period.end, later.start)))
            else:
                periods += empty
            periods.append(later)
        if missing:
            self.remarks.append(
                f"The register has no patient at all in these, which are read as missing: {listed(missing)}."
            )
        return periods

    def _between(self, period: Period, later: Period) -> list[Period]:
        found: list[Period] = []
        start = _as_date(period.end)
        step = relativedelta(start, _as_date(period.start))
        while start + step <= _as_date(later.start):
            found.append(Period(start, start + step))
            start += step
        return found

    def _remark_on_ends(self, first: Moment, last: Moment, counts: Counter[Period]) -> None:
        daily = counts.total() / max(elapsed(first, last, "day"), 1)
        for period, idle, name in (
            (self.periods[0], elapsed(self.periods[0].start, first, "day"), "since"),
            (self.periods[-1], elapsed(last, self.periods[-1].end, "day") - 1, "until"),
        ):
            if idle * daily > _TOO_MANY_TO_MISS / 2 and idle > elapsed(*period, "day") / 6:
                self.remarks.append(
                    f"The register seems to cover only part of {period}, whose count is then too low. "
                    f"{option(name)} leaves it out."
                )


def _as_date(moment: Moment) -> date:
    return date.fromordinal(day_number(moment))


def _unit_of(period: Period) -> str:
    days = elapsed(*period, "day")
    lengths = {"week": 7, "month": 30, "quarter": 91, "year": 365}
    return next((unit for unit, length in lengths.items() if abs(days - length) <= length / 10), "period")


def _without_cell(error: InputError, text: str) -> InputError:
    """The error without the cell that it quotes, which in a row that has slipped may be a patient's name."""
    if isinstance(error, RefusalError):
        return RefusalError(_QUOTED.sub("", error.cause), *error.hints, advice=error.advice)
    is_date = parse_label(text) or (re.fullmatch(r"[\d./-]{8,10}", text) and foreign_calendar(text))
    return InputError(_QUOTED.sub("", str(error)) if is_date else "is not a date. Correct it, or leave it blank.")
