"""A change of variables for the walks that act inside the solver, such as that of transmission.

The data fix a few slow waves of such a walk's effect, and leave the rest to the prior. Where a fixed wave must lie
depends on every parameter, so the posterior has narrow, bent ridges. The sampler therefore moves in standard normal
values, and each wave is placed at its mean and spread given the parameters, under a Gauss-Newton approximation. That
takes a second solve, with the waves at a first guess that is linear in the parameters. With its Jacobian this is exact:
the approximation affects only speed.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.backend.density import FREE, Outputs
from tbfit.inference.likelihood import observed_distributions
from tbfit.inference.problem import Problem
from tbfit.model.priors import constrain
from tbfit.observation.families import LogNormal, NegativeBinomial, Poisson, family_of
from tbfit.ode.codegen.terms import Value, combined, functions
from tbfit.timevarying.variation import innovations_of

LEAST_EFFECT = 0.5  # of one sd of a wave, in sds of the data; a weaker wave is left alone
PAYING_EFFECT = 8.0  # with no wave as strong as this, the second solve costs more than it saves
_STEP = 0.05


@dataclass(frozen=True)
class _Linear:
    """A value for each wave, as a linear function of the unconstrained parameters."""

    intercepts: Array
    slopes: Array

    def __call__(self, free: Any) -> Any:
        return self.intercepts + self.slopes @ free


@dataclass(frozen=True)
class Waves:
    """A `Reparameterisation`. The rows of `waves` are orthonormal patterns of the innovations of the `walks`.

    The same row of `readings` measures that wave's effect on the logs of the observations. `log_effects` give
    that effect's size, and `gaps` the reading that the wave has to make up. A reading's noise is about 1, of which
    `shared_variances` is from a walk in reporting. `pay` says whether the waves are worth a second solve.
    """

    problem: Problem
    walks: list[str]
    waves: Array
    readings: Array
    log_effects: _Linear
    gaps: _Linear
    shared_variances: Array
    pay: bool

    def __call__(
        self, values: Mapping[str, Any], run: Callable[[Mapping[str, Any]], Outputs]
    ) -> tuple[dict[str, Any], Value]:
        problem = self.problem
        effects = functions.exp(self.log_effects(values[FREE]))
        guess = effects * self.gaps(values[FREE]) / (1 + effects**2)
        at_rest = {name: np.zeros(size) for name, size in problem.innovations.items()}
        guessed = run({**values, **at_rest, **_by_walk(problem, self.walks, guess @ self.waves)})
        misfits, variances = [], []
        for name in _measures(problem):
            measure, (observed, chance) = problem.model.measures[name], _observed(problem, name)
            is_poisson = family_of(measure) is Poisson
            misfits.append(np.log(observed) - functions.log(guessed(f"{name} centre")))
            variances.append(chance + (0.0 if is_poisson else guessed(f"{name} dispersion")))
        noise = self.readings**2 @ np.concatenate(variances) + self.shared_variances
        left = noise / (noise + effects**2)  # the share of a wave's prior variance that the data leave
        means = effects * (self.readings @ np.concatenate(misfits) + effects * guess) * left / noise

        normals = np.concatenate([values[name] for name in self.walks])
        innovations = normals + (means + (left**0.5 - 1) * (self.waves @ normals)) @ self.waves
        return _by_walk(problem, self.walks, innovations), 0.5 * combined("add", list(functions.log(left)))


def driving_walks(problem: Problem) -> list[str]:
    """The innovations of the walks inside the solver. There are none to place if a walk in reporting takes up all that
    they would do to the data."""
    timeline = problem.timeline
    if timeline.kalman_walk and _measures(problem) == [problem.model.cases]:
        return []
    return [innovations_of(parameter) for parameter in timeline.walks if parameter in timeline.driving]


def find_waves(problem: Problem, free: Array, innovations: Mapping[str, Array]) -> Waves | None:
    """The waves that the data fix near these unconstrained parameters and innovations. None if there are none."""
    walks = driving_walks(problem)
    size = sum(problem.innovations[name] for name in walks)
    if not size or not _measures(problem):
        return None
    path = np.concatenate([innovations[name] for name in walks])
    logs, variances = _solved(problem, walks, free, path + _STEP * np.eye(size + 1, size, -1))
    shared = _from_reporting(problem, free, len(variances))
    if not (np.isfinite(logs).all() and len(variances)):
        return None
    whitening = np.linalg.inv(np.linalg.cholesky(np.diag(variances) + shared))
    patterns, effects, waves = np.linalg.svd(whitening @ (logs[1:] - logs[0]).T / _STEP, full_matrices=False)
    kept = effects > LEAST_EFFECT
    if not kept.any():
        return None
    waves, readings = waves[kept], patterns.T[kept] @ whitening
    observed = np.log(np.concatenate([_observed(problem, name)[0] for name in _measures(problem)]))

    log_effects, gaps = [], []
    for moved in free + _STEP * np.eye(len(free) + 1, len(free), -1):
        logs, _ = _solved(problem, walks, moved, path + _STEP * np.vstack([0 * path, waves]))
        own = ((logs[1:] - logs[0]) * readings).sum(axis=1) / _STEP
        gaps.append(readings @ (observed - logs[0]) + own * (waves @ path))
        with np.errstate(all="ignore"):
            log_effects.append(np.log(own))
    linear = _linear(np.array(log_effects), free, steepest=1.5), _linear(np.array(gaps), free, steepest=np.inf)
    shared_variances = ((readings @ shared) * readings).sum(axis=1)
    return Waves(problem, walks, waves, readings, *linear, shared_variances, bool(effects[0] > PAYING_EFFECT))


def _linear(values: Array, free: Array, steepest: float) -> _Linear:
    """From the values at `free`, and after a step in each parameter. Slopes near 0 are dropped, which saves work."""
    slopes = np.clip(np.nan_to_num((values[1:] - values[0]).T / _STEP), -steepest, steepest)
    slopes[np.abs(slopes) < 0.02] = 0
    return _Linear(np.nan_to_num(values[0]) - slopes @ free, slopes)


def _by_walk(problem: Problem, walks: list[str], innovations: Any) -> dict[str, Any]:
    ends = np.cumsum([problem.innovations[name] for name in walks])
    return dict(zip(walks, np.split(innovations, ends[:-1], axis=-1), strict=True))


def _measures(problem: Problem) -> list[str]:
    """Those whose logs are near to normal."""
    kinds = Poisson, NegativeBinomial, LogNormal
    return [name for name in problem.measures if family_of(problem.model.measures[name]) in kinds]


def _observed(problem: Problem, name: str) -> tuple[Array, Array]:
    """The values, and the variance of their logs by chance alone."""
    values = problem.series[name].values
    if family_of(problem.model.measures[name]) is LogNormal:
        return values, np.zeros(len(values))
    return values + 0.5, 1 / (values + 0.5)


def _parameters(problem: Problem, free: Array, count: int) -> dict[str, Array]:
    priors = problem.roles.priors
    return {name: np.full(count, constrain(z, priors[name].support)) for name, z in zip(priors, free, strict=True)}


def _solved(problem: Problem, walks: list[str], free: Array, innovations: Array) -> tuple[Array, Array]:
    """The logs of the expected observations for each row of the walks' innovations, and their variances."""
    draws = _parameters(problem, free, len(innovations))
    draws |= {name: np.zeros((len(innovations), size)) for name, size in problem.innovations.items()}
    draws |= _by_walk(problem, walks, innovations)
    families = observed_distributions(problem, problem.solve(draws, problem.periods))
    logs, variances = [], []
    for name in _measures(problem):
        family = families[name]
        logs.append(np.log(family.centre))
        scatter = np.broadcast_to(0.0 if family.dispersion is None else family.dispersion, family.centre.shape)
        variances.append(_observed(problem, name)[1] + scatter[0])
    return np.hstack(logs), np.concatenate(variances)


def _from_reporting(problem: Problem, free: Array, size: int) -> Array:
    """The covariance that a walk in reporting adds to the logs of the observations."""
    if (parameter := problem.timeline.kalman_walk) is None:
        return np.zeros((size, size))
    name = innovations_of(parameter)
    logs, _ = _solved(problem, [name], free, np.eye(problem.innovations[name] + 1, problem.innovations[name], -1))
    return (logs[1:] - logs[0]).T @ (logs[1:] - logs[0])
