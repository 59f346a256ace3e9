"""A change of variables that makes a walk in detection easy to sample.

A country's counts fix each period's detection almost exactly, given the other parameters, while a village's hardly
do. Either way the walk, its scale and the scatter form a funnel, and no fixed choice of centring suits both. So
the sampler moves in standard normal values, which a Kalman smoother turns into the walk's innovations, under a
normal approximation to the likelihood. With its Jacobian this is exact: the approximation affects only speed.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tbfit.inference.backend.density import Outputs
from tbfit.inference.data import data_of
from tbfit.inference.problem import Problem
from tbfit.ode.codegen.terms import Value, combined, functions
from tbfit.timevarying.variation import innovations_of, scale_of


def reporting_walk(
    problem: Problem, parameter: str, values: Mapping[str, Any], run: Callable[[Mapping[str, Any]], Outputs]
) -> tuple[dict[str, Any], Value]:
    """With its first two arguments given, a `Reparameterisation`."""
    cases, name, walk = problem.model.cases, innovations_of(parameter), problem.timeline.walks[parameter]
    series, still = problem.series[cases], run({**values, name: np.zeros(walk.size)})
    scatter = 0.0 if problem.model.measures[cases].dispersion is None else still(f"{cases} dispersion")
    counts = series.values + 0.5
    precision = 1 / (scatter + 1 / counts)
    pull = precision * (np.log(counts) - functions.log(still(f"{cases} centre")))
    strides = values[scale_of(parameter)] * walk.strides
    innovations, log_jacobian = smooth(values[name], strides, data_of(problem)[f"{parameter} nodes"], precision, pull)
    return {name: innovations}, log_jacobian


def smooth(normals: Any, strides: Any, at: Any, precision: Any, pull: Any) -> tuple[Any, Value]:
    """The innovations, and the log of the Jacobian.

    Each count has a node `at`, a `precision` for the walk there, and a `pull`: that times the value that it points to.
    """
    size = len(normals)
    gain, information, drawn = ([0.0] * size for _ in range(3))
    for node, own_precision, own_pull in zip(at, precision, pull, strict=True):
        information[node] += own_precision
        drawn[node] += own_pull
    for i in reversed(range(size)):
        gain[i] = 1 / (1 + strides[i] ** 2 * information[i])
        if i:
            information[i - 1] += gain[i] * information[i]
            drawn[i - 1] += gain[i] * drawn[i]
    value, innovations = 0.0, []
    for i in range(size):
        innovations.append(strides[i] * gain[i] * (drawn[i] - information[i] * value) + gain[i] ** 0.5 * normals[i])
        value += strides[i] * innovations[i]
    return np.array(innovations), 0.5 * combined("add", [functions.log(each) for each in gain])
