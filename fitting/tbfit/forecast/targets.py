"""Targets such as an 80% fall in incidence by 2030, and what a scenario changes against the baseline."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from dateutil.relativedelta import relativedelta

from tbfit.arrays import Array
from tbfit.errors import InputError, at, unknown
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import LIVED, ONSETS, PEOPLE, PREVALENCE, TB_DEATHS
from tbfit.ode.system import Solution
from tbfit.tables.dates.periods import Moment, Period, day_number
from tbfit.timevarying.scenarios import BASELINE

# Each quantity's column, and that of the population if it is per head, as in WHO's End TB targets.
_QUANTITIES = {"incidence": (ONSETS, LIVED), "prevalence": (PREVALENCE, PEOPLE), "tb_deaths": (TB_DEATHS, "")}
_TARGET = re.compile(r"(\w+)\s+(?:falls\s+|-)(\d+(?:\.\d*)?)\s*%\s+by\s+(\d{4})(?:\s+from\s+(\d{4}))?")
_SPREAD = ["mean", "q2.5", "q50", "q97.5"]
AVERTED = {"cases_averted": ONSETS, "deaths_averted": TB_DEATHS}
_FARTHEST = 200  # years


@dataclass(frozen=True)
class Target:
    text: str
    quantity: str
    fall: float
    reference: Period
    deadline: Period

    def falls(self, solution: Solution, periods: Sequence[Period]) -> Array:
        people, whole = _QUANTITIES[self.quantity]
        levels = solution.columns[people] / solution.columns.get(whole, 1.0)
        with np.errstate(all="ignore"):
            return 1 - levels[:, periods.index(self.deadline)] / levels[:, periods.index(self.reference)]


def read_target(text: str, problem: Problem) -> Target:
    with at(f"target '{text}'"):
        first, end = problem.periods[0].start, problem.end
        if not (found := _TARGET.fullmatch(str(text).strip())):
            raise InputError("write it like: incidence falls 80% by 2030 from 2015")
        if not (isinstance(first, date) and isinstance(end, date)):
            raise InputError("a target needs a table with dates")
        if found[1] not in _QUANTITIES:
            raise unknown("quantity", found[1], _QUANTITIES)
        if float(found[2]) > 100:
            raise InputError("nothing can fall by more than 100%")
        years = [int(year) for year in found.groups()[2:] if year]
        if not all(first <= date(min(max(year, 1), 9999), 1, 1) and year < end.year + _FARTHEST for year in years):
            raise InputError(f"the years must begin between the start of the fit, {first}, and {end.year + _FARTHEST}")
        deadline, *stated = (Period(date(year, 1, 1), date(year + 1, 1, 1)) for year in years)
        last_year = max(end - relativedelta(years=1), first)
        reference = stated[0] if stated else Period(last_year, last_year + relativedelta(years=1))
        if deadline <= reference:
            raise InputError(f"{deadline} is not after {reference}, which the fall is measured from")
    return Target(text, found[1], float(found[2]) / 100, reference, deadline)


def chances(targets: Sequence[Target], solutions: Mapping[str, Solution], periods: Sequence[Period]) -> pd.DataFrame:
    """The content of targets.csv."""
    rows = [
        (name, target.text, str(target.reference), (falls >= target.fall).mean(), *_spread(falls))
        for target in targets
        for name, solution in solutions.items()
        for falls in [target.falls(solution, periods)]
    ]
    return pd.DataFrame(rows, columns=["scenario", "target", "reference", "chance", *(f"fall_{x}" for x in _SPREAD)])


def averted(solutions: Mapping[str, Solution], periods: Sequence[Period]) -> pd.DataFrame:
    """The content of scenarios.csv."""
    end = periods[_tiles(periods)[-1]].end
    rows = [(*key, end, *_spread(gaps)) for key, gaps in averted_by_draw(solutions, periods).items()]
    return pd.DataFrame(rows, columns=["scenario", "quantity", "end", *_SPREAD])


def averted_by_draw(solutions: Mapping[str, Solution], periods: Sequence[Period]) -> dict[tuple[str, str], Array]:
    """By scenario and quantity: the baseline less the scenario, added up over the periods."""
    found = {}
    for name, solution in solutions.items():
        if name != BASELINE:
            for quantity, column in AVERTED.items():
                gaps = solutions[BASELINE].columns[column] - solution.columns[column]
                found[name, quantity] = gaps[:, _tiles(periods)].sum(axis=1)
    return found


def ranked(solutions: Mapping[str, Solution], periods: Sequence[Period], since: Moment) -> pd.DataFrame:
    """By scenario and quantity, with the scenario that averts most cases first: what it averts as a share of the
    baseline's total after `since`, and the chance that no other scenario averts more. Empty with no time ahead."""
    gaps = averted_by_draw(solutions, periods)
    ahead = [index for index in _tiles(periods) if day_number(periods[index].end) > day_number(since)]
    if not (gaps and ahead):
        return pd.DataFrame()
    names = sorted(dict.fromkeys(name for name, _ in gaps), key=lambda name: -np.median(gaps[name, "cases_averted"]))
    rows = {}
    for name, (quantity, column) in itertools.product(names, AVERTED.items()):
        most = np.max([gaps[other, quantity] for other in names], axis=0)
        shares = gaps[name, quantity] / (solutions[BASELINE].columns[column][:, ahead].sum(axis=1) + 1e-300)
        rows[name, quantity] = (*_spread(shares), (gaps[name, quantity] >= most).mean())
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(rows), [*_SPREAD, "chance_first"])


def _tiles(periods: Sequence[Period]) -> list[int]:
    """The periods that cover the time once. Measures may have periods of different lengths, which overlap."""
    tiles, reached = [], day_number(periods[0].start)
    for index, period in enumerate(periods):
        if day_number(period.start) >= reached:
            tiles.append(index)
            reached = day_number(period.end)
    return tiles


def _spread(values: Array) -> tuple[float, ...]:
    return (values.mean(), *np.quantile(values, [0.025, 0.5, 0.975]))
