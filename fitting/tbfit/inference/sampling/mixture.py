"""A mixture of Student's t distributions, fitted to draws by expectation-maximisation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from tbfit.arrays import Array

FREEDOM = 10.0
_SWEEPS = 12
_TRUST = 3  # the mean covariance of all the parts counts as this many draws in each, for each dimension


@dataclass(frozen=True)
class Mixture:
    """`roots` are the Cholesky factors of the parts' scale matrices. Log densities leave out a constant."""

    shares: Array
    centres: Array
    roots: Array

    @cached_property
    def whiteners(self) -> Array:
        return np.linalg.inv(self.roots)

    @cached_property
    def log_heights(self) -> Array:
        return np.log(self.shares) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def log_parts(self, points: Array) -> Array:
        """Each part's share of the density, as (parts, points)."""
        standard = (points - self.centres[:, None]) @ self.whiteners.swapaxes(1, 2)
        squares = np.einsum("kni,kni->kn", standard, standard)
        return self.log_heights[:, None] - (FREEDOM + points.shape[1]) / 2 * np.log1p(squares / FREEDOM)


def fit_mixture(points: Array, count: int, rng: np.random.Generator) -> Mixture:
    """`count` parts. Each has the covariance of its points as its scale matrix, and so is a little wider than they."""
    size = points.shape[1]
    floor = 1e-4 * np.diag(np.maximum(points.var(axis=0), 1e-12))  # chains that are stuck have no spread
    root = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)) + floor)
    mixture = Mixture(np.full(count, 1 / count), _spread_out(points, root, count, rng), np.tile(root, (count, 1, 1)))
    for _ in range(_SWEEPS):
        members = special.softmax(mixture.log_parts(points), axis=0) + 1e-9
        totals = members.sum(axis=1)
        centres = members @ points / totals[:, None]
        deviations = points - centres[:, None]
        scatters = (deviations * members[:, :, None]).swapaxes(1, 2) @ deviations
        usual, trust = scatters.sum(axis=0) / len(points) + floor, _TRUST * size
        covariances = (scatters + trust * usual) / (totals + trust)[:, None, None]
        shares = totals + trust  # a small part is proposed more often than its share, so that chains can leave it
        mixture = Mixture(shares / shares.sum(), centres, np.linalg.cholesky(covariances))
    return mixture


def _spread_out(points: Array, root: Array, count: int, rng: np.random.Generator) -> Array:
    """Points to start from. Each is likelier the further it is from those before, so that a small island gets one."""
    standard = points @ np.linalg.inv(root).T
    chosen, squares = [], np.full(len(points), 1e6)
    for _ in range(count):
        odds = squares**3 + 1e-30
        chosen.append(rng.choice(len(points), p=odds / odds.sum()))
        squares = np.minimum(squares, ((standard - standard[chosen[-1]]) ** 2).sum(axis=1))
    return points[chosen]
