"""The PyMC model of a problem."""

import math
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from tbfit.inference.backend.solver_op import Solve
from tbfit.inference.data import data_of
from tbfit.inference.likelihood import TINY, Law, columns_of, law_of
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation import kalman
from tbfit.inference.reparameterisation.spectral import MODES, PRECISIONS, RESPONSE
from tbfit.inference.simulator import dispersion, expected, headcount_of
from tbfit.model.priors import Prior
from tbfit.model.symbolic import NOTIFIED
from tbfit.timevarying.parameters import TRANSMISSION
from tbfit.timevarying.timeline import REVERTED
from tbfit.timevarying.variation import SEASONS, innovations_of, weighted


def build_model(problem: Problem) -> pm.Model:
    if pytensor.config.floatX != "float64":
        warnings.warn(
            "tbfit's models are in double precision. To sample this one, set pytensor.config.floatX = 'float64'.",
            stacklevel=2,
        )
    with pytensor.config.change_flags(floatX="float64"):  # with float32, PyMC would keep counts in 16 bits
        return build_graph(problem)[0]


def build_graph(problem: Problem) -> tuple[pm.Model, tuple[Any, ...]]:
    """The model and, if a walk is guided, what `Smooth` or `ease` needs besides its normals."""
    timeline = problem.timeline
    guidance: tuple[Any, ...] = ()
    with pm.Model() as model:
        data = {name: pm.Data(name, values) for name, values in data_of(problem).items()}
        values = {name: data["fixed values"][index] for index, name in enumerate(problem.simulator.constants)}
        values |= {name: _declare(name, prior) for name, prior in problem.roles.priors.items()}
        for parameter in timeline.walks:
            values[innovations_of(parameter)] = pm.Normal(
                innovations_of(parameter), shape=data[f"{parameter} strides"].shape
            )
        for name, columns in _solve(problem, values, data).items():
            if f"{name} people" in data:
                people = data[f"{name} people"] / columns[headcount_of(problem.model.measures[name])]
                columns[expected(name)] *= people
            if name == NOTIFIED:
                columns[expected(name)], guidance = _reported(problem, columns, values, data)
            earlier = {other: data[f"{name} after {other}"] for other in problem.earlier(name)}
            spans, variances = data.get(f"{name} spans"), data.get(f"{name} variances")
            _observe(name, law_of(problem, name, columns, earlier, spans, pt, variances), data)
        if timeline.is_spectral:
            guidance = (
                problem.variation.scale(TRANSMISSION, values) * _response(problem, values, data),
                data[MODES],
                data[PRECISIONS],
            )
    return model, guidance


def _response(problem: Problem, values: dict[str, Any], data: dict[str, Any]) -> Any:
    """From a solve of no length, which does not rest on the walk."""
    system, nowhere = problem.simulator.system, np.zeros((1, 2), dtype=np.int64)
    inputs = pt.stack([values[name] for name in problem.roles.priors]), np.zeros((len(system.scheduled), 1))
    solve = Solve(system, [(0, system.columns.index(RESPONSE))])
    return solve(*inputs, data["fixed values"], np.zeros(1), nowhere, nowhere[:, 0])[2][0]


def _solve(problem: Problem, values: dict[str, Any], data: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """For each measure, the solver's columns at its periods."""
    system, timeline = problem.simulator.system, problem.timeline
    schedule = []
    for parameter in timeline.driving:
        walked = (
            (data[f"{parameter} basis"] * values[innovations_of(parameter)]).sum(1)
            if parameter in timeline.walks
            else None
        )
        schedule.append(problem.variation.shift(parameter, values, walked, data.get(f"{parameter} steps")))
    schedule += [data[REVERTED]] if timeline.reverts_to_mean else []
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
    """The expected notified cases, after the seasons and the changes in detection."""
    timeline, variation = problem.timeline, problem.variation
    shifts = [weighted(SEASONS, values, data["seasonal waves"])] if variation.seasonal else []
    walks = {}
    for parameter in timeline.reporting:
        shifts.append(variation.shift(parameter, values, 0.0, data.get(f"{parameter} steps")))
        if parameter in variation.vary:
            strides, at = variation.scale(parameter, values) * data[f"{parameter} strides"], data[f"{parameter} nodes"]
            walks[parameter] = strides, at, pt.cumsum(strides * values[innovations_of(parameter)])[at]
    shifts += [walked for parameter, (_, _, walked) in walks.items() if parameter != timeline.kalman_walk]
    mean = columns[expected(NOTIFIED)] * pt.exp(sum(shifts)) if shifts else columns[expected(NOTIFIED)]
    if timeline.kalman_walk is None:
        return mean, ()
    strides, at, walked = walks[timeline.kalman_walk]
    aimed = kalman.aim(data[f"{NOTIFIED} values"], mean + TINY, columns.get(dispersion(NOTIFIED), 0.0), pt)
    return mean * pt.exp(walked), (strides, at, *aimed)


def _declare(name: str, prior: Prior) -> Any:
    """The transform is stated, to match `unconstrain`: PyMC gives LogitNormal none by itself."""
    transforms = pm.distributions.transforms
    usual = {(-math.inf, math.inf): None, (0.0, math.inf): transforms.log, (0.0, 1.0): transforms.logodds}
    bounds = [np.float64(bound) if math.isfinite(bound) else None for bound in prior.support]
    transform = usual[prior.support] if prior.support in usual else transforms.Interval(*bounds)
    arguments = {key: np.float64(value) for key, value in prior.arguments}
    return getattr(pm, prior.family)(name, default_transform=transform, **arguments)


def _observe(name: str, law: Law, data: dict[str, Any]) -> None:
    observed = {"observed": data[f"{name} values"]}
    if law.is_estimate:
        pm.LogNormal(name, mu=pt.log(law.centre), sigma=pt.sqrt(law.dispersion), **observed)
    elif not law.is_split and law.dispersion is None:
        pm.Poisson(name, mu=law.centre, **observed)
    elif not law.is_split:
        pm.NegativeBinomial(name, mu=law.centre, alpha=1 / law.dispersion, **observed)
    elif law.dispersion is None:
        pm.Binomial(name, n=data[f"{name} trials"], p=law.centre, **observed)
    else:
        alpha, beta = law.beta_shapes
        pm.BetaBinomial(name, n=data[f"{name} trials"], alpha=alpha, beta=beta, **observed)
