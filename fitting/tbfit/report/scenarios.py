"""What scenarios change, in sentences and a figure."""

import textwrap

from matplotlib.figure import Figure

from tbfit.inference.result import Result
from tbfit.inference.scenarios import BASELINE
from tbfit.report.canvas import GREY, add_legend, fan, new_panels
from tbfit.report.numbers import chance, interval
from tbfit.tables.periods import Period


def effects(result: Result) -> dict[str, list[str]]:
    """For each scenario, the cases and the deaths that it averts."""
    found: dict[str, list[str]] = {}
    for _, row in result.projection.averted.iterrows():
        found.setdefault(row["scenario"], []).append(interval(row["q50"], row["q2.5"], row["q97.5"]))
    return found


def sentences(result: Result) -> list[str]:
    last = Period(*result.projection.of("prevalence").index[-1])
    found = [
        f"Scenario '{name}' averts {cases} cases and {deaths} deaths by the end of {last}."
        for name, (cases, deaths) in effects(result).items()
    ]
    if found and (result.projection.averted["q50"] < 0).any():
        found.append("A negative number averted is an increase.")
    for _, row in result.projection.chances.iterrows():
        under = "at baseline" if row["scenario"] == BASELINE else f"under '{row['scenario']}'"
        fall = interval(*(round(100 * row[f"fall_q{level}"], 1) for level in (50, 2.5, 97.5)))
        found.append(
            f"Target '{row['target']}', {under}: the chance is {chance(row['chance'])}. "
            f"The fall from {row['reference']} is {fall} per cent."
        )
    return found


def paint(result: Result) -> Figure:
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
        axes.set_title(textwrap.fill(name, 55))
    add_legend(figure)
    return figure
