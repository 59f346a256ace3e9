"""The total of the regions' projections."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from tbfit.arrays import Array
from tbfit.forecast.marginals import SLICES, Marginals
from tbfit.forecast.projection import COLUMNS, QUANTILES
from tbfit.seeds import Stream, generator

IN_STEP = "value_in_step"
_SUMS = 20 * SLICES


def totals(regions: Iterable[Marginals], seed: int) -> pd.DataFrame:
    """Bands of the sum, for each scenario, quantity and period that every region has.

    `value` takes the regions as independent. Each is shuffled anew, since all are sampled with one seed and their
    draws in order would be correlated. `value_in_step` has every region at the same quantile of its own.
    """
    independent: Marginals = {}
    in_step: Marginals = {}
    for number, marginals in enumerate(regions):
        if number == 0:
            independent = {cell: np.zeros(_SUMS) for cell in marginals}
            in_step = {cell: np.zeros(SLICES) for cell in marginals}
        independent = {cell: sums for cell, sums in independent.items() if cell in marginals}
        shuffled = generator(seed, Stream.TOTALS, number).permutation(_SUMS) % SLICES
        for cell, sums in independent.items():
            sums += marginals[cell][shuffled]
            in_step[cell] += marginals[cell]
    rows = []
    for cell, sums in independent.items():
        rows += [(*cell, *levels) for levels in zip(QUANTILES, _levels(sums), _levels(in_step[cell]), strict=True)]
    frame = pd.DataFrame(rows, columns=[*COLUMNS, IN_STEP])
    order = frame.groupby(["scenario", "quantity"], sort=False).ngroup()  # as in projections.csv
    return frame.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)


def _levels(values: Array) -> Array:
    """Each value stands for the middle of its slice, which is Hazen's rule."""
    return np.quantile(values, QUANTILES, method="hazen")
