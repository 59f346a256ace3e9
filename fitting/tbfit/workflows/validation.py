"""Simulation-based calibration: draw a truth from the prior, simulate the user's table, fit it, rank the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy  # loads `stats`, which is slow, only when that is used
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.errors import checked_whole
from tbfit.inference.calibration import calibrate
from tbfit.inference.likelihood import log_likelihood, observed_distributions
from tbfit.inference.prior import PRIOR_DRAWS, draw_prior
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import quantities
from tbfit.inference.settings import quick_effort
from tbfit.inference.summary import varies
from tbfit.model.strata.stratum import Cell
from tbfit.observation.groups import names_by_group
from tbfit.ode.system import Solution
from tbfit.progress import Progress
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period
from tbfit.tables.table import COHORT_SIZE, Observation, Table
from tbfit.workflows.parallel import attempt_all

RANKS = 100  # a truth is ranked among 99 draws
LEVEL = 0.05  # the chance that a sound fit fails any of the tests
MOST_FAILED = 0.1
MAIN = ("R0", "Re", "transmission_rate", "recovery_rate", "death_rate")
LOG_LIKELIHOOD = "log_likelihood"


@dataclass(frozen=True)
class Repeat:
    ranks: Mapping[str, int]
    faults: tuple[str, ...]


@dataclass(frozen=True)
class ValidationStudy:
    """A repeat whose fit failed its checks keeps its ranks. One with no fit at all counts as a miss."""

    problem: Problem
    seed: int
    repeats: tuple[Repeat, ...]

    @property
    def failed(self) -> int:
        return sum(bool(repeat.faults) for repeat in self.repeats)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return pd.DataFrame([repeat.ranks for repeat in self.repeats], dtype="Int64").rename_axis("repeat")

    @cached_property
    def table(self) -> pd.DataFrame:
        rows, size = {}, len(self.repeats)
        for name, column in self.ranks.items():
            ranks = column.dropna().to_numpy(dtype=np.int64)
            covered = int(((ranks >= 0.05 * RANKS) & (ranks < 0.95 * RANKS)).sum())
            rows[name] = [covered / size, scipy.stats.binomtest(covered, size, 0.9).pvalue, uniformity(ranks)]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["coverage_90", "p_coverage", "p_uniform"])
        passed = table[["p_coverage", "p_uniform"]].min(axis=1) >= LEVEL / max(2 * len(table), 1)
        return table.assign(passed=passed).rename_axis("quantity")

    @property
    def faults(self) -> list[str]:
        faults = []
        if wrong := list(self.table.index[~self.table["passed"]]):
            faults.append(f"the posterior is not calibrated for {', '.join(wrong)}")
        if self.failed > MOST_FAILED * len(self.repeats):
            faults.append(f"{self.failed} of the {len(self.repeats)} fits failed, more than {MOST_FAILED:.0%}")
        return faults


def uniformity(ranks: NDArray[np.int64]) -> float:
    """The chance that uniform ranks stray as far from their expected cumulative counts, at any point."""
    size, shares = len(ranks), np.arange(1, RANKS) / RANKS
    counts = np.arange(size + 1)[:, None]
    tails = np.minimum(scipy.stats.binom.cdf(counts, size, shares), scipy.stats.binom.sf(counts - 1, size, shares))
    samples = np.random.default_rng(0).multinomial(size, np.full(RANKS, 1 / RANKS), 20_000)
    samples[0] = np.bincount(ranks, minlength=RANKS)
    strangest = tails[samples.cumsum(axis=1)[:, :-1], np.arange(RANKS - 1)].min(axis=1)
    return float((strangest <= strangest[0]).mean())


def run_study(
    problem: Problem, *, repeats: int, seed: int, progress: Progress, fitted_as: Problem | None = None
) -> ValidationStudy:
    """`fitted_as` fits the simulated tables with another model, which shows that the check can fail."""
    repeats, fitter = checked_whole("`repeats`", repeats, 20, 100_000), fitted_as or problem
    progress("simulating tables", None)
    rng = generator(seed, Stream.VALIDATION)
    # Where the data say little, a rank is just the truth's place in its prior. Independent truths would then fail
    # a sound fit whenever they happened to bunch.
    prior = draw_prior(problem, rng, size=max(PRIOR_DRAWS, 2 * repeats), even=repeats)
    repeats = min(repeats, prior.solution.solved.size)
    jobs = []
    for index, fit_seed in enumerate(rng.integers(2**62, size=repeats)):
        truth = {name: values[index : index + 1] for name, values in prior.draws.items()}
        table = _simulated(problem, prior.solution.select(np.array([index])), rng)
        jobs.append(partial(_repeat, replace(fitter, table=table), truth, int(fit_seed)))
    outcomes = attempt_all(jobs, f"fitting {repeats} simulated tables", progress)
    return ValidationStudy(problem, seed, tuple(Repeat({}, (x,)) if isinstance(x, str) else x for x in outcomes))


def _simulated(problem: Problem, truth: Solution, rng: np.random.Generator) -> Table:
    """A table with the same windows and the same gaps."""
    counts: dict[str, NDArray[Any]] = {}
    cohorts = np.array([problem.table.series(COHORT_SIZE).get(period, -1) for period in problem.periods])
    for name, found in observed_distributions(problem, truth).items():
        if name in problem.splits:
            continue
        series = problem.series[name]
        counts[name] = np.zeros(len(problem.periods), dtype=series.values.dtype)
        trials = np.where(cohorts < 0, counts.get(problem.model.cases, 0), cohorts)
        trials -= sum(counts[other] for other in problem.earlier(name))
        distribution = replace(found, trials=trials[series.rows]) if problem.model.measures[name].is_split else found
        counts[name][series.rows] = distribution.draw(rng)[0]
    sizes = {COHORT_SIZE, *(measure.sample for measure in problem.model.measures.values())}
    sizes |= {*problem.table.outside_series}
    observations = [each for each in problem.table.observations if each.measure in sizes]
    for each in problem.table.observations:
        row = problem.periods.index(each.period) if each.period in problem.periods else -1
        if each.measure in counts and row in problem.series[each.measure].rows:
            value = counts[each.measure][row].item()
            bounds = {key: getattr(each, key) * value / each.value for key in ("low", "high") if getattr(each, key)}
            observations.append(each.model_copy(update={"value": value, **bounds}))
    if problem.splits:
        cases = dict(zip(problem.periods, counts[problem.model.cases].tolist(), strict=True))
        observations += _simulated_by_group(problem, truth, cases, rng)
    return problem.table.model_copy(update={"observations": tuple(observations)})


def _simulated_by_group(
    problem: Problem, truth: Solution, cases: Mapping[Period, int], rng: np.random.Generator
) -> list[Observation]:
    """Every case has a group. Each split is drawn out of those that the splits before it have left."""
    distributions, observations = observed_distributions(problem, truth), []
    for period in problem.periods:
        left: dict[frozenset[Cell], int] = {}
        for name, split in problem.splits.items():
            if period in split.trials:
                trials = left.get(frozenset(split.whole), cases[period])
                drawn = replace(distributions[name], trials=trials).draw(rng)
                count = int(drawn[0, list(split.trials).index(period)])
                left |= {frozenset(split.part): count, frozenset(split.whole) - frozenset(split.part): trials - count}
        for name, cells in names_by_group(problem.model).items():
            if period in problem.table.series(name):
                parts = [frozenset(cells)] if frozenset(cells) in left else [frozenset([cell]) for cell in cells]
                value = sum(left[part] for part in parts) if all(part in left for part in parts) else None
                if value is not None:
                    observations.append(Observation(start=period.start, end=period.end, measure=name, value=value))
    return observations


def _repeat(problem: Problem, truth: Mapping[str, Array], seed: int) -> Repeat:
    calibration = calibrate(problem, seed=seed, effort=quick_effort())
    size = len(next(iter(calibration.draws.values())))
    thinned = np.linspace(0, size - 1, RANKS - 1).round().astype(int)
    draws = {name: np.concatenate([truth[name], values[thinned]]) for name, values in calibration.draws.items()}
    solution = problem.solve(draws, problem.periods)
    found = quantities(problem, solution)
    # The log-likelihood's rank depends on the data, so it exposes a fit that merely returns the prior.
    found[LOG_LIKELIHOOD] = np.hstack(list(log_likelihood(problem, solution).values())).sum(axis=1)
    names = [name for name in (*MAIN, LOG_LIKELIHOOD, *problem.roles.priors) if varies(found[name])]
    return Repeat({name: int((found[name][1:] < found[name][0]).sum()) for name in names}, calibration.faults)
