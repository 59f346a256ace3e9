"""Draws from the priors, and starting points for the chains."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import expected
from tbfit.model.priors import unconstrain
from tbfit.ode.system import Solution

PRIOR_DRAWS = 4000
_STARTING_POINTS = 40


@dataclass(frozen=True)
class PriorSample:
    """The draws that the model can be solved for. The sampler rejects the others too."""

    draws: Mapping[str, Array]
    solution: Solution
    failed: int


def draw_prior(problem: Problem, rng: np.random.Generator, size: int = PRIOR_DRAWS, even: int = 0) -> PriorSample:
    """The first `even` draws are a Latin hypercube: each is still from the prior, and together they span it."""

    def uniform() -> Array:
        values = rng.random(size)
        if even:
            values[:even] = (rng.permutation(even) + values[:even]) / even
        return values

    draws = {name: prior.quantile(uniform()) for name, prior in problem.roles.priors.items()}
    draws |= {name: rng.standard_normal((size, length)) for name, length in problem.innovations.items()}
    solution = problem.solve(draws, problem.periods)
    solved = solution.solved
    if solved.mean() < 0.01:
        raise InputError(
            f"{problem}: it cannot be solved for {1 - solved.mean():.0%} of the prior draws. "
            f"{_why_unsolved(problem, solution)}"
        )
    return PriorSample({name: x[solved] for name, x in draws.items()}, solution.select(solved), int((~solved).sum()))


def _why_unsolved(problem: Problem, solution: Solution) -> str:
    ranges = {name: problem.model.parameters[name].range for name in problem.roles.derived}
    ranges |= dict.fromkeys(problem.model.compartments, (0.0, np.inf))
    faults = []
    for name, (lower, upper) in ranges.items():
        values = solution.start[name]
        if (bad := ~(np.isfinite(values) & (values >= lower) & (values <= upper))).mean() > 0.5:
            faults.append(f"{name} (for instance {values[bad][0]:.3g})")
    if problem.model.balanced_start and not solution.start[problem.model.balanced_start.parameter].any():
        return "No balanced start has the level and the growth that are asked for. Check the population and [initial]."
    if faults:
        return f"Out of range at the start: {', '.join(faults)}. Check what you fixed, and the population."
    return f"A rate is undefined, negative or far too fast. Check that all rates are per {problem.model.time_unit}."


def starting_points(problem: Problem, sample: PriorSample) -> Array:
    """The prior draws that fit the table best, unconstrained: (points, parameters). They still lie far apart."""
    for name, series in problem.series.items():
        never = (sample.solution.columns[expected(name)][:, series.rows] <= 0).all(axis=0) & (series.values > 0)
        if never.any():
            period, value = problem.periods[series.rows[never][0]], series.values[never][0]
            raise InputError(f"{problem}: {period} has {value} {name}, but with these settings the model gives none")
    fit = sum(pointwise.sum(axis=1) for pointwise in log_likelihood(problem, sample.solution).values())
    best = np.argsort(-np.nan_to_num(fit, nan=-np.inf), kind="stable")[:_STARTING_POINTS]
    priors = problem.roles.priors
    parameters = [unconstrain(sample.draws[name][best], prior.support) for name, prior in priors.items()]
    return np.column_stack([*parameters, *(sample.draws[name][best] for name in problem.innovations)])
