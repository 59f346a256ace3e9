"""The equations of an equilibrium, in logarithms, and Newton's method for many starts at once.

Each occupied compartment must have log(inflow) = log(outflow). In the logarithms of the compartments these
equations are nearly linear, no step can make a compartment negative, and an equilibrium at which one of them is
empty is no solution, so it attracts no start. Each held group adds its total as an equation, and its growth rate
as an unknown.
"""

from dataclasses import dataclass

import numpy as np

from tbfit.analysis.evaluation import Draws, take
from tbfit.analysis.vector_field import Mask, Regime, VectorField
from tbfit.arrays import Array

RAREST = 1e-11  # share of the population below which a disease counts as absent
_LONGEST_STEP = 2.0
_ITERATIONS = 50


@dataclass(frozen=True)
class BalanceEquations:
    """The equations on one `face`, which marks the compartments that are occupied while the rest are empty.

    A point holds the logarithm of each occupied compartment, then each group's growth rate.
    """

    field: VectorField
    regime: Regime
    face: Mask

    @property
    def occupied(self) -> int:
        return int(self.face.sum())

    def state(self, points: Array) -> Array:
        state = np.zeros((len(points), len(self.face)))
        state[:, self.face] = np.exp(points[:, : self.occupied])
        return state

    def points(self, values: Draws, state: Array) -> Array:
        change, groups = self.field.rates(values, state) @ self.field.incidence.T, self.regime.groups.T
        return np.hstack([np.log(state[:, self.face]), (change @ groups) / (state @ groups)])

    def rarest(self, points: Array) -> Array:
        """The share of the population in the smallest active compartment of the face."""
        state = self.state(points)
        return state[:, self.face & self.field.active].min(axis=1, initial=np.inf) / state.sum(axis=1)

    def residual(self, values: Draws, totals: Array, points: Array) -> tuple[Array, Array]:
        """What is left of each equation (points, unknowns), and its Jacobian. `totals` is (points, groups)."""
        size, state = self.occupied, self.state(points)
        incidence, groups, people = (
            self.field.incidence[self.face],
            self.regime.groups[:, self.face],
            state[:, self.face],
        )
        rates, slopes = self.field.flows(values, state)
        dilution = -(points[:, size:] @ groups) * people
        terms = np.concatenate([rates[:, None, :] * incidence, dilution[..., None]], axis=2)
        gain, loss = (np.maximum(sign * terms, 0).sum(axis=2) + 1e-20 * people for sign in (1, -1))
        weights = 1 / np.where(terms > 0, gain[..., None], loss[..., None])
        held = people @ groups.T
        jacobian = np.zeros((*points.shape, points.shape[1]))
        jacobian[:, :size, :size] = ((weights[..., :-1] * incidence) @ slopes[..., self.face]) * people[:, None, :]
        jacobian[:, range(size), range(size)] += weights[..., -1] * dilution
        jacobian[:, :size, size:] = -(weights[..., -1] * people)[..., None] * groups.T
        jacobian[:, size:, :size] = groups * people[:, None, :] / held[..., None]
        return np.hstack([np.log(gain / loss), np.log(held / totals)]), jacobian

    def solve(self, values: Draws, totals: Array, points: Array, pinned: Mask | None = None) -> tuple[Array, Mask]:
        """Where each start ends, and whether that is a solution. `pinned` compartments stay, and need not balance."""
        points, solved, live = points.copy(), np.zeros(len(points), dtype=bool), np.arange(len(points))
        if pinned is None:
            rows, tolerance, iterations = np.empty(0, dtype=np.intp), 1e-12, _ITERATIONS
        else:  # only a rough start for a later solve
            rows, tolerance, iterations = np.flatnonzero(pinned[self.face]), 1e-3, _ITERATIONS // 4
        identity = np.eye(points.shape[1])
        for _ in range(iterations):
            left, jacobian = self.residual(take(values, live), totals[live], points[live])
            left[:, rows], jacobian[:, rows] = 0, identity[rows]
            solved[live] = done = np.abs(left).max(axis=1) < tolerance
            going = ~done & np.isfinite(jacobian).all(axis=(1, 2)) & (self.rarest(points[live]) > RAREST / 100)
            live, left, jacobian = live[going], left[going], jacobian[going]
            if not live.size:
                break
            step = newton_step(jacobian, left)
            length = np.abs(step[:, : self.occupied]).max(axis=1, keepdims=True)
            points[live] += step * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)
        return points, solved


def newton_step(jacobian: Array, left: Array) -> Array:
    try:
        return -np.linalg.solve(jacobian, left[..., None])[..., 0]
    except np.linalg.LinAlgError:  # one singular matrix stops the whole batch
        return -(np.linalg.pinv(jacobian) @ left[..., None])[..., 0]
