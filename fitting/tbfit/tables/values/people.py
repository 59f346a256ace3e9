"""The population over time, and rates turned into people with it."""

import bisect
import math
from collections.abc import Mapping
from datetime import date

from tbfit.errors import InputError
from tbfit.tables.dates.periods import Moment, Period, day_number, elapsed
from tbfit.tables.headers.measures import HIGH, LOW, POPULATION, RATE
from tbfit.tables.table import ESTIMATES, NOTIFIED, PREVALENCE
from tbfit.tables.values.regions import UNDATED, Region

_FAR = 3  # years between the data and the nearest population that deserve a remark


def middle(period: Period) -> Moment:
    day = (day_number(period.start) + day_number(period.end)) // 2
    return date.fromordinal(day) if isinstance(period.start, date) else day


class Population:
    """Sizes at the middle of their periods, with steady growth between them and none beyond."""

    def __init__(self, sizes: Mapping[Period, float]) -> None:
        self.dated = sorted({middle(period): size for period, size in sizes.items()}.items())
        self._days = [day_number(moment) for moment, _ in self.dated]

    def at(self, moment: Moment) -> float:
        after = bisect.bisect_left(self._days, day := day_number(moment))
        if after in (0, len(self._days)) or self._days[after] == day:
            return self.dated[min(after, len(self._days) - 1)][1]
        (_, one), (_, other) = self.dated[after - 1 : after + 1]
        return one * (other / one) ** ((day - self._days[after - 1]) / (self._days[after] - self._days[after - 1]))


def extent(values: Mapping[str, Mapping[Period, float]]) -> Period:
    periods = [period for name, each in values.items() if name != POPULATION for period in each]
    if len({type(period.start) for period in periods}) > 1:
        raise InputError("some periods are dates and others are days since the start")
    return Period(min(period.start for period in periods), max(period.end for period in periods))


def tidy_estimates(region: Region) -> None:
    """People win over rates, a prevalence is at an instant, and an estimate of 0 says nothing on a log scale."""
    values = region.values
    for measure in (NOTIFIED, *ESTIMATES):
        if measure in values:
            for bound in ("", LOW, HIGH):
                values.pop(measure + RATE + bound, None)
    for name in (measure + unit for measure in ESTIMATES for unit in ("", RATE)):
        if 0 in values.get(name, {}).values():
            region.remarks.append("Estimates of 0 are left out.")
        periods = {period for period, value in values.get(name, {}).items() if value > 0}
        for each in (name, name + LOW, name + HIGH):
            kept = {period: value for period, value in values.pop(each, {}).items() if period in periods}
            if name.startswith(PREVALENCE):
                kept = {Period(middle(period), middle(period)): value for period, value in kept.items()}
            values |= {each: kept} if kept else {}


def settle_population(region: Region, until: date) -> None:
    """Keep the sizes that bear on the data, check the counts against them, and turn rates into people."""
    values, (first, last) = region.values, extent(region.values)
    given = values.pop(POPULATION, {})
    sizes = {Period(first, first) if p == UNDATED else p: size for p, size in given.items() if size > 0}
    if not sizes:
        return
    if any(type(period.start) is not type(first) for period in sizes):
        raise InputError("the population has dates, and the table counts days. Give a number as `population`.")
    periods = sorted(sizes, key=middle)
    periods = [period for period in periods if day_number(period.end) <= until.toordinal()] or periods[:1]
    earlier = sum(day_number(middle(period)) <= day_number(first) for period in periods)
    values[POPULATION] = {period: sizes[period] for period in periods[max(earlier - 1, 0) :]}
    population = Population(values[POPULATION])
    known = Period(population.dated[0][0], population.dated[-1][0])
    if elapsed(first, known.start, "year") > _FAR:
        region.remarks.append(
            f"The first population is that of {periods[0]}, and it also stands for the years before, back to "
            f"{first}. `since` leaves those out."
        )
    elif len(population.dated) > 1 and elapsed(known.end, last, "year") > _FAR:
        region.remarks.append(f"The last population is that of {periods[-1]}, long before the end of the data.")
    for name in [name for name in values if RATE in name]:
        people = {p: rate * population.at(middle(p)) / 100_000 for p, rate in values.pop(name).items()}
        counted = name.startswith(NOTIFIED)
        values[name.replace(RATE, "")] = {
            p: math.floor(v + 0.5) if counted else float(f"{v:.9g}") for p, v in people.items()
        }
        region.remarks += ["The counts are the rates times the population, rounded to whole people."] * counted
    for name, each in values.items():
        for period, value in each.items() if name != POPULATION and not name.endswith(HIGH) else ():
            if value > (size := population.at(middle(period))):
                raise InputError(
                    f"{period}: {value:,.0f} {name} is more than the population of {size:,.0f}. "
                    "Give `population` in people, not in thousands."
                )
