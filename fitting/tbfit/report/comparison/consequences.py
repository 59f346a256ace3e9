"""Does the choice of model matter? The answer in sentences and in one figure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from tbfit.analysis.natural_history import HIV_SERIES
from tbfit.model.symbolic import Model
from tbfit.report.comparison.intervals import draw_intervals
from tbfit.report.model.labels import in_a_sentence
from tbfit.report.plotting.canvas import ORANGE
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.render.numbers import chance, interval, rounded
from tbfit.timevarying.scenarios import BASELINE
from tbfit.workflows.comparison.consequences import (
    LEAST_AVERTED,
    LEVELS,
    MIXTURE,
    SURE,
    Conclusion,
    Consequences,
    Quantity,
)

_SIZES = ("R0", "incidence", "tb_deaths", "cases_averted")


def headline(consequences: Consequences) -> list[str]:
    """The answer in one sentence, or none if fewer than two models gave answers."""
    if len(consequences.draws.get(Quantity("R0"), ())) < 2:
        return []
    conclusions = consequences.conclusions
    agreed = sum(bool(each.agreed) for each in conclusions)
    disputed = sum(each.depends_on_model for each in conclusions)
    sentence = (
        f"Of the {len(conclusions)} conclusions tested, the models agree on {agreed or 'none'}, disagree on "
        f"{disputed or 'none'}, and leave {len(conclusions) - agreed - disputed or 'none'} in doubt."
    )
    factors = {}
    for quantity, draws in consequences.draws.items():
        medians = [float(np.median(values)) for values in draws.values()]
        least = LEAST_AVERTED if quantity.name == "cases_averted" else 0
        if quantity.name in _SIZES and len(medians) > 1 and min(medians) > least:
            factors[_title(consequences, quantity)] = max(medians) / min(medians)
    if factors:
        title = max(factors, key=factors.__getitem__)
        sentence += f" Their medians differ by up to a factor of {factors[title]:,.1f}, for {in_a_sentence(title)}."
    return [sentence]


def sentences(consequences: Consequences, models: Mapping[str, Model]) -> list[str]:
    found = [f"No answers from {label}, because {why.rstrip('.')}." for label, why in consequences.failures.items()]
    if not consequences.draws:
        return found
    answered = {label: models[label] for label in consequences.draws[Quantity("R0")]}
    found += headline(consequences) + _on_conclusions(consequences.conclusions, list(answered))
    of_burden = [label for label, model in answered.items() if model.burden]
    found += [_spread_of_sizes(consequences, each, of_burden) for each in consequences.draws if each.name in _SIZES]
    return found + _on_scenarios(consequences, list(answered)) + _on_burden(answered)


def _on_conclusions(conclusions: list[Conclusion], models: list[str]) -> list[str]:
    held, disputed, doubtful = [], [], []
    for each in conclusions:
        if each.agreed:
            held.append(each.agreed + _scope(each, models))
        elif each.depends_on_model:
            disputed.append(f"The models disagree: {_spread_of_chances(each)}.")
        else:
            doubtful.append(f"In doubt: {_spread_of_chances(each)}.")
    found = [f"Under every model, with a chance of {SURE:.0%} or more: {'; '.join(held)}."] if held else []
    return found + disputed + doubtful


def _on_scenarios(consequences: Consequences, models: list[str]) -> list[str]:
    """Which models cannot speak for a scenario."""
    found = []
    for each, draws in consequences.draws.items():
        if each.name != "cases_averted":
            continue
        if unable := [label for label in models if label not in draws]:
            found.append(f"'{each.scenario}' leaves out {', '.join(unable)}, for want of a parameter that it changes.")
        if idle := [label for label, values in draws.items() if np.abs(values).max() < LEAST_AVERTED]:
            found.append(
                f"'{each.scenario}' changes nothing that leads to new cases in {', '.join(idle)}. That follows from "
                "the equations, and is no evidence that it would not work."
            )
    return found


def _on_burden(models: Mapping[str, Model]) -> list[str]:
    found = []
    if with_hiv := [label for label, model in models.items() if model.series.keys() & HIV_SERIES]:
        found.append(f"The TB deaths of {', '.join(with_hiv)} include those with HIV.")
    if others := [label for label, model in models.items() if not model.burden]:
        found.append(
            f"The new cases and deaths of {', '.join(others)} are not validated, and models that share their priors "
            "can agree for that reason alone. For the burden, use `tbfit estimate`."
        )
    return found


def _scope(conclusion: Conclusion, models: list[str]) -> str:
    return "" if len(conclusion.chances) == len(models) else f" (asked of {', '.join(conclusion.chances)})"


def _spread_of_chances(conclusion: Conclusion) -> str:
    chances = pd.Series(conclusion.chances)
    least, most = (f"{chance(chances[label])} in {label}" for label in (chances.idxmin(), chances.idxmax()))
    spread = f"runs from {least} to {most}" if len(chances) > 1 else f"is {least}"
    return f"the chance that {conclusion.statement} {spread}"


def _spread_of_sizes(consequences: Consequences, quantity: Quantity, of_burden: list[str]) -> str:
    """A model that is made for the burden is quoted beside the mixture, where the others may outweigh it."""
    summary = consequences.summary(quantity)
    medians = summary["q50"].drop(MIXTURE, errors="ignore")
    least, most = (f"{rounded(medians[label])} in {label}" for label in (medians.idxmin(), medians.idxmax()))
    spread = f"the median runs from {least} to {most}" if len(medians) > 1 else f"the median is {least}"
    quoted = []
    for label in (MIXTURE, *of_burden):
        if label in summary.index and len(medians) > 1:
            name = "The mixture" if label == MIXTURE else label
            quoted.append(f"{name} gives {interval(*summary.loc[label, ['q50', 'q2.5', 'q97.5']])}")
    if quoted:
        spread += f". {', and '.join(quoted)}"
    return f"{_title(consequences, quantity)}: {spread}."


def _title(consequences: Consequences, quantity: Quantity) -> str:
    under = "at baseline" if quantity.scenario == BASELINE else f"under '{quantity.scenario}'"
    return {
        "incidence": f"New cases in {consequences.year}",
        "tb_deaths": f"TB deaths in {consequences.year}",
        "cases_averted": f"Cases that '{quantity.scenario}' averts by the end of {consequences.last}",
        "fall": f"'{quantity.target}', {under}",
    }.get(quantity.name, quantity.name)


def figure(consequences: Consequences) -> PanelFigure:
    shown = [each for each in consequences.draws if each.name != "deaths_averted"]
    rows = [*consequences.draws[shown[0]], MIXTURE]
    summaries = {each: consequences.summary(each)[list(LEVELS)].reindex(rows) for each in shown}
    drawn, panels = new_panels(len(shown), 2, 1.0 + 0.22 * len(rows))
    for axes, quantity in zip(panels, shown, strict=True):
        # Panels that differ only in their scenario have one scale, so that the eye can compare them.
        alike = pd.concat(
            summaries[each] for each in shown if (each.name, each.target) == (quantity.name, quantity.target)
        )
        if quantity.target:
            _draw_change(axes, summaries[quantity], alike, quantity.needed)
        else:
            draw_intervals(axes, summaries[quantity], to_hold=alike)
            axes.set_xlabel("Cases per case" if quantity.name in ("R0", "Re") else "People")
        if quantity.name in ("R0", "Re"):
            axes.axvline(1, color="black", linewidth=0.6)
        axes.axhline(len(rows) - 1.5, color="black", linewidth=0.4)
        axes.set_title(_title(consequences, quantity))
    return drawn


def _draw_change(axes: Axes, falls: pd.DataFrame, alike: pd.DataFrame, needed: float) -> None:
    """A fall is drawn as a negative change."""
    axes.axvline(-needed, color=ORANGE, linestyle="--", label="Target")
    draw_intervals(axes, -falls, to_hold=-alike, may_be_logarithmic=False)
    axes.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(
        ticker.FuncFormatter(lambda value, _: f"{100 * value:+g}%" if abs(value) > 1e-9 else "0")
    )
    axes.set_xlabel("Change. Left of the line, the target is met")
