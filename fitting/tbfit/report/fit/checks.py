"""Each observation beside what the fitted model predicts for it."""

from dataclasses import dataclass

import numpy as np

from tbfit.inference.calibration import Calibration
from tbfit.tables.dates.periods import Period


@dataclass(frozen=True)
class Check:
    measure: str
    period: Period
    observed: float
    levels: tuple[float, ...]  # the 2.5%, 25%, 50%, 75% and 97.5% points

    @property
    def inside(self) -> bool:
        return self.levels[0] <= self.observed <= self.levels[-1]


def checks_of(calibration: Calibration) -> list[Check]:
    problem, replicates = calibration.problem, calibration.tree["posterior_predictive"]
    found = []
    for name, series in problem.series.items():
        points = [0.025, 0.25, 0.5, 0.75, 0.975]
        levels = np.quantile(replicates[name].to_numpy(), points, axis=(0, 1), method="inverted_cdf").T
        for row, value, band in zip(series.rows, series.values, levels, strict=True):
            found.append(Check(name, problem.periods[row], value.item(), tuple(map(float, band))))
    return found
