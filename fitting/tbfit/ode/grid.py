"""The times at which a solve stops and reports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array, Indices


@dataclass(frozen=True)
class TimeGrid:
    """Periods as pairs of indices into sorted times. Time starts at 0, and no step crosses an edge."""

    edges: Array
    periods: Indices

    @classmethod
    def of(cls, windows: Sequence[tuple[float, float]], cuts: Sequence[float] = ()) -> "TimeGrid":
        """`cuts` are further times at which a segment must end."""
        edges = np.unique(np.append(0.0, windows))
        edges = np.union1d(edges, [cut for cut in cuts if 0 < cut < edges[-1]])
        return cls(edges, np.searchsorted(edges, windows).astype(np.int64).reshape(-1, 2))

    @property
    def segments(self) -> Array:
        """The start and end of the segment that each edge ends, (edges, 2). The first has no length."""
        return np.stack([np.append(0.0, self.edges[:-1]), self.edges], axis=1)
