"""Running totals: notice them, and take each period's own count from them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from datetime import date

from tbfit.errors import InputError, option
from tbfit.tables.dates.periods import Period, elapsed
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.values.people import middle

Counts = Mapping[Period, float]

_SEVERALFOLD = 3
_FEWEST_PERIODS = 4
_FEWEST_CASES = 20
_CORRECTION = 0.05  # the share by which a running total may be revised downwards
_PERIODS_PER_CORRECTION = 10
_RESTART = 0.7  # a count that starts again falls below this share of the one before


def ask_if_cumulative(said: str, counts: Counts, *, is_certain: bool) -> list[str]:
    """Refuse counts that are `said` to be running totals. If that is in doubt and they cannot be, remark on it."""
    if not (is_certain or _may_be_running(counts)):
        return [f"Though {said}, the counts do not grow as running totals do, so they are read as each period's own."]
    raise RefusalError(
        f"{said}, so the counts seem to be cumulative: running totals, and not the cases of each period.",
        hint("To take the difference from each period to the next", cumulative=True),
        hint("If each count is its period's own", cumulative=False),
    )


def _may_be_running(counts: Counts) -> bool:
    """They may fall now and then, when they are corrected. In a yearly table, "year to date" is about the last year."""
    values = [counts[period] for period in sorted(counts)]
    falls = sum(later < value for value, later in itertools.pairwise(values))
    if all(elapsed(*period, "year") > 0.9 for period in counts):
        return len(values) > 1 and not falls
    return falls <= 0.35 * (len(values) - 1)


def remark_if_cumulative(name: str, counts: Counts) -> list[str]:
    """Running totals often have no label. They never fall, unless at the start of a year, and grow severalfold."""
    rising = _without_corrections(counts)
    try:
        runs = [[rising[period] for period in run] for run in _runs(rising)]
    except InputError:
        return []
    long = [run for run in runs if len(run) >= _FEWEST_PERIODS]
    firsts, lasts = (math.fsum(run[end] for run in long) for end in (0, -1))
    if not long or lasts < max(_SEVERALFOLD * firsts, _FEWEST_CASES * len(long)):
        return []
    within = " within a year" if len(runs) > 1 else ""
    seldom = "never" if len(rising) == len(counts) else "hardly ever"
    return [
        f"The counts of {name} {seldom} fall{within} and grow severalfold, as running totals do. They are read as each "
        f"period's own. If they are cumulative, add {option('cumulative', True)}."
    ]


def _without_corrections(counts: Counts) -> Counts:
    """A running total dips a little when a few cases are struck off. Many dips are the scatter of ordinary counts."""
    dips = {
        later
        for one, later in itertools.pairwise(sorted(counts))
        if (1 - _CORRECTION) * counts[one] <= counts[later] < counts[one]
    }
    if len(dips) > len(counts) // _PERIODS_PER_CORRECTION:
        return counts
    return {period: count for period, count in counts.items() if period not in dips}


def differences(counts: Counts, *, is_cut: bool) -> tuple[dict[Period, float], list[str]]:
    """Each period's own count, and remarks. If the table `is_cut` by `since`, its first period is not the first."""
    runs = _runs(counts)
    own = {}
    for run in runs:
        for earlier, period in itertools.pairwise(run):
            own[Period(earlier.end, period.end)] = counts[period] - counts[earlier]
    remarks = ["Each count is the difference from the running total before it."]
    restarts = [_month(run[0]) for run in runs[1:]]
    year_start = max(restarts, key=restarts.count, default=None)
    for run in runs:
        first = run[0]
        if year_start is None:
            is_own = _is_usual(first, counts[first], own) and (not is_cut or _starts_year(first))
        else:
            is_own = _month(first) == year_start
        if is_own:
            own[first] = counts[first]
        else:
            remarks.append(f"{first} is left out, as its running total may hold the cases of earlier periods.")
    return dict(sorted(own.items())), remarks


def _runs(counts: Counts) -> list[list[Period]]:
    """The periods over which the counts add up: all of them, or those of each year."""
    periods = sorted(counts)
    falls = [(one, later) for one, later in itertools.pairwise(periods) if counts[later] < counts[one]]
    if not falls:
        return [periods]
    is_yearly = any(elapsed(*period, "year") > 0.9 or not isinstance(period.start, date) for period in periods)
    for month in () if is_yearly else dict.fromkeys([1, *(_month(later) for _, later in falls)]):
        runs = [list(run) for _, run in itertools.groupby(periods, key=lambda period: _year(period, month))]
        firsts = {run[0] for run in runs}
        if all(later in firsts for _, later in falls) and any(counts[b] < _RESTART * counts[a] for a, b in falls):
            return runs
    one, later = min(falls, key=lambda fall: counts[fall[0]] - counts[fall[1]])
    raise InputError(
        f"the count falls from {counts[one]:,.0f} in {one} to {counts[later]:,.0f} in {later}, "
        "which a running total does only at the start of a year."
    )


def _month(period: Period) -> int:
    day = middle(period)
    if not isinstance(day, date) or not isinstance(period.start, date):
        return 1
    return day.month if elapsed(*period, "day") < 28 else period.start.month


def _year(period: Period, first_month: int) -> int:
    day = middle(period) if elapsed(*period, "day") < 28 else period.start
    return day.year - (day.month < first_month) if isinstance(day, date) else 0


def _starts_year(period: Period) -> bool:
    return _month(period) == 1 and elapsed(*period, "year") < 0.9


def _is_usual(period: Period, count: float, own: Counts) -> bool:
    """Whether a first running total is small enough to be the count of its period alone."""
    rates: Sequence[float] = [value / elapsed(*each, "day") for each, value in own.items()][:12]
    most = max(rates, default=math.inf) * elapsed(*period, "day")
    return count <= 1.4 * most + 2 * math.sqrt(most)
