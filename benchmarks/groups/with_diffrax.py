"""The log density of gradients.py in NumPyro with diffrax. Prints the figures of the cheaper of two modes as JSON."""

import json
import sys
import time
from functools import partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

_REPEATS = 20


def slopes(time: Any, state: Any, rates: Any) -> Any:
    (S, E, L, I), (beta, fast, slow, cure) = state[0], rates
    infection, early = beta * I.sum() / state[0].sum() * S, fast * (1 + np.arange(len(S)) / len(S)) * E
    onsets = early + slow * L
    change = jnp.stack([-infection, infection - 0.9 * E - early, 0.9 * E - slow * L + cure * I, onsets - cure * I])
    return change - 0.015 * state[0], onsets.sum()


def log_density(groups: int, adjoint: Any, point: Any) -> Any:
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(slopes),
        diffrax.Tsit5(),
        t0=0.0,
        t1=20.0,
        dt0=0.5,
        y0=(np.outer([700_000, 6000, 293_000, 1000], np.full(groups, 1 / groups)), 0.0),
        args=jnp.exp(point),
        saveat=diffrax.SaveAt(ts=np.arange(21.0), fn=lambda time, state, rates: state[1]),
        stepsize_controller=diffrax.PIDController(rtol=1e-6, atol=1e-6),
        adjoint=adjoint,
        throw=False,
    )
    prior = dist.Normal(np.log([6.0, 0.1, 0.001, 0.7]), 1).log_prob(point)
    return prior.sum() + dist.Poisson(jnp.diff(solution.ys)).log_prob(1000).sum()


def measured(gradient: Any, point: list[float]) -> tuple[float, float, list[float]]:
    evaluate, points = jax.jit(partial(jax.lax.map, gradient)), np.tile(point, (_REPEATS, 1))
    times = []
    for _ in range(16):
        began = time.process_time()
        found = np.asarray(evaluate(points))
        times.append(time.process_time() - began)
    return times[0], float(np.median(times[1:])) / _REPEATS * 1e6, found[0].tolist()


if __name__ == "__main__":
    numpyro.enable_x64()
    density, point = partial(log_density, int(sys.argv[1])), json.loads(sys.argv[2])
    modes = (
        jax.jacfwd(partial(density, diffrax.ForwardMode())),
        jax.grad(partial(density, diffrax.RecursiveCheckpointAdjoint(32))),
    )
    print(json.dumps(min((measured(mode, point) for mode in modes), key=lambda figures: figures[1])))
