"""The groups into which a model divides people. A model and a table share these, and the names that follow."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from tbfit.errors import unknown

Band = tuple[int, float]  # the youngest and the oldest age, in whole years

_BAND = re.compile(r"(\d{1,3})(?:-(\d{1,3})|\+)")


@dataclass(frozen=True)
class Stratification:
    """A run of groups is a range of their indices. Only ages have runs of more than one, such as 0-14."""

    name: str
    groups: tuple[str, ...]

    @cached_property
    def bands(self) -> tuple[Band, ...]:
        """Empty unless the groups are ages, which run from 0 with no gap and end in an open band."""
        found: list[Band] = []
        for group in self.groups:
            band = _BAND.fullmatch(group)
            if band is None or int(band[1]) != (found[-1][1] + 1 if found else 0):
                return ()
            found.append((int(band[1]), int(band[2]) if band[2] else math.inf))
        is_sound = found[-1][1] == math.inf and all(low <= high for low, high in found)
        return tuple(found) if is_sound else ()

    @property
    def singles(self) -> list[range]:
        return [range(index, index + 1) for index in range(len(self.groups))]

    def runs_from(self, first: int) -> list[range]:
        """The shortest first. None is of all the groups."""
        stops = range(first + 1, len(self.groups) + (first > 0)) if self.bands else [first + 1]
        return [range(first, stop) for stop in stops]

    def band(self, run: range) -> Band:
        return self.bands[run[0]][0], self.bands[run[-1]][1]

    def label(self, run: range) -> str:
        if len(run) == 1:
            return self.groups[run[0]]
        low, high = self.band(run)
        return f"{low}+" if high == math.inf else f"{low}-{high}"

    @cached_property
    def runs(self) -> dict[str, range]:
        """Each group and each run of them, by its label."""
        return {self.label(run): run for first in range(len(self.groups)) for run in self.runs_from(first)}

    def run(self, label: str) -> range:
        if label not in self.runs:
            raise unknown(f"group of {self.name}", label, self.groups)
        return self.runs[label]


def in_groups(name: str, labels: Iterable[str]) -> str:
    """What a compartment, a measure or a result is called in these groups, as in notified_15_plus_female."""
    return "_".join([name, *(word for label in labels for word in re.findall(r"[^\W_]+", label.replace("+", " plus")))])


def chains(stratifications: Sequence[Stratification], index: int) -> list[list[tuple[str, ...]]]:
    """The ways in which counts may be divided by one stratification, the more telling first.

    They are divided within each combination of the earlier stratifications' groups, or else all together.
    """
    within: list[tuple[str, ...]] = [()]
    for earlier in stratifications[:index]:
        within = [(*labels, group) for labels in within for group in earlier.groups]
    return [within, [()]] if index else [within]
