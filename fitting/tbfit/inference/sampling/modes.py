"""Search for the posterior's modes from many starts, and weigh each by Laplace's approximation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from tbfit.arrays import Array
from tbfit.inference.backend.density import Density
from tbfit.inference.sampling.metric import Metric, metric_of

SEARCHES = 8
LEAST_SHARE = 0.05
_LEAST_CROSSINGS = 4
_MOST_GRADIENTS = 400
_FAR_BELOW = 15.0  # in log density; such a mode is not weighed
_DIP = 1.0  # in log density, on the way from one mode to another
_STEP = 1e-4
_WIDEST = 3.0  # sd; where the density is flatter than this, it is not near its normal approximation


@dataclass(frozen=True)
class Mode:
    """`metric` is centred on the mode. `share` is of the posterior's mass."""

    metric: Metric
    log_density: float
    share: float

    def draw(self, density: Density, rng: np.random.Generator) -> Array:
        """A draw from the normal approximation, moved inwards until the posterior could have given it."""
        position = rng.standard_normal(len(self.metric.centre))
        while not density(self.metric.points(position))[0] > self.log_density - len(position) - 5:
            position *= 0.7
        return self.metric.points(position)


def find_modes(density: Density, starts: Array) -> list[Mode]:
    """The modes that a dip separates and that have real mass, the heaviest first. Each start must have a density."""
    found = sorted((_climb(density, start) for start in starts[:SEARCHES]), key=lambda each: -each[0])
    peaks = found[:1]
    for height, point in found[1:]:
        if height > peaks[0][0] - _FAR_BELOW and all(_dips(density, point, other, height) for _, other in peaks):
            peaks.append((height, point))
    metrics = [laplace(density, point) for _, point in peaks]
    masses = np.array([height + metric.log_volume for (height, _), metric in zip(peaks, metrics, strict=True)])
    shares = np.exp(masses - masses.max())
    modes = map(Mode, metrics, [height for height, _ in peaks], shares / shares.sum())
    return sorted((mode for mode in modes if mode.share >= LEAST_SHARE), key=lambda mode: -mode.share)


def are_crossed(modes: Sequence[Mode], other: int, points: Array) -> bool:
    """Whether every chain moves freely between the first mode and the `other`. `points` is (chain, draw, size)."""
    misfits = [0.5 * (mode.metric.positions(points) ** 2).sum(axis=-1) - mode.log_density for mode in modes]
    visits = [nearest[np.isin(nearest, (0, other))] for nearest in np.argmin(misfits, axis=0)]
    return all(np.count_nonzero(np.diff(chain)) >= _LEAST_CROSSINGS for chain in visits)


def has_valley(values: Array, first: float, second: float) -> bool:
    """Whether the values are less than half as dense midway between the two as they are at either."""
    places = first, (first + second) / 2, second
    at_first, midway, at_second = ((np.abs(values - each) < abs(second - first) / 6).sum() for each in places)
    return bool(2 * midway < min(at_first, at_second))


def _climb(density: Density, start: Array) -> tuple[float, Array]:
    worst = -density(start)[0]

    def descent(point: Array) -> tuple[float, Array]:
        value, gradient = density(point)
        return (worst + 1, 0 * point) if math.isnan(value) else (-value, -gradient)

    options = {"maxfun": _MOST_GRADIENTS, "maxcor": 20, "ftol": 1e-6, "gtol": 0.01}
    result = optimize.minimize(descent, start, jac=True, method="L-BFGS-B", options=options)
    height = density(result.x)[0]
    return (height, result.x) if height > -worst else (-worst, start)


def _dips(density: Density, point: Array, other: Array, height: float) -> bool:
    return any(not density(point + part * (other - point))[0] > height - _DIP for part in (0.1, 0.3, 0.5, 0.7))


def laplace(density: Density, point: Array) -> Metric:
    """From the curvature at the point, by differences of gradients."""
    here, rows = density(point)[1], []
    for unit in np.eye(len(point)):
        value, gradient = density(point + _STEP * unit)
        rows.append(unit if math.isnan(value) else (here - gradient) / _STEP)
    curvatures, axes = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 2)
    curvatures = np.maximum(np.abs(curvatures), _WIDEST**-2)
    return metric_of(point, (axes / curvatures) @ axes.T, (axes * curvatures) @ axes.T)
