"""tbfit's compilation, sampling and gradient on their own. Only this file uses the package's internals."""

from typing import Any

import numba
import numpy as np
from task import PROBLEMS, REFERENCE, RUNGE_KUTTA_STEPS, SCHOOL, Array, Gradients, Sampler, Task, cpu_seconds, serve

from tbfit.inference import sampler
from tbfit.inference.prior import draw_prior, starting_points
from tbfit.inference.problem import Problem
from tbfit.inference.settings import full_effort
from tbfit.model.priors import unconstrain
from tbfit.ode.native import call
from tbfit.workflows.problems import set_up

_PROBES, _STARTS = 8, 40
_REPEATS = 100
_BOYS = 763


def prepared(name: str, seed: int) -> tuple[Problem, Array]:
    table, model, options = PROBLEMS[name]
    problem = set_up(table, model, **options)
    return problem, starting_points(problem, draw_prior(problem, np.random.default_rng(seed)))


def describe(name: str) -> dict[str, Any]:
    """What the peers are given, and the log density and gradients that they must match at the probes.

    Their starts and the probes are draws from the normal approximation at the mode, as are tbfit's starts.
    """
    problem, candidates = prepared(name, 0)
    ours, rng = sampler.Sampler(problem, candidates), np.random.default_rng(0)
    starts = np.array([ours.modes[0].draw(ours.density, rng) for _ in range(_STARTS)])
    data = {measure: series.values.tolist() for measure, series in problem.series.items()}
    data["times"] = [float(end) for end in range(1, len(problem.periods) + 1)]
    data["population"] = _BOYS if name == SCHOOL else problem.table.population
    if name == REFERENCE:
        data["people"] = problem.timeline.people(problem.periods, at_end=False).tolist()
        data |= {"first_year": problem.periods[0].start.year, "steps": RUNGE_KUTTA_STEPS}
    elif name != SCHOOL:
        data["survived"] = problem.series["resistant"].conditions.trials.tolist()
    values, slopes = zip(*map(ours.density, starts[:_PROBES]), strict=True)
    return {
        "given": {"data": data, "starts": starts.tolist(), "probes": starts[:_PROBES].tolist()},
        "parameters": list(problem.roles.priors),
        "values": values,
        "slopes": np.array(slopes).tolist(),
    }


def compile_sampler(task: Task) -> Sampler:
    """The search for the mode counts as sampling."""
    problem, starts = prepared(task.problem, task.seed)
    sampler.build_density(problem)(starts[0])
    settings, rng = full_effort(task.draws).schedule[0], np.random.default_rng(task.seed)

    def run() -> tuple[Array, int]:
        sample = sampler.Sampler(problem, starts).sample(settings, rng, lambda _: None)
        points = [unconstrain(sample.draws[name], prior.support) for name, prior in problem.roles.priors.items()]
        return np.stack(points, axis=-1), int(sample.statistics["diverging"].sum())

    return run


@numba.njit
def _evaluate(address: int, header: Any, workspace: Array, probes: Array, values: Array, slopes: Array) -> None:
    for _ in range(_REPEATS):
        for i in range(len(probes)):
            values[i] = call(address, (header, workspace, probes[i], slopes[i], 1))


def gradients(task: Task) -> Gradients:
    """Timed in a compiled loop, as the sampler calls it."""
    density, probes = sampler.Sampler(*prepared(task.problem, 0)).density, np.array(task.probes)
    values, slopes = np.empty(len(probes)), np.empty_like(probes)
    seconds = cpu_seconds(lambda: _evaluate(density.address, density.header, density.workspace, probes, values, slopes))
    return Gradients(values, slopes, seconds / _REPEATS / len(probes))


if __name__ == "__main__":
    serve(gradients, compile_sampler)
