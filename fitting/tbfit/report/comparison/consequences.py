"""Does the choice of model matter? The answer in sentences and in one figure."""

import pandas as pd
from matplotlib import ticker

from tbfit.report.comparison.intervals import draw_intervals
from tbfit.report.plotting.canvas import ORANGE
from tbfit.report.plotting.panels import PanelFigure, new_panels
from tbfit.report.render.numbers import chance, interval, rounded
from tbfit.timevarying.scenarios import BASELINE
from tbfit.workflows.comparison.consequences import MIXTURE, SURE, Conclusion, Consequences, Quantity

_SIZES = ("R0", "incidence", "tb_deaths", "cases_averted")


def sentences(consequences: Consequences) -> list[str]:
    found = [f"No answers from {label}, because {why.rstrip('.')}." for label, why in consequences.failures.items()]
    if not consequences.draws:
        return found
    models = list(consequences.draws[Quantity("R0")])
    held, open_ = [], []
    for conclusion in consequences.conclusions:
        if conclusion.agreed:
            held.append(conclusion.agreed + _scope(conclusion, models))
        else:
            open_.append(_spread_of_chances(conclusion))
    if held:
        found.append(f"Under every model, with a chance of {SURE:.0%} or more: {'; '.join(held)}.")
    else:
        found.append(f"No conclusion has a chance of {SURE:.0%} or more under every model.")
    found += [f"Not under every model: {each}." for each in open_]
    found += [_spread_of_sizes(consequences, each) for each in consequences.draws if each.name in _SIZES]
    for each, draws in consequences.draws.items():
        if each.name == "cases_averted" and (unable := [label for label in models if label not in draws]):
            found.append(f"'{each.scenario}' leaves out {', '.join(unable)}, for want of a parameter that it changes.")
    return [*found, "Models that share their priors can agree for that reason alone, as on how many cases are missed."]


def _scope(conclusion: Conclusion, models: list[str]) -> str:
    return "" if len(conclusion.chances) == len(models) else f" (asked of {', '.join(conclusion.chances)})"


def _spread_of_chances(conclusion: Conclusion) -> str:
    chances = pd.Series(conclusion.chances)
    least, most = (f"{chance(chances[label])} in {label}" for label in (chances.idxmin(), chances.idxmax()))
    spread = f"runs from {least} to {most}" if len(chances) > 1 else f"is {least}"
    return f"the chance that {conclusion.statement} {spread}"


def _spread_of_sizes(consequences: Consequences, quantity: Quantity) -> str:
    summary = consequences.summary(quantity)
    medians = summary["q50"].drop(MIXTURE, errors="ignore")
    least, most = (f"{rounded(medians[label])} in {label}" for label in (medians.idxmin(), medians.idxmax()))
    spread = f"the median runs from {least} to {most}" if len(medians) > 1 else f"the median is {least}"
    if MIXTURE in summary.index and len(medians) > 1:
        spread += f", and the mixture gives {interval(*summary.loc[MIXTURE, ['q50', 'q2.5', 'q97.5']])}"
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
    drawn, panels = new_panels(len(shown), 2, 1.0 + 0.22 * len(rows))
    for axes, quantity in zip(panels, shown, strict=True):
        draw_intervals(axes, consequences.summary(quantity).reindex(rows), may_be_logarithmic=not quantity.target)
        axes.axhline(len(rows) - 1.5, color="black", linewidth=0.4)
        axes.set(title=_title(consequences, quantity), xlabel="People")
        if quantity.name in ("R0", "Re"):
            axes.axvline(1, color="black", linewidth=0.6)
            axes.set_xlabel("Cases per case")
        if quantity.target:
            axes.axvline(quantity.needed, color=ORANGE, linestyle="--", label="Target")
            axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:z.0%}"))
            axes.set_xlabel("Fall")
    return drawn
