"""Sample a problem's posterior: choose the coordinates, find the modes, and run the chains from there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.inference.backend.density import Density, build_density
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation import kalman, spectral
from tbfit.inference.sampling.chains import Chains, Run, run_chains
from tbfit.inference.sampling.modes import Mode, are_crossed, find_modes, has_valley
from tbfit.inference.settings import Settings

_FIRST_STEP = 0.3
_ROUGH_SEARCHES = 2
_PILOT = Settings(chains=2, tune=40, draws=30, target_accept=0.7)


@dataclass(frozen=True)
class Sample:
    """Arrays of (chain, draw), after tuning. `gradients` counts those of the tuning too, and each try at a jump."""

    draws: Mapping[str, Array]
    statistics: Mapping[str, NDArray[Any]]
    gradients: int
    warnings: tuple[str, ...] = ()

    def after(self, earlier: "Sample") -> "Sample":
        """These chains, each with its earlier draws in front."""
        draws = {name: np.concatenate([earlier.draws[name], x], axis=1) for name, x in self.draws.items()}
        statistics = {name: np.hstack([earlier.statistics[name], x]) for name, x in self.statistics.items()}
        return replace(self, draws=draws, statistics=statistics)


class Sampler:
    """Each call of `sample` goes on from where the last one ended, with what it learnt."""

    def __init__(self, problem: Problem, starts: Array) -> None:
        self._problem = problem
        self._last: Run | None = None
        with _one_thread():
            self.density = _reparameterised(problem, starts)
            self.modes = find_modes(self.density, _finite(problem, self.density, starts))

    def sample(self, settings: Settings, rng: np.random.Generator, on_progress: Callable[[float], None]) -> Sample:
        with _one_thread():
            run = self._last = run_chains(self.density, self._start(settings.chains, rng), settings, rng, on_progress)
            warnings = tuple(filter(None, (self._warning(i, run.points) for i in range(1, len(self.modes)))))
        draws, log_jacobian = self.density.draws_at(run.points)
        return Sample(draws, {**run.statistics, "lp": run.statistics["lp"] - log_jacobian}, run.cost, warnings)

    def _start(self, count: int, rng: np.random.Generator) -> Chains:
        if last := self._last:
            metric = last.end.metric.learnt_from(np.concatenate(last.points), np.concatenate(last.gradients))
            return replace(last.end, metric=metric)
        return _from_modes(self.density, self.modes, count, rng)

    def _warning(self, number: int, points: Array) -> str | None:
        """None if the draws show that the two modes lie on one ridge."""
        main, other, names = self.modes[0], self.modes[number], list(self._problem.roles.priors)
        centres = np.array([main.metric.centre, other.metric.centre])
        index = int((np.abs(centres[1] - centres[0]) / main.metric.scales)[: len(names)].argmax())
        here, there = self.density.draws_at(centres)[0][name := names[index]]
        opening = f"The posterior has a second mode, with {name} near {there:.3g} instead of {here:.3g}."
        if not are_crossed(self.modes, number, points):
            return (
                f"{opening} It holds very roughly {other.share:.0%} of the probability, and the chains do not move "
                f"freely between the two, so the intervals cannot be trusted to weigh them. A prior on {name} that "
                "rules one out would settle it."
            )
        if not has_valley(points[:, :, index], *centres[:, index]):
            return None
        share = np.abs(points[:, :, index, None] - centres[:, index]).argmin(axis=-1).mean()
        return (
            f"{opening} It holds {share:.0%} of the draws. The intervals cover both, but the values between the two "
            "are unlikely, so look at the figures as well as the medians."
        )


def _reparameterised(problem: Problem, starts: Array) -> Density:
    """A walk's waves are found at the mode, and again amid a short run's draws, which can lie far from it."""
    walk, count = problem.timeline.kalman_walk, len(problem.roles.priors)
    usual = [partial(kalman.reporting_walk, problem, walk)] if walk else []
    plain = build_density(problem, usual)
    if not spectral.driving_walks(problem):
        return plain
    rough = _rough_mode(problem, plain, starts).metric.centre
    waves = spectral.find_waves(problem, rough[:count], plain.draws_at(rough)[0])
    if waves is None or not waves.pay:
        return plain
    density, rng = build_density(problem, [waves, *usual]), np.random.default_rng(0)
    start = _from_modes(density, [_rough_mode(problem, density, starts)], _PILOT.chains, rng)
    middle = run_chains(density, start, _PILOT, rng, lambda _: None).points.mean(axis=(0, 1))
    waves = spectral.find_waves(problem, middle[:count], density.draws_at(middle)[0])
    return build_density(problem, [waves, *usual]) if waves else density


def _rough_mode(problem: Problem, density: Density, starts: Array) -> Mode:
    return find_modes(density, _finite(problem, density, starts)[:_ROUGH_SEARCHES])[0]


def _from_modes(density: Density, modes: Sequence[Mode], count: int, rng: np.random.Generator) -> Chains:
    points = [modes[chain % len(modes)].draw(density, rng) for chain in range(count)]
    return Chains(np.array(points), modes[0].metric, _FIRST_STEP)


def _finite(problem: Problem, density: Density, starts: Array) -> Array:
    usable = starts[[not np.isnan(density(start)[0]) for start in starts]]
    if not len(usable):
        raise InputError(
            f"{problem}: the sampler has no point to start from. Some formula has no finite slope, such as the "
            "square root of a compartment that starts empty."
        )
    return usable


def _one_thread() -> Any:
    """Linear algebra rounds differently with other numbers of threads, and a seed must fix the result."""
    return _libraries().limit(limits=1)


_libraries = cache(ThreadpoolController)
