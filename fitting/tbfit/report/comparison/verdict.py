"""What a comparison or a validation shows, in plain words."""

from collections.abc import Sequence

import scipy  # loads `stats`, which is slow, only when that is used

from tbfit.report.analysis.natural_history import MARKS
from tbfit.report.comparison import consequences, forecasts, natural_history
from tbfit.report.render.numbers import rounded
from tbfit.report.render.text_table import listed, wrapped
from tbfit.tables.dates.periods import Period
from tbfit.workflows.comparison.ranking import Ranking
from tbfit.workflows.comparison.scoring import RankedSet
from tbfit.workflows.comparison.sets import LEAST_TO_FORECAST
from tbfit.workflows.validation import MAIN, ValidationStudy


def verdict(ranked_set: RankedSet) -> list[str]:
    """On a long series the forecasts lead, as every model misfits it with constant rates."""
    if ranked_set.forecasts is None:
        return on_likelihood(ranked_set) + natural_history.sentences(ranked_set)
    unfitted = [
        f"Not in the mixture: {label}, because {why.rstrip('.')}." for label, why in ranked_set.unfitted.items()
    ]
    on_forecasts = forecasts.sentences(ranked_set.forecasts, ranked_set.comparison_set)
    return on_forecasts + unfitted + natural_history.sentences(ranked_set)


def on_consequences(ranked_set: RankedSet) -> list[str]:
    models = {label: problem.model for label, problem in ranked_set.comparison_set.leading.items()}
    return consequences.sentences(ranked_set.consequences, models) if ranked_set.consequences else []


def likelihood_heading(ranked_set: RankedSet) -> str:
    """What the likelihood ranks, where the forecasts lead."""
    return "Periods left out, with constant rates" if ranked_set.comparison_set.is_constant else "Periods left out"


def on_likelihood(ranked_set: RankedSet) -> list[str]:
    ranking = ranked_set.ranking
    sentences = [f"Not ranked: {label}, because {reason.rstrip('.')}." for label, reason in ranking.failures.items()]
    if len(ranking.ranked) < 2:
        return ["Fewer than two models could be scored, so there is no ranking.", *sentences]
    sentences = [_outcome(ranking), *sentences]
    if ranking.is_marginal:
        sentences.append(
            "With so few periods nothing can be left out, so the score is the marginal likelihood. It shows little: "
            "only which model's priors expected these counts, not which follows a trend or forecasts better."
        )
    elif ranking.periods < LEAST_TO_FORECAST:
        sentences.append(
            f"There are only {ranking.periods} periods, so the standard errors and weights are rough themselves, and "
            "only a large difference could show."
        )
    if ranked_set.future and len(ranked_set.future.ranked) > 1:
        sentences.append(
            f"Forecasting each of the last {ranked_set.future.periods} periods: {_outcome(ranked_set.future)}"
        )
    if ranked_set.future:
        unscored = {x: why for x, why in ranked_set.future.failures.items() if x not in ranking.failures}
        sentences += [f"No forecast score for {label}, because {reason}." for label, reason in unscored.items()]
    if unequal := ranked_set.comparison_set.unequal_priors:
        sentences.append(f"The models have different priors for {', '.join(unequal)}, which affects their scores.")
    if ranked_set.forecasts is None:
        return sentences + _disagreement(ranked_set)
    if ranked_set.comparison_set.is_constant:
        caveat = "This shows which curve bends most like the series, and is a poor guide to what comes next."
        sentences.insert(0, caveat)
    return sentences


def _outcome(ranking: Ranking) -> str:
    best, worse = ranking.ranked[0], ranking.worse
    tied = [name for name in ranking.ranked if name not in worse]
    if not worse:
        gap = -ranking.table["elpd_diff"].min()
        return (
            f"These {len(tied)} models cannot be told apart on these data: it is a tie. {best} scores highest, but "
            f"its lead, {gap:.1f} at most, is too small or too uncertain to count."
        )
    if len(tied) == 1:
        second = ranking.table.loc[worse[0]]
        return (
            f"{best} predicts these data clearly better than {', '.join(worse)}. It leads the next by "
            f"{-second['elpd_diff']:.1f}, with a standard error of {second['dse']:.1f}."
        )
    return f"{', '.join(tied)} cannot be told apart. Clearly behind {best}: {', '.join(worse)}."


def _disagreement(ranked_set: RankedSet) -> list[str]:
    """How far apart the models are that the data do not rule out."""
    problem, ranking = ranked_set.comparison_set.first, ranked_set.ranking
    results = [ranked_set.results[name] for name in ranking.ranked if name not in ranking.worse]
    if len(results) < 2:
        return []

    def spread(values: Sequence[float]) -> str:
        return f"{rounded(min(values))} to {rounded(max(values))}"

    lead = results[0].projection.lead
    medians = [result.projection.of(lead)[0.5] for result in results]
    r0, re = ([result.calibration.summary.loc[name, "q50"] for result in results] for name in ("R0", "Re"))
    sentence = f"Among the tied models, the median R0 runs from {spread(r0)}, the median Re from {spread(re)}"
    if (last := Period(*medians[0].index[-1])).end != problem.end:
        sentence += f", and the median of '{lead}' for {last} from {spread([each.iloc[-1] for each in medians])}"
    split = " So the models disagree on whether Re is above 1." if min(re) < 1 < max(re) else ""
    return [f"{sentence}.{split} These data cannot narrow that choice."]


def as_text(ranked_sets: Sequence[RankedSet]) -> str:
    lines = []
    for ranked_set in ranked_sets:
        first = ranked_set.comparison_set.first
        table = ranked_set.ranking.table.rename_axis(None).to_string(float_format="{:z.2f}".format, na_rep="")
        heading = f"{first.table.title}: {', '.join(first.measures)}"
        likelihood = [f"  {line}" for line in table.splitlines()]
        leading = [forecasts.table(ranked_set.forecasts).as_text()] if ranked_set.forecasts else likelihood
        lines += [heading, "", *leading, "", *listed(verdict(ranked_set)), ""]
        for history in natural_history.tables(ranked_set, intervals=False)[:1]:
            lines += [history.as_text(), wrapped(MARKS, first="  ", later="  "), ""]
        if ranked_set.consequences:
            lines += ["Does the choice of model matter?", *listed(on_consequences(ranked_set)), ""]
        if ranked_set.forecasts:
            lines += [likelihood_heading(ranked_set), *likelihood, "", *listed(on_likelihood(ranked_set)), ""]
    return "\n".join(lines).rstrip()


def validation_verdict(study: ValidationStudy) -> list[str]:
    size, coverage = len(study.repeats), study.table["coverage_90"]
    low, high = scipy.stats.binom.ppf([0.025, 0.975], size, 0.9) / size
    shown = ", ".join(f"{name} {coverage[name]:.1%}" for name in MAIN if name in coverage)
    opening = f"Validation FAILED: {'; '.join(study.faults)}." if study.faults else "Validation passed."
    return [
        f"{opening} {size} tables were simulated on these windows and fitted; {study.failed} of the fits failed their "
        "checks, and are counted with the rest.",
        f"The 90% intervals held the truth in: {shown or 'none'}. Chance alone gives {low:.1%} to {high:.1%}, "
        "19 times in 20.",
        "This tests the computation, on data that come from the model itself. It does not show that the model is "
        "true, or that its intervals are narrow.",
    ]
