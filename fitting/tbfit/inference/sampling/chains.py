"""Run several chains at once. They warm up together, and so learn one metric from all their draws."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.cores import usable_cores
from tbfit.inference.backend.density import Density
from tbfit.inference.sampling import nuts
from tbfit.inference.sampling.metric import Metric
from tbfit.inference.settings import Settings
from tbfit.ode.system import call_compiled

_ROUNDS = 0.05, 0.15, 0.4, 0.8, 1.0  # where in the warm-up each ends; the last adapts only the step
_BENT = 0.7
_BATCH = 100  # draws of a chain between two looks at the progress and at Ctrl+C


@dataclass(frozen=True)
class Chains:
    """Where the chains stand, (chain, size), and what they have learnt."""

    points: Array
    metric: Metric
    step: float


@dataclass(frozen=True)
class Run:
    """Arrays of (chain, draw), after the warm-up. `cost` counts the gradients that were taken, warm-up included."""

    points: Array
    gradients: Array
    statistics: Mapping[str, NDArray[Any]]
    cost: int
    end: Chains


def run_chains(
    density: Density, start: Chains, settings: Settings, rng: np.random.Generator, on_progress: Callable[[float], None]
) -> Run:
    generators, done, used = rng.spawn(settings.chains), 0, 0
    workspaces = [density.workspace.copy() for _ in generators]

    def advance(chains: Chains, count: int, target_accept: float) -> tuple[Chains, Array, Array, Array]:
        nonlocal done, used

        def one(chain: int) -> tuple[Array, Array, float]:
            return _chain(density, workspaces[chain], chains, chain, count, target_accept, generators[chain])

        draws, statistics, steps = map(np.array, zip(*pool.map(one, range(settings.chains)), strict=True))
        points, gradients = chains.metric.points(draws[:, :, 0]), chains.metric.gradients(draws[:, :, 1])
        done, used = done + count, used + int(statistics[:, :, nuts.GRADIENTS].sum())
        on_progress(done / (settings.tune + settings.draws))
        return replace(chains, points=points[:, -1], step=float(np.median(steps))), points, gradients, statistics

    with ThreadPoolExecutor(min(settings.chains, usable_cores())) as pool:
        chains, seen, target_accept = start, list[list[Array]](), settings.target_accept
        for share in _ROUNDS:
            if (count := round(share * settings.tune) - done) > 0:
                if share == _ROUNDS[-2] and _is_bent(chains, target_accept):
                    target_accept = (1 + target_accept) / 2
                chains, *drawn, _ = advance(chains, count, target_accept)
                seen = [*seen[-1:], [np.concatenate(each) for each in drawn]]
                if share < 1:
                    learnt = chains.metric.learnt_from(*map(np.concatenate, zip(*seen, strict=True)))
                    chains = replace(chains, metric=learnt)
        batches = []
        for first in range(0, settings.draws, _BATCH):
            chains, *batch = advance(chains, min(_BATCH, settings.draws - first), 0.0)
            batches.append(batch)
    points, gradients, statistics = (np.concatenate(part, axis=1) for part in zip(*batches, strict=True))
    return Run(points, gradients, _named(statistics), used, chains)


def _is_bent(chains: Chains, target_accept: float) -> bool:
    """Whether the step is far shorter than a normal posterior would need, even under the learnt metric.

    The curvature then differs from place to place, and chains stick where it is high unless the step is shorter still.
    For a standard normal posterior of size d, a step of length h changes the energy by about h^3 sqrt(d) / 5.
    """
    usual = (-5 * math.log(target_accept) / math.sqrt(chains.points.shape[1])) ** (1 / 3)
    return chains.step < _BENT * usual


def _chain(
    density: Density,
    workspace: Array,
    chains: Chains,
    chain: int,
    count: int,
    target_accept: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Positions and gradients (count, 2, size), the statistics, and the step's length at the end."""
    metric, size = chains.metric, chains.points.shape[1]
    draws, statistics = np.empty((count, 2, size)), np.empty((count, len(nuts.STATISTICS)))
    step = call_compiled(
        nuts.run_chain,
        *(density.address, density.header, workspace),
        *(size, len(metric.axes), metric.centre, metric.scales, np.append(metric.axes, metric.axes.T)),
        *(metric.factors - 1, metric.positions(chains.points[chain]), chains.step, target_accept),
        *(count, rng.standard_normal((count, size)), rng.random((count, nuts.UNIFORMS)), draws, statistics),
    )
    return draws, statistics, step


def _named(statistics: Array) -> dict[str, NDArray[Any]]:
    """Under ArviZ's names. A trajectory that met a failed solve also counts as diverging."""
    found = dict(zip(nuts.STATISTICS, np.moveaxis(statistics, -1, 0).copy(), strict=True))
    ending = found.pop("ending")
    found |= {name: found[name].astype(np.uint64) for name in ("tree_depth", "n_steps")}
    found["diverging"], found["failed_solve"] = ending >= nuts.DIVERGED, ending == nuts.UNSOLVED
    return found | {"reached_max_treedepth": ending == nuts.GOING}
