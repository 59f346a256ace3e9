"""The problems in NumPyro with diffrax. A whole chain is one compiled function, and each runs on a host device."""

from collections.abc import Callable
from functools import partial
from typing import Any

import diffrax
import equinox
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from equations import LEAST_DISPERSION, NOISE_RATES, TUBERCULOSIS, school_slopes
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import potential_energy
from reference_in_jax import log_density
from task import CHAINS, MAX_STEPS, REFERENCE, RTOL, SCHOOL, Array, Gradients, Sampler, Task, cpu_seconds, serve

_REPEATS = 10
# The solver and adjoint with the cheapest gradient. Reverse mode wins where there are many parameters.
_METHODS = {
    "north-shoa": (diffrax.Bosh3(), diffrax.ForwardMode()),
    "two-strain": (diffrax.Tsit5(), diffrax.RecursiveCheckpointAdjoint(checkpoints=32)),
    SCHOOL: (diffrax.Tsit5(), diffrax.ForwardMode()),
}


def is_forward(task: Task) -> bool:
    return task.problem != REFERENCE and isinstance(_METHODS[task.problem][1], diffrax.ForwardMode)


def solve(task: Task, slopes: Callable[..., list[Any]], state: jax.Array, rates: Any, in_range: Any) -> jax.Array:
    times, population = task.data["times"], task.data["population"]
    solver, adjoint = _METHODS[task.problem]
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, rates: jnp.stack(slopes(y, rates, population))),
        solver,
        t0=0.0,
        t1=times[-1],
        dt0=0.5,
        y0=jnp.where(in_range, state, 1.0),  # spares a rejected point a long solve
        args=jnp.where(in_range, rates, 0.0),
        saveat=diffrax.SaveAt(ts=jnp.array(times)),
        stepsize_controller=diffrax.PIDController(rtol=RTOL, atol=task.atol),
        adjoint=adjoint,
        max_steps=MAX_STEPS,
        throw=False,
    )
    numpyro.factor("solved", jnp.where(in_range & (solution.result == diffrax.RESULTS.successful), 0.0, -jnp.inf))
    return solution.ys


def school(task: Task) -> None:
    # Cutting a normal at 0 changes its density by a constant.
    positive = numpyro.sample("positive", dist.ImproperUniform(dist.constraints.positive, (), (3,)))
    numpyro.factor("rates", dist.Normal(np.array([2, 0.4]), np.array([1, 0.5])).log_prob(positive[:2]).sum())
    numpyro.factor("phi_inv", dist.Exponential(5.0).log_prob(positive[2]))
    y = solve(task, school_slopes, jnp.array([task.data["population"] - 1.0, 1.0]), positive[:2], True)
    likelihood = dist.NegativeBinomial2(y[:, 1] + 1e-12, 1 / (positive[2] + LEAST_DISPERSION))
    numpyro.sample("in_bed", likelihood, obs=np.array(task.data["in_bed"]))


def tuberculosis(task: Task) -> None:
    model, data = TUBERCULOSIS[task.problem], {name: np.array(values) for name, values in task.data.items()}
    free = numpyro.sample("free", dist.Normal(np.array(model.centre), np.array(model.spread)))
    noise = numpyro.sample("positive", dist.Gamma(2.0, np.array(NOISE_RATES)))
    start = model.start(free, task.data["population"], jnp)
    state = jnp.array(start.state)
    y = solve(task, model.slopes, state, jnp.array(start.rates), start.in_range)
    mean, died, resistant = start.expectations(jnp.diff(y, axis=0, prepend=state[None]))
    sizes = 1 / (noise**2 + LEAST_DISPERSION)
    numpyro.sample("notified", dist.NegativeBinomial2(mean, sizes[0]), obs=data["notified"])
    for name, share, size, trials in (
        ("died", died, sizes[1], "notified"),
        ("resistant", resistant, sizes[2], "survived"),
    ):
        numpyro.sample(name, dist.BetaBinomial(size / (1 - share), size / share, data[trials]), obs=data[name])


def potential(task: Task, point: jax.Array) -> jax.Array:
    if task.problem == REFERENCE:
        return -log_density(point, task.data)
    model = school if task.problem == SCHOOL else tuberculosis
    return potential_energy(model, (task,), {}, {"free": point[:-3], "positive": point[-3:]})


def compile_sampler(task: Task) -> Sampler:
    def chain(key: jax.Array, start: jax.Array) -> tuple[jax.Array, jax.Array]:
        kernel = NUTS(
            potential_fn=partial(potential, task),
            target_accept_prob=task.target_accept,
            dense_mass=task.dense,
            forward_mode_differentiation=is_forward(task),
        )
        mcmc = MCMC(kernel, num_warmup=task.tune, num_samples=task.draws, progress_bar=False)
        mcmc.run(key, init_params=start)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"]

    arguments = jax.random.split(jax.random.PRNGKey(task.seed), CHAINS), task.chain_starts
    chains = jax.pmap(chain).lower(*arguments).compile()

    def run() -> tuple[Array, int]:
        points, diverging = map(np.asarray, chains(*arguments))
        return points, int(diverging.sum())

    return run


def gradients(task: Task) -> Gradients:
    """Timed in a compiled loop, as the sampler calls it."""

    def twice(point: jax.Array) -> tuple[jax.Array, jax.Array]:
        return (-potential(task, point),) * 2

    count, probes = len(task.probes), np.tile(task.probes, (_REPEATS, 1))
    differentiate = jax.jacfwd if is_forward(task) else jax.grad
    evaluate = jax.jit(partial(jax.lax.map, differentiate(twice, has_aux=True)))
    seconds = cpu_seconds(lambda: jax.block_until_ready(evaluate(probes)))
    slopes, values = map(np.asarray, evaluate(probes))
    return Gradients(values[:count], slopes[:count], seconds / len(probes))


def shapes_alone(tree: Any) -> Any:
    """Equinox's check of a loop's arguments compares their sharding too, so reverse mode fails under `jax.pmap`."""
    return jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), tree)


if __name__ == "__main__":
    equinox._ad._strip_weak_dtype = shapes_alone
    numpyro.enable_x64()
    numpyro.set_host_device_count(CHAINS)
    numpyro.enable_validation(False)
    serve(gradients, compile_sampler)
