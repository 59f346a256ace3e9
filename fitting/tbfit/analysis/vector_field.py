"""A model's flows as a vector field on arrays, and what kind of rest its population allows."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
import sympy
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from tbfit.analysis.evaluation import Draws, evaluator, take
from tbfit.arrays import Array
from tbfit.model.expressions import names_in, written_out
from tbfit.model.symbolic import Model

Mask = NDArray[np.bool_]
Kind = Literal["open", "closed", "shares"]

_SIZES = (1.0, 1e3, 1e6, 1e10)  # populations at which a property of the flows is tried


@dataclass(frozen=True)
class Regime:
    """`groups` (groups, compartments) marks the sets of compartments whose totals are held.

    In an open population the flows settle the size, and none is held. A closed one has groups that nobody enters
    or leaves. If every flow scales with the population, and it is not closed, only the shares can come to rest.
    """

    kind: Kind
    groups: Array


class VectorField:
    """States are arrays (points, compartments), and each value is an array (points,)."""

    def __init__(self, model: Model) -> None:
        flows = list(model.flows.values())
        rates = [written_out(model.definitions, flow.rate) for flow in flows]
        # With births, a compartment that nobody leaves and no rate reads is a running total, which never rests.
        idle = model.compartments.keys() - names_in(*rates) if any(f.source is None for f in flows) else set()
        self.model = model
        self.names = [name for name in model.compartments if name not in idle] or list(model.compartments)
        self.infected, self.active = (np.isin(self.names, names) for names in (model.infected, model.active))
        self.incidence = np.array([[(f.target == x) - (f.source == x) for f in flows] for x in self.names], float)
        slopes = {}
        for row, rate in enumerate(rates):
            for column, name in enumerate(self.names):
                if name in names_in(rate):
                    slopes[row, column] = rate.diff(sympy.Symbol(name))
        self._rows, self._columns = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        self._evaluate = evaluator(model, [*rates, *slopes.values()])

    def flows(self, values: Draws, state: Array) -> tuple[Array, Array]:
        """The rates (points, flows), and their slopes (points, flows, compartments)."""
        count = self.incidence.shape[1]
        state = np.maximum(state, 1e-30 * state.sum(axis=1, keepdims=True))  # slopes at the edge are limits
        found = self._evaluate({**values, **dict(zip(self.names, state.T, strict=True))})
        slopes = np.zeros((len(state), count, len(self.names)))
        slopes[:, self._rows, self._columns] = found[:, count:]
        return found[:, :count], slopes

    def rates(self, values: Draws, state: Array) -> Array:
        """The rates alone, exactly zero where empty compartments make them so."""
        found = self._evaluate({**values, **dict(zip(self.names, state.T, strict=True))})
        return found[:, : self.incidence.shape[1]]

    def regime(self, values: Draws) -> Regime:
        values, mixes = self._trials(values)
        rates = np.stack([self.rates(values, size * mixes) / size for size in _SIZES])
        change, turnover = rates @ self.incidence.T, np.abs(rates) @ np.abs(self.incidence.T)
        count, labels = connected_components(np.abs(self.incidence) @ np.abs(self.incidence.T))
        groups = (labels == np.arange(count)[:, None]).astype(float)
        closed = ~(np.abs(change @ groups.T) > 1e-12 * (turnover @ groups.T)).any(axis=(0, 1))
        if not closed.all() and np.allclose(rates, rates[0], rtol=1e-10, atol=0, equal_nan=True):
            return Regime("shares", np.ones((1, len(self.names))))
        return Regime("closed" if closed.any() else "open", groups[closed])

    def faces(self, values: Draws, occupied: Mask) -> list[Mask]:
        """Each set of compartments that can stay occupied while the rest stay empty, given one to start from."""
        values, mixes = self._trials(values)

        def movement(face: Mask) -> tuple[Mask, Mask]:
            """The compartments that people enter, and those that they leave."""
            rates = np.concatenate([self.rates(values, size * mixes * face) for size in _SIZES])
            terms = rates[:, None, :] * self.incidence
            return (terms > 0).any(axis=(0, 2)), (terms < 0).any(axis=(0, 2))

        reached: dict[bytes, Mask] = {}
        pending = [occupied]
        while pending:
            face = pending.pop()
            while (more := movement(face)[0] & ~face).any():
                face = face | more
            if face.tobytes() not in reached:
                reached[face.tobytes()] = face
                pending += [face | (np.arange(len(face)) == index) for index in np.flatnonzero(self.infected & ~face)]
        lasting: dict[bytes, Mask] = {}
        for face in reached.values():
            while True:
                entered, left = movement(face)
                drained = face & left & ~entered
                if not drained.any():
                    break
                face = face & ~drained
            lasting[face.tobytes()] = face
        return sorted((face for face in lasting.values() if face.any()), key=np.count_nonzero)

    def _trials(self, values: Draws) -> tuple[Draws, Array]:
        """Some of the draws, each with a make-up of the population that has nothing special about it."""
        index = np.linspace(0, len(next(iter(values.values()))) - 1, 8).round().astype(int)
        return take(values, index), np.random.default_rng(0).dirichlet(np.ones(len(self.names)), len(index))


@cache
def field_of(model: Model) -> VectorField:
    return VectorField(model)
