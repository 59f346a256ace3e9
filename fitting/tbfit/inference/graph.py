"""The PyMC model of a problem."""

import math
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from tbfit.inference.backend.solver_op import Solve
from tbfit.inference.data import data_of, measures_of_burden
from tbfit.inference.likelihood import TINY, columns_of, distribution_of
from tbfit.inference.problem import Conditions, Problem
from tbfit.inference.reparameterisation import kalman
from tbfit.inference.reparameterisation.spectral import MODES, PRECISIONS, RESPONSE
from tbfit.inference.simulator import dispersion, expected, headcount_of
from tbfit.model.priors import Prior
from tbfit.model.symbolic import TRANSMISSION
from tbfit.timevarying.reporting import beyond_reporting, on_trend
from tbfit.timevarying.variation import SEASONS, innovations_of, scale_of, weighted


def build_model(problem: Problem) -> pm.Model:
    if pytensor.config.floatX != "float64":
        warnings.warn(
            "tbfit's models are in double precision. To sample this one, set pytensor.config.floatX = 'float64'.",
            stacklevel=2,
        )
    with pytensor.config.change_flags(floatX="float64"):  # with float32, PyMC would keep counts in 16 bits
        return build_graph(problem)[0]


def build_graph(problem: Problem) -> tuple[pm.Model, tuple[Any, ...]]:
    """The model and, if a walk is reparameterised, what `Smooth` or `shrink_modes` needs besides its normals."""
    timeline = problem.timeline
    reparameterisation: tuple[Any, ...] = ()
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in data_of(problem).items()}
        values = {name: data["fixed values"][index] for index, name in enumerate(problem.simulator.constants)}
        values |= {name: _declare(name, prior) for name, prior in problem.roles.priors.items()}
        values = problem.simulator.with_early_values(values, pt)
        for parameter in timeline.walks:
            name = innovations_of(parameter)
            values[name] = pm.Normal(name, shape=data[f"{parameter} strides"].shape)
        for name, columns in _solve(problem, values, data).items():
            if f"{name} people" in data:
                people = data[f"{name} people"] / columns[headcount_of(problem.model.measures[name])]
                columns[expected(name)] *= people
            if name == problem.model.cases:
                columns[expected(name)], reparameterisation = _reported(problem, columns, values, data)
            if name in measures_of_burden(problem):
                for share in timeline.reporting:
                    usual = on_trend(problem.model, share, values, data.get(f"{name} years"), pt)
                    shift = _shift(problem, share, f"{name} {share}", values, data)
                    columns[expected(name)] *= beyond_reporting(problem.model, share, usual, shift, pt)
            earlier = {other: data[f"{name} after {other}"] for other in problem.earlier(name)}
            trials, spans, variances = (data.get(f"{name} {part}") for part in ("trials", "spans", "variances"))
            distribution = distribution_of(problem, name, columns, Conditions(trials, earlier, spans, variances), pt)
            distribution.variable(pm, name, data[f"{name} values"])
        if timeline.is_spectral:
            scale = values[scale_of(TRANSMISSION)] * _response(problem, values, data)
            reparameterisation = scale, data[MODES], data[PRECISIONS]
    return model, reparameterisation


def _shift(problem: Problem, parameter: str, prefix: str, values: dict[str, Any], data: dict[str, Any]) -> Any:
    """The log of a parameter's change since the start, in the windows that the data under `prefix` are for."""
    walked = None
    if parameter in problem.timeline.walks:
        walked = (data[f"{prefix} basis"] * values[innovations_of(parameter)]).sum(1)
    return problem.variation.shift(parameter, values, walked, data.get(f"{prefix} steps"))


def _response(problem: Problem, values: dict[str, Any], data: dict[str, Any]) -> Any:
    """How much the growth rate changes, per year, for a relative change in transmission at the start.

    It comes from a solve of no length, because the solve of the whole series rests on the walk that it is to shape.
    """
    system, nowhere = problem.simulator.system, np.zeros((1, 2), dtype=np.int64)
    inputs = pt.stack([values[name] for name in problem.roles.priors]), np.zeros((len(system.scheduled), 1))
    solve = Solve(system, [(0, system.columns.index(RESPONSE))])
    return solve(*inputs, data["fixed values"], np.zeros(1), nowhere, nowhere[:, 0])[2][0]


def _solve(problem: Problem, values: dict[str, Any], data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each measure, the solver's columns at its periods."""
    system, timeline = problem.simulator.system, problem.timeline
    schedule = [_shift(problem, parameter, parameter, values, data) for parameter in timeline.driving]
    schedule += [data[name] for name in timeline.scheduled[len(schedule) :]]
    wanted = [(name, column) for name in problem.measures for column in columns_of(problem, name)]
    wanted += [(x, headcount_of(problem.model.measures[x])) for x in problem.measures if f"{x} people" in data]
    picks = [(problem.measures.index(name), system.columns.index(column)) for name, column in wanted]
    picked = Solve(system, picks)(
        pt.stack([values[name] for name in problem.roles.priors]),
        pt.stack(schedule) if schedule else np.empty((0, 0)),
        data["fixed values"],
        data["segment edges"],
        data["period edges"].astype("int64"),
        *(data[f"{name} rows"] for name in problem.measures),
    )[2:]
    found: dict[str, dict[str, Any]] = {name: {} for name in problem.measures}
    for (name, column), output in zip(wanted, picked, strict=True):
        found[name][column] = output
    return found


def _reported(
    problem: Problem, columns: dict[str, Any], values: dict[str, Any], data: dict[str, Any]
) -> tuple[Any, tuple[Any, ...]]:
    """The expected notified cases, after the seasons and the changes in reporting."""
    timeline, variation, cases = problem.timeline, problem.variation, problem.model.cases
    shifts = [weighted(SEASONS, values, data["seasonal waves"])] if variation.seasonal else []
    walks = {}
    for parameter in timeline.reporting:
        if parameter in problem.model.over_time.trends:
            usual = on_trend(problem.model, parameter, values, data[f"{cases} years"], pt)
            shifts.append(pt.log(usual / values[parameter]))
        shifts.append(variation.shift(parameter, values, 0.0, data.get(f"{parameter} steps")))
        if parameter in variation.vary:
            strides, at = values[scale_of(parameter)] * data[f"{parameter} strides"], data[f"{parameter} nodes"]
            walks[parameter] = strides, at, pt.cumsum(strides * values[innovations_of(parameter)])[at]
    shifts += [walked for parameter, (_, _, walked) in walks.items() if parameter != timeline.kalman_walk]
    mean = columns[expected(cases)] * pt.exp(sum(shifts)) if shifts else columns[expected(cases)]
    if timeline.kalman_walk is None:
        return mean, ()
    strides, at, walked = walks[timeline.kalman_walk]
    aimed = kalman.aim(data[f"{cases} values"], mean + TINY, columns.get(dispersion(cases), 0.0), pt)
    return mean * pt.exp(walked), (strides, at, *aimed)


def _declare(name: str, prior: Prior) -> Any:
    """The transform is stated, to match `unconstrain`: PyMC gives LogitNormal none by itself."""
    transforms = pm.distributions.transforms
    usual = {(-math.inf, math.inf): None, (0.0, math.inf): transforms.log, (0.0, 1.0): transforms.logodds}
    bounds = [np.float64(bound) if math.isfinite(bound) else None for bound in prior.support]
    transform = usual[prior.support] if prior.support in usual else transforms.Interval(*bounds)
    arguments = {key: np.float64(value) for key, value in prior.arguments}
    return getattr(pm, prior.family)(name, default_transform=transform, **arguments)
