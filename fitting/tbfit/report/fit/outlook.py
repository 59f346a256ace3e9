"""The counts to expect next year and at the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.likelihood import predict_counts
from tbfit.inference.simulator import ONSETS
from tbfit.results.saved_fit import Result
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period, day_number, elapsed

_LEVELS = [0.5, 0.025, 0.975]
_SLACK = 0.01  # of a year: 52 weeks count as one


@dataclass(frozen=True)
class Expected:
    period: Period
    levels: tuple[float, ...]  # the median and the 95% interval


def expected_counts(result: Result) -> list[Expected]:
    """The leading quantity in the first and the last year ahead, or period ahead if those do not make up years."""
    problem, lead = result.problem, result.projection.lead
    bands = result.projection.of(lead)
    ahead = [Period(*key) for key in bands.index if key[1] > problem.end]
    is_count = problem.model.measures[lead].kind == "count" if lead in problem.measures else lead == "incidence"
    first, last = _year_of(ahead), _year_of(ahead[::-1])[::-1]
    if is_count and len(first) > 1 and len(last) > 1:
        return _totals(result, [first] if first == last else [first, last])
    return [Expected(x, tuple(bands.loc[tuple(x), _LEVELS])) for x in dict.fromkeys(ahead[:1] + ahead[-1:])]


def _year_of(periods: Sequence[Period]) -> list[Period]:
    """The first of them that together last a year, if any do."""
    lengths = np.cumsum([elapsed(*period, "year") for period in periods])
    whole = np.flatnonzero(np.abs(lengths - 1) < _SLACK)
    return list(periods[: np.abs(lengths - 1).argmin() + 1]) if whole.size else []


def _totals(result: Result, years: Sequence[Sequence[Period]]) -> list[Expected]:
    """Quantiles do not add up, so each draw's counts are simulated and added."""
    problem, lead, seed = result.problem, result.projection.lead, result.calibration.seed
    periods = sorted({period for year in years for period in year})
    solution = problem.simulator.solve(result.calibration.draws, periods, seed, stiff=True)
    solved = solution.select(solution.solved).columns

    def counts(period: Period) -> Array:
        index = periods.index(period)
        if lead not in problem.measures:
            return solved[ONSETS][:, index]
        rng = generator(seed, Stream.PROJECTION, *map(day_number, period))
        return predict_counts(problem, {name: x[:, index] for name, x in solved.items()}, period, rng)[lead]

    totals = {Period(year[0].start, year[-1].end): np.sum([counts(x) for x in year], axis=0) for year in years}
    return [Expected(year, tuple(np.quantile(x, _LEVELS, method="inverted_cdf"))) for year, x in totals.items()]
