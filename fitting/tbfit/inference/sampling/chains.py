"""Run several chains at once. They warm up together, and so learn one metric from all their draws."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.cores import usable_cores
from tbfit.inference.backend.density import Density
from tbfit.inference.sampling import nuts
from tbfit.inference.sampling.jumps import Jumps, are_slow, learn_jumps, no_jumps
from tbfit.inference.sampling.metric import Metric
from tbfit.inference.settings import Settings
from tbfit.ode.system import call_compiled

_ROUNDS = 0.05, 0.15, 0.4, 0.8, 1.0  # where in the warm-up each ends; the last adapts only the step
_LOOKS = 0, 1, 2, 3, 5, 7, 10, 15, 22, 30  # the batches before which jumps are learnt; they then stay as they are
_LEAST_TUNE = 100  # with less, too little is learnt for timed trajectories or for jumps
_TIMED_AFTER = 0.15  # of the warm-up
# Of a timed trajectory. A standard normal variable forgets its start in pi / 2, and its square returns to it in pi. A
# skewed one takes longer over both.
_DURATION = 2.2
_USUAL_ACCEPTANCE = 0.2
_BATCH = 100  # draws of a chain between two looks at the progress and at Ctrl+C


@dataclass(frozen=True)
class Chains:
    """Where the chains stand, (chain, size), and what they have learnt. `history` has the draws of earlier runs."""

    points: Array
    metric: Metric
    step: float
    history: tuple["_Draws", ...] = ()


@dataclass(frozen=True)
class Run:
    """Arrays of (chain, draw), after the warm-up. `cost` counts the evaluations of the density, warm-up included."""

    points: Array
    gradients: Array
    statistics: Mapping[str, NDArray[Any]]
    cost: int
    end: Chains


class _Draws(NamedTuple):
    """Arrays of (chain, draw). The gradients are by the points."""

    points: Array
    gradients: Array
    statistics: Array


def run_chains(
    density: Density, start: Chains, settings: Settings, rng: np.random.Generator, on_progress: Callable[[float], None]
) -> Run:
    """Chains that prove slow go on with jumps, which are learnt from their draws so far. If they are slow even so,
    their trajectories double and are no longer timed. Chains that are run again do both from the start."""
    with ThreadPoolExecutor(min(settings.chains, usable_cores())) as pool:
        runner = _Runner(density, start, rng.spawn(settings.chains), pool)
        seen = [*start.history, _joined(_warm_up(runner, settings, on_progress)[-2:])]
        jumps, judged_from = no_jumps(start.points.shape[1]), 0
        for index, first in enumerate(range(0, settings.draws, _BATCH)):
            if index in _LOOKS and settings.tune >= _LEAST_TUNE:
                is_slow = bool(start.history) or are_slow(_joined(seen[judged_from:]).points)
                if is_slow and jumps.tries:
                    runner.duration = 0.0
                elif is_slow:
                    judged_from = len(seen)
                if is_slow or jumps.tries:
                    jumps = _learnt_jumps(runner.chains.metric, seen, jumps, rng)
            count = min(_BATCH, settings.draws - first)
            seen.append(runner.advance(count, jumps=jumps))
            on_progress((settings.tune + first + count) / (settings.tune + settings.draws))
    drawn = _joined(seen[len(start.history) + 1 :])
    end = replace(runner.chains, history=(*start.history, drawn))
    return Run(drawn.points, drawn.gradients, _named(drawn.statistics), runner.cost, end)


class _Runner:
    """Moves all the chains on together. While `duration` is 0, trajectories double."""

    def __init__(
        self, density: Density, chains: Chains, generators: Sequence[np.random.Generator], pool: ThreadPoolExecutor
    ) -> None:
        self.chains, self.cost, self.duration = chains, 0, 0.0
        self._density, self._generators, self._pool = density, generators, pool
        self._workspaces = [density.workspace.copy() for _ in generators]

    def advance(self, count: int, target_accept: float = 0.0, jumps: Jumps | None = None) -> _Draws:
        """With a `target_accept`, the step's length adapts."""
        metric, jumps = self.chains.metric, jumps or no_jumps(self.chains.points.shape[1])
        runs = self._pool.map(partial(self._chain, count, target_accept, jumps), range(len(self._generators)))
        draws, statistics, steps = map(np.array, zip(*runs, strict=True))
        points, gradients = metric.points(draws[:, :, 0]), metric.gradients(draws[:, :, 1])
        self.cost += int(statistics[:, :, nuts.GRADIENTS].sum()) + len(draws) * count * jumps.tries
        self.chains = replace(self.chains, points=points[:, -1], step=float(np.median(steps)))
        return _Draws(points, gradients, statistics)

    def _chain(self, count: int, target_accept: float, jumps: Jumps, chain: int) -> tuple[Array, Array, float]:
        """Positions and gradients (count, 2, size), the statistics, and the step's length at the end."""
        density, chains, rng = self._density, self.chains, self._generators[chain]
        metric, size = chains.metric, chains.points.shape[1]
        draws, statistics = np.empty((count, 2, size)), np.zeros((count, len(nuts.STATISTICS)))
        step = call_compiled(
            nuts.run_chain,
            *(density.address, density.header, self._workspaces[chain]),
            *(size, len(metric.axes), metric.centre, metric.scales, np.append(metric.axes, metric.axes.T)),
            *(metric.factors - 1, *jumps.arguments(count, rng)),
            *(metric.positions(chains.points[chain]), chains.step, target_accept, self.duration),
            *(count, rng.standard_normal((count, size)), rng.random((count, nuts.UNIFORMS)), draws, statistics),
        )
        return draws, statistics, step


def _warm_up(runner: _Runner, settings: Settings, on_progress: Callable[[float], None]) -> list[_Draws]:
    """Learn the metric and the step's length. Returns the draws of each round."""
    rounds, done = list[_Draws](), 0
    for share in _ROUNDS:
        if (count := round(share * settings.tune) - done) > 0:
            rounds.append(runner.advance(count, settings.target_accept))
            done += count
            on_progress(done / (settings.tune + settings.draws))
            if share >= _TIMED_AFTER and settings.tune >= _LEAST_TUNE and not runner.chains.history:
                runner.duration = _DURATION
            if share < 1:
                points, gradients, _ = map(np.concatenate, _joined(rounds[-2:]))
                runner.chains = replace(runner.chains, metric=runner.chains.metric.learnt_from(points, gradients))
    return rounds


def _learnt_jumps(metric: Metric, seen: Sequence[_Draws], last: Jumps, rng: np.random.Generator) -> Jumps:
    """From all the draws so far. The latest were made with the `last` jumps."""
    points, gradients, statistics = map(np.concatenate, _joined(seen))
    acceptance = seen[-1].statistics[:, :, nuts.JUMPS].mean() / last.tries if last.tries else _USUAL_ACCEPTANCE
    trajectory = statistics[:, nuts.GRADIENTS].mean()
    return learn_jumps(metric.positions(points), metric.by_positions(gradients), acceptance, trajectory, rng)


def _joined(parts: Sequence[_Draws]) -> _Draws:
    return _Draws(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))


def _named(statistics: Array) -> dict[str, NDArray[Any]]:
    """Under ArviZ's names. A trajectory that met a failed solve also counts as diverging."""
    found = dict(zip(nuts.STATISTICS, np.moveaxis(statistics, -1, 0).copy(), strict=True))
    ending = found.pop("ending")
    found |= {name: found[name].astype(np.uint64) for name in ("tree_depth", "n_steps", "jumps")}
    found["diverging"], found["failed_solve"] = ending >= nuts.DIVERGED, ending == nuts.UNSOLVED
    return found | {"reached_max_treedepth": ending == nuts.GOING}
