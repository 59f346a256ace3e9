"""The periods that dates stand for: from their spacing, or from a start and an end."""

import itertools
import math
from collections.abc import Collection, Iterable
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta

from tbfit.errors import InputError
from tbfit.tables.dates.periods import Period

DAY = timedelta(days=1)
_UNITS = {1: "month", 2: "two months", 3: "quarter", 4: "four months", 6: "half year", 12: "year"}
_ADVICE = "With `columns`, give a column of periods the role time, or two columns of dates the roles start and end."


def spaced_periods(
    series: Iterable[Collection[date]], *, ending: bool, ethiopian: bool
) -> tuple[dict[date, Period], str]:
    """Each date's period, and a remark. `series` has the dates of each region, and `ending` is said by the header."""
    groups = [sorted(group) for group in series]
    days = sorted({day for group in groups for day in group})
    if len(days) < 2:
        raise InputError(f"one date, {days[0]}, does not say how long its period is. {_ADVICE}")
    month_ends = all((day + DAY).day == 1 for day in days)
    if not ethiopian and (month_ends or len({day.day for day in days}) == 1):
        gaps = [[12 * (b.year - a.year) + b.month - a.month for a, b in itertools.pairwise(g)] for g in [days, *groups]]
        size = math.gcd(12, *gaps[0])
        step, unit, ending = relativedelta(months=size), _UNITS[size], ending or month_ends
        slower = [[months] for months in (3, 6, 12) if months > size]
        if size == 1 and days[0].day == 15 and not any(_has_slower_run(each, slower) for each in gaps):
            return {day: Period(day.replace(day=1), day.replace(day=1) + step) for day in days}, (
                "Each date is read as the month that it is in."
            )
    else:
        gaps = [[(b - a).days for a, b in itertools.pairwise(group)] for group in [days, *groups]]
        size = 7 if math.gcd(*gaps[0]) % 7 == 0 else 1
        step, unit = relativedelta(days=size), "week" if size == 7 else "day"
        slower = [lengths for lengths in ([7], [28, 29, 30, 31, 35], [89, 90, 91, 92]) if lengths[0] > size]
    if unit != "year" and (size not in gaps[0] or any(_has_slower_run(each, slower) for each in gaps)):
        raise InputError(f"the dates are not evenly spaced, so they do not say how long each period is. {_ADVICE}")
    periods = {day: Period(day + DAY - step, day + DAY) if ending else Period(day, day + step) for day in days}
    return periods, f"Each date is read as the {'last' if ending else 'first'} day of its {unit}."


def _has_slower_run(gaps: list[int], slower: Collection[Collection[int]]) -> bool:
    """Quarters among months would otherwise pass for months with gaps."""
    return any(one in unit and other in unit for one, other in itertools.pairwise(gaps) for unit in slower)


def ends_are_last_days(spans: Collection[tuple[date, date]], *, stated: bool) -> bool:
    """Whether each end is in its period. If `stated`, the format says no, and only calendar months can overrule it."""
    windows = sorted((start, end) for start, end in spans if start != end)
    starts = {start for start, _ in windows}
    if not windows or any(end in starts for _, end in windows):
        return False
    if all(start.day == (end + DAY).day == 1 for start, end in windows):
        return True
    if stated:
        return False
    follows = any(end + DAY in starts for _, end in windows)
    return follows or all(start.day == (end + DAY).day or (end - start).days == 6 for start, end in windows)
