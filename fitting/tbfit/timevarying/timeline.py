"""A problem's clock, and all that follows it: the solver's schedule, reporting, seasons and the population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.arrays import Array
from tbfit.errors import InputError, option
from tbfit.model.expressions import names_in, written_out
from tbfit.model.symbolic import ELAPSED, TRANSMISSION, YEAR, Model
from tbfit.ode.grid import TimeGrid
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import PER_YEAR, Moment, Period, elapsed, extended
from tbfit.tables.table import Table
from tbfit.timevarying.outside_series import given_series, series_at, series_edges
from tbfit.timevarying.parameters import now, only_scales_reports, range_of, shifted, symbol
from tbfit.timevarying.variation import (
    MEMORY,
    SEASONS,
    START_EXCESS,
    Variation,
    innovations_of,
    pandemic_steps,
    seasonal_waves,
    weighted,
)
from tbfit.timevarying.walks import Walk

REVERTED = ":faded"  # how much of the starting distance from balance is gone
_MIDDLE = ":middle"  # the years from the start to the middle of a segment
_TREND_YEARS = 5  # the population goes on growing as it did over this many


def shift_of(parameter: str) -> str:
    return f"{parameter}:shift"


def _given(series: str) -> str:
    return f"{series}:given"


@dataclass(frozen=True)
class Timeline:
    """Times are in the model's unit, from the start of the first of the fitted `periods`."""

    model: Model
    table: Table
    variation: Variation
    periods: Sequence[Period]

    def check(self, measures: Sequence[str]) -> None:
        reported = [parameter for parameter in self.reporting if parameter in self.variation.parameters]
        if self.variation.seasonal:
            reported.append("the seasons")
        if reported and self.model.cases not in measures:
            raise InputError(
                f"{reported[0]} cannot change over time here: it acts on '{self.model.cases}', which is not fitted"
            )
        # A walk that the model declares has a prior that was made for it, and needs no data.
        if set(self.variation.vary) - set(self.model.over_time.vary or ()) and len(self.periods) < 3:
            raise InputError(f"`vary`: a rate cannot be followed through {len(self.periods)} periods. It takes three.")
        first, last = self.periods[0].start, max(period.end for period in self.periods)
        declared = pandemic_steps(self.model, self.variation)
        for parameter, when in self.variation.steps:
            latest = np.inf if (parameter, when) in declared else self.time(last)
            if type(when) is not type(first) or not 0 < self.time(when) < latest:
                raise InputError(
                    f"{option('steps', [f'{parameter}={when}'])}: this is not within the data, {first} to {last}. "
                    "For a change in the future, use a scenario."
                )
        is_short = isinstance(first, date) and any(0 < elapsed(*period, "month") < 7 for period in self.periods)
        if self.variation.seasonal and not is_short:
            raise InputError("`seasonal`: seasons need dated periods of half a year or less")

    def time(self, moment: Moment) -> float:
        return elapsed(self.periods[0].start, moment, self.model.time_unit)

    def windows(self, periods: Sequence[Period]) -> Array:
        return np.array([(self.time(start), self.time(end)) for start, end in periods]).reshape(-1, 2)

    def years(self, windows: Array) -> Array:
        """The calendar time in the middle of each window. Without a calendar, the years since the start."""
        start = self.model.parameters[YEAR].fixed if self.model.has_calendar else None
        return (start or 0.0) + windows.mean(axis=1) / PER_YEAR[self.model.time_unit]

    @cached_property
    def changing(self) -> list[str]:
        """Every parameter that changes over time: by a walk, a step, a trend or an outside series."""
        return list(dict.fromkeys([*self.variation.parameters, *self.model.over_time.trends, *self.series]))

    @cached_property
    def series(self) -> list[str]:
        return given_series(self.model, self.table)

    @cached_property
    def _dated_defaults(self) -> dict[str, sympy.Expr]:
        """The defaults that use the calendar time, for series that the table lacks. Like a series, each has one value
        for a segment."""
        model = self.model
        defaults = {name: model.expressions[name] for name in model.series if name in model.expressions}
        return {name: formula for name, formula in defaults.items() if model.has_calendar and YEAR in names_in(formula)}

    @cached_property
    def reporting(self) -> list[str]:
        """The changing parameters that only scale the notified cases. Each has one value for a whole period."""
        return [parameter for parameter in self.changing if only_scales_reports(self.model, parameter)]

    @cached_property
    def driving(self) -> list[str]:
        """The parameters whose walks or steps the solver follows. Each shift has one value for a segment."""
        return [parameter for parameter in self.variation.parameters if parameter not in self.reporting]

    @property
    def kalman_walk(self) -> str | None:
        """The walk that is sampled through the Kalman reparameterisation."""
        return next((parameter for parameter in self.variation.vary if parameter in self.reporting), None)

    @property
    def reverts_to_mean(self) -> bool:
        return START_EXCESS in self.model.auxiliary

    @property
    def scheduled(self) -> list[str]:
        """The names that the solver gets a value of for each segment: the shifts, then those of `known_schedule`."""
        return [*map(shift_of, self.driving), *self.known_schedule(np.zeros((1, 2)))]

    def known_schedule(self, segments: Array) -> dict[str, Array]:
        """The part of the solver's schedule that is the same for every draw."""
        found = {REVERTED: self.reverted(segments)} if self.reverts_to_mean else {}
        start, unit = self.periods[0].start, self.model.time_unit
        if self._dated_defaults:
            found[_MIDDLE] = segments.mean(axis=1) / PER_YEAR[unit]
        for name in self.series:
            found[_given(name)] = series_at(self.table, name, start, segments.mean(axis=1), unit)
        return found

    @cached_property
    def formulas(self) -> dict[str, sympy.Expr]:
        """The present value of each parameter that changes inside the solver, from the scheduled names."""
        model, found = self.model, {}
        present = {sympy.Symbol(name): sympy.Symbol(_given(name)) for name in self.series}
        if model.has_calendar:
            found[YEAR] = sympy.Symbol(YEAR) + sympy.Symbol(ELAPSED) / PER_YEAR[model.time_unit]
            present[sympy.Symbol(YEAR)] = now(YEAR)
        for name, default in self._dated_defaults.items():
            found[name] = default.xreplace(present | {sympy.Symbol(YEAR): sympy.Symbol(YEAR) + sympy.Symbol(_MIDDLE)})
        for parameter in self.changing:
            if parameter in self.reporting:
                continue
            shift = sympy.Symbol(shift_of(parameter)) if parameter in self.driving else sympy.S.Zero
            if parameter == TRANSMISSION and self.reverts_to_mean:
                shift -= sympy.Symbol(REVERTED) * sympy.Symbol(START_EXCESS)
            if parameter in model.over_time.trends:
                trend = written_out(model.expressions, model.over_time.trends[parameter])
                shift += trend.xreplace(present) - trend
            value = symbol(model, parameter).xreplace(present)
            found[parameter] = shifted(value, shift, range_of(model, parameter), sympy)
        return found

    @cached_property
    def tick(self) -> float:
        """The time over which a walk's scale is stated: a year, or for a model in shorter units a tenth of the data."""
        return 1.0 if self.model.time_unit == "year" else float(self.windows(self.periods).max()) / 10

    @cached_property
    def walks(self) -> dict[str, Walk]:
        found, tick = {}, self.tick
        for parameter in self.variation.vary:
            if parameter in self.reporting:
                windows = self.windows(extended(list(self.table.series(self.model.cases)), 0))
                middles = windows.mean(axis=1)
                found[parameter] = Walk(np.append(middles[0] - tick, middles), float(np.ptp(windows[-1])), tick)
                if self.model.burden:  # the other measures rest on the walk too, and may come later
                    found[parameter] = found[parameter].reaching(self.windows(self.periods).mean(axis=1).max())
            else:
                memory = MEMORY if parameter == TRANSMISSION and self.reverts_to_mean else 1.0
                last = self.grid(self.periods).segments[-1].mean()
                found[parameter] = Walk(tick * np.array([0.5, 1.5]), tick, tick, memory).reaching(last)
        return found

    def grid(self, periods: Sequence[Period], cuts: Sequence[float] = ()) -> TimeGrid:
        """Segments also end at each step, where a series changes, and at least once a tick for a walk in the solver."""
        windows = self.windows(periods)
        cuts = [*cuts, *(self.time(when) for parameter, when in self.variation.steps if parameter in self.driving)]
        for name in self.series:
            cuts += list(series_edges(self.table, name, self.periods[0].start, self.model.time_unit).ravel())
        if self.series or self._dated_defaults or set(self.driving) & set(self.variation.vary):
            ticks = np.arange(0, windows.max(), self.tick)
            cuts += [tick for tick in ticks if np.abs(windows - tick).min() > 0.1 * self.tick]
        return TimeGrid.of(windows.tolist(), cuts)

    def after_steps(self, parameter: str, windows: Array) -> Array:
        """The share of each window that comes after each of a parameter's steps, (steps, windows)."""
        times = [self.time(when) for when in self.variation.steps_of(parameter).values()]
        return np.array([share_after(time, windows) for time in times]).reshape(len(times), len(windows))

    def reverted(self, windows: Array) -> Array:
        return 1 - MEMORY ** np.maximum(windows.mean(axis=1) - 0.5, 0)

    def shift(self, parameter: str, values: Mapping[str, Any], windows: Array, seed: int) -> Array:
        """The log of a parameter's change since the start, (draws, windows).

        Past the data a walk takes new innovations, which depend only on `seed`.
        """
        walked = None
        if parameter in self.walks:
            middles, fitted = windows.mean(axis=1), values[innovations_of(parameter)]
            walk = self.walks[parameter].reaching(middles.max())
            rng = generator(seed, Stream.WALKS, self.variation.vary.index(parameter))
            fresh = rng.standard_normal((walk.size - fitted.shape[1], len(fitted))).T
            walked = walk.at(middles, np.hstack([fitted, fresh]))
        return self.variation.shift(parameter, as_columns(values), walked, self.after_steps(parameter, windows))

    def schedule(self, values: Mapping[str, Any], grid: TimeGrid, seed: int) -> dict[str, Array]:
        shifts = {shift_of(parameter): self.shift(parameter, values, grid.segments, seed) for parameter in self.driving}
        return shifts | self.known_schedule(grid.segments)

    def season(self, values: Mapping[str, Any], periods: Sequence[Period]) -> Array | float:
        if not self.variation.seasonal:
            return 1.0
        return np.exp(weighted(SEASONS, as_columns(values), seasonal_waves(periods)))

    def people(self, periods: Sequence[Period], *, at_end: bool) -> Array:
        """The given population at each period's end, or else its person-time over each period."""
        windows = self.windows(periods)
        times = np.array([self.time(day) for day, _ in self.table.populations])
        sizes = np.log([size for _, size in self.table.populations])
        wanted = windows[:, 1] if at_end else windows.mean(axis=1)
        reach = min(_TREND_YEARS * PER_YEAR[self.model.time_unit], np.ptp(times))
        first, last = np.diff(np.interp(times[[0, 0, -1, -1]] + [0, reach, -reach, 0], times, sizes))[::2] / reach
        beyond = first * np.minimum(wanted - times[0], 0) + last * np.maximum(wanted - times[-1], 0)
        return np.exp(np.interp(wanted, times, sizes) + beyond) * (1.0 if at_end else np.ptp(windows, axis=1))


def share_after(time: float, windows: Array) -> Array:
    lengths = np.ptp(windows, axis=1)
    with np.errstate(over="ignore"):  # an instant is wholly before or after
        return np.clip((windows[:, 1] - time) / np.maximum(lengths, 1e-300), 0, 1)


def as_columns(values: Mapping[str, Any]) -> dict[str, Array]:
    """Each scalar's draws as (draws, 1), to broadcast against times."""
    return {name: np.reshape(x, (-1, 1)) for name, x in values.items() if np.ndim(x) < 2}
