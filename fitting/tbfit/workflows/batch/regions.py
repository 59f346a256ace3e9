"""What a batch keeps of each region, and the ranks and pooled scores across regions."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pydantic

from tbfit.forecast.groups import margins
from tbfit.forecast.marginals import packed
from tbfit.forecast.projection import Projection
from tbfit.inference.problem import Problem
from tbfit.tables.dates.periods import Period, elapsed

PASSED, FAILED, ERROR, PENDING = "passed", "failed", "error", "pending"
RANKED = ("Re", "burden")
LEVELS = {"q50": 0.5, "q2.5": 0.025, "q97.5": 0.975}
RANKS = ("rank", "rank_from", "rank_to")
SCORES = ("score", "coverage_50", "coverage_90")


class Estimate(NamedTuple):
    """A median with its 95% interval, and the period in which, or at whose end, it holds."""

    middle: float
    low: float
    high: float
    period: str


class Outline(pydantic.BaseModel, frozen=True):
    """One region's line in the batch. `burden` is new cases a year. `scores` are a backtest's, by method.

    `latest` is an estimate's burden in its last year of data. `groups` are those that have projections of their own.
    `marginals` are packed. They are large, so they are saved in a file of their own.
    """

    status: str
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    model: str = ""
    population: float | None = None
    Re: Estimate | None = None
    burden: Estimate | None = None
    latest: dict[str, Estimate] = {}
    Re_set_by: str = ""
    tied_with: tuple[str, ...] = ()
    horizon: float | None = None
    groups: tuple[str, ...] = ()
    scores: dict[str, dict[str, float]] = {}
    marginals: bytes = pydantic.Field(default=packed({}), exclude=True, repr=False)


def outline_of(problem: Problem, projection: Projection | None, faults: list[str], **more: object) -> Outline:
    """Re at the end of the data, and the incidence in the last projected period."""
    table = problem.table
    found: dict[str, object] = {"population": table.populations[-1][1] if table.populations else table.population}
    found["groups"] = tuple(margins(problem.model))
    if projection is not None:
        found |= {"horizon": projection.horizon, "marginals": packed(projection.marginals)}
        last = next(period for period in problem.periods if period.end == problem.end)
        if tuple(last) in (re := projection.of("Re")).index:
            found["Re"] = (*re.loc[tuple(last), list(LEVELS.values())], str(last))
        if len(cases := projection.of("incidence")):
            last = Period(*cases.index[-1])
            found["burden"] = (*cases.iloc[-1][list(LEVELS.values())] / elapsed(*last, "year"), str(last))
    return Outline.model_validate({"status": FAILED if faults else PASSED, "faults": faults, **found, **more})


def ranks(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """Highest median first. A region could change places with any other whose interval overlaps its own."""
    middle, low, high = np.array([each[:3] for each in estimates.values()], dtype=float).reshape(-1, 3).T

    def above(values: np.ndarray, bars: np.ndarray) -> np.ndarray:
        return len(values) - np.searchsorted(np.sort(values), bars, side="right")

    places = 1 + above(middle, middle), 1 + above(low, high), len(middle) - above(-high, -low)
    return pd.DataFrame(dict(zip(RANKS, places, strict=True)), index=list(estimates), dtype="Int64")


def combined(outlines: Mapping[str, Outline]) -> pd.DataFrame:
    """A row for each region, by Re. Only those that passed their diagnostics are ranked."""
    each = outlines.values()
    table = pd.DataFrame(index=pd.Index(list(outlines), name="region"))
    table["status"], table["model"] = [x.status for x in each], [x.model for x in each]
    table["population"] = np.array([x.population for x in each], dtype=float)
    for quantity in RANKED:
        known = {name: value for name, x in outlines.items() if (value := getattr(x, quantity))}
        values = pd.DataFrame(list(known.values()), index=list(known), columns=[*LEVELS, "period"])
        places = ranks({name: value for name, value in known.items() if outlines[name].status == PASSED})
        table = table.join(values.astype(dict.fromkeys(LEVELS, float)).join(places).add_prefix(f"{quantity}_"))
    table["burden_per_100k"] = table["burden_q50"] / table["population"] * 100_000
    for quantity in dict.fromkeys(quantity for x in each for quantity in x.latest):
        for index, level in enumerate(LEVELS):
            table[f"{quantity}_{level}"] = [x.latest[quantity][index] if x.latest else np.nan for x in each]
    table["Re_set_by"] = [x.Re_set_by for x in each]
    table["tied_with"] = [", ".join(x.tied_with) for x in each]
    for method in dict.fromkeys(method for x in each for method in x.scores):
        table[f"score_{method}"] = [x.scores.get(method, {}).get("score", np.nan) for x in each]
    table["faults"], table["warnings"] = ["; ".join(x.faults) for x in each], [" ".join(x.warnings) for x in each]
    return table.sort_values(["Re_rank", "region"])


def pooled(outlines: Mapping[str, Outline]) -> pd.DataFrame:
    """A backtest's scores over all forecasts, by method. Leaving out those of failed fits would flatter the model."""
    rows = [{"method": method, **row} for _, x in sorted(outlines.items()) for method, row in x.scores.items()]
    frame = pd.DataFrame(rows, columns=["method", *SCORES, "forecasts"])
    frame[list(SCORES)] = frame[list(SCORES)].mul(frame["forecasts"], axis=0)
    totals = frame.assign(regions=1).groupby("method", sort=False).sum()
    totals[list(SCORES)] = totals[list(SCORES)].div(totals["forecasts"], axis=0)
    return totals.astype({"forecasts": int})
