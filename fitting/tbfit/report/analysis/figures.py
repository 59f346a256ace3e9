"""The figures of an analysis: the sensitivity of R0, and the bifurcation diagram."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from tbfit.analysis.bifurcation import Diagram, Point
from tbfit.report.plotting.canvas import BLUE, GREEN, GREY, ORANGE, RED
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import Picture, render
from tbfit.workflows.analysis.model_analysis import ModelAnalysis

FIGURES = ("sensitivity", "bifurcation")
_PER = 100_000


def draw_analysis(study: ModelAnalysis) -> dict[str, Picture]:
    pictures, failed, is_fit = {}, bool(study.given.faults), study.given.is_fit
    if study.has_r0 and (indices := _indices(study)):
        description = "The percentage change in R0 for a rise of 1% in each parameter that moves it."
        description += " Bars are medians, and lines 95% intervals." if is_fit else ""
        pictures["sensitivity"] = render(partial(_sensitivity, indices), description, failed=failed)
    if study.diagram is not None:
        description = f"Active disease at every equilibrium as {study.diagram.parameter} varies"
        description += ", for one central draw." if is_fit else "."
        description += " The second panel stretches the low end, and leaves out the disease-free state."
        pictures["bifurcation"] = render(partial(_bifurcation, study, study.diagram), description, failed=failed)
    return pictures


def _indices(study: ModelAnalysis) -> dict[str, list[float]]:
    found = {name: x[np.isfinite(x)] for name, x in study.numbers["R0"].sensitivity.items()}
    levels = {name: np.quantile(x, [0.025, 0.5, 0.975]).tolist() for name, x in found.items() if x.any()}
    return dict(sorted(levels.items(), key=lambda item: item[1][1]))


def _sensitivity(indices: dict[str, list[float]]) -> PanelFigure:
    figure, (axes,) = new_panels(1, 1, 0.6 + 0.24 * len(indices))
    low, middle, high = np.array(list(indices.values())).T
    axes.barh(list(indices), middle, color=[ORANGE if value > 0 else BLUE for value in middle], height=0.65)
    axes.hlines(range(len(indices)), low, high, color="black", linewidth=1.2)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_xlabel("Sensitivity index of R0")
    return figure


def _bifurcation(study: ModelAnalysis, diagram: Diagram) -> PanelFigure:
    figure, panels = new_panels(2, 2, 3.6)
    name, free = diagram.parameter, diagram.disease_free
    here = float(study.given.values[name][study.central])
    values = np.geomspace(*diagram.span, 2000) if diagram.logarithmic else np.linspace(*diagram.span, 2000)
    r0 = study.r0_along(diagram, values)
    for axes, stretched in zip(panels, (False, True), strict=True):
        for branch in diagram.branches if stretched else [free, *diagram.branches]:
            _branch(axes, branch)
        if folds := diagram.folds:
            axes.plot(*_coordinates(folds), "o", color="black", markersize=4.5, label="Fold", zorder=4)
        if (r0 < 1).any():
            shade = {"color": GREEN, "alpha": 0.1, "linewidth": 0, "transform": axes.get_xaxis_transform()}
            axes.fill_between(values, 0, 1, where=(r0 < 1).tolist(), label="R0 < 1", **shade)  # type: ignore[arg-type]
        if diagram.span[0] <= here <= diagram.span[1]:
            axes.axvline(here, color=GREY, linestyle=":", label="Present value")
        unit = study.model.parameters[name].unit
        axes.set_xscale("log" if diagram.logarithmic else "linear")
        axes.set(xlim=diagram.span, xlabel=f"{name} ({unit})" if unit else name)
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.6g}"))
        if not diagram.logarithmic:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(5))
    highest = max((point.equilibrium.prevalence for branch in diagram.branches for point in branch), default=0) * _PER
    panels[0].set_ylabel(f"Active disease per {_PER:,}")
    if highest:
        panels[1].set(yscale="log", ylim=(highest / 2000, highest * 1.5))
    else:
        panels[0].set_ylim(-0.05, 1)
        panels[1].text(0.5, 0.5, "No endemic equilibrium", ha="center", transform=panels[1].transAxes)
        panels[1].set_yticks([])
    for axes in panels:
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.6g}"))
    return figure


def _coordinates(points: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [point.value for point in points], [point.equilibrium.prevalence * _PER for point in points]


def _branch(axes: Axes, points: Sequence[Point]) -> None:
    """A step is stable unless one of its ends is unstable. A fold is on the brink, so it takes no side."""

    def stable(step: int) -> bool:
        return all(point.fold or point.equilibrium.stable is not False for point in points[step : step + 2])

    for is_stable, run in groupby(range(len(points) - 1), key=stable):
        steps = list(run)
        colour, line, label = (BLUE, "-", "Stable") if is_stable else (RED, "--", "Unstable")
        axes.plot(*_coordinates(points[steps[0] : steps[-1] + 2]), color=colour, linestyle=line, label=label)
