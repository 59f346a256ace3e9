"""From the points that the sampler visits to draws of the model's own variables."""

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.data import data_of
from tbfit.inference.likelihood import TINY
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation import kalman
from tbfit.inference.reparameterisation.spectral import MODES, PRECISIONS, RESPONSE, shrink_modes
from tbfit.inference.simulator import dispersion, expected
from tbfit.model.priors import constrain
from tbfit.model.symbolic import TRANSMISSION
from tbfit.timevarying.variation import innovations_of, scale_of


def draws_at(problem: Problem, points: Array) -> tuple[dict[str, Array], Array]:
    """`points` is (draws, size). Also returns the log Jacobian of the change of variables."""
    priors, parameter = problem.roles.priors, problem.timeline.kalman_walk
    parameters, *vectors, _ = np.split(points, np.cumsum([len(priors), *problem.innovations.values()]), axis=1)
    draws = {name: constrain(parameters[:, i], prior.support) for i, (name, prior) in enumerate(priors.items())}
    draws |= dict(zip(problem.innovations, vectors, strict=True))
    if problem.timeline.is_spectral:
        start, data, name = problem.solve(draws, problem.periods), data_of(problem), innovations_of(TRANSMISSION)
        scale = start.start[scale_of(TRANSMISSION)][:, None] * start.columns[RESPONSE][:, :1]
        draws[name], log_jacobian = shrink_modes(draws[name], scale, data[MODES], data[PRECISIONS])
        return draws, log_jacobian.sum(axis=1)
    if parameter is None:
        return draws, np.zeros(len(points))

    cases = problem.model.cases
    normals, data, series = draws[innovations_of(parameter)], data_of(problem), problem.series[cases]
    still = problem.solve(draws | {innovations_of(parameter): 0 * normals}, problem.periods)
    mean = still.columns[expected(cases)][:, series.rows] + TINY
    scatter = still.columns[dispersion(cases)][:, :1] if dispersion(cases) in still.columns else 0 * mean
    precision, pull = kalman.aim(series.values, mean, scatter, np)
    strides = still.start[scale_of(parameter)][:, None] * data[f"{parameter} strides"]
    innovations, log_jacobian, _ = kalman.smooth(normals.T, strides.T, data[f"{parameter} nodes"], precision.T, pull.T)
    return draws | {innovations_of(parameter): innovations.T}, log_jacobian.sum(axis=0)
