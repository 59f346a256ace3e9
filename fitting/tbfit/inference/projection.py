"""Carry every posterior draw forward, and reduce the paths to bands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbfit.dynamics.reproduction import next_generation
from tbfit.dynamics.system import Solution
from tbfit.errors import InputError, checked_number
from tbfit.inference.calibration import Calibration
from tbfit.inference.likelihood import columns_of, law_of, simulate
from tbfit.inference.problem import ONSETS, PREVALENCE, TB_DEATHS, Problem
from tbfit.inference.quantities import state_at
from tbfit.inference.settings import Stream, generator
from tbfit.modelfile.model import NOTIFIED
from tbfit.tables.periods import Period, day_number, elapsed, extended

QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
COLUMNS = ["scenario", "quantity", "start", "end", "quantile", "value"]


@dataclass(frozen=True)
class Projection:
    """`horizon` is in years. Draws that could not be carried that far are counted in `failed`, and left out."""

    horizon: float
    bands: pd.DataFrame
    failed: int

    def of(self, quantity: str) -> pd.DataFrame:
        """One quantity, with a row for each (start, end) and a column for each quantile."""
        rows = self.bands[self.bands["quantity"] == quantity]
        return rows.pivot(index=["start", "end"], columns="quantile", values="value")


def choose_horizon(problem: Problem, horizon: float | None) -> float:
    """Ten years by default; for a model in shorter units, or for daily data, as long again as the data."""
    if horizon is None:
        is_daily = all(0 < elapsed(*period, "day") < 7 for period in problem.periods)
        span = elapsed(problem.periods[0].start, problem.end, "year")
        horizon = 10.0 if problem.model.time_unit == "year" and not is_daily else min(span, 5.0)
    extended(problem.periods, checked_number("--horizon", horizon, 0, 200))
    return float(horizon)


def project(calibration: Calibration, horizon: float) -> Projection:
    return project_mixture([(calibration, 1.0)], horizon)


def project_mixture(parts: Sequence[tuple[Calibration, float]], horizon: float) -> Projection:
    """Bands of the weighted mixture of several fits to the same periods and measures."""
    periods = extended(parts[0][0].problem.periods, horizon)
    solutions = [calibration.problem.solve(calibration.draws, periods) for calibration, _ in parts]
    for (calibration, _), solution in zip(parts, solutions, strict=True):
        if not solution.solved.any():
            raise InputError(
                f"{calibration.problem}: no draw can be solved {horizon:g} years ahead. Try a shorter --horizon."
            )
    failed = sum(int((~solution.solved).sum()) for solution in solutions)
    solutions = [solution.select(solution.solved) for solution in solutions]
    sizes = [solution.solved.size for solution in solutions]
    weights = np.repeat(np.divide([weight for _, weight in parts], sizes), sizes) if len(parts) > 1 else None
    rows: dict[str, list[tuple[Any, ...]]] = {}
    for index, period in enumerate(periods):
        paths = []
        for (calibration, _), solution in zip(parts, solutions, strict=True):
            # A stream for each period, so that a longer horizon leaves the earlier bands as they were.
            rng = generator(calibration.seed, Stream.PROJECTION, *map(day_number, period))
            paths.append(dict(_paths(calibration.problem, solution, index, period, rng)))
        for name in paths[0]:
            values = np.concatenate([each[name] for each in paths])
            if np.isfinite(values).all():
                levels = np.quantile(values, QUANTILES, method="inverted_cdf", weights=weights)
                rows.setdefault(name, []).extend(
                    ("baseline", name, *period, quantile, float(level))
                    for quantile, level in zip(QUANTILES, levels, strict=True)
                )
    return Projection(horizon, pd.DataFrame([row for each in rows.values() for row in each], columns=COLUMNS), failed)


def _paths(
    problem: Problem, solution: Solution, index: int, period: Period, rng: np.random.Generator
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each quantity's draws for one period. Counts cover the period; stocks and Re are at its end."""
    is_window = period.start != period.end
    counts: dict[str, NDArray[np.int64]] = {}
    for name in problem.measures:
        if is_window or problem.model.measures[name].kind == "stock":
            columns = {column: solution.columns[column][:, index] for column in columns_of(problem, name)}
            earlier = dict.fromkeys(problem.earlier(name), 1.0)
            law = law_of(problem, name, columns, earlier, problem.spans([period]), np)
            trials = counts.get(NOTIFIED, np.zeros(1, dtype=np.int64)) - sum(counts[other] for other in earlier)
            counts[name] = simulate(law, trials, rng)
    yield from counts.items()
    if is_window:
        yield "incidence", solution.columns[ONSETS][:, index]
    yield "prevalence", solution.columns[PREVALENCE][:, index]
    if is_window:
        yield "tb_deaths", solution.columns[TB_DEATHS][:, index]
    yield "Re", next_generation(problem.model).number(state_at(problem, solution, index))
