"""How the disease itself changed towards the end of the data, draw by draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
from dateutil.relativedelta import relativedelta

from tbfit.arrays import Array
from tbfit.forecast.burden import levels_of
from tbfit.inference.calibration import Calibration
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import LIVED, ONSETS, PEOPLE, PREVALENCE
from tbfit.tables.dates.periods import Period, day_number, elapsed

_MOST_YEARS = 5
_PRIOR_DRAWS = 400
_INFORMED = 0.5**0.5  # the data must halve the variance that the priors give the trend


@dataclass(frozen=True)
class Trend:
    """From the `first` period to the `last`: a median with a 95% interval, as a relative change.

    With `years` between them it is the yearly change in incidence. With 0, it is the whole change in prevalence.
    """

    first: Period
    last: Period
    years: int
    per_head: bool
    change: tuple[float, ...]
    rising: float  # the chance
    falling: float
    prior_led: bool


def trend_of(calibration: Calibration) -> Trend | None:
    """None if the data have one period, or the model no disease to follow."""
    problem = calibration.problem
    if len(problem.periods) == 1:
        return None
    first, last, years = _ends(problem)

    def growth(draws: Mapping[str, Array]) -> Array:
        solution = problem.simulator.solve(draws, [first, last], calibration.seed)
        people, whole = (ONSETS, LIVED) if years else (PREVALENCE, PEOPLE)
        with np.errstate(all="ignore"):
            levels = np.log(solution.columns[people] / solution.columns.get(whole, 1.0))
            logs = (levels[:, 1] - levels[:, 0]) / (years or 1)
        return logs[solution.solved & np.isfinite(logs)]

    draws, prior = calibration.draws, calibration.tree["prior"]
    after, before = growth(draws), growth({name: prior[name].to_numpy()[0, :_PRIOR_DRAWS] for name in draws})
    if not (after.size and before.size):
        return None
    return Trend(
        first=first,
        last=last,
        years=years,
        per_head=problem.simulator.follows_population,
        change=tuple(np.expm1(levels_of(after))),
        rising=float((after > 0).mean()),
        falling=float((after < 0).mean()),
        prior_led=_spread(after) >= _INFORMED * _spread(before),
    )


def _ends(problem: Problem) -> tuple[Period, Period, int]:
    """Two whole years, so that seasons cancel. Failing that, two instants: in an outbreak, near its end."""
    start, end = problem.periods[0].start, problem.end
    years = min(int(elapsed(start, end, "year") + 0.01) - 1, _MOST_YEARS)
    if isinstance(start, date) and isinstance(end, date) and years > 0:
        opening = max(start, end - relativedelta(years=years + 1))
        return Period(opening, opening + relativedelta(years=1)), Period(end - relativedelta(years=1), end), years
    if problem.model.time_unit != "year":
        moments = sorted({moment for period in problem.periods for moment in period}, key=day_number)
        start = moments[-max(2, len(moments) // 4)]
    return Period(start, start), Period(end, end), 0


def _spread(values: Array) -> float:
    return float(np.ptp(np.quantile(values, [0.1, 0.9])))
