"""Rolling-origin forecasts of the notified cases, scored against two simple baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.forecast.projection import QUANTILES, forecast
from tbfit.inference.calibration import calibrate
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort
from tbfit.model.symbolic import Model
from tbfit.progress import Progress
from tbfit.tables.dates.periods import SLACK, Moment, Period, day_number, elapsed
from tbfit.tables.table import Table
from tbfit.workflows.parallel import attempt_all
from tbfit.workflows.problems import set_up_table

MODEL, WALK, DRIFT = "model", "random-walk", "drift"
LEAST_TO_TRAIN = 4  # periods; the drift baseline then has two degrees of freedom
_LEAST_COUNT = 0.5  # stands in for 0 on the log scale


@dataclass(frozen=True)
class Fold:
    """A problem that knows only what came before `origin`, and the counts that it is to forecast."""

    origin: Moment
    problem: Problem
    held_out: Mapping[Period, float]


@dataclass(frozen=True)
class BacktestPlan:
    """`problem` is that of the whole table. `horizon` is in years."""

    problem: Problem
    horizon: float
    folds: Sequence[Fold]

    @property
    def measure(self) -> str:
        return self.problem.measures[0]


@dataclass(frozen=True)
class BacktestResult:
    """`forecasts` has a row for each method, origin and period, and a column for each quantile."""

    plan: BacktestPlan
    seed: int
    forecasts: pd.DataFrame
    faults: Sequence[str]

    @cached_property
    def table(self) -> pd.DataFrame:
        return scores(self.forecasts, ["method"])


def plan_backtest(
    table: Table, model: Model | None, fitting: Mapping[str, Any], *, horizon: float | None, origins: int
) -> BacktestPlan:
    """The latest origin leaves a whole horizon of data. `fitting` has the options of `set_up_table`."""
    problem = set_up_table(table, model, **fitting)
    measure = problem.measures[0]
    if not problem.model.measures[measure].is_plain_count:
        raise InputError(f"{problem}: a backtest needs counts, such as notified cases")
    series = problem.table.series(measure)
    periods = list(series)
    end, last = periods[-1].end, elapsed(*periods[-1], "year")
    span = elapsed(periods[0].start, end, "year")
    if horizon is None:
        horizon = float(np.clip(span // 3, 1, 5)) if last > 0.9 else min(1.0, span / 3)
    horizon, slack = max(horizon, last), min(SLACK, last / 4)
    folds: list[Fold] = []
    for index in range(len(periods) - 1, LEAST_TO_TRAIN - 1, -1):
        origin = periods[index - 1].end
        room = elapsed(origin, folds[-1].origin if folds else end, "year")
        ahead = {p: series[p] for p in periods[index:] if elapsed(origin, p.end, "year") <= horizon + slack}
        if ahead and len(folds) < origins and room >= (min(horizon, 1) if folds else horizon) - slack:
            with at(f"the data before {origin}"):
                folds.append(Fold(origin, _set_up_fold(problem, table_before(table, origin), fitting), ahead))
    if not folds:
        raise InputError(
            f"{problem}: a backtest needs {LEAST_TO_TRAIN} periods to learn from and then {horizon:g} years to "
            f"forecast, and the table has {len(periods)} periods in all. Try a shorter `horizon`."
        )
    return BacktestPlan(problem, horizon, folds[::-1])


def _set_up_fold(whole: Problem, table: Table, fitting: Mapping[str, Any]) -> Problem:
    """The choices are made anew from the shortened table, and a step that it does not reach is left out."""
    if fitting.get("steps") is not None:
        end = max(day_number(each.end) for each in table.observations if each.measure not in table.outside_series)
        steps = [f"{parameter}={when}" for parameter, when in whole.variation.steps if day_number(when) < end]
        fitting = {**fitting, "steps": steps}
    return set_up_table(table, whole.written, **fitting)


def table_before(table: Table, origin: Moment) -> Table:
    sizes = tuple(each for each in table.populations if isinstance(origin, date) and each[0] <= origin)
    observations = tuple(each for each in table.observations if day_number(each.end) <= day_number(origin))
    return table.model_copy(
        update={"observations": observations, "populations": sizes if len(sizes) > 1 else (), "incomplete": None}
    )


def run_backtest(plan: BacktestPlan, *, seed: int, effort: Effort, progress: Progress) -> BacktestResult:
    """A fit that fails its diagnostics is scored and reported. An origin with no fit is dropped for all methods."""
    folds, measure, rows, faults = plan.folds, plan.measure, [], []
    jobs = [partial(_forecast, fold, measure, seed, effort) for fold in folds]
    for fold, outcome in zip(folds, attempt_all(jobs, f"fitting at {len(folds)} origins", progress), strict=True):
        if isinstance(outcome, str):
            faults.append(f"origin {fold.origin}: {outcome}")
            continue
        faults += [f"origin {fold.origin}: {fault}" for fault in outcome[1]]
        levels = {MODEL: outcome[0], **baselines(fold.problem.table.series(measure), list(fold.held_out))}
        rows += [
            (method, fold.origin, *period, count, *row)
            for method, quantiles in levels.items()
            for (period, count), row in zip(fold.held_out.items(), quantiles, strict=True)
        ]
    if not rows:
        raise InputError(f"{plan.problem}: no origin could be fitted. {faults[0]}")
    forecasts = pd.DataFrame(rows, columns=["method", "origin", "start", "end", "observed", *QUANTILES])
    return BacktestResult(plan, seed, forecasts, faults)


def _forecast(fold: Fold, measure: str, seed: int, effort: Effort) -> tuple[Array, tuple[str, ...]]:
    calibration = calibrate(fold.problem, seed=seed, effort=effort)
    ahead = forecast(calibration, list(fold.held_out))
    lost = (f"{ahead.failed} draws could not be projected",) if ahead.failed else ()
    return ahead.of(measure).to_numpy(), calibration.faults + lost


def baselines(series: Mapping[Period, float], ahead: Sequence[Period]) -> dict[str, Array]:
    """Quantiles (periods, quantiles) of a random walk on the log counts per unit of time, without and with drift."""
    periods, size = [*series, *ahead], len(series)
    lengths = np.array([elapsed(*period, "year") or 1.0 for period in periods])
    times = np.array([sum(elapsed(periods[0].start, moment, "year") for moment in period) / 2 for period in periods])
    logs = _log(np.array(list(series.values()))) - np.log(lengths[:size])
    steps, gaps, leads = np.diff(logs), np.diff(times[:size]), times[size:] - times[size - 1]
    found = {}
    for name in (WALK, DRIFT):
        drift = steps.sum() / gaps.sum() if name == DRIFT else 0.0
        freedom = len(steps) - 1 if name == DRIFT else len(steps)
        variance = ((steps - drift * gaps) ** 2 / gaps).sum() / freedom * leads
        if name == DRIFT:
            variance *= 1 + leads / gaps.sum()  # the drift is itself an estimate
        middle = logs[-1] + drift * leads + np.log(lengths[size:])
        found[name] = np.exp(middle[:, None] + np.sqrt(variance)[:, None] * special.stdtrit(freedom, QUANTILES))
    return found


def scores(forecasts: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The score is twice the mean pinball loss on log counts: lower is better, and 0.05 is roughly 5% off."""
    observed, levels = forecasts["observed"], np.array(QUANTILES)
    errors = _log(observed.to_numpy())[:, None] - _log(forecasts[list(QUANTILES)].to_numpy())
    pointwise = forecasts[list(by)].assign(
        score=2 * np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1),
        coverage_50=observed.between(forecasts[0.25], forecasts[0.75]),
        coverage_90=observed.between(forecasts[0.05], forecasts[0.95]),
    )
    groups = pointwise.groupby(list(by), sort=False)
    return groups.mean().assign(forecasts=groups.size())


def _log(counts: Array) -> Array:
    return np.log(np.maximum(counts, _LEAST_COUNT))
