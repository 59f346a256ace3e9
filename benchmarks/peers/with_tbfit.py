"""tbfit's compilation, sampling and gradient on their own. Only this file uses the package's internals."""

import ctypes
from typing import Any

import numba
import numpy as np
from task import CHAINS, PROBLEMS, SCHOOL, TARGET_ACCEPT, Array, Gradients, Sampler, Task, cpu_seconds, serve

from tbfit.inference.backend.density import compile_density
from tbfit.inference.prior import draw_prior, starting_points
from tbfit.inference.sampler import sample
from tbfit.inference.settings import Settings
from tbfit.model.priors import unconstrain
from tbfit.workflows.problems import set_up

_PROBES = 8
_REPEATS = 100
_BOYS = 763


def describe(name: str) -> dict[str, Any]:
    """What the peers are given, and the log density and gradients that they must match at the probes."""
    problem = set_up(*PROBLEMS[name])
    starts = starting_points(problem, draw_prior(problem, np.random.default_rng(0)))
    data = {measure: series.values.tolist() for measure, series in problem.series.items()}
    data["times"] = [float(end) for end in range(1, len(problem.periods) + 1)]
    if name == SCHOOL:
        data["population"] = _BOYS
    else:
        data |= {
            "population": problem.table.population,
            "survived": problem.series["resistant"].conditions.trials.tolist(),
        }
    values, slopes = zip(*map(compile_density(problem), starts[:_PROBES]), strict=True)
    return {
        "given": {"data": data, "starts": starts.tolist(), "probes": starts[:_PROBES].tolist()},
        "parameters": list(problem.roles.priors),
        "values": values,
        "slopes": np.array(slopes).tolist(),
    }


def compile_sampler(task: Task) -> Sampler:
    problem, rng = set_up(*PROBLEMS[task.problem]), np.random.default_rng(task.seed)
    starts = starting_points(problem, draw_prior(problem, rng))
    density = compile_density(problem)
    settings = Settings(chains=CHAINS, tune=task.tune, draws=task.draws, target_accept=TARGET_ACCEPT)

    def run() -> tuple[Array, int]:
        chains = sample(problem, density, starts, settings, rng, lambda _: None)
        points = [unconstrain(chains.draws[name], prior.support) for name, prior in problem.roles.priors.items()]
        return np.stack(points, axis=-1), int(chains.statistics["diverging"].sum())

    return run


def gradients(task: Task) -> Gradients:
    """Timed in a compiled loop, as the sampler calls it."""
    density, probes = compile_density(set_up(*PROBLEMS[task.problem])), np.array(task.probes)
    logp = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(density.logp.address)
    values, slopes = np.empty(len(probes)), np.empty_like(probes)

    @numba.njit
    def evaluate(probes: Array, values: Array, slopes: Array, data: Any) -> None:
        for _ in range(_REPEATS):
            for i in range(len(probes)):
                logp(probes.shape[1], probes[i].ctypes, slopes[i].ctypes, values[i:].ctypes, data.ctypes)

    seconds = cpu_seconds(lambda: evaluate(probes, values, slopes, density.pointers))
    return Gradients(values, slopes, seconds / _REPEATS / len(probes))


if __name__ == "__main__":
    serve(gradients, compile_sampler)
