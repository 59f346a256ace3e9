"""A fitted posterior with its checks, and the way to it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.fallbacks import InterfaceChanged
from tbfit.inference.backend.ahead import compiling_ahead
from tbfit.inference.backend.density import listings_of
from tbfit.inference.likelihood import log_likelihood, replicate
from tbfit.inference.prior import PriorSample, draw_prior, starting_points
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import quantities
from tbfit.inference.settings import Effort, Settings
from tbfit.inference.summary import Attempt, judge, mixing, summarise
from tbfit.ode.system import Solution
from tbfit.progress import Progress, silent
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period

if TYPE_CHECKING:
    from tbfit.inference.sampler import Sample

LIBRARIES = ("tbfit", "pymc", "pytensor", "arviz", "arviz-stats", "numba", "numpy", "scipy", "sympy")


@dataclass(frozen=True)
class Calibration:
    """`tree` holds ArviZ's groups. The last of the `attempts` is the one whose draws they are."""

    problem: Problem
    seed: int
    tree: xr.DataTree
    summary: pd.DataFrame
    attempts: tuple[Attempt, ...]
    failed_prior_draws: int
    versions: Mapping[str, str]

    @property
    def faults(self) -> tuple[str, ...]:
        return self.attempts[-1].faults

    @property
    def draws(self) -> dict[str, Array]:
        """The sampled parameters and innovations, with the chains end to end."""
        names = (*self.problem.roles.priors, *self.problem.innovations)
        return {name: np.concatenate(self.tree["posterior"][name].to_numpy()) for name in names}

    def solved(self, periods: Sequence[Period]) -> Solution:
        """The draws' solution over a few periods. It is kept, as several parts of a report ask for the same ones."""
        if (key := tuple(periods)) not in self._solutions:
            self._solutions[key] = self.problem.solve(self.draws, periods, self.seed)
        return self._solutions[key]

    @cached_property
    def _solutions(self) -> dict[tuple[Period, ...], Solution]:
        return {}


def calibrate(problem: Problem, *, seed: int, effort: Effort, progress: Progress = silent) -> Calibration:
    prior_rng = generator(seed, Stream.PRIOR)
    progress("preparing the equations (compiled on first use, then cached)", None)
    with compiling_ahead():
        prior = draw_prior(problem, prior_rng)
        starts = starting_points(problem, prior)
        prior_values = quantities(problem, prior.solution)
        with suppress(InterfaceChanged):  # the sampler meets it again, and says so
            listings_of(problem)

    progress("looking for the best fit", None)
    from tbfit.inference.sampler import Sampler  # imports Numba, which reading a saved fit does not need

    sampler = Sampler(problem, starts)
    tried: list[Attempt] = []
    kept, check = None, partial(_checked, problem, prior_values, effort)
    for number, settings in enumerate(effort.schedule):
        step = f"sampling again with stronger settings, as {tried[-1].faults[0]}" if tried else "sampling"
        progress(step, None)
        new = sampler.sample(settings, generator(seed, Stream.SAMPLER, number), partial(progress, step))
        checked = check(new.after(kept) if kept else new, settings)
        if kept and checked.attempt.faults and not (alone := check(new, settings)).attempt.faults:
            checked = alone  # the earlier chains stuck somewhere that these have learnt to leave
        tried.append(checked.attempt)
        if not checked.attempt.faults:
            break
        kept = checked.chains if checked.attempt.is_only_short else None

    chains, solution, posterior, summary, _ = checked
    groups = {
        "posterior": _by_draw(posterior),
        "prior": _by_draw({name: x[None] for name, x in {**prior_values, **prior.draws}.items()}),
        "log_prior": _by_draw({name: x.log_density(chains.draws[name]) for name, x in problem.roles.priors.items()}),
        "sample_stats": _by_draw(chains.statistics),
        **_predictions(problem, prior, solution, settings.chains, generator(seed, Stream.REPLICATES)),
    }
    versions = {"python": python_version()} | {name: version(name) for name in LIBRARIES}
    return Calibration(problem, seed, xr.DataTree.from_dict(groups), summary, tuple(tried), prior.failed, versions)


class _Checked(NamedTuple):
    """`posterior` has each quantity and each walk's innovations, as (chain, draw)."""

    chains: "Sample"
    solution: Solution
    posterior: dict[str, Array]
    summary: pd.DataFrame
    attempt: Attempt


def _checked(
    problem: Problem, prior_values: Mapping[str, Array], effort: Effort, chains: "Sample", settings: Settings
) -> _Checked:
    solution = problem.solve({name: np.concatenate(x) for name, x in chains.draws.items()}, problem.periods)
    values = {name: x.reshape(settings.chains, -1) for name, x in quantities(problem, solution).items()}
    summary = summarise(problem, values, prior_values)
    innovations = {name: chains.draws[name] for name in problem.innovations}
    rows = pd.concat([summary, *(mixing(name, x) for name, x in innovations.items())])
    settings = settings.model_copy(update={"draws": chains.statistics["lp"].shape[1]})
    attempt = judge(rows, list(problem.roles.priors), settings, effort, chains.statistics)
    noted = {"warnings": (*chains.warnings, *attempt.warnings), "gradients": chains.gradients}
    return _Checked(chains, solution, values | innovations, summary, attempt.model_copy(update=noted))


def _predictions(
    problem: Problem, prior: PriorSample, solution: Solution, chains: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    labels = {
        f"{name}_period": [str(problem.periods[row]) for row in series.rows] for name, series in problem.series.items()
    }

    def by_period(arrays: Mapping[str, NDArray[Any]], chains: int) -> xr.Dataset:
        shaped = {
            name: (("chain", "draw", f"{name}_period"), x.reshape(chains, len(x) // chains, x.shape[-1]))
            for name, x in arrays.items()
        }
        return _numbered(xr.Dataset(shaped, labels))

    observed = {name: (f"{name}_period", series.values) for name, series in problem.series.items()}
    return {
        "prior_predictive": by_period(replicate(problem, prior.solution, rng), 1),
        "posterior_predictive": by_period(replicate(problem, solution, rng), chains),
        "log_likelihood": by_period(log_likelihood(problem, solution), chains),
        "observed_data": xr.Dataset(observed, labels),
    }


def _by_draw(arrays: Mapping[str, NDArray[Any]]) -> xr.Dataset:
    named = {name: (("chain", "draw", f"{name}_node")[: x.ndim], x) for name, x in arrays.items()}
    return _numbered(xr.Dataset(named))


def _numbered(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_coords({axis: np.arange(dataset.sizes[axis]) for axis in ("chain", "draw")})
