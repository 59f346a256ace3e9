"""Refuse values that cannot be right, and remark on those that may not be."""

import itertools
import math
import re
import statistics
from collections.abc import Mapping
from datetime import date, timedelta

from tbfit.errors import InputError, option
from tbfit.tables.dates.periods import Period, day_number, elapsed
from tbfit.tables.headers.measures import HIGH, LOW
from tbfit.tables.table import COHORT_SIZE, DIED, NOTIFIED, RECOVERED, RESISTANT
from tbfit.tables.values.regions import Fact, Region
from tbfit.tables.words import key

OUTCOMES = (DIED, RESISTANT, RECOVERED)

_PARTIAL = re.compile(r"provis|prelim|partial|parcial|partiel|incomplet|ytd|to date|till|up ?to|as of|as on|through")
_STEEP_FALL = math.log(0.75)


def check_facts(facts: Mapping[str, Mapping[Period, Fact]]) -> None:
    def value(measure: str, period: Period) -> float | None:
        return facts[measure][period].value if period in facts.get(measure, ()) else None

    for period in dict.fromkeys(period for outcome in OUTCOMES for period in facts.get(outcome, ())):
        cohort = value(COHORT_SIZE, period)
        size, what = (value(NOTIFIED, period), "notified") if cohort is None else (cohort, "in the cohort")
        if size is None:
            continue
        counts = {outcome: count for outcome in OUTCOMES if (count := value(outcome, period)) is not None}
        for outcome, count in counts.items():
            if count > size:
                raise InputError(f"{facts[outcome][period].place}: {count:.0f} is more than the {size:.0f} {what}")
        if RECOVERED in counts and sum(counts.values()) > 1.02 * size + 1:  # registers are often out by a case or two
            place = facts[RECOVERED][period].place
            raise InputError(f"{place}: the outcomes add up to {sum(counts.values()):.0f}, of {size:.0f} {what}")
    for name, bounds in facts.items():
        for bound, sign, side in ((LOW, 1, "above"), (HIGH, -1, "below")):
            for period, fact in bounds.items() if name.endswith(bound) else ():
                estimate = value(name.removesuffix(bound), period)
                if estimate and fact.value is not None and sign * (fact.value - estimate) > 0:
                    raise InputError(f"{fact.place}: the bound {fact.value:g} is {side} its estimate, {estimate:g}")


def incomplete_period(region: Region) -> Period | None:
    """The last period of cases, if it is marked as partial, is not over yet, or falls far below those before it."""
    counts = region.values.get(NOTIFIED) or region.values.get(f"{NOTIFIED}_per_100k") or {}
    periods = sorted(counts)
    if not periods or not isinstance((last := periods[-1]).end, date):
        return None
    marked = _PARTIAL.search(key(region.notes.get(last, ""))) or region.notes.get(last) in ("p", "(p)")
    if marked or day_number(last.start) <= date.today().toordinal() < day_number(last.end):
        return last
    if len(periods) < 2:
        return None
    daily = [counts[period] / elapsed(*period, "day") for period in periods]
    usual = min(daily[-2], statistics.median_low(daily[-4:-1]))
    for period, rate in zip(periods, daily, strict=True):
        if abs(elapsed(period.start, last.start, "day") - 365) < 4:
            usual = min(usual, rate)  # the same season, a year earlier
    expected = usual * elapsed(*last, "day")
    if expected == 0 or (NOTIFIED in region.values and expected - counts[last] < 3 * math.sqrt(expected)):
        return None
    steps = [abs(math.log(b / a)) for a, b in itertools.pairwise(daily[-25:-1]) if a and b]
    scatter = statistics.median(steps) if len(steps) >= 6 else 0
    return last if counts[last] < expected * math.exp(min(_STEEP_FALL, -3 * scatter)) else None


def incomplete_remark(period: Period) -> str:
    last_day = date.fromordinal(day_number(period.start)) - timedelta(days=1)
    until = last_day.year if (last_day.month, last_day.day) == (12, 31) else last_day
    return (
        f"The last period, {period}, looks incomplete: not all of its cases may be in yet. It is kept. "
        f"To leave it out, add {option('until', until)}."
    )


def few_outcomes(values: Mapping[str, Mapping[Period, float]]) -> list[str]:
    """For a closed cohort, in which every case should have its outcome."""
    sizes = {**values.get(NOTIFIED, {}), **values.get(COHORT_SIZE, {})}
    periods = [period for period in values.get(RECOVERED, ()) if period in sizes]
    known = sum(values.get(outcome, {}).get(period, 0) for outcome in OUTCOMES for period in periods)
    size = sum(sizes[period] for period in periods)
    if known >= 0.7 * size:
        return []
    return [
        f"Only {known / size:.0%} of the cases have an outcome. If the rest were still in treatment, the "
        'death rate is too low: describe the table in a table file with cohort = "open".'
    ]
