"""The figures of a comparison and of a validation."""

import math
from functools import partial

import numpy as np
import pandas as pd
import scipy  # loads `stats`, which is slow, only when that is used

from tbfit.forecast.projection import Projection
from tbfit.report.comparison import consequences, forecasts
from tbfit.report.comparison.intervals import draw_intervals, models_down
from tbfit.report.plotting.canvas import BLUE, GREY, ORANGE, RED, fan
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import Picture, render
from tbfit.workflows.comparison.consequences import LEVELS
from tbfit.workflows.comparison.ranking import LEAST_DIFFERENCE
from tbfit.workflows.comparison.scoring import RankedSet
from tbfit.workflows.validation import MAIN, RANKS, ValidationStudy

COMPARISON_FIGURES = ("scores", "estimates", "stacked", "forecasts", "consequences")


def draw_comparison(ranked_set: RankedSet) -> dict[str, Picture]:
    pictures = {}
    if ranked_set.ranking.ranked:
        shows = f"The models, best first: {', '.join(ranked_set.ranking.ranked)}."
        text = "Each model's score less the best one's, with two standard errors."
        pictures["scores"] = render(partial(_scores, ranked_set), text, shows=shows)
        text = "Medians with 50% and 95% intervals. A printed R0 comes from that paper's own numbers and setting."
        pictures["estimates"] = render(partial(_estimates, ranked_set), text, shows=shows)
    if stacked := draw_stacked(ranked_set):
        pictures["stacked"] = stacked
    if ranked_set.forecasts:
        text = "Each method's forecasts, best first, with their medians. A band may run off its panel."
        pictures["forecasts"] = render(partial(forecasts.figure, ranked_set.forecasts, ranked_set.comparison_set), text)
    if ranked_set.consequences and ranked_set.consequences.draws:
        text = "What each model says, and their weighted mixture: medians with 50% and 95% intervals."
        pictures["consequences"] = render(partial(consequences.figure, ranked_set.consequences), text)
    return pictures


def draw_stacked(ranked_set: RankedSet) -> Picture | None:
    if ranked_set.stacked is None:
        return None
    text = "The weighted mixture of the models' projections, and each model's own median."
    shows = f"The models, best first: {', '.join(ranked_set.leading)}."
    return render(partial(_stacked, ranked_set, ranked_set.stacked), text, shows=shows)


def _scores(ranked_set: RankedSet) -> PanelFigure:
    names = ranked_set.ranking.ranked
    table = ranked_set.ranking.table.loc[names]
    figure, (axes,) = new_panels(1, 1, 0.8 + 0.25 * len(names))
    axes.axvspan(-LEAST_DIFFERENCE, 0, color=GREY, alpha=0.2, linewidth=0, label="Too close to count")
    axes.errorbar(table["elpd_diff"], range(len(names)), xerr=2 * table["dse"], fmt="o", color=BLUE, label="Model")
    axes.set_xlabel("Log score, less the best model's")
    models_down(axes, names)
    return figure


def _estimates(ranked_set: RankedSet) -> PanelFigure:
    names = ranked_set.ranking.ranked
    figure, panels = new_panels(len(MAIN), 2, 0.9 + 0.22 * len(names))
    for axes, quantity in zip(panels, MAIN, strict=True):
        draws = [ranked_set.results[name].calibration.tree["posterior"][quantity].to_numpy() for name in names]
        levels = pd.DataFrame([np.quantile(x, list(LEVELS.values())) for x in draws], names, list(LEVELS))
        if quantity == "R0":
            printed = [ranked_set.results[name].problem.model.r0_printed or math.nan for name in names]
            axes.plot(printed, range(len(names)), "D", color=ORANGE, ms=4.5, zorder=3, label="R0 printed in the paper")
        if quantity in ("R0", "Re"):
            axes.axvline(1, color="black", linewidth=0.6)
        draw_intervals(axes, levels)
        axes.set(title=quantity, xlabel="Cases per case" if quantity in ("R0", "Re") else "Per person a year")
    return figure


def _stacked(ranked_set: RankedSet, stacked: Projection) -> PanelFigure:
    problem = ranked_set.comparison_set.first
    lead = stacked.lead
    figure, (axes,) = new_panels(1, 1, 3.4)
    x, scale = fan(axes, stacked.of(lead), problem, lead)
    medians = {name: each.projection.of(lead)[0.5].to_numpy() * scale for name, each in ranked_set.leading.items()}
    top = max(axes.get_ylim()[1], 1.05 * max(median.max() for median in medians.values()))
    axes.set(
        title=lead if lead not in problem.measures else problem.model.measures[lead].meaning or lead, ylim=(0, top)
    )
    height, (first, last) = -math.inf, axes.get_xlim()
    axes.set_xlim(right=last + (last - first) * 0.018 * min(max(map(len, medians)), 30))  # room for the names
    for name, median in sorted(medians.items(), key=lambda item: item[1][-1]):
        axes.plot(x, median, color="black", linewidth=0.7, linestyle=":", label="Each model's median")
        height = max(median[-1], height + 0.045 * top)  # keeps the names apart
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "relpos": (0, 0.5)}
        axes.annotate(name, (x[-1], median[-1]), (last, height), va="center", fontsize=8, arrowprops=line)
    return figure


def draw_validation(study: ValidationStudy) -> dict[str, Picture]:
    if study.ranks.empty:
        return {}
    text = "Where the truth ranks among the posterior draws. In a sound fit nearly all bars end inside the grey band."
    return {"ranks": render(partial(_ranks, study), text)}


def _ranks(study: ValidationStudy) -> PanelFigure:
    figure, panels = new_panels(len(study.table), 4, 1.4)
    for axes, (name, row) in zip(panels, study.table.iterrows(), strict=True):
        ranks: pd.Series = study.ranks[name].dropna()
        low, high = scipy.stats.binom.ppf([0.005, 0.995], len(ranks), 0.1)
        axes.axhspan(low, high, color=GREY, alpha=0.3, linewidth=0, label="99% range of a bar")
        colour, label = (BLUE, "Ranks") if row["passed"] else (RED, "Ranks that fail")
        axes.hist(
            ranks.to_numpy(dtype=float), bins=10, range=(0, RANKS), color=colour, alpha=0.7, rwidth=0.9, label=label
        )
        axes.set(title=name, xticks=[0, RANKS // 2, RANKS])
    return figure
