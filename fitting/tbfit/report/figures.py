"""The figures of a fit, as PNG images."""

import math
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbfit.dynamics.system import Array
from tbfit.inference.quantities import support
from tbfit.inference.variation import SEASONS
from tbfit.modelfile.priors import constrain, unconstrain
from tbfit.report import scenarios
from tbfit.report.canvas import BLUE, GREEN, GREY, ORANGE, RED, Picture, add_legend, fan, new_panels, render, time_axis
from tbfit.report.findings import Findings

_NOISE_FREE = {
    "incidence": "All new cases, notified or not",
    "prevalence": "People with active disease",
    "tb_deaths": "Deaths from the disease, at the fitted death rate",
    "Re": "Re",
}


def draw_all(findings: Findings) -> dict[str, Picture]:
    failed = bool(findings.result.faults)
    absent = {"scenarios": not findings.result.projection.questions.scenarios, "rates": not _changing(findings)}
    wanted = {name: figure for name, figure in FIGURES.items() if not absent.get(name)}
    return {name: render(partial(paint, findings), text, failed=failed) for name, (paint, text) in wanted.items()}


def _title(findings: Findings, name: str, width: int) -> str:
    measures = findings.result.problem.model.measures
    return textwrap.fill((measures[name].meaning or name) if name in measures else _NOISE_FREE[name], width)


def _fit(findings: Findings) -> Figure:
    problem = findings.result.problem
    across = 3 if len(problem.periods) <= 10 else 1
    figure, panels = new_panels(len(problem.measures), across, 2.8)
    for axes, name in zip(panels, problem.measures, strict=True):
        checks = [check for check in findings.checks if check.measure == name]
        x: Sequence[float] = range(len(checks))
        labels = [str(check.period) for check in checks]
        if across > 1 and (len(checks) == 1 or all(len(label) == 4 for label in labels)):
            x = [0] if len(checks) == 1 else [int(label) for label in labels]
            axes.set_xticks(x, labels, rotation=45 if len(checks) > 6 else 0)
            axes.margins(x=0.1)
        else:
            is_stock = problem.model.measures[name].kind == "stock"
            x = time_axis(axes, [check.period for check in checks], at_end=is_stock)
        low, lower, _, upper, high = np.array([check.levels for check in checks]).T
        bar: dict[str, Any] = {"color": BLUE, "linewidth": min(11, 300 / len(checks))}
        axes.vlines(x, low, high, alpha=0.25, label="95% predictive range", **bar)
        axes.vlines(x, lower, upper, alpha=0.55, label="50% predictive range", **bar)
        axes.plot(x, [check.observed for check in checks], "o", color="black", markersize=4, label="Observed")
        axes.set(title=_title(findings, name, 100 // min(across, len(panels))), ylabel="People")
        axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        axes.yaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    add_legend(figure)
    return figure


def _projections(findings: Findings) -> Figure:
    problem, present = findings.result.problem, set(findings.result.projection.bands["quantity"])
    measures = problem.model.measures
    names = [name for name in problem.measures if not measures[name].is_split] + list(_NOISE_FREE)
    names = [name for name in names if name in present and findings.result.projection.of(name).to_numpy().any()]
    figure, panels = new_panels(len(names), 2, 2.5)
    if len(names) % 2 and len(names) > 1:  # the observed measure takes the whole first row
        grid = figure.add_gridspec(len(names) // 2 + 1, 2)
        for index, axes in enumerate(panels):
            axes.set_subplotspec(grid[index + 1] if index else grid[0, :])
    for axes, name in zip(panels, names, strict=True):
        fan(axes, findings.result.projection.of(name), problem, name)
        axes.set_title(_title(findings, name, 55))
    add_legend(figure)
    return figure


def _changing(findings: Findings) -> dict[str, str]:
    problem = findings.result.problem
    titles = {dial: findings.dial_meaning(dial) for dial in problem.variation.dials}
    return titles | ({"population": "Population"} if problem.simulator.follows_population else {})


def _rates(findings: Findings) -> Figure:
    titles = _changing(findings)
    figure, panels = new_panels(len(titles), 2, 2.4)
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        fan(axes, findings.result.projection.of(name), findings.result.problem, name)
        axes.set_title(textwrap.fill(title, 55))
    add_legend(figure)
    return figure


def _before_and_after(axes: Axes, findings: Findings, name: str) -> None:
    """Both densities on the unconstrained scale, each drawn to the same height."""
    tree, scale = findings.result.calibration.tree, support(findings.result.problem, name)
    samples = [unconstrain(tree[group][name].to_numpy().ravel(), scale) for group in ("prior", "posterior")]
    samples = [sample[np.isfinite(sample)] for sample in samples]
    ends = np.concatenate([np.quantile(sample, [0.004, 0.996]) for sample in samples])
    for sample, colour, label in zip(samples, (GREY, BLUE), ("Prior", "Posterior"), strict=True):
        counts, edges = np.histogram(sample, 80, tuple(np.quantile(sample, [0.0005, 0.9995])))
        smooth = np.convolve(counts, np.hanning(13))[6:-6]
        x = (edges[1:] + edges[:-1]) / 2
        axes.fill_between(x, smooth / smooth.max(), color=colour, alpha=0.55, linewidth=0, label=label)
    low, high = ends.min(), ends.max()
    ticks = _round_ticks(constrain(np.linspace(low, high, 9)[1::3], scale), scale)
    axes.set_xticks(unconstrain(ticks, scale), [f"{tick:,.6g}" for tick in ticks])
    axes.set(title=name, yticks=[], ylim=(0, 1.05), xlim=(low, high))
    axes.spines["left"].set_visible(False)


def _round_ticks(values: Array, scale: tuple[float, float]) -> Array:
    """The roundest numbers near `values` that stay apart, inside the support and near where they were."""
    free = unconstrain(values, scale)
    for digits in range(1, 8):
        near = np.array([float(f"{value:.{digits}g}") for value in values])
        if scale[0] == -math.inf:
            near = np.round(values, digits - 1 - math.floor(math.log10(np.abs(values).max())))
        if (np.abs(unconstrain(near, scale) - free) < 0.3 * abs(free[1] - free[0])).all():
            break
    return near + 0.0


def _varying(findings: Findings, names: Sequence[str]) -> list[str]:
    return [name for name in names if name in findings.rows and findings.rows[name].evidence]


def _reproduction(findings: Findings) -> Figure:
    names = _varying(findings, ["R0", "Re", *findings.result.problem.model.strains])
    figure, panels = new_panels(max(len(names), 1), 2, 2.2)
    for axes, name in zip(panels, names, strict=False):
        _before_and_after(axes, findings, name)
        low, high = np.exp(axes.get_xlim())
        if 3 < high / low < 300:
            steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500]
            ticks = [step for step in steps if low <= step <= high]
            axes.set_xticks(np.log(ticks), [f"{tick:g}" for tick in ticks])
        axes.axvline(0, color="black", linewidth=0.8, label="1, the threshold for spread")
        axes.set(title=f"{name}: {findings.rows[name].estimate}", xlabel="Log scale")
    return _finish(figure, names)


def _priors(findings: Findings) -> Figure:
    rates = ["transmission_rate", "recovery_rate", "death_rate"]
    names = _varying(
        findings, [*rates, *(name for name in findings.result.problem.roles.priors if name not in SEASONS)]
    )
    figure, panels = new_panels(max(len(names), 1), 4, 1.35)
    for axes, name in zip(panels, names, strict=False):
        _before_and_after(axes, findings, name)
    return _finish(figure, names)


def _chains(findings: Findings) -> Figure:
    calibration = findings.result.calibration
    slowest = calibration.summary["ess_bulk"].dropna().sort_values().index[:1]
    names = _varying(findings, list(dict.fromkeys([*slowest, "R0", "Re", "recovery_rate", "death_rate"])))[:4]
    figure, panels = new_panels(max(len(names), 1), 2, 1.6)
    for axes, name in zip(panels, names, strict=False):
        chains = calibration.tree["posterior"][name].to_numpy()
        for index, (chain, colour) in enumerate(zip(chains, (BLUE, ORANGE, GREEN, RED), strict=False)):
            axes.plot(chain, color=colour, linewidth=0.5, alpha=0.6, label=f"Chain {index + 1}")
        axes.set(title=name + " (smallest ESS)" * (name in slowest), xlabel="Draw")
    return _finish(figure, names)


def _finish(figure: Figure, names: Sequence[str]) -> Figure:
    if names:
        add_legend(figure)
    else:
        figure.axes[0].set_axis_off()
        figure.axes[0].set_title("Nothing here varies in this fit.")
    return figure


FIGURES: dict[str, tuple[Callable[[Findings], Figure], str]] = {
    "fit": (_fit, "Each count beside the 50% and 95% ranges that the fitted model predicts for it."),
    "projections": (_projections, "Medians with 50% and 95% bands, through the data and beyond."),
    "rates": (_rates, "What changes over time, with 50% and 95% bands."),
    "scenarios": (lambda findings: scenarios.paint(findings.result), "New cases under each scenario, and without it."),
    "reproduction": (_reproduction, "The reproduction numbers before and after seeing the data."),
    "priors": (_priors, "Each rate and sampled parameter before and after seeing the data."),
    "chains": (_chains, "The draws of each chain, in order. Sound chains overlap and show no drift."),
}
