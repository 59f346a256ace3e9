"""Random walks in time, as linear maps from standard normal innovations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tbfit.arrays import Array


@dataclass(frozen=True)
class Walk:
    """It is 0 up to the first of its `nodes`, takes an innovation at each later one, and is straight in between.

    Its variance grows by 1 in each `tick` of time, and the share `memory` of its value is left after a tick.
    Further nodes would come `spacing` apart.
    """

    nodes: Array
    spacing: float
    tick: float
    memory: float = 1.0

    @property
    def size(self) -> int:
        return len(self.nodes) - 1

    @property
    def strides(self) -> Array:
        """The sd of the step to each node."""
        return np.sqrt(np.diff(self.nodes) / self.tick)

    def reaching(self, time: float) -> "Walk":
        more = max(math.ceil((time - self.nodes[-1]) / self.spacing - 1e-6), 0)
        return replace(self, nodes=np.append(self.nodes, self.nodes[-1] + self.spacing * np.arange(1, more + 1)))

    def at(self, times: Array, innovations: Array) -> Array:
        """From innovations (draws, size) to values (draws, times)."""
        values = np.zeros((self.size + 2, len(innovations)))
        for i, stride in enumerate(self.strides):
            values[i + 1] = self.memory ** (stride**2) * values[i] + stride * innovations[:, i]
        place = np.interp(times, self.nodes, np.arange(len(self.nodes)))
        before, part = place.astype(int), (place % 1)[:, None]
        return ((1 - part) * values[before] + part * values[before + 1]).T
