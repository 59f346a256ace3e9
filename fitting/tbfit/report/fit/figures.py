"""The figures of a fit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker

from tbfit.report.fit import answer, densities, scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.rows import parameter_meaning
from tbfit.report.groups import figures as group_figures
from tbfit.report.groups import tables as group_tables
from tbfit.report.model.labels import projected
from tbfit.report.plotting.canvas import BLUE, GREEN, GREY, ORANGE, RED, fan, time_axis
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.plotting.pictures import Picture, render
from tbfit.timevarying.variation import SEASONS

_MOST_DRAWN = 250  # draws of a chain


def draw_all(findings: Findings) -> dict[str, Picture]:
    absent = {"scenarios": not findings.result.projection.questions.scenarios, "rates": not _changing(findings)}
    absent["groups"] = not group_figures.is_drawn(findings)
    return {name: draw(findings, name) for name in FIGURES if not absent.get(name)}


def draw(findings: Findings, name: str) -> Picture:
    paint, description = FIGURES[name]
    shows = " ".join(_in_words(findings, name))
    return render(partial(paint, findings), description, shows=shows, failed=bool(findings.result.faults))


def _in_words(findings: Findings, name: str) -> list[str]:
    match name:
        case "fit":
            return [findings.coverage]
        case "projections":
            return answer.expected(findings)
        case "groups":
            return group_tables.sentences(findings)
        case "scenarios":
            return scenarios.sentences(findings.result)
        case "reproduction":
            return answer.reproduction(findings)
        case "priors":
            return answer.determined(findings)
    return []


def _title(findings: Findings, name: str) -> str:
    model = findings.result.problem.model
    return (model.measures[name].meaning or name) if name in model.measures else projected(model)[name]


def _fit(findings: Findings) -> PanelFigure:
    problem = findings.result.problem
    across = 3 if len(problem.periods) <= 10 else 1
    figure, panels = new_panels(len(problem.measures), across, 2.8)
    for axes, name in zip(panels, problem.measures, strict=True):
        checks = [check for check in findings.checks if check.measure == name]
        x: Sequence[float] = range(len(checks))
        labels = [str(check.period) for check in checks]
        if across > 1 and (len(checks) == 1 or all(len(label) == 4 for label in labels)):
            x = [0] if len(checks) == 1 else [int(label) for label in labels]
            every = 1 + (len(checks) > 6)
            axes.set_xticks(x[::every], labels[::every])
            axes.margins(x=0.1)
        else:
            is_stock = problem.model.measures[name].kind == "stock"
            x = time_axis(axes, [check.period for check in checks], at_end=is_stock)
        low, lower, _, upper, high = np.array([check.levels for check in checks]).T
        bar: dict[str, Any] = {"color": BLUE, "linewidth": min(11, (130 if across > 1 else 280) / len(checks))}
        axes.vlines(x, low, high, alpha=0.25, label="95% predictive range", **bar)
        axes.vlines(x, lower, upper, alpha=0.55, label="50% predictive range", **bar)
        axes.plot(x, [check.observed for check in checks], "o", color="black", markersize=4, label="Observed")
        axes.set_title(_title(findings, name))
        if problem.model.measures[name].family:
            continue
        axes.set_ylabel("People")
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    return figure


def _projections(findings: Findings) -> PanelFigure:
    problem, present = findings.result.problem, set(findings.result.projection.bands["quantity"])
    measures = problem.model.measures
    names = [name for name in problem.measures if not measures[name].is_split] + list(projected(problem.model))
    names = [name for name in names if name in present and findings.result.projection.of(name).to_numpy().any()]
    figure, panels = new_panels(len(names), 2, 2.5)
    for axes, name in zip(panels, names, strict=True):
        fan(axes, findings.result.projection.of(name), problem, name)
        axes.set_title(_title(findings, name))
    return figure


def _changing(findings: Findings) -> dict[str, str]:
    problem = findings.result.problem
    populations = problem.model.series.keys() - problem.model.unsplit.series.keys()  # of the groups, as in the table
    titles = {
        name: parameter_meaning(problem.model, name) for name in problem.timeline.changing if name not in populations
    }
    return titles | ({"population": "Population"} if problem.simulator.follows_population else {})


def _rates(findings: Findings) -> PanelFigure:
    titles = _changing(findings)
    figure, panels = new_panels(len(titles), 2, 2.4)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        fan(axes, findings.result.projection.of(name), findings.result.problem, name)
        axes.set_title(title)
    return figure


def _scenarios(findings: Findings) -> PanelFigure:
    result = findings.result
    names, projection = list(result.projection.questions.scenarios), result.projection
    figure, panels = new_panels(len(names), 2, 2.5)
    baseline = projection.of("incidence")
    for axes, name in zip(panels, names, strict=True):
        x, scale = fan(axes, projection.of("incidence", name), result.problem, "incidence")
        axes.plot(x, baseline[0.5] * scale, color="black", linestyle=":", label="Baseline median")
        axes.plot(
            x,
            baseline[[0.025, 0.975]].to_numpy() * scale[:, None],
            color=GREY,
            linewidth=0.6,
            label=["Baseline 95%", "_"],
        )
        axes.autoscale(axis="y")
        axes.set_ylim(bottom=0)
        axes.set_title(name)
    return figure


def _varying(findings: Findings, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in findings.rows and findings.rows[name].evidence]


def _reproduction(findings: Findings) -> PanelFigure:
    names = _varying(findings, ["R0", "Re", *findings.result.problem.model.strains])
    titles = {name: f"{name}: {findings.rows[name].estimate}" for name in names}
    return densities.paint(findings.result.calibration, titles, 2, threshold=True)


def _priors(findings: Findings) -> PanelFigure:
    rates = ["transmission_rate", "recovery_rate", "death_rate"]
    names = _varying(findings, [*rates, *(name for name in findings.given_priors if name not in SEASONS)])
    return densities.paint(findings.result.calibration, {name: name for name in names}, 4)


def _chains(findings: Findings) -> PanelFigure:
    calibration = findings.result.calibration
    slowest = calibration.summary["ess_bulk"].dropna().sort_values().index[:1]
    candidates = [*slowest, *_varying(findings, ["Re", "R0"]), *findings.result.problem.roles.priors]
    names = list(dict.fromkeys(candidates))[:2]
    figure, panels = new_panels(len(names), 2, 1.9)
    for axes, name in zip(panels, names, strict=True):
        chains = calibration.tree["posterior"][name].to_numpy()
        shown = np.arange(0, chains.shape[1], -(-chains.shape[1] // _MOST_DRAWN))
        for index, (chain, colour) in enumerate(zip(chains, (BLUE, ORANGE, GREEN, RED), strict=False)):
            axes.plot(shown, chain[shown], color=colour, linewidth=0.6, alpha=0.7, label=f"Chain {index + 1}")
        axes.set(title=f"{name} (smallest ESS)" if name in slowest else name, xlabel="Draw")
        axes.locator_params(nbins=3)
    return figure


FIGURES: dict[str, tuple[Callable[[Findings], PanelFigure], str]] = {
    "fit": (_fit, "Each count beside the 50% and 95% ranges that the fitted model predicts for it."),
    "projections": (_projections, "Medians with 50% and 95% bands, through the data and beyond."),
    "groups": (group_figures.by_group, "All new cases in each group, with those notified where the table has them."),
    "rates": (_rates, "What changes over time, with 50% and 95% bands."),
    "scenarios": (_scenarios, "All new cases, notified or not, under each scenario and without it."),
    "reproduction": (_reproduction, "The reproduction numbers before and after seeing the data, on a log scale."),
    "priors": (_priors, "Each rate and sampled parameter before and after seeing the data."),
    "chains": (_chains, "Evenly spaced draws of each chain, in order. Sound chains overlap and show no drift."),
}
