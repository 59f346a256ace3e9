"""The models' natural histories side by side."""

import pandas as pd

from tbfit.analysis.natural_history import BENCHMARKS
from tbfit.report.analysis import natural_history as scorecards
from tbfit.report.render.text_table import TextTable
from tbfit.workflows.comparison.scoring import RankedSet

COLUMNS = ["model", "values_from", "quantity", *scorecards.LEVELS, "low", "high", "verdict"]
_TITLES = {"fit": "Natural history, as fitted", "published": "At the published values, or else the priors' medians"}


def tables(ranked_set: RankedSet, *, intervals: bool) -> list[TextTable]:
    """The fitted values first."""
    found = []
    for source, cards in ranked_set.histories.items():
        entries = {label: scorecards.as_data(card, intervals=True) for label, card in cards.items()}
        found.append(scorecards.table_of_several(_TITLES[source], entries, intervals=intervals))
    return found


def as_frame(ranked_set: RankedSet) -> pd.DataFrame:
    """The content of natural-history.csv."""
    levels = tuple(scorecards.LEVELS.values())
    rows = [
        (label, source, name, *card.quantiles(name, levels), benchmark.low, benchmark.high, card.verdict(name))
        for source, cards in ranked_set.histories.items()
        for label, card in cards.items()
        for name, benchmark in BENCHMARKS.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def sentences(ranked_set: RankedSet) -> list[str]:
    """Nothing for models in days or weeks, which are seldom of TB."""
    if not ranked_set.histories or ranked_set.comparison_set.first.model.time_unit != "year":
        return []
    by_misses: dict[int, list[str]] = {}
    for label, card in ranked_set.histories["fit"].items():
        by_misses.setdefault(sum(card.verdict(name) in scorecards.OUTSIDE for name in BENCHMARKS), []).append(label)
    fewest, *more = sorted(by_misses)
    outside = f"outside {fewest or 'none'} of the {len(BENCHMARKS)} ranges that are expected of TB"
    if not more:
        return [f"The natural history of each model, as fitted, is {outside}."]
    others = f"{more[0]} to {more[-1]}" if len(more) > 1 else str(more[0])
    best = ", ".join(by_misses[fewest])
    return [
        f"The most plausible natural history, as fitted, is that of {best}: {outside}, against {others} for the rest."
    ]
