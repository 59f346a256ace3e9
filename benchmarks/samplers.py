"""Gradients for each effective draw: tbfit's sampler, and nutpie's NUTS with each of its metrics.

    python benchmarks/samplers.py [PROBLEM ...]

All sample the same density, reparameterisations included, with four chains of 1,000 draws from starts near the mode.
The count includes the warm-up, which is 400 steps for nutpie. ESS is the smallest bulk ESS of a parameter.
"""

import sys
from functools import partial

import numpy as np
import nutpie
from arviz_stats.base import array_stats
from burden.countries import table_of
from nutpie.compiled_pyfunc import from_pyfunc

from tbfit.inference.prior import draw_prior, starting_points
from tbfit.inference.sampler import Sampler
from tbfit.inference.settings import full_effort
from tbfit.workflows.problems import set_up

PROBLEMS = {
    "north-shoa": lambda: set_up("north-shoa", "north-shoa"),
    "mseir": lambda: set_up("north-shoa", "mseir"),
    "ethiopia": lambda: set_up(table_of("ETH"), "reference"),
}
NUTPIE = ("diag", 0.85), ("low_rank", 0.85), ("low_rank", 0.95)


def cell(points: np.ndarray, gradients: int, divergences: int) -> str:
    ess = array_stats.ess(points, chain_axis=0, draw_axis=1, method="bulk").min()
    return f"{gradients / ess:.0f} ({divergences})"


def with_nutpie(sampler: Sampler, parameters: int, adaptation: str, target_accept: float) -> str:
    mode = sampler.modes[0]
    size = len(mode.metric.centre)
    model = from_pyfunc(
        size,
        make_logp_fn=lambda: sampler.density,
        make_expand_fn=lambda *seeds: lambda point: {"point": np.array(point)},
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(size,)],
        expanded_names=["point"],
        make_initial_point_fn=lambda seed: mode.draw(sampler.density, np.random.default_rng(seed)),
    )
    # One core, as the density has one workspace.
    sample = partial(nutpie.sample, model, draws=1000, tune=400, chains=4, cores=1, seed=1, progress_bar=False)
    trace = sample(adaptation=adaptation, target_accept=target_accept)
    gradients = int(trace.sample_stats["n_steps"].sum() + trace.warmup_sample_stats["n_steps"].sum())
    return cell(
        trace.posterior["point"].to_numpy()[..., :parameters], gradients, int(trace.sample_stats.diverging.sum())
    )


def main(names: list[str]) -> None:
    print("| Problem | tbfit |", " | ".join(f"nutpie, {metric}, {target}" for metric, target in NUTPIE), "|")
    for name in names or PROBLEMS:
        problem, rng = PROBLEMS[name](), np.random.default_rng(1)
        sampler, priors = Sampler(problem, starting_points(problem, draw_prior(problem, rng))), problem.roles.priors
        ours = sampler.sample(full_effort(1000).schedule[0], rng, lambda _: None)
        points = np.stack([ours.draws[each] for each in priors], axis=-1)
        cells = [cell(points, ours.gradients, ours.statistics["diverging"].sum())]
        cells += [with_nutpie(sampler, len(priors), *settings) for settings in NUTPIE]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
