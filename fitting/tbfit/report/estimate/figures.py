"""The figures that only an estimate has."""

import textwrap
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import ticker

from tbfit.forecast.targets import AVERTED
from tbfit.report.estimate import answer
from tbfit.report.fit.findings import Findings
from tbfit.report.model.labels import deaths_label
from tbfit.report.plotting.canvas import BLUE, fan, observations
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import Picture, render


def draw_all(findings: Findings) -> dict[str, Picture]:
    if not findings.result.problem.model.burden:
        return {}
    absent = {"interventions": findings.result.projection.ranking.empty}
    return {name: draw(findings, name) for name in FIGURES if not absent.get(name)}


def draw(findings: Findings, name: str) -> Picture:
    paint, description, in_words = FIGURES[name]
    shows = " ".join(in_words(findings))
    return render(partial(paint, findings), description, shows=shows, failed=bool(findings.result.faults))


def _burden(findings: Findings) -> PanelFigure:
    problem, projection = findings.result.problem, findings.result.projection
    figure, (cases, deaths) = new_panels(2, 2, 2.8)
    bands = projection.of("incidence")
    x, scale = fan(cases, bands, problem, "incidence")
    observations(cases, bands, x, scale, problem.table.series(problem.model.cases), label="Notified", face="black")
    cases.set_title("New cases, and those notified")
    fan(deaths, projection.of("tb_deaths"), problem, "tb_deaths")
    deaths.set_title(deaths_label(problem.model))
    return figure


def _interventions(findings: Findings) -> PanelFigure:
    """Each name stands above its bar, where it has the whole width of the panel."""
    ranking = findings.result.projection.ranking
    names = list(ranking.index.unique(0))
    figure, panels = new_panels(len(AVERTED), 2, 0.9 + 0.45 * len(names))
    places = -np.arange(len(names))
    limits = min(0, 1.05 * ranking["q2.5"].min()), max(0.01, 1.05 * ranking["q97.5"].max())
    for axes, quantity in zip(panels, AVERTED, strict=True):
        own = ranking.xs(quantity, level=1)
        axes.hlines(places, own["q2.5"], own["q97.5"], color=BLUE, alpha=0.4, linewidth=7, label="95% interval")
        axes.plot(own["q50"], places, "o", color=BLUE, label="Median")
        for place, name in zip(places, names, strict=True):
            text = textwrap.shorten(name, 56, placeholder="...")
            axes.text(0.01, place + 0.25, text, transform=axes.get_yaxis_transform(), fontsize=8.5)
        axes.set(xlim=limits, ylim=(places[-1] - 0.4, 0.75), yticks=[])
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        axes.set_title(f"Share of {quantity.replace('_', ' ')}")
    return figure


FIGURES: dict[str, tuple[Callable[[Findings], PanelFigure], str, Callable[[Findings], list[str]]]] = {
    "burden": (_burden, "The gap between all new cases and those notified is the missed cases.", answer.burden),
    "interventions": (
        _interventions,
        "What each intervention averts from the end of the data to the horizon, as a share of the baseline.",
        answer.interventions,
    ),
}
