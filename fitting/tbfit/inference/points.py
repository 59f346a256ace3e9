"""From the points that the sampler visits to draws of the model's own variables."""

import numpy as np

from tbfit.dynamics.system import Array
from tbfit.inference import guide
from tbfit.inference.data import data_of
from tbfit.inference.dials import TRANSMISSION
from tbfit.inference.easing import MODES, PRECISIONS, RESPONSE, ease
from tbfit.inference.likelihood import TINY
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import dispersion, expected
from tbfit.inference.timeline import as_columns
from tbfit.inference.variation import innovations_of
from tbfit.modelfile.model import NOTIFIED
from tbfit.modelfile.priors import constrain


def draws_at(problem: Problem, points: Array) -> tuple[dict[str, Array], Array]:
    """`points` is (draws, size). Also returns the log Jacobian that the guide adds to the model's density."""
    priors, dial = problem.roles.priors, problem.timeline.guided
    parameters, *vectors, _ = np.split(points, np.cumsum([len(priors), *problem.innovations.values()]), axis=1)
    draws = {name: constrain(parameters[:, i], prior.support) for i, (name, prior) in enumerate(priors.items())}
    draws |= dict(zip(problem.innovations, vectors, strict=True))
    if problem.timeline.eased:
        start, data, name = problem.solve(draws, problem.periods), data_of(problem), innovations_of(TRANSMISSION)
        scale = problem.variation.scale(TRANSMISSION, as_columns(start.start)) * start.columns[RESPONSE][:, :1]
        draws[name], log_jacobian = ease(draws[name], scale, data[MODES], data[PRECISIONS])
        return draws, log_jacobian.sum(axis=1)
    if dial is None:
        return draws, np.zeros(len(points))

    normals, data, series = draws[innovations_of(dial)], data_of(problem), problem.series[NOTIFIED]
    still = problem.solve(draws | {innovations_of(dial): 0 * normals}, problem.periods)
    mean = still.columns[expected(NOTIFIED)][:, series.rows] + TINY
    scatter = still.columns[dispersion(NOTIFIED)][:, :1] if dispersion(NOTIFIED) in still.columns else 0 * mean
    precision, pull = guide.aim(series.values, mean, scatter, np)
    strides = problem.variation.scale(dial, as_columns(still.start)) * data[f"{dial} strides"]
    innovations, log_jacobian, _ = guide.smooth(normals.T, strides.T, data[f"{dial} nodes"], precision.T, pull.T)
    return draws | {innovations_of(dial): innovations.T}, log_jacobian.sum(axis=0)
