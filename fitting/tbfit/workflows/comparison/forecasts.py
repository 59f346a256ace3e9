"""Rank models by their forecasts of the last years of a long series, beside two naive rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from tbfit.arrays import Array
from tbfit.forecast.projection import QUANTILES, forecast
from tbfit.inference.calibration import calibrate
from tbfit.inference.problem import Problem
from tbfit.inference.settings import quick_effort
from tbfit.progress import Progress
from tbfit.tables.dates.periods import Period, day_number
from tbfit.workflows.backtest import DRIFT, WALK, baselines, scores, table_before
from tbfit.workflows.comparison.sets import restricted
from tbfit.workflows.parallel import attempt_all

NAIVE = (WALK, DRIFT)
COLUMNS = ["score", "score_diff", "dse", "coverage_50", "coverage_90", "forecasts", "weight", "kind"]
LEAST_SHARE = 0.1  # of the best score: a smaller difference is of no use, however steady


@dataclass(frozen=True)
class ForecastRanking:
    """`forecasts` has a row for each method, origin and period, and a column for each quantile.

    `failures` say why a model has no forecasts. `faults` are the failed checks of fits whose forecasts were scored all
    the same. The `mixable` models are those that have a sound fit to the whole series.
    """

    forecasts: pd.DataFrame
    failures: Mapping[str, str]
    faults: Sequence[str]
    mixable: Sequence[str]

    @cached_property
    def by_origin(self) -> pd.DataFrame:
        """The scores, with a column for each method, best first. Lower is better."""
        found = scores(self.forecasts, ["origin", "method"])["score"].unstack()
        return found[found.mean().sort_values(kind="stable").index]

    @property
    def ranked(self) -> list[str]:
        """The models, without the naive rules."""
        return [name for name in self.by_origin if name not in NAIVE]

    @property
    def worse(self) -> list[str]:
        return [name for name in self.ranked[1:] if self.is_behind(name, self.ranked[0])]

    def is_behind(self, name: str, other: str) -> bool:
        """A paired t-test over the origins, as the errors from one origin go together.

        The leader was picked from among many, so the chance of 1 in 20 is shared out among its rivals.
        """
        gaps = self.by_origin[name] - self.by_origin[other]
        multiple = special.stdtrit(len(gaps) - 1, 1 - 0.05 / max(len(self.ranked) - 1, 2))
        return bool(gaps.mean() > max(multiple * gaps.sem(), LEAST_SHARE * self.by_origin[other].mean()))

    @property
    def weights(self) -> dict[str, float]:
        """Equal among those that are not clearly behind. A few origins are too few to learn other weights from."""
        able = [name for name in self.ranked if name in self.mixable]
        kept = [name for name in able if not self.is_behind(name, able[0])]
        return {name: 1 / len(kept) if name in kept else 0.0 for name in able}

    @property
    def long_form(self) -> pd.DataFrame:
        """The content of forecasts.csv, with a row for each quantile."""
        keys = ["method", "origin", "start", "end", "observed"]
        return self.forecasts.melt(keys, var_name="quantile").sort_values([*keys, "quantile"], ignore_index=True)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Best first. `score_diff` is a score less the best one, so it is never under 0."""
        by_origin = self.by_origin
        gaps = by_origin.sub(by_origin.iloc[:, 0], axis=0)
        table = scores(self.forecasts, ["method"]).loc[by_origin.columns]
        table = table.assign(score=by_origin.mean(), score_diff=gaps.mean(), dse=gaps.sem())
        table["weight"] = pd.Series(self.weights, dtype=float)
        table["kind"] = ["naive" if name in NAIVE else "model" for name in table.index]
        table = table.reindex([*table.index, *self.failures]).fillna({"kind": "failed"})
        return table[COLUMNS].astype({"forecasts": "Int64"}).rename_axis("model")


def rank_forecasts(
    problems: Mapping[str, Problem],
    blocks: Sequence[Sequence[Period]],
    mixable: Sequence[str],
    seed: int,
    progress: Progress,
) -> ForecastRanking:
    """Each model forecasts each of the `blocks` of periods from all that came before it."""
    first = next(iter(problems.values()))
    measure = first.measures[0]
    pairs = [(label, block) for block in blocks for label in problems]
    jobs = [partial(_forecast, problems[label], measure, block, seed) for label, block in pairs]
    outcomes = attempt_all(jobs, f"forecasting from {len(blocks)} origins", progress)

    failures: dict[str, str] = {}
    faults, made = [], []
    for (label, block), outcome in zip(pairs, outcomes, strict=True):
        if isinstance(outcome, str):
            failures.setdefault(label, f"it gave no forecast from {block[0].start}: {outcome}")
        else:
            made.append((label, block, outcome[0]))
            faults += [f"{label}, forecasting from {block[0].start}: {fault}" for fault in outcome[1][:1]]
    for block in blocks:
        known = table_before(first.table, block[0].start).series(measure)
        made += [(rule, block, quantiles) for rule, quantiles in baselines(known, block).items()]

    observed, rows = first.table.series(measure), []
    for method, block, quantiles in made:
        if method not in failures:
            rows += [(method, block[0].start, *p, observed[p], *x) for p, x in zip(block, quantiles, strict=True)]
    frame = pd.DataFrame(rows, columns=["method", "origin", "start", "end", "observed", *QUANTILES])
    return ForecastRanking(frame, failures, faults, mixable)


def _forecast(problem: Problem, measure: str, block: Sequence[Period], seed: int) -> tuple[Array, list[str]]:
    """The quantiles (periods, quantiles), and the checks that failed."""
    sampled, projected = problems_before(problem, block[0])
    calibration = calibrate(sampled, seed=seed, effort=quick_effort())
    ahead = forecast(replace(calibration, problem=projected), block)
    lost = [f"{ahead.failed} draws could not be projected"] if ahead.failed else []
    return np.asarray(ahead.of(measure)), [*calibration.faults, *lost]


def problems_before(problem: Problem, period: Period) -> tuple[Problem, Problem]:
    """The problem as it was known before this period, once to sample and once to project.

    The forecast must not know of a later step, such as COVID-19's. In sampling such a step changes nothing, and
    keeping it there lets every origin use the density that was compiled for the whole series.
    """
    table = table_before(problem.table, period.start)
    problem = restricted(problem, table.measures)
    steps = tuple(step for step in problem.variation.steps if day_number(step[1]) < day_number(period.start))
    sampled = replace(problem, table=table)
    variation = problem.variation.model_copy(update={"steps": steps})
    later = {size for name in problem.variation.parameters for size in problem.variation.steps_of(name)}
    later -= {size for name in variation.parameters for size in variation.steps_of(name)}
    priors = {name: text for name, text in problem.priors.items() if name not in later}
    fix = {name: value for name, value in problem.fix.items() if name not in later}
    return sampled, replace(sampled, variation=variation, priors=priors, fix=fix)
