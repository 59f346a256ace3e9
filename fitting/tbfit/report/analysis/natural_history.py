"""The natural-history scorecard as plain data, tables and sentences, for one model or several."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tbfit.analysis.natural_history import BENCHMARKS, Benchmark, Scorecard
from tbfit.report.render.text_table import TextTable

LEVELS = {"q2.5": 0.025, "q50": 0.5, "q97.5": 0.975}
HEADINGS = dict(
    zip(BENCHMARKS, ("5-year risk", "later, per year", "duration, years", "fatality", "protection"), strict=True)
)
OUTSIDE = ("below", "above")
Entries = Mapping[str, Any]


def as_data(card: Scorecard, *, intervals: bool) -> dict[str, Any]:
    """The `natural_history` of analysis.json."""
    found: dict[str, Any] = {}
    for name, benchmark in BENCHMARKS.items():
        levels = dict(zip(LEVELS, card.quantiles(name, tuple(LEVELS.values())).tolist(), strict=True))
        value = None if np.isnan(levels["q50"]) else levels if intervals else levels["q50"]
        found[name] = {"value": value, "range": [benchmark.low, benchmark.high], "verdict": card.verdict(name)}
    return found | {"untreated": card.untreated, "strain": card.strain}


def shown(value: float, benchmark: Benchmark) -> str:
    if benchmark.unit == "years":
        return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    percent = round(100 * value, 4)
    return f"{percent:z,.0f}%" if abs(percent) >= 10 else f"{percent:z.2g}%"


def expected(benchmark: Benchmark) -> str:
    low, high = (shown(end, benchmark) for end in (benchmark.low, benchmark.high))
    return f"{low} to {high}" if benchmark.low else f"under {high}"


def _figure(value: Any, benchmark: Benchmark, *, interval: bool) -> str:
    if value is None:
        return "n/a"
    if not isinstance(value, Mapping):
        return shown(value, benchmark)
    low, middle, high = (shown(value[level], benchmark) for level in LEVELS)
    return f"{middle} ({low} to {high})" if interval and low != high else middle


def table_of_one(entries: Entries) -> TextTable:
    rows = []
    for name, benchmark in BENCHMARKS.items():
        label, entry = benchmark.label, entries[name]
        if benchmark.of_untreated:
            label += ", untreated" if entries["untreated"] else ", with any treatment"
        label += ", in years" if benchmark.unit == "years" else ""
        range_text = expected(benchmark) + (" untreated" if benchmark.of_untreated else "")
        rows.append([label, _figure(entry["value"], benchmark, interval=True), range_text, entry["verdict"] or ""])
    strain = f", of the strain {entries['strain']}" if entries["strain"] else ""
    return TextTable(f"Natural history{strain}", ["", "this model", "expected of TB", "verdict"], rows)


def table_of_several(title: str, models: Mapping[str, Entries], *, intervals: bool = False) -> TextTable:
    """A row for each model. `MARKS` explains the marks."""
    rows = [["expected of TB", *map(expected, BENCHMARKS.values())]]
    for label, entries in models.items():
        rows.append([label])
        for name, benchmark in BENCHMARKS.items():
            cell = _figure(entries[name]["value"], benchmark, interval=intervals)
            if benchmark.of_untreated and not entries["untreated"]:
                cell = f"[{cell}]"
            rows[-1].append(cell + (" !" if entries[name]["verdict"] in OUTSIDE else ""))
    return TextTable(title, ["", *HEADINGS.values()], rows)


MARKS = (
    "The risks are those of disease after infection, and the protection is from reinfection. ! marks a value outside "
    "its range. Duration and fatality are those of untreated disease. A value in square brackets includes treatment, "
    "which that model does not tell from self-cure, so it is marked only if it is too high."
)


def notes(card: Scorecard) -> Iterable[str]:
    without = "HIV, reinfection" if card.without_hiv else "reinfection"
    yield f"The natural history leaves out {without} and deaths from other causes, as TB MAC's ranges do."
    if not card.untreated:
        yield (
            "The model does not tell treatment from self-cure: it has one recovery rate, or names no cohort on "
            "treatment. So its duration and fatality include any treatment, and can only be judged too high."
        )
