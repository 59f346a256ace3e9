"""The distribution of each projected number of people, kept in a small form so that places can be added up."""

import io
from datetime import date

import numpy as np

from tbfit.arrays import Array
from tbfit.tables.dates.periods import Moment

SLICES = 200
Cell = tuple[str, str, Moment, Moment]
"""A scenario, a quantity, and the start and end of a period."""
Marginals = dict[Cell, Array]


def condensed(draws: Array, weights: Array | None) -> Array:
    """The means of `SLICES` equally likely slices of the sorted draws.

    Unlike a thinned sample or a set of quantiles, these keep the mean, on which a sum over many places rests.
    """
    order = np.argsort(draws)
    shares = np.full(len(draws), 1 / len(draws)) if weights is None else weights[order] / weights.sum()
    chance_below, sum_below = (np.append(0, np.cumsum(each)) for each in (shares, shares * draws[order]))
    return SLICES * np.diff(np.interp(np.linspace(0, 1, SLICES + 1), chance_below, sum_below))


def packed(marginals: Marginals) -> bytes:
    """The content of a NumPy archive, with a row of `cells` for each row of `slices`."""
    buffer = io.BytesIO()
    cells = np.array([list(map(str, cell)) for cell in marginals], dtype=str)
    np.savez_compressed(buffer, cells=cells, slices=np.array(list(marginals.values())))
    return buffer.getvalue()


def unpacked(content: bytes) -> Marginals:
    with np.load(io.BytesIO(content)) as archive:
        rows = zip(archive["cells"].tolist(), archive["slices"], strict=True)
    return {(scenario, name, _moment(start), _moment(end)): slices for (scenario, name, start, end), slices in rows}


def _moment(text: str) -> Moment:
    return int(text) if text.removeprefix("-").isdigit() else date.fromisoformat(text)
