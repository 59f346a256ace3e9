"""Windows of time, in dates or in days counted from the start of an outbreak."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from dateutil.relativedelta import relativedelta

from tbfit.errors import InputError

Moment = date | int
PER_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
MAX_PERIODS = 2000
SLACK = 0.02  # years; calendars are uneven, and 53 weeks count as one year


class Period(NamedTuple):
    """From `start` up to, but not including, `end`. An instant has both the same."""

    start: Moment
    end: Moment

    def __str__(self) -> str:
        start, end = self
        if not (isinstance(start, date) and isinstance(end, date)):
            return f"day {end}" if elapsed(start, end, "day") <= 1 else f"days {start} to {end}"
        if start == end:
            return str(start)
        if (start.month, start.day) == (1, 1) and end == start + relativedelta(years=1):
            return str(start.year)
        if start.day == 1 and end == start + relativedelta(months=1):
            return f"{start:%Y-%m}"
        if start.day == 1 and start.month % 3 == 1 and end == start + relativedelta(months=3):
            return f"{start.year} Q{start.month // 3 + 1}"
        return f"{start} to {end - timedelta(days=1)}"


def elapsed(start: Moment, end: Moment, unit: str) -> float:
    """Time between two moments. Every calendar year is one year long, and every day one day."""
    if isinstance(start, date) and isinstance(end, date) and unit in ("year", "month"):
        return (end.year - start.year + _part_of_year(end) - _part_of_year(start)) * PER_YEAR[unit]
    return (day_number(end) - day_number(start)) / (PER_YEAR["day"] / PER_YEAR[unit])


def day_number(moment: Moment) -> int:
    return moment.toordinal() if isinstance(moment, date) else moment


def _part_of_year(day: date) -> float:
    return (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def extended(observed: Sequence[Period], horizon: float) -> list[Period]:
    """The observed periods, more to fill the gaps between them, and enough after them to cover `horizon` years.

    The new periods are as long as the last observed one, or a year if that is longer.
    """
    windows = sorted(period for period in observed if period.start != period.end)
    first, last = min(p.start for p in observed), max(p.end for p in observed)
    step = _step(windows[-1] if windows else Period(first, last))
    periods, reached = set(observed), first
    for window in [*windows, Period(last, last)]:
        for filler in _following(reached, step):
            if day_number(filler.start) >= day_number(window.start):
                break
            periods.add(Period(filler.start, min(filler.end, window.start, key=day_number)))
        reached = max(reached, window.end, key=day_number)
    for count, period in enumerate(_following(last, step)):
        if elapsed(last, period.start, "year") >= horizon - 0.4 / PER_YEAR["day"] - _slack(step):
            break
        if count == MAX_PERIODS:
            raise InputError(f"`horizon`: {horizon:g} years is more than {MAX_PERIODS} periods. Shorten it.")
        periods.add(period)
    return sorted(periods)


def _slack(step: relativedelta) -> float:
    """Months differ in length, so six of them may fall a few days short of half a year."""
    return 0.0 if step.days else 3 / PER_YEAR["day"]


def _step(period: Period) -> relativedelta:
    start, end = period
    days = day_number(end) - day_number(start)
    if not 0 < days < 365:
        return relativedelta(years=1) if isinstance(start, date) else relativedelta(days=365 if days else 1)
    if isinstance(start, date) and isinstance(end, date) and not (gap := relativedelta(end, start)).days:
        return gap
    return relativedelta(days=days)


def _following(origin: Moment, step: relativedelta) -> Iterator[Period]:
    def moment(steps: int) -> Moment:
        return origin + step * steps if isinstance(origin, date) else origin + step.days * steps

    count = 0
    while True:
        yield Period(moment(count), moment(count + 1))
        count += 1
