"""Posterior predictive checks for a trend, runs or excess scatter in a fit's residuals."""

from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.calibration import Calibration

_LEAST_PERIODS = 4


@dataclass(frozen=True)
class Residuals:
    """Posterior predictive chances of a pattern at least as strong as the data's.

    `trend` is two-sided, and `rising` gives its direction. `runs` is for neighbours that miss on the same side,
    and `scatter` for the size of the misses.
    """

    trend: float
    rising: bool
    runs: float
    scatter: float


def residual_checks(calibration: Calibration) -> dict[str, Residuals]:
    """For each measure that has enough periods to show a pattern."""
    problem, found = calibration.problem, {}
    grid = problem.timeline.grid(problem.periods)
    for name, series in problem.series.items():
        replicates = calibration.tree["posterior_predictive"][name].to_numpy()
        counts = np.vstack([series.values, *replicates])  # the data first
        informative = counts[1:].std(axis=0) > 0
        if informative.sum() < _LEAST_PERIODS:
            continue
        counts, times = counts[:, informative], grid.edges[grid.periods[series.rows[informative]]].mean(axis=1)
        residuals = (counts - counts[1:].mean(axis=0)) / counts[1:].std(axis=0)
        shape = _unit(residuals)
        trend = shape @ _unit(times)
        rising, falling = _as_extreme(trend), _as_extreme(-trend)
        found[name] = Residuals(
            trend=min(2 * rising, 2 * falling, 1.0),
            rising=rising < falling,
            runs=_as_extreme((shape[:, 1:] * shape[:, :-1]).sum(axis=1)),
            scatter=_as_extreme((residuals**2).sum(axis=1)),
        )
    return found


def _unit(values: Array) -> Array:
    """Centred and scaled to length 1, so that the dot product of two is their correlation."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-300)


def _as_extreme(statistic: Array) -> float:
    """The share of the values that are at least the first, which is the data's."""
    return float((statistic >= statistic[0]).mean())
