"""The linear change of variables under which the posterior is nearest to a standard normal distribution.

Nearness is the Fisher divergence, which uses the gradients as well as the draws (Seyboldt, Carlson and Carpenter,
"Preconditioning Hamiltonian Monte Carlo by minimizing Fisher divergence"). For a normal posterior it is exact from any
draws that span the space.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbfit.arrays import Array

LEAST_STRETCH = 1.15  # an axis that needs less is left alone, which saves time in every gradient
_TRUST = 10  # an earlier metric counts as this many draws


@dataclass(frozen=True)
class Metric:
    """A position is stretched by each of the `factors` along the orthonormal rows of `axes`, scaled, and centred."""

    centre: Array
    scales: Array
    axes: Array
    factors: Array

    def _stretched(self, vectors: Array, power: float) -> Array:
        return vectors + (vectors @ self.axes.T * (self.factors**power - 1)) @ self.axes

    def points(self, positions: Array) -> Array:
        return self.centre + self.scales * self._stretched(positions, 1)

    def positions(self, points: Array) -> Array:
        return self._stretched((points - self.centre) / self.scales, -1)

    def gradients(self, by_positions: Array) -> Array:
        """From gradients by the position to those by the point."""
        return self._stretched(by_positions, -1) / self.scales

    def by_positions(self, gradients: Array) -> Array:
        """The inverse of `gradients`."""
        return self._stretched(gradients * self.scales, 1)

    @cached_property
    def log_volume(self) -> float:
        return float(np.log(self.scales).sum() + np.log(self.factors).sum())

    def learnt_from(self, points: Array, gradients: Array) -> "Metric":
        """Both are (draws, size)."""
        centre, identity = points.mean(axis=0), np.eye(len(self.centre))
        spreads = []
        for own, earlier in ((points, self.points(identity) - self.centre), (gradients, self.gradients(identity))):
            deviations = own - own.mean(axis=0)
            spreads.append(deviations.T @ deviations + _TRUST * earlier.T @ earlier)
        return metric_of(centre, *spreads)


def metric_of(centre: Array, of_points: Array, of_gradients: Array) -> Metric:
    """From the covariances of the points and of the gradients. Its own is the geometric mean of the first and of the
    inverse of the second."""
    scales = (of_points.diagonal() / of_gradients.diagonal()) ** 0.25
    square = np.outer(scales, scales)
    values, vectors = _eigen(of_gradients * square)
    root = vectors * np.sqrt(values)
    inner_values, inner_vectors = _eigen(root.T @ (of_points / square) @ root)
    half = (vectors / np.sqrt(values)) @ (inner_vectors * inner_values**0.25)
    variances, axes = _eigen(half @ half.T)
    factors = np.sqrt(variances)
    kept = np.abs(np.log(factors)) > np.log(LEAST_STRETCH)
    return Metric(centre, scales, np.ascontiguousarray(axes.T[kept]), factors[kept])


def _eigen(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values, 1e-15 * values[-1]), vectors
