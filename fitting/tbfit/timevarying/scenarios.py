"""Scenarios: changes to a fitted model's parameters from a date, as users write them and as the solver takes them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.model.expressions import NAME
from tbfit.model.read import check_value
from tbfit.tables.dates.periods import PER_YEAR, Moment
from tbfit.timevarying.aims import aimed_at
from tbfit.timevarying.parameters import check_changeable, is_multiplier, range_of
from tbfit.timevarying.timeline import Timeline, share_after

BASELINE = "baseline"
_RAMP_STEPS = 48  # a ramp is solved as this many levels, each its mean over a segment
_CHANGE = re.compile(
    rf"(?P<parameter>{NAME})\s*(?P<how>\*=|\*|=)\s*(?P<value>\S+?)"
    r"(?P<timing>(?:\s+(?:from|over|until|for)\s+\S+?(?:\s*years?)?)*)"
)
_TIMING = re.compile(r"\s+(from|over|until|for)\s+(\S+?)(?:\s*years?)?(?=\s|$)")
_GROUP = re.compile(r"\s+in\s+(\S.*?)(?=\s+(?:from|over|until|for)\s|$)")
_USAGE = (
    "Write NAME=VALUE or NAME*=FACTOR, then perhaps in which group, when, how fast and until when: "
    "transmission*=0.7 from 2026 over 3 until 2032"
)


@dataclass(frozen=True)
class Change:
    """Once complete, the parameter is `keep` times what it would have been, plus `add`.

    `parameter` may be aimed at a group, as `aims.aimed_at` names it. The change begins at `start`, takes `ramp` to
    complete, and is gone from `end`. Times are the timeline's.
    """

    parameter: str
    keep: float
    add: float
    start: float
    ramp: float
    end: float = math.inf

    def done(self, windows: Array) -> Array:
        """How complete the change is, on average over each window."""
        return self._ramped(np.minimum(windows, self.end)) * (1 - share_after(self.end, windows))

    def _ramped(self, windows: Array) -> Array:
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
        """The times at which the solver must start a new segment."""
        cuts = [change.end for change in self.changes]
        for change in self.changes:
            cuts += [change.start + change.ramp * step / _RAMP_STEPS for step in range(_RAMP_STEPS + 1)]
        return cuts

    def effect(self, parameter: str, windows: Array) -> tuple[Array, Array]:
        """In each window the parameter is its baseline times the first array, plus the second."""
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
    group = _GROUP.search(text)
    if not (found := _CHANGE.fullmatch(_GROUP.sub("", text, count=1))):
        raise InputError(f"cannot read '{text}'. {_USAGE}")
    model, parameter, value = timeline.model, found["parameter"], _number(found["value"])
    if group:
        with at(text):
            name = aimed_at(model, parameter, " ".join(group[1].split()))
    else:
        check_changeable(model, name := parameter)
    allowed, sets = range_of(model, parameter), found["how"] == "="
    with at(text):
        if sets and is_multiplier(model, parameter):
            raise InputError(f"{parameter} has no value of its own to set. Scale it: {parameter}*={value:g}")
        if sets:
            check_value(value, allowed)
        elif value < 0 <= allowed[0]:
            raise InputError(f"{parameter} cannot be negative")
        times = _times(found["timing"], timeline)
    return Change(name, 0.0 if sets else value, value if sets else 0.0, *times)


def _times(text: str, timeline: Timeline) -> tuple[float, float, float]:
    """A change's start, ramp and end. By default it comes at once, at the end of the data, and lasts."""
    clauses = _TIMING.findall(text)
    timing = dict(clauses)
    if len(timing) < len(clauses) or {"until", "for"} <= timing.keys():
        raise InputError("say once when the change starts, once how fast it comes, and once when it ends")
    first, last = timeline.periods[0].start, max(period.end for period in timeline.periods)
    per_year = PER_YEAR[timeline.model.time_unit]
    begins = read_moment(timing["from"], first) if "from" in timing else last
    start, ramp, end = timeline.time(begins), _number(timing.get("over", "0")) * per_year, math.inf
    if "until" in timing:
        end = timeline.time(read_moment(timing["until"], first))
    if "for" in timing:
        end = start + _number(timing["for"]) * per_year
    if start < 0:
        raise InputError(f"the fit starts later, at {first}")
    if ramp < 0:
        raise InputError("a ramp cannot be negative")
    if end <= start:
        raise InputError(f"the change must end after it starts, at {begins}. A year or a month means its first day.")
    return start, ramp, end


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
