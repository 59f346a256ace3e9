"""What the forecasts of held-out years show, in sentences, a table and a figure."""

import numpy as np
import pandas as pd

from tbfit.report.plotting.canvas import BLUE, GREY, ORANGE, common_length, position, time_axis
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.render.text_table import TextTable
from tbfit.tables.dates.periods import Period
from tbfit.workflows.comparison.forecasts import NAIVE, ForecastRanking
from tbfit.workflows.comparison.sets import ComparisonSet
from tbfit.workflows.defaults import REFERENCE


def sentences(ranking: ForecastRanking, comparison_set: ComparisonSet) -> list[str]:
    found = [f"No forecast score for {label}, because {why.rstrip('.')}." for label, why in ranking.failures.items()]
    if not ranking.ranked:
        return ["No model's forecasts could be scored.", *found]
    blocks, best = comparison_set.held_out, ranking.ranked[0]
    held_out = f"Forecasting {blocks[0][0]} to {blocks[-1][-1]} from {len(blocks)} origins"
    found = [f"{held_out}: {_outcome(ranking)}", _against_naive(ranking), *found]
    if (coverage := ranking.table.loc[best, "coverage_90"]) < 0.7:
        found.append(f"The 90% bands of {best} held only {coverage:.0%} of those counts, so they are too narrow here.")
    found += [f"Scored, though a check failed: {fault.rstrip('.')}." for fault in ranking.faults]
    return found + _terms(comparison_set)


def _outcome(ranking: ForecastRanking) -> str:
    best, worse = ranking.ranked[0], ranking.worse
    tied = [name for name in ranking.ranked if name not in worse]
    if len(ranking.ranked) == 1:
        return f"only {best} could be scored."
    if not worse:
        return f"the {len(tied)} models cannot be told apart. {best} leads them, by too little to count."
    if len(tied) == 1:
        return f"{best} forecasts clearly better than {', '.join(worse)}."
    return f"{', '.join(tied)} cannot be told apart. Clearly behind {best}: {', '.join(worse)}."


def _against_naive(ranking: ForecastRanking) -> str:
    scores = ranking.by_origin.mean()
    best, rule = ranking.ranked[0], scores[list(NAIVE)].idxmin()
    if ranking.is_behind(rule, best):
        judged = "so the model is clearly better"
    elif ranking.is_behind(best, rule):
        judged = "so the rule is clearly better than every model"
    else:
        judged = "which is no clear difference"
    return (
        f"The forecast error is {scores[best]:.3f} for {best} and {scores[rule]:.3f} for the better naive rule "
        f"({rule}), {judged}."
    )


def _terms(comparison_set: ComparisonSet) -> list[str]:
    """What changes over time in the models that forecast."""
    entrants, groups = {**comparison_set.over_time, **comparison_set.yardsticks}, dict[tuple[str, ...], list[str]]()
    for label, problem in entrants.items():
        groups.setdefault(problem.variation.vary, []).append(label)
    parts = []
    for vary, labels in groups.items():
        what = f"{' and '.join(vary)} may follow a random walk" if vary else "no rate follows a random walk"
        parts.append(f"{what} in {', '.join(labels) if len(groups) > 1 else 'every model'}")
    found = [f"In these forecasts {'; '.join(parts)}."]
    if REFERENCE in entrants and entrants[REFERENCE].model.burden:
        found.append(f"{REFERENCE} has priors that were learnt from WHO's data, which may include the held-out years.")
    return found


def table(ranking: ForecastRanking) -> TextTable:
    def cell(value: float, form: str) -> str:
        return "" if pd.isna(value) else format(value, form)

    forms = {"score": ".3f", "score_diff": ".3f", "dse": ".3f", "coverage_90": ".0%", "weight": ".2f"}
    rows = [
        [str(name), *(cell(row[column], form) for column, form in forms.items()), row["kind"]]
        for name, row in ranking.table.iterrows()
    ]
    header = ["", "score", "behind the best by", "standard error", "in the 90% band", "weight", "kind"]
    return TextTable("Forecasts of held-out years (lower is better, and 0.05 is about 5% off)", header, rows)


def figure(ranking: ForecastRanking, comparison_set: ComparisonSet) -> PanelFigure:
    first, methods = comparison_set.first, list(ranking.by_origin)
    observed = first.table.series(first.measures[0])
    held_out = sum(map(len, comparison_set.held_out))
    periods = list(observed)[-2 * held_out :]
    scale, unit = common_length(periods)
    counts = scale * [observed[period] for period in periods]
    drawn, panels = new_panels(len(methods), 2, 1.8)
    for axes, method in zip(panels, methods, strict=True):
        x, colour = np.array(time_axis(axes, periods, at_end=False)), ORANGE if method in NAIVE else BLUE
        label = "Naive rule" if method in NAIVE else "Model"
        rows = ranking.forecasts[ranking.forecasts["method"] == method]
        at = [periods.index(Period(*each)) for each in zip(rows["start"], rows["end"], strict=True)]
        low, middle, high = (rows[level].to_numpy() * scale[at] for level in (0.05, 0.5, 0.95))
        axes.vlines(
            x[at], low, high, color=colour, alpha=0.4, linewidth=min(5, 60 / held_out), label=f"{label}: 90% band"
        )
        axes.plot(x[at], middle, "_", color=colour, markersize=min(7, 90 / held_out))
        for block in comparison_set.held_out:
            axes.axvline(position(block[0].start), color=GREY, linewidth=0.5, label="Start of a forecast")
        axes.plot(x, counts, "o", color="black", markersize=3 if len(x) < 40 else 1.5, label="Observed")
        axes.set(title=method, ylabel=unit, ylim=(0.6 * counts.min(), 1.4 * counts.max()))
    return drawn
