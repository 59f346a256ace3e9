"""Checks on what a fit can be trusted for: its priors, its entangled parameters, and its residuals."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special

from tbfit.arrays import Array
from tbfit.diagnostics.prior_share import free_draws
from tbfit.inference.calibration import Calibration

SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari's power-scaling diagnostic
ENTANGLED = 0.8
_POWERS = (0.99, 1 / 0.99)
_LEAST_PERIODS = 4


def power_scaling(calibration: Calibration, names: Sequence[str]) -> pd.DataFrame:
    """How far each quantity's posterior moves as the `prior`, or the `likelihood`, is raised to a power near 1.

    The prior is scaled on the unconstrained scale, where that widens a log-normal without moving its median.
    """
    tree = calibration.tree
    likelihood = sum(pointwise.to_numpy().sum(axis=-1) for pointwise in tree["log_likelihood"].data_vars.values())
    prior = tree["sample_stats"]["lp"].to_numpy() - likelihood
    for name in calibration.problem.innovations:  # a walk's own prior is that of its scale
        prior += 0.5 * (tree["posterior"][name].to_numpy() ** 2).sum(axis=-1)
    columns = {}
    for part, values in (("prior", prior), ("likelihood", likelihood)):
        weights = [special.softmax((power - 1) * values) for power in _POWERS]
        columns[part] = [
            float(array_stats.power_scale_sense(tree["posterior"][name].to_numpy(), *weights, *_POWERS))
            for name in names
        ]
    return pd.DataFrame(columns, index=list(names))


def entangled_pairs(calibration: Calibration, names: Sequence[str]) -> list[tuple[str, str, float]]:
    """Pairs that the data tie together, with their posterior correlation. Ties that the model makes are left out."""
    if len(names) < 2:
        return []
    before, after = (
        np.asarray(np.corrcoef([np.clip(free_draws(calibration, group, name), -700, 700) for name in names]))
        for group in ("prior", "posterior")
    )
    distinct = [j for j in range(len(names)) if not (np.abs(before[j, :j]) > 0.98).any()]
    return [
        (names[i], names[j], float(after[i, j]))
        for i, j in itertools.combinations(distinct, 2)
        if abs(after[i, j]) > ENTANGLED and 1 - after[i, j] ** 2 < 0.5 * (1 - before[i, j] ** 2)
    ]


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
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-300)


def _as_extreme(statistic: Array) -> float:
    return float((statistic >= statistic[0]).mean())
