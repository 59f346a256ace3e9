"""Fit, score and rank the models of a comparison."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from tbfit.analysis.natural_history import Scorecard
from tbfit.diagnostics.held_out import Pool
from tbfit.diagnostics.scores import Score, marginal_score
from tbfit.errors import InputError
from tbfit.forecast.projection import NO_QUESTIONS, Projection, Questions, choose_horizon, project, project_mixture
from tbfit.inference.calibration import Calibration, calibrate
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort
from tbfit.progress import Progress, labelled
from tbfit.results.safekeeping import Safe
from tbfit.results.saved_fit import Result
from tbfit.workflows.analysis.inputs import at_values, of_fit
from tbfit.workflows.comparison.consequences import Consequences, questions_for, work_out
from tbfit.workflows.comparison.forecasts import ForecastRanking, rank_forecasts
from tbfit.workflows.comparison.ranking import Ranking
from tbfit.workflows.comparison.sets import LEAST_TO_FORECAST, OVER_TIME, ComparisonSet
from tbfit.workflows.parallel import attempt_all, or_reason, run_all

LEAST_TO_LEAVE_OUT = 3  # periods; with fewer, the marginal likelihood is used


@dataclass(frozen=True)
class RankedSet:
    """The outcome of a comparison set. `fits` has every fit that was made, by folder, even if it was not ranked.

    `ranking` and `future` score the likelihood. Where `forecasts` lead, `constant` mixes those fits.
    `stacked`, the `consequences` and the scorecards in `histories` are from the leading fits. `unfitted` says why a
    model has no sound leading fit, where `ranking` does not.
    """

    comparison_set: ComparisonSet
    fits: Mapping[str, Result]
    ranking: Ranking
    future: Ranking | None
    stacked: Projection | None
    forecasts: ForecastRanking | None = None
    constant: Projection | None = None
    consequences: Consequences | None = None
    histories: Mapping[str, Mapping[str, Scorecard]] = field(default_factory=dict)  # by source of values, then model
    unfitted: Mapping[str, str] = field(default_factory=dict)

    @property
    def results(self) -> dict[str, Result]:
        """The fits that the likelihood scores, by model."""
        folders = {label: self.comparison_set.folder + label for label in self.comparison_set.problems}
        return {label: self.fits[folder] for label, folder in folders.items() if folder in self.fits}

    @property
    def leading(self) -> dict[str, Result]:
        """The leading fits that are sound and ranked, by model, best first."""
        labels = self.forecasts.weights if self.forecasts else self.ranking.ranked
        return {label: self.fits[self.comparison_set.leading_folder(label)] for label in labels}

    @property
    def leaders(self) -> list[str]:
        """The models of the leading fits that are not clearly behind the best of them."""
        if self.forecasts:
            return [label for label, weight in self.forecasts.weights.items() if weight]
        return [label for label in self.ranking.ranked if label not in self.ranking.worse]

    @property
    def faults(self) -> list[str]:
        failures = {**(self.future.failures if self.future else {}), **self.ranking.failures}
        faults = [f"{self.comparison_set.folder}{label}: {reason}" for label, reason in failures.items()]
        faults += [f"{OVER_TIME}{label}: {reason}" for label, reason in self.unfitted.items()]
        for part in (self.forecasts, self.consequences):
            faults += [f"{label}: {reason}" for label, reason in part.failures.items()] if part else []
        return faults + list(self.forecasts.faults if self.forecasts else [])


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
    problems = dict(sorted(comparison_set.fits.items(), key=lambda item: -len(item[1].model.flows)))
    jobs = []
    for folder, problem in problems.items():
        earlier = (known or {}).get(folder.rpartition("/")[2])
        if earlier is not None and earlier.problem == problem:
            jobs.append(partial(_projected, earlier, horizon, questions))
        else:
            jobs.append(partial(_fitted, problem, horizon, questions, seed, effort, partial(keep, folder)))
    outcomes = dict(zip(problems, attempt_all(jobs, f"fitting {len(jobs)} models", progress), strict=True))
    fits = {folder: each for folder in comparison_set.fits if isinstance(each := outcomes[folder], Result)}

    sound, failures = _sorted_out({x: outcomes[comparison_set.folder + x] for x in comparison_set.problems})
    ranking, future = rank(sound, failures, seed, effort, progress, with_future=True)
    weights = {label: ranking.table.loc[label, "weight"] for label in ranking.ranked}
    ranked_set = RankedSet(comparison_set, fits, ranking, future, _mixture(sound, weights, horizon))

    if comparison_set.held_out:
        folders = {label: comparison_set.leading_folder(label) for label in comparison_set.over_time}
        sound, failures = _sorted_out({label: outcomes[folder] for label, folder in folders.items()})
        entrants = {**comparison_set.over_time, **comparison_set.yardsticks}
        forecasts = rank_forecasts(entrants, comparison_set.held_out, list(sound), seed, progress)
        weights = forecasts.weights
        ranked_set = replace(
            ranked_set,
            forecasts=forecasts,
            stacked=_mixture(sound, weights, horizon),
            constant=ranked_set.stacked if comparison_set.is_constant else None,
            unfitted={label: why for label, why in failures.items() if folders[label].startswith(OVER_TIME)},
        )
    leading = {label: result.calibration for label, result in ranked_set.leading.items()}
    if comparison_set.folder or not leading:
        return ranked_set
    if comparison_set.held_out or questions.scenarios or questions.targets:
        ranked_set = replace(ranked_set, consequences=work_out(leading, weights, questions, horizon, progress))
    return replace(ranked_set, histories=_histories(leading))


def _fitted(
    problem: Problem,
    horizon: float,
    questions: Questions,
    seed: int,
    effort: Effort,
    keep: Callable[[Calibration], None],
) -> Result:
    calibration = calibrate(problem, seed=seed, effort=effort)
    keep(calibration)
    return _projected(calibration, horizon, questions)


def _projected(calibration: Calibration, horizon: float, questions: Questions) -> Result:
    """A question that the posterior cannot answer does not cost a model its rank. The consequences say why not."""
    try:
        return Result(
            calibration, project(calibration, horizon, questions_for(calibration.problem, questions, horizon))
        )
    except InputError:
        return Result(calibration, project(calibration, horizon))


def _sorted_out(outcomes: Mapping[str, Result | str]) -> tuple[dict[str, Calibration], dict[str, str]]:
    """The sound fits, largest model first, and why each of the others is not."""
    sound, failures = {}, {}
    for label, outcome in outcomes.items():
        if isinstance(outcome, str):
            failures[label] = outcome
        elif outcome.faults:
            failures[label] = f"its diagnostics failed: {outcome.faults[0]}"
        else:
            sound[label] = outcome.calibration
    return dict(sorted(sound.items(), key=lambda item: -len(item[1].problem.model.flows))), failures


def _mixture(fits: Mapping[str, Calibration], weights: Mapping[str, float], horizon: float) -> Projection | None:
    parts = [(fits[label], weight) for label, weight in weights.items() if weight]
    return project_mixture(parts, horizon) if parts else None


def _histories(fits: Mapping[str, Calibration]) -> dict[str, dict[str, Scorecard]]:
    found: dict[str, dict[str, Scorecard]] = {"fit": {}, "published": {}}
    for label, calibration in fits.items():
        found["fit"][label] = of_fit(calibration, {}, None).scorecard
        with suppress(InputError):  # a model that rests on the table's series has no values of its own
            found["published"][label] = at_values(calibration.problem.written, {}, None).scorecard
    return found


def rank(
    fits: Mapping[str, Calibration],
    failures: Mapping[str, str],
    seed: int,
    effort: Effort,
    progress: Progress,
    *,
    with_future: bool = False,
) -> tuple[Ranking, Ranking | None]:
    """Score fits that passed their checks, and rank them above the `failures`.

    The second ranking leaves the future out, if that is asked for and the series is long enough.
    """
    periods = min((len(each.problem.periods) for each in fits.values()), default=0)
    if periods < LEAST_TO_LEAVE_OUT:
        marginals = attempt_all([partial(marginal_score, each) for each in fits.values()], "scoring", progress)
        found = {label: x if isinstance(x, str) else [x] for label, x in zip(fits, marginals, strict=True)}
        return _ranking(found, failures), None
    with_future &= periods >= LEAST_TO_FORECAST
    jobs = [partial(_held_out_scores, each, seed, effort, with_future) for each in fits.values()]
    left_out, future = zip(*run_all(jobs, "scoring, with refits where they are needed", progress), strict=True)
    rankings = [_ranking(dict(zip(fits, each, strict=True)), failures) for each in (left_out, future)]
    return rankings[0], rankings[1] if with_future else None


def _held_out_scores(
    calibration: Calibration, seed: int, effort: Effort, with_future: bool
) -> tuple[list[Score] | str, list[Score] | str]:
    """With one period left out, and with the future left out. The latter goes first, as its refits serve both."""
    pool = Pool(calibration, seed, effort)
    future = or_reason(pool.future_scores) if with_future else []
    return or_reason(pool.left_out_scores), future


def _ranking(outcomes: Mapping[str, list[Score] | str], failures: Mapping[str, str]) -> Ranking:
    reasons = {label: each for label, each in outcomes.items() if isinstance(each, str)}
    return Ranking({label: each for label, each in outcomes.items() if isinstance(each, list)}, {**failures, **reasons})


def results_of(ranked_sets: Iterable[RankedSet]) -> dict[str, Result]:
    """Every fit, by its folder."""
    return {folder: result for each in ranked_sets for folder, result in each.fits.items()}
