"""The figures of a comparison and of a validation."""

import math
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy import stats

from tbfit.forecast.projection import Projection
from tbfit.report.plotting.canvas import BLUE, GREY, ORANGE, RED, fan
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import Picture, render
from tbfit.workflows.comparison.ranking import LEAST_DIFFERENCE
from tbfit.workflows.comparison.scoring import RankedSet
from tbfit.workflows.validation import MAIN, RANKS, ValidationStudy

COMPARISON_FIGURES = ("scores", "estimates", "stacked")


def draw_comparison(ranked_set: RankedSet) -> dict[str, Picture]:
    if ranked_set.stacked is None:
        return {}
    return {name: draw_ranked_set(ranked_set, ranked_set.stacked, name) for name in COMPARISON_FIGURES}


def draw_ranked_set(ranked_set: RankedSet, stacked: Projection, name: str) -> Picture:
    paint, description = {
        "scores": (partial(_scores, ranked_set), "Each model's score less the best one's, with two standard errors."),
        "estimates": (
            partial(_estimates, ranked_set),
            "Medians with 50% and 95% intervals. A printed R0 comes from that paper's own numbers and setting.",
        ),
        "stacked": (
            partial(_stacked, ranked_set, stacked),
            "The weighted mixture of the models' projections, and each model's own median.",
        ),
    }[name]
    return render(paint, description, shows=f"The models, best first: {', '.join(ranked_set.ranking.ranked)}.")


def _models_down(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _scores(ranked_set: RankedSet) -> PanelFigure:
    names = ranked_set.ranking.ranked
    table = ranked_set.ranking.table.loc[names]
    figure, (axes,) = new_panels(1, 1, 0.8 + 0.25 * len(names))
    axes.axvspan(-LEAST_DIFFERENCE, 0, color=GREY, alpha=0.2, linewidth=0, label="Too close to count")
    axes.errorbar(table["elpd_diff"], range(len(names)), xerr=2 * table["dse"], fmt="o", color=BLUE, label="Model")
    axes.set_xlabel("Log score, less the best model's")
    _models_down(axes, names)
    return figure


def _estimates(ranked_set: RankedSet) -> PanelFigure:
    names = ranked_set.ranking.ranked
    figure, panels = new_panels(len(MAIN), 2, 0.9 + 0.22 * len(names))
    for axes, quantity in zip(panels, MAIN, strict=True):
        draws = [ranked_set.results[name].calibration.tree["posterior"][quantity].to_numpy() for name in names]
        low, lower, middle, upper, high = np.array([np.quantile(x, [0.025, 0.25, 0.5, 0.75, 0.975]) for x in draws]).T
        rows = range(len(names))
        axes.hlines(rows, low, high, color=BLUE, linewidth=1.2, label="95% interval")
        axes.hlines(rows, lower, upper, color=BLUE, linewidth=4, label="50% interval")
        axes.plot(middle, rows, "o", color="black", markersize=3.5, label="Median")
        if quantity == "R0":
            printed = [ranked_set.results[name].problem.model.r0_printed or math.nan for name in names]
            axes.plot(printed, rows, "D", color=ORANGE, markersize=4.5, label="R0 printed in the paper")
        if quantity in ("R0", "Re"):
            axes.axvline(1, color="black", linewidth=0.6)
        if low.min() > 0 and high.max() > 3 * low.min():
            axes.set_xscale("log")
            decades = math.log10(axes.get_xlim()[1] / axes.get_xlim()[0])
            axes.xaxis.set_major_locator(
                ticker.LogLocator(subs=(1,) if decades > 2 else (1, 3) if decades > 1 else (1, 2, 5))
            )
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
        axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axes.set(title=quantity, xlabel="Cases per case" if quantity in ("R0", "Re") else "Per person a year")
        _models_down(axes, names)
    return figure


def _stacked(ranked_set: RankedSet, stacked: Projection) -> PanelFigure:
    problem = ranked_set.comparison_set.first
    lead = stacked.lead
    figure, (axes,) = new_panels(1, 1, 3.4)
    x, scale = fan(axes, stacked.of(lead), problem, lead)
    medians = {
        name: ranked_set.results[name].projection.of(lead)[0.5].to_numpy() * scale for name in ranked_set.ranking.ranked
    }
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
        low, high = stats.binom.ppf([0.005, 0.995], len(ranks), 0.1)
        axes.axhspan(low, high, color=GREY, alpha=0.3, linewidth=0, label="99% range of a bar")
        colour, label = (BLUE, "Ranks") if row["passed"] else (RED, "Ranks that fail")
        axes.hist(
            ranks.to_numpy(dtype=float), bins=10, range=(0, RANKS), color=colour, alpha=0.7, rwidth=0.9, label=label
        )
        axes.set(title=name, xticks=[0, RANKS // 2, RANKS])
    return figure
