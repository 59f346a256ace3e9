"""A problem's clock, and all that follows it: the solver's schedule, detection, seasons and the population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.errors import InputError
from tbfit.model.symbolic import NOTIFIED, Model
from tbfit.ode.system import Array, TimeGrid
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import PER_YEAR, Moment, Period, elapsed, extended
from tbfit.tables.table import Table
from tbfit.timevarying.parameters import TRANSMISSION, only_scales_reports, range_of, shifted, symbol
from tbfit.timevarying.variation import (
    MEMORY,
    SEASONS,
    START_EXCESS,
    Variation,
    innovations_of,
    seasonal_waves,
    weighted,
)
from tbfit.timevarying.walks import Walk

REVERTED = ":faded"  # how much of the starting distance from balance is gone
_TREND_YEARS = 5  # the population goes on growing as it did over this many


def shift_of(parameter: str) -> str:
    return f"{parameter}:shift"


@dataclass(frozen=True)
class Timeline:
    """Times are in the model's unit, from the start of the first of the fitted `periods`."""

    model: Model
    table: Table
    variation: Variation
    periods: Sequence[Period]

    def check(self, measures: Sequence[str]) -> None:
        reported = [*self.reporting, *["the seasons"] * self.variation.seasonal]
        if reported and NOTIFIED not in measures:
            raise InputError(
                f"{reported[0]} cannot change over time here: it acts on '{NOTIFIED}', which is not fitted"
            )
        if self.variation.vary and len(self.periods) < 3:
            raise InputError(f"--vary: a rate cannot be followed through {len(self.periods)} periods. It takes three.")
        first, last = self.periods[0].start, max(period.end for period in self.periods)
        for parameter, when in self.variation.steps:
            if type(when) is not type(first) or not 0 < self.time(when) < self.time(last):
                raise InputError(
                    f"--step {parameter}={when}: this is not within the data, {first} to {last}. "
                    "For a change in the future, use a scenario."
                )
        is_short = isinstance(first, date) and any(0 < elapsed(*period, "month") < 7 for period in self.periods)
        if self.variation.seasonal and not is_short:
            raise InputError("--seasonal: seasons need dated periods of half a year or less")

    def time(self, moment: Moment) -> float:
        return elapsed(self.periods[0].start, moment, self.model.time_unit)

    def windows(self, periods: Sequence[Period]) -> Array:
        return np.array([(self.time(start), self.time(end)) for start, end in periods]).reshape(-1, 2)

    @cached_property
    def reporting(self) -> list[str]:
        """The dials that only scale the notified cases. Each has one value for a whole period."""
        return [parameter for parameter in self.variation.parameters if only_scales_reports(self.model, parameter)]

    @cached_property
    def driving(self) -> list[str]:
        """The dials that the solver follows. Each has one value for a segment."""
        return [parameter for parameter in self.variation.parameters if parameter not in self.reporting]

    @property
    def kalman_walk(self) -> str | None:
        """The walk that is sampled through guide.py."""
        return next((parameter for parameter in self.variation.vary if parameter in self.reporting), None)

    @property
    def is_spectral(self) -> bool:
        """Whether transmission's walk is sampled through easing.py. Beside a walk in detection it has no need."""
        return self.reverts_to_mean and self.kalman_walk is None and NOTIFIED in self.table.measures

    @property
    def reverts_to_mean(self) -> bool:
        return START_EXCESS in self.model.auxiliary

    @property
    def scheduled(self) -> list[str]:
        return [*map(shift_of, self.driving), *[REVERTED] * self.reverts_to_mean]

    @cached_property
    def formulas(self) -> dict[str, sympy.Expr]:
        """The present value of each driving dial, from the scheduled names."""
        found = {}
        for parameter in self.driving:
            shift = sympy.Symbol(shift_of(parameter))
            if parameter == TRANSMISSION and self.reverts_to_mean:
                shift -= sympy.Symbol(REVERTED) * sympy.Symbol(START_EXCESS)
            found[parameter] = shifted(symbol(self.model, parameter), shift, range_of(self.model, parameter), sympy)
        return found

    @cached_property
    def tick(self) -> float:
        return 1.0 if self.model.time_unit == "year" else float(self.windows(self.periods).max()) / 10

    @cached_property
    def walks(self) -> dict[str, Walk]:
        found, tick = {}, self.tick
        for parameter in self.variation.vary:
            if parameter in self.reporting:
                windows = self.windows(extended(list(self.table.series(NOTIFIED)), 0))
                middles = windows.mean(axis=1)
                found[parameter] = Walk(np.append(middles[0] - tick, middles), float(np.ptp(windows[-1])), tick)
            else:
                memory = MEMORY if parameter == TRANSMISSION and self.reverts_to_mean else 1.0
                last = self.grid(self.periods).segments[-1].mean()
                found[parameter] = Walk(tick * np.array([0.5, 1.5]), tick, tick, memory).reaching(last)
        return found

    def grid(self, periods: Sequence[Period], cuts: Sequence[float] = ()) -> TimeGrid:
        """Segments also end at each step, and at least once a tick if the solver follows a walk."""
        windows = self.windows(periods)
        cuts = [*cuts, *(self.time(when) for parameter, when in self.variation.steps if parameter in self.driving)]
        if set(self.driving) & set(self.variation.vary):
            ticks = np.arange(0, windows.max(), self.tick)
            cuts += [tick for tick in ticks if np.abs(windows - tick).min() > 0.1 * self.tick]
        return TimeGrid.of(windows.tolist(), cuts)

    def after_steps(self, parameter: str, windows: Array) -> Array:
        """The share of each window that comes after each of a dial's steps, (steps, windows)."""
        times = [self.time(when) for when in self.variation.steps_of(parameter).values()]
        return np.array([share_after(time, windows) for time in times]).reshape(len(times), len(windows))

    def reverted(self, windows: Array) -> Array:
        return 1 - MEMORY ** np.maximum(windows.mean(axis=1) - 0.5, 0)

    def shift(self, parameter: str, values: Mapping[str, Any], windows: Array, seed: int) -> Array:
        """(draws, windows). Past the data a walk takes new innovations, which depend only on `seed`."""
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
        return shifts | ({REVERTED: self.reverted(grid.segments)} if self.reverts_to_mean else {})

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
    return np.clip((windows[:, 1] - time) / np.maximum(lengths, 1e-300), 0, 1)


def as_columns(values: Mapping[str, Any]) -> dict[str, Array]:
    """Each scalar's draws as (draws, 1), to broadcast against times."""
    return {name: np.reshape(x, (-1, 1)) for name, x in values.items() if np.ndim(x) < 2}
