"""A change of variables for the walks that act inside the solver, such as that of transmission.

The data fix a few slow waves of such a walk's effect, and leave the rest to the prior. Where a fixed wave must lie
depends on every parameter, so the posterior has narrow, bent ridges. The sampler therefore moves in standard normal
values, and each wave is placed at its mean and spread given the parameters, under a Gauss-Newton approximation. That
takes a second solve, with the walks at rest. With its Jacobian this is exact: the approximation affects only speed.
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
class Waves:
    """A `Reparameterisation`. The rows of `waves` are orthonormal patterns of the innovations of the `walks`.

    The same row of `readings` measures that wave's effect on the logs of the observations. The log of the effect's
    size is taken as linear in the unconstrained parameters. `shared_variances` are the readings' noise from a walk in
    reporting. `pay` says whether the waves are worth a second solve.
    """

    problem: Problem
    walks: list[str]
    waves: Array
    readings: Array
    log_effects: Array
    slopes: Array
    shared_variances: Array
    pay: bool

    def __call__(
        self, values: Mapping[str, Any], run: Callable[[Mapping[str, Any]], Outputs]
    ) -> tuple[dict[str, Any], Value]:
        problem = self.problem
        at_rest = run({**values, **{name: np.zeros(size) for name, size in problem.innovations.items()}})
        misfits, variances = [], []
        for name in _measures(problem):
            measure, (observed, chance) = problem.model.measures[name], _observed(problem, name)
            is_poisson = family_of(measure) is Poisson
            misfits.append(np.log(observed) - functions.log(at_rest(f"{name} centre")))
            variances.append(chance + (0.0 if is_poisson else at_rest(f"{name} dispersion")))
        effects = functions.exp(self.log_effects + self.slopes @ values[FREE])
        noise = self.readings**2 @ np.concatenate(variances) + self.shared_variances
        left = noise / (noise + effects**2)  # the share of a wave's prior variance that the data leave
        means = effects * (self.readings @ np.concatenate(misfits)) * left / noise

        normals = np.concatenate([values[name] for name in self.walks])
        innovations = normals + (means + (left**0.5 - 1) * (self.waves @ normals)) @ self.waves
        ends = np.cumsum([problem.innovations[name] for name in self.walks])
        changed = dict(zip(self.walks, np.split(innovations, ends[:-1]), strict=True))
        return changed, 0.5 * combined("add", list(functions.log(left)))


def driving_walks(problem: Problem) -> list[str]:
    """The innovations of the walks inside the solver. There are none to place if a walk in reporting takes up all that
    they would do to the data."""
    timeline = problem.timeline
    if timeline.kalman_walk and _measures(problem) == [problem.model.cases]:
        return []
    return [innovations_of(parameter) for parameter in timeline.walks if parameter in timeline.driving]


def find_waves(problem: Problem, free: Array) -> Waves | None:
    """The waves that the data fix near these unconstrained parameters. None if there are none."""
    walks = driving_walks(problem)
    size = sum(problem.innovations[name] for name in walks)
    if not size or not _measures(problem):
        return None
    logs, variances = _solved(problem, walks, free, _STEP * np.eye(size + 1, size, -1))
    shared = _from_reporting(problem, free, len(variances))
    if not (np.isfinite(logs).all() and len(variances)):
        return None
    whitening = np.linalg.inv(np.linalg.cholesky(np.diag(variances) + shared))
    patterns, effects, waves = np.linalg.svd(whitening @ (logs[1:] - logs[0]).T / _STEP, full_matrices=False)
    kept = effects > LEAST_EFFECT
    if not kept.any():
        return None
    waves, readings, log_effects = waves[kept], patterns.T[kept] @ whitening, np.log(effects[kept])
    slopes = []
    for moved in free + _STEP * np.eye(len(free)):
        logs, _ = _solved(problem, walks, moved, _STEP * np.vstack([0 * waves[0], waves]))
        with np.errstate(all="ignore"):
            slopes.append((np.log(((logs[1:] - logs[0]) * readings).sum(axis=1) / _STEP) - log_effects) / _STEP)
    found = np.clip(np.nan_to_num(np.array(slopes).T), -1.5, 1.5)
    found[np.abs(found) < 0.02] = 0
    shared_variances = ((readings @ shared) * readings).sum(axis=1)
    pay = bool(effects[0] > PAYING_EFFECT)
    return Waves(problem, walks, waves, readings, log_effects - found @ free, found, shared_variances, pay)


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
    ends = np.cumsum([problem.innovations[name] for name in walks])
    draws |= dict(zip(walks, np.split(innovations, ends[:-1], axis=1), strict=True))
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
