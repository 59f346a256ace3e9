"""The gradient of the same log densities with `pymc.ode`, which is too slow to sample them with."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy.integrate
from equations import LEAST_DISPERSION, NOISE_RATES, TUBERCULOSIS, school_slopes
from pymc.ode import DifferentialEquation
from task import RTOL, SCHOOL, Gradients, Task, cpu_seconds, serve


def solve(task: Task, slopes: Callable[..., list[Any]], state: list[Any], rates: list[Any]) -> Any:
    equation = DifferentialEquation(
        lambda y, t, rates: slopes(y, rates, task.data["population"]),
        task.data["times"],
        n_states=len(state),
        n_theta=len(rates),
    )
    return equation(state, rates)


def school(task: Task) -> None:
    rates = pm.TruncatedNormal("rates", mu=np.array([2, 0.4]), sigma=np.array([1, 0.5]), lower=0)
    phi_inv = pm.Exponential("phi_inv", lam=5)
    y = solve(task, school_slopes, [task.data["population"] - 1.0, 1.0], [rates[0], rates[1]])
    pm.NegativeBinomial(
        "in_bed", mu=y[:, 1] + 1e-12, alpha=1 / (phi_inv + LEAST_DISPERSION), observed=task.data["in_bed"]
    )


def tuberculosis(task: Task) -> None:
    model, data = TUBERCULOSIS[task.problem], task.data
    free = pm.Normal("free", np.array(model.centre), np.array(model.spread))
    noise = pm.Gamma("noise", alpha=2, beta=np.array(NOISE_RATES))
    start = model.start(free, data["population"], pt)
    y = solve(task, model.slopes, start.state, start.rates)
    mean, died, resistant = start.expectations(y - pt.concatenate([pt.stack(start.state)[None], y[:-1]]))
    sizes = 1 / (noise**2 + LEAST_DISPERSION)
    pm.NegativeBinomial("notified", mu=mean, alpha=sizes[0], observed=data["notified"])
    for name, share, size, trials in (
        ("died", died, sizes[1], "notified"),
        ("resistant", resistant, sizes[2], "survived"),
    ):
        pm.BetaBinomial(name, n=data[trials], alpha=size / (1 - share), beta=size / share, observed=data[name])


def gradients(task: Task) -> Gradients:
    # pymc.ode has no option for tolerances, and SciPy's defaults are tighter than the others'.
    scipy.integrate.odeint = partial(scipy.integrate.odeint, rtol=RTOL, atol=task.atol)
    with pm.Model() as model:
        (school if task.problem == SCHOOL else tuberculosis)(task)
    function, probes = model.logp_dlogp_function(ravel_inputs=True), np.array(task.probes)
    function.set_extra_values({})
    values, slopes = zip(*map(function, probes), strict=True)
    seconds = cpu_seconds(lambda: [function(probe) for probe in probes])
    return Gradients(np.array(values), np.array(slopes), seconds / len(probes))


if __name__ == "__main__":
    serve(gradients)
