import dataclasses
import tomllib
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import sympy
from scipy.integrate import solve_ivp

import tbfit
from tbfit.ode.grid import TimeGrid
from tbfit.ode.system import Outputs, build_system

ROOT = Path(__file__).parents[1]
SCHOOL_MODEL = ROOT / "docs/examples/boarding-school.toml"
SCHOOL_TABLE = ROOT / "docs/examples/boarding-school.csv"


@cache
def fitted(table, model):
    return tbfit.fit(table, model)


def school(**changes):
    """The boarding-school model as a dict, with some of its sections changed."""
    content = tomllib.loads(SCHOOL_MODEL.read_text())
    return content | {key: content.get(key, {}) | value for key, value in changes.items()}


def prior_draws(problem, size, seed=0, central=0.98):
    rng, tail = np.random.default_rng(seed), (1 - central) / 2
    return {name: prior.quantile(rng.uniform(tail, 1 - tail, size)) for name, prior in problem.roles.priors.items()}


def random_parameters(model, rng):
    """Every parameter at a value of its own, so that no term of an equation is hidden by a 0 or a 1."""
    return {name: rng.uniform(0.05, 0.95) for name in model.parameters} | {"population": 10.0}


def published(model):
    values = {name: parameter.value for name, parameter in model.parameters.items() if parameter.value is not None}
    return values | {"population": sum(compartment.published or 0 for compartment in model.compartments.values())}


@cache
def _plain_system(model):
    free_start = dataclasses.replace(model, initial={c: sympy.Symbol(f"{c} start") for c in model.compartments})
    inputs = [*model.parameters, "population", *(f"{c} start" for c in model.compartments)]
    return build_system(free_start, free=[], constant=inputs, derived={}, outputs=Outputs({}, {}, {}))


def simulate(model, values, start, times):
    """tbfit's trajectory from any state at any parameter values: (times, compartments)."""
    inputs = dict.fromkeys(model.parameters, 0.0) | values
    inputs |= {f"{name} start": people for name, people in zip(model.compartments, start, strict=True)}
    solution = _plain_system(model).solve(inputs, TimeGrid.of([(time, time) for time in times]))
    return np.stack([solution.columns[name][0] for name in model.compartments], axis=1)


def scipy_path(rhs, values, start, times):
    v = SimpleNamespace(**values)
    path = solve_ivp(lambda t, y: rhs(y, v), (0, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-14)
    return path.y.T


def draw(solution, index):
    return {name: values[index] for name, values in solution.start.items()}


def steady(count="lam"):
    """Poisson counts at a constant rate with a Gamma(4, 0.2) prior, for which everything has a closed form."""
    parameters = {"beta": {"value": 2}, "gamma": {"value": 0.5}, "lam": {"prior": "Gamma(alpha=4, beta=0.2)"}}
    return school(parameters=parameters, measures={"notified": {"count": count}})


STEADY_COUNTS = pd.DataFrame({"day": range(1, 11), "cases": [18, 25, 21, 16, 22, 27, 19, 20, 24, 17]})
