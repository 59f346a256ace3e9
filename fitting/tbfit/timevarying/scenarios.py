"""Scenarios: changes to a fitted model's dials from a date, as users write them and as the solver takes them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from tbfit.errors import InputError, at
from tbfit.model.expressions import NAME
from tbfit.model.read import check_value
from tbfit.ode.system import Array
from tbfit.tables.dates.periods import PER_YEAR, Moment
from tbfit.timevarying.parameters import check_changeable, is_multiplier, range_of
from tbfit.timevarying.timeline import Timeline, share_after

BASELINE = "baseline"
_RAMP_STEPS = 48  # a ramp is solved as this many levels, each its mean over a segment
_CHANGE = re.compile(
    rf"(?P<dial>{NAME})\s*(?P<how>\*=|\*|=)\s*(?P<value>\S+?)"
    r"(?:\s+from\s+(?P<start>\S+))?(?:\s+over\s+(?P<ramp>\S+?)(?:\s*years?)?)?"
)
_USAGE = "Write NAME=VALUE or NAME*=FACTOR, then perhaps when and how fast: transmission*=0.7 from 2026 over 3"


def kept(parameter: str) -> str:
    return f"{parameter}:kept"


def added(parameter: str) -> str:
    return f"{parameter}:added"


@dataclass(frozen=True)
class Change:
    """Once complete, the dial is `keep` times what it would have been, plus `add`. Times are the timeline's."""

    parameter: str
    keep: float
    add: float
    start: float
    ramp: float

    def done(self, windows: Array) -> Array:
        """How complete the change is, on average over each window."""
        if not self.ramp:
            return share_after(self.start, windows)
        along = np.maximum((windows - self.start) / self.ramp, 0)
        area = np.where(along < 1, along**2 / 2, along - 0.5) * self.ramp
        lengths = np.ptp(windows, axis=1)
        return np.where(lengths > 0, np.ptp(area, axis=1) / np.maximum(lengths, 1e-300), np.minimum(along[:, 0], 1))


@dataclass(frozen=True)
class Scenario:
    """A scenario's changes, in order of their starts. A later one acts on the outcome of the earlier ones."""

    changes: tuple[Change, ...] = ()

    @property
    def cuts(self) -> list[float]:
        return [c.start + c.ramp * step / _RAMP_STEPS for c in self.changes for step in range(_RAMP_STEPS + 1)]

    def effect(self, parameter: str, windows: Array) -> tuple[Array, Array]:
        """In each window the dial is its baseline times the first array, plus the second."""
        keep, add = np.ones(len(windows)), np.zeros(len(windows))
        for change in self.changes:
            if change.parameter == parameter:
                done = change.done(windows)
                factor = 1 + done * (change.keep - 1)
                keep, add = keep * factor, add * factor + done * change.add
        return keep, add


def read_scenarios(scenarios: Mapping[str, str], timeline: Timeline) -> dict[str, Scenario]:
    plans = {}
    for name, text in scenarios.items():
        with at(f"scenario '{name}'"):
            if not isinstance(name, str) or not isinstance(text, str):
                raise InputError(f"a scenario's name and its changes are both text. {_USAGE}")
            if name.strip().lower() in ("", BASELINE):
                raise InputError("give it another name")
            changes = [_change(part.strip(), timeline) for part in re.split(r"[,;]", text) if part.strip()]
            plans[name] = Scenario(tuple(sorted(changes, key=lambda change: change.start)))
    return plans


def _change(text: str, timeline: Timeline) -> Change:
    if not (found := _CHANGE.fullmatch(text)):
        raise InputError(f"cannot read '{text}'. {_USAGE}")
    model, parameter, value = timeline.model, found["dial"], _number(found["value"])
    check_changeable(model, parameter)
    allowed, sets = range_of(model, parameter), found["how"] == "="
    with at(text):
        if sets and is_multiplier(model, parameter):
            raise InputError(f"{parameter} has no value of its own to set. Scale it: {parameter}*={value:g}")
        if sets:
            check_value(value, allowed)
        elif value < 0 <= allowed[0]:
            raise InputError(f"{parameter} cannot be negative")
        first, end = timeline.periods[0].start, max(period.end for period in timeline.periods)
        start = timeline.time(read_moment(found["start"], first) if found["start"] else end)
        if start < 0:
            raise InputError(f"the fit starts later, at {first}")
        if (years := _number(found["ramp"] or "0")) < 0:
            raise InputError("a ramp cannot be negative")
    return Change(parameter, 0.0 if sets else value, value if sets else 0.0, start, years * PER_YEAR[model.time_unit])


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"'{text}' is not a number")
    return number


def read_moment(text: str, like: Moment) -> Moment:
    """A year, a month or a date means its first day. For a table in days since the start, a day's number."""
    try:
        if not isinstance(like, date):
            return int(text)
        return date.fromisoformat(text + "-01" * (2 - text.count("-")))
    except ValueError:
        wanted = "a date such as 2026, 2026-07 or 2026-07-15" if isinstance(like, date) else "a day's number"
        raise InputError(f"'{text}' is not {wanted}") from None
