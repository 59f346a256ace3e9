"""Fit, score and rank the models of a comparison."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from tbfit.diagnostics import scores
from tbfit.diagnostics.scores import Score
from tbfit.forecast.projection import NO_QUESTIONS, Projection, Questions, choose_horizon, project, project_mixture
from tbfit.inference.calibration import Calibration
from tbfit.inference.settings import Effort
from tbfit.progress import Progress, labelled
from tbfit.results.safekeeping import Safe
from tbfit.results.saved_fit import Result, solve
from tbfit.workflows.comparison.ranking import Ranking
from tbfit.workflows.comparison.sets import ComparisonSet
from tbfit.workflows.parallel import attempt_all

LEAST_TO_LEAVE_OUT = 3  # periods; with fewer, the marginal likelihood is used
LEAST_TO_FORECAST = 10


@dataclass(frozen=True)
class RankedSet:
    """The outcome of a comparison set. `results` has every fit that was made, whether or not it could be ranked."""

    comparison_set: ComparisonSet
    results: Mapping[str, Result]
    ranking: Ranking
    future: Ranking | None
    stacked: Projection | None

    @property
    def faults(self) -> list[str]:
        failures = {**(self.future.failures if self.future else {}), **self.ranking.failures}
        return [f"{self.comparison_set.folder}{label}: {reason}" for label, reason in failures.items()]


def fit_and_rank_all(
    comparison_sets: Iterable[ComparisonSet], safe: Safe, prefix: str = "", **arguments: Any
) -> list[RankedSet]:
    """`prefix` leads from the folder of `safe` to that of the comparison. The rest is as for `fit_and_rank`."""
    keep = partial(_keep, safe, prefix)
    ranked_sets = [fit_and_rank(each, keep=keep, **arguments) for each in comparison_sets]
    safe.finished.update(prefix + name for name in results_of(ranked_sets))
    return ranked_sets


def _keep(safe: Safe, prefix: str, name: str, calibration: Calibration) -> None:
    safe.keep(prefix + name, calibration)


def fit_and_rank(
    comparison_set: ComparisonSet,
    *,
    horizon: float | None,
    seed: int,
    effort: Effort,
    progress: Progress,
    keep: Callable[[str, Calibration], None],
    known: Mapping[str, Calibration] | None = None,
    questions: Questions = NO_QUESTIONS,
) -> RankedSet:
    """Fit and rank the models of one comparison set.

    `keep` gets each new posterior, with its folder within the comparison. `known` are posteriors to use again where
    their problems are still the same.
    """
    horizon = choose_horizon(comparison_set.first, horizon)
    progress = labelled(progress, f"{comparison_set.first.table.name} ({', '.join(comparison_set.first.measures)})")
    # The largest models go first, so that no core is left waiting for one at the end.
    labels = sorted(comparison_set.problems, key=lambda label: -len(comparison_set.problems[label].model.flows))
    jobs = []
    for label in labels:
        problem, earlier = comparison_set.problems[label], (known or {}).get(label)
        if earlier is not None and earlier.problem == problem:
            jobs.append(partial(_projected, earlier, horizon, questions))
        else:
            keep_this = partial(keep, comparison_set.folder + label)
            jobs.append(
                partial(solve, problem, horizon=horizon, questions=questions, seed=seed, effort=effort, keep=keep_this)
            )
    fitted = dict(zip(labels, attempt_all(jobs, f"fitting {len(jobs)} models", progress), strict=True))
    results = {label: each for label in comparison_set.problems if isinstance(each := fitted[label], Result)}
    failures = {label: each for label, each in fitted.items() if isinstance(each, str)}
    failures |= {label: f"its diagnostics failed: {each.faults[0]}" for label, each in results.items() if each.faults}
    sound = {label: results[label].calibration for label in labels if label not in failures}

    ranking = rank(sound, failures, seed, effort, progress)
    future = None
    if len(comparison_set.first.periods) >= LEAST_TO_FORECAST:
        forecasts = [partial(scores.future_scores, each.problem, seed, effort) for each in sound.values()]
        future = _ranking(
            dict(zip(sound, attempt_all(forecasts, "scoring forecasts", progress), strict=True)), failures
        )
    parts = [(sound[label], ranking.table.loc[label, "weight"]) for label in ranking.ranked]
    return RankedSet(comparison_set, results, ranking, future, project_mixture(parts, horizon) if parts else None)


def _projected(calibration: Calibration, horizon: float, questions: Questions) -> Result:
    return Result(calibration, project(calibration, horizon, questions))


def rank(
    fits: Mapping[str, Calibration], failures: Mapping[str, str], seed: int, effort: Effort, progress: Progress
) -> Ranking:
    """Score fits that passed their checks, and rank them above the `failures`."""
    if any(len(each.problem.periods) < LEAST_TO_LEAVE_OUT for each in fits.values()):
        marginals = attempt_all([partial(scores.marginal_score, each) for each in fits.values()], "scoring", progress)
        return _ranking(
            {label: x if isinstance(x, str) else [x] for label, x in zip(fits, marginals, strict=True)}, failures
        )
    rough = {label: scores.psis_scores(each) for label, each in fits.items()}
    folds = []
    for label, pointwise in rough.items():
        folds += [(label, index) for index, score in enumerate(pointwise) if not score.is_reliable]
    jobs = [partial(scores.refit_score, fits[label].problem, rough[label][i], seed, effort) for label, i in folds]
    broken = {}
    for (label, index), exact in zip(folds, attempt_all(jobs, f"refitting {len(jobs)} folds", progress), strict=True):
        if isinstance(exact, str):
            broken[label] = exact
        else:
            rough[label][index] = exact
    return _ranking({**rough, **broken}, failures)


def _ranking(outcomes: Mapping[str, list[Score] | str], failures: Mapping[str, str]) -> Ranking:
    reasons = {label: each for label, each in outcomes.items() if isinstance(each, str)}
    return Ranking({label: each for label, each in outcomes.items() if isinstance(each, list)}, {**failures, **reasons})


def results_of(ranked_sets: Iterable[RankedSet]) -> dict[str, Result]:
    """Every fit, by its folder."""
    return {
        each.comparison_set.folder + label: result for each in ranked_sets for label, result in each.results.items()
    }
