"""Jumps to points that are drawn from an approximation of the posterior, whatever the chain's present point.

A trajectory needs many short steps to follow a bent ridge, and seldom crosses from one mode to another. A jump costs
one solve with no gradient, and can land anywhere. It is accepted by the rule of Metropolis and Hastings (Tierney, Ann
Stat 1994), so the approximation affects only speed. In a large posterior a jump moves only along the directions that
are furthest from normal.
"""

from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.sampling.mixture import FREEDOM, Mixture, fit_mixture

_SLOW = 0.3  # an autocorrelation at two draws apart; 4,000 such draws are worth about 1,200 independent ones
_LARGEST_WHOLE = 16  # dimensions of a posterior that jumps in all of them
_DIRECTIONS = 12  # along which a larger one jumps
_MOST_PARTS = 12
_DRAWS_FOR_A_PART = 12  # for each direction
_WANTED = 1.5  # jumps taken for each draw


@dataclass(frozen=True)
class Jumps:
    """The `mixture` is of a position's coordinates along the orthonormal rows of `basis`. Each draw has `tries`."""

    basis: Array
    mixture: Mixture
    tries: int

    def arguments(self, draws: int, rng: np.random.Generator) -> tuple[object, ...]:
        """What `nuts.run_chain` takes, with the proposals for so many draws."""
        mixture, count, rank = self.mixture, draws * self.tries, len(self.basis)
        chosen = rng.choice(len(mixture.shares), count, p=mixture.shares)
        proposals = rng.standard_normal((count, rank)) / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)
        for part, (centre, root) in enumerate(zip(mixture.centres, mixture.roots, strict=True)):
            proposals[chosen == part] = centre + proposals[chosen == part] @ root.T
        parts = np.column_stack([mixture.log_heights, mixture.centres, mixture.whiteners.reshape(-1, rank * rank)])
        offers = np.column_stack([proposals, rng.random(count)])
        return self.tries, rank, len(parts), self.basis, parts, offers


def no_jumps(size: int) -> Jumps:
    return Jumps(np.eye(1, size), Mixture(np.ones(1), np.zeros((1, 1)), np.ones((1, 1, 1))), 0)


def are_slow(points: Array) -> bool:
    """Whether some coordinate of these chains (chain, draw, size) stays close to its value for two draws running.

    One that swings from side to side is close to it after two draws as well, but mixes quickly.
    """
    deviations = points - points.mean(axis=(0, 1))
    covariances = np.min([(deviations[:, lag:] * deviations[:, :-lag]).mean(axis=(0, 1)) for lag in (1, 2)], axis=0)
    return bool((covariances > _SLOW * deviations.var(axis=(0, 1))).any())


def learn_jumps(
    positions: Array, gradients: Array, acceptance: float, trajectory: float, rng: np.random.Generator
) -> Jumps:
    """From draws under the metric, (draws, size), the share of tries taken so far, and a trajectory's gradients.

    A try costs half a gradient. Trajectories keep most of the work, as only they can find what the mixture lacks.
    """
    basis = np.eye(positions.shape[1])
    if len(basis) > _LARGEST_WHOLE:  # along a normal direction both variances are 1, and otherwise they are more
        basis = np.linalg.eigh(np.cov(positions.T) + np.cov(gradients.T))[1].T[-_DIRECTIONS:].copy()
    parts = int(np.clip(len(positions) // (_DRAWS_FOR_A_PART * len(basis)), 1, _MOST_PARTS))
    tries = min(_WANTED / max(acceptance, 1e-3), trajectory)
    return Jumps(basis, fit_mixture(positions @ basis.T, parts, rng), max(round(tries), 1))
