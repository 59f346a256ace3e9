"""R0 as a function of the parameters: its sensitivity to each, and where it crosses 1."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tbfit.analysis.disease_free import steady_size
from tbfit.analysis.evaluation import Draws, take
from tbfit.analysis.next_generation import next_generation
from tbfit.arrays import Array
from tbfit.model.priors import Range
from tbfit.model.symbolic import Model

SIZE = ":size"  # among the values, a population at which to take R0
_STEP = 1e-5  # relative, for central differences; leaves an error near 1e-10
_DECADES = 12  # a threshold is sought this far either side of the present value
_BISECTIONS = 60


@dataclass(frozen=True)
class Crossing:
    """For each draw, the nearest value at which R0 = 1 (NaN for none), and how many such values there are."""

    value: Array
    rising: Array  # 1 where R0 rises through 1 there, 0 where it falls
    count: Array

    @classmethod
    def nowhere(cls, draws: int) -> "Crossing":
        return cls(np.full(draws, np.nan), np.full(draws, np.nan), np.zeros(draws))


@dataclass(frozen=True)
class ReproductionNumber:
    """R0, or one strain's, among SIZE people if the values have that, and else at the disease-free equilibrium."""

    model: Model
    strain: str | None = None

    def __call__(self, values: Draws) -> Array:
        matrix, among = next_generation(self.model), self.model.strains.get(self.strain or "")
        size = values[SIZE] if SIZE in values else steady_size(self.model, values)
        return matrix.number(matrix.disease_free(values, size), among)

    def sensitivity(self, values: Draws, name: str) -> Array:
        """The relative change in R0 for a relative change in the parameter. NaN where R0 is 0 or has a corner."""
        down, here, up = (self({**values, name: values[name] * (1 + step)}) for step in (-_STEP, 0, _STEP))
        with np.errstate(all="ignore"):
            index, corner = (up - down) / (2 * _STEP * here), np.abs(up - 2 * here + down) / (_STEP * here)
        return np.where(corner < 0.01 * (1 + np.abs(index)), np.round(index, 9) + 0.0, np.nan)

    def crossing(self, values: Draws, name: str, level: float = 1.0) -> Crossing:
        """Scan the parameter's whole range, with the others held, and close in on every change of side."""
        here = values[name]
        grid = _grid(here, self.model.parameters[name].range)
        excess = self({**take(values, np.s_[:, None]), name: grid}) - level
        excess[np.abs(excess) < 1e-13] = 0  # or rounding would cross a level that R0 only sits at
        draw, cell = np.nonzero((np.diff(excess > 0)) & ~np.isnan(excess[:, :-1] + excess[:, 1:]))
        low, high, rising, held = grid[draw, cell], grid[draw, cell + 1], excess[draw, cell + 1] > 0, take(values, draw)
        for _ in range(_BISECTIONS if draw.size else 0):
            middle = (low + high) / 2
            past = (self({**held, name: middle}) > level) == rising
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        real = np.abs(self({**held, name: high}) - level) < 1e-6  # not a jump or a pole
        found = Crossing.nowhere(len(here))
        for index in sorted(np.flatnonzero(real), key=lambda index: -abs(high[index] - here[draw[index]])):
            found.value[draw[index]], found.rising[draw[index]] = high[index], rising[index]
            found.count[draw[index]] += 1
        return found


def _grid(here: Array, allowed: Range) -> Array:
    """Sorted trial values (draws, points), closest together near the present value."""
    spread = np.sinh(np.linspace(-3, 3, 81)) / math.sinh(3) * _DECADES * math.log(10)
    scaled = np.where(here == 0, 1.0, np.abs(here))[:, None] * np.exp(spread)
    parts = [scaled, np.zeros((len(here), 1))]
    if allowed[0] < 0:
        parts.append(-scaled)
    if math.isfinite(allowed[1]):
        parts.append(np.tile(allowed[1] * expit(np.linspace(-6, 6, 25)), (len(here), 1)))
    return np.sort(np.clip(np.hstack(parts), *allowed), axis=1)
