"""The burden in the last year of the data: the numbers that an estimate opens with."""

from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.calibration import Calibration
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import LIVED, ONSETS, PREVALENCE, REPORTED, TB_DEATHS
from tbfit.tables.dates.periods import SLACK, Period, elapsed

MISSED, SHARE_NOTIFIED = "missed", "share_notified"
Levels = tuple[float, float, float]  # a median, and the ends of its 95% interval


@dataclass(frozen=True)
class Burden:
    """`draws` are by the quantity's name in projections.csv. Counts are per year, whatever the length of `period`."""

    period: Period
    population: float | None
    draws: dict[str, Array]

    @property
    def levels(self) -> dict[str, Levels]:
        return {name: levels_of(values) for name, values in self.draws.items()}


def levels_of(values: Array) -> Levels:
    middle, low, high = map(float, np.quantile(values, [0.5, 0.025, 0.975]))
    return middle, low, high


def missed_cases(onsets: Array, notified: Array) -> dict[str, Array]:
    """While a backlog is cleared more people can be notified than fall ill, and none then count as missed."""
    found = np.minimum(notified, onsets)
    return {MISSED: onsets - found, SHARE_NOTIFIED: found / onsets}


def last_year(problem: Problem) -> list[Period]:
    """The periods of the notified cases, or else of the first measure, in their last twelve months, or the last one."""
    name = problem.model.cases if problem.model.cases in problem.measures else problem.measures[0]
    counted = list(problem.table.series(name))
    return [period for period in counted if elapsed(period.start, counted[-1].end, "year") < 1 + SLACK] or counted[-1:]


def latest_burden(calibration: Calibration) -> Burden:
    problem = calibration.problem
    periods = last_year(problem)
    columns = calibration.solved(periods).columns
    years = problem.spans(periods).sum()
    yearly = {name: columns[name].sum(axis=1) / years for name in (ONSETS, REPORTED, TB_DEATHS)}
    draws = {
        "incidence": yearly[ONSETS],
        **missed_cases(yearly[ONSETS], yearly[REPORTED]),
        "tb_deaths": yearly[TB_DEATHS],
        "prevalence": columns[PREVALENCE][:, -1],
    }
    population = float(columns[LIVED][0].sum() / years) if LIVED in columns else problem.table.population
    return Burden(Period(periods[0].start, periods[-1].end), population, draws)
