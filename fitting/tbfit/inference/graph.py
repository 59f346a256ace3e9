"""The PyMC model of a problem."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from tbfit.inference.backend.solver_op import Solve, run_in_numba
from tbfit.inference.data import data_of, measures_of_burden
from tbfit.inference.likelihood import columns_of, distribution_of
from tbfit.inference.problem import Conditions, Problem
from tbfit.inference.simulator import expected, headcount_of
from tbfit.model.priors import Prior
from tbfit.observation.families import Family
from tbfit.timevarying.reporting import beyond_reporting, on_trend
from tbfit.timevarying.variation import SEASONS, innovations_of, scale_of, weighted

# PyTensor's settings for a fit, whatever the user's are. With no `cxx`, it calls no C++ compiler to fold constants.
FLAGS = {"floatX": "float64", "cast_policy": "custom", "warn_float64": "ignore", "cxx": ""}


@dataclass(frozen=True)
class ModelGraph:
    """`inputs` has the data, and a variable of its own for each parameter and each walk's innovations."""

    model: pm.Model
    inputs: dict[str, Any]
    families: dict[str, Family]


def build_model(problem: Problem) -> pm.Model:
    run_in_numba()
    if pytensor.config.floatX != "float64":
        warnings.warn(
            "tbfit's models are in double precision. To sample this one, set pytensor.config.floatX = 'float64'.",
            stacklevel=2,
        )
    with pytensor.config.change_flags(floatX="float64"):  # with float32, PyMC would keep counts in 16 bits
        return build_graph(problem).model


def build_graph(problem: Problem) -> ModelGraph:
    """What this rests on, besides its inputs, must be in the key of `listings_of` in backend/density.py."""
    timeline, families = problem.timeline, {}
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in data_of(problem).items()}
        values = {name: data["fixed values"][index] for index, name in enumerate(problem.simulator.constants)}
        values |= {name: _declare(name, prior) for name, prior in problem.roles.priors.items()}
        values = problem.simulator.with_early_values(values, pt)
        values = {name: pt.identity(pt.as_tensor(value, dtype="float64")) for name, value in values.items()}
        for parameter in timeline.walks:
            name = innovations_of(parameter)
            values[name] = pm.Normal(name, shape=data[f"{parameter} strides"].shape)
        for name, columns in _solve(problem, values, data).items():
            if f"{name} people" in data:
                people = data[f"{name} people"] / columns[headcount_of(problem.model.measures[name])]
                columns[expected(name)] *= people
            if name == problem.model.cases:
                columns[expected(name)] = _reported(problem, columns, values, data)
            if name in measures_of_burden(problem):
                for share in timeline.reporting:
                    usual = on_trend(problem.model, share, values, data.get(f"{name} years"), pt)
                    shift = _shift(problem, share, f"{name} {share}", values, data)
                    columns[expected(name)] *= beyond_reporting(problem.model, share, usual, shift, pt)
            earlier = {other: data[f"{name} after {other}"] for other in problem.earlier(name)}
            trials, spans, variances = (data.get(f"{name} {part}") for part in ("trials", "spans", "variances"))
            families[name] = distribution_of(problem, name, columns, Conditions(trials, earlier, spans, variances), pt)
            families[name].variable(pm, name, data[f"{name} values"])
    return ModelGraph(model, data | values, families)


def _shift(problem: Problem, parameter: str, prefix: str, values: dict[str, Any], data: dict[str, Any]) -> Any:
    """The log of a parameter's change since the start, in the windows that the data under `prefix` are for."""
    walked = None
    if parameter in problem.timeline.walks:
        walked = (data[f"{prefix} basis"] * values[innovations_of(parameter)]).sum(1)
    return problem.variation.shift(parameter, values, walked, data.get(f"{prefix} steps"))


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


def _reported(problem: Problem, columns: dict[str, Any], values: dict[str, Any], data: dict[str, Any]) -> Any:
    """The expected notified cases, after the seasons and the changes in reporting."""
    timeline, variation, cases = problem.timeline, problem.variation, problem.model.cases
    shifts = [weighted(SEASONS, values, data["seasonal waves"])] if variation.seasonal else []
    for parameter in timeline.reporting:
        if parameter in problem.model.over_time.trends:
            usual = on_trend(problem.model, parameter, values, data[f"{cases} years"], pt)
            shifts.append(pt.log(usual / values[parameter]))
        shifts.append(variation.shift(parameter, values, 0.0, data.get(f"{parameter} steps")))
        if parameter in variation.vary:
            strides = values[scale_of(parameter)] * data[f"{parameter} strides"]
            shifts.append(pt.cumsum(strides * values[innovations_of(parameter)])[data[f"{parameter} nodes"]])
    return columns[expected(cases)] * pt.exp(sum(shifts)) if shifts else columns[expected(cases)]


def _declare(name: str, prior: Prior) -> Any:
    """The transform is stated, to match `unconstrain`: PyMC gives LogitNormal none by itself."""
    transforms = pm.distributions.transforms
    usual = {(-math.inf, math.inf): None, (0.0, math.inf): transforms.log, (0.0, 1.0): transforms.logodds}
    bounds = [np.float64(bound) if math.isfinite(bound) else None for bound in prior.support]
    transform = usual[prior.support] if prior.support in usual else transforms.Interval(*bounds)
    arguments = {key: np.float64(value) for key, value in prior.arguments}
    return getattr(pm, prior.family)(name, default_transform=transform, **arguments)
