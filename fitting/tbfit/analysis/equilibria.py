"""Every equilibrium of a model, with its eigenvalues, for many sets of values at once."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from tbfit.analysis.disease_free import disease_free_shares, steady_size
from tbfit.analysis.evaluation import Draws, evaluator, take
from tbfit.analysis.newton import RAREST, BalanceEquations
from tbfit.analysis.vector_field import Mask, Regime, VectorField, field_of
from tbfit.arrays import Array
from tbfit.model.symbolic import Model

_ZERO = 1e-11  # of the fastest rate: an eigenvalue below this is rounding error
_SAME = 1e-4  # two states whose logarithms differ by less are one


@dataclass(frozen=True)
class Equilibrium:
    """`stable` is None where an eigenvalue of zero leaves it open. A `continuum` is one of a line of equilibria."""

    state: Array
    eigenvalues: NDArray[np.complex128]  # largest real part first
    stable: bool | None
    endemic: bool
    continuum: bool
    prevalence: float  # share of the population with active disease
    growth: float  # of the whole population, where only the shares rest
    index: int | None  # its term in the sum of Search.complete


@dataclass(frozen=True)
class Search:
    """The equilibria for one set of values, by rising prevalence."""

    found: list[Equilibrium]
    bounded: bool

    @property
    def complete(self) -> bool | None:
        """In a bounded population, the signs of det(-J) at the equilibria that nothing absent can invade add up to 1.

        Any other sum proves that one is missing. None where the test does not apply.
        """
        indices = [each.index for each in self.found]
        return sum(filter(None, indices)) == 1 if self.bounded and None not in indices else None


class EquilibriumFinder:
    """A model at several sets of values. `people` is the size of a population whose flows do not settle one."""

    def __init__(self, model: Model, values: Draws, people: Array) -> None:
        self.field: VectorField = field_of(model)
        self.values, self.people = values, people
        self.regime: Regime = self.field.regime(values)
        self._bases: dict[bytes, Array] = {}
        self._has_infection = bool(model.flows_of("infection"))
        if self._has_infection:
            shares = disease_free_shares(model)
            self._shares = evaluator(model, [shares[name] for name in self.field.names])

    def naive(self, values: Draws, people: Array) -> Array:
        """The population that has never met the disease, at its steady size if it has one."""
        size = np.ones_like(people) if self.regime.kind == "shares" else people
        if not self._has_infection:
            return size[:, None] * np.full(len(self.field.names), 1 / len(self.field.names))
        steady = steady_size(self.field.model, values)
        return self._shares(values) * np.where(np.isnan(steady), size, steady)[:, None]

    @cached_property
    def balances(self) -> list[BalanceEquations]:
        occupied = (self.naive(self.values, self.people) > 0).any(axis=0)
        return [BalanceEquations(self.field, self.regime, face) for face in self.field.faces(self.values, occupied)]

    def disease_free(self, values: Draws, people: Array) -> list[Equilibrium | None]:
        """That population, for each set of values at which it is at rest."""
        state, field = self.naive(values, people), self.field
        with np.errstate(all="ignore"):
            rates = field.rates(values, state)
        change = rates @ field.incidence.T
        if self.regime.kind == "shares":
            change -= change.sum(axis=1, keepdims=True) * state
        resting = np.abs(change).sum(axis=1) <= 1e-10 * np.abs(rates).sum(axis=1)
        described = iter(self.describe(take(values, resting), state[resting]))
        return [next(described) if each else None for each in resting]

    def search(self, starts: int) -> list[Search]:
        """From `starts` points for each active compartment of a face, and from more where one is missed."""
        searches = self._search(np.arange(len(self.people)), starts)
        if again := [draw for draw, each in enumerate(searches) if each.complete is False]:
            for draws in np.array_split(again, math.ceil(len(again) / 50)):
                for draw, each in zip(draws, self._search(draws, 8 * starts), strict=True):
                    searches[draw] = each
        return searches

    def _search(self, draws: NDArray[np.int64], starts: int) -> list[Search]:
        values, people = take(self.values, draws), self.people[draws]
        free, naive = self.disease_free(values, people), self.naive(values, people)
        found = [[] if each is None else [each] for each in free]
        for balance in self.balances:
            endemic = bool((balance.face & self.field.infected).any())
            wanted = np.flatnonzero([endemic or each is None for each in free])
            owners, states = _roots(balance, take(values, wanted), naive[wanted], starts)
            for draw, each in zip(wanted[owners], self.describe(take(values, wanted[owners]), states), strict=True):
                if not any(_same(each, other) for other in found[draw]):
                    found[draw].append(each)
        bounded = np.full(len(draws), len(self.regime.groups) > 0)
        if self._has_infection:
            bounded |= np.isfinite(steady_size(self.field.model, values))
        return [
            Search(sorted(each, key=lambda one: (one.endemic, one.prevalence)), bool(limit))
            for each, limit in zip(found, bounded, strict=True)
        ]

    def describe(self, values: Draws, states: Array) -> list[Equilibrium]:
        """Eigenvalues are those of the changes that keep the held totals."""
        with np.errstate(all="ignore"):
            rates, slopes = self.field.flows(values, states)
        jacobians, growths = self.field.incidence @ slopes, np.zeros(len(states))
        paces = np.diagonal(np.abs(self.field.incidence) @ np.abs(slopes), axis1=1, axis2=2).max(axis=1)
        if self.regime.kind == "shares":
            growths = (rates @ self.field.incidence.T).sum(axis=1)
            growths[np.abs(growths) < _ZERO * paces] = 0
            jacobians -= states[:, :, None] * jacobians.sum(axis=1, keepdims=True)
            jacobians -= growths[:, None, None] * np.eye(states.shape[1])
        return [self._classified(*each) for each in zip(states, jacobians, growths, _ZERO * paces, strict=True)]

    def _eigenvalues(self, jacobian: Array, face: Mask) -> NDArray[np.complex128]:
        """Nothing flows from the occupied compartments to the empty ones, so each set has eigenvalues of its own."""
        if face.tobytes() not in self._bases:
            self._bases[face.tobytes()] = null_space(np.vstack([self.regime.groups[:, face], np.zeros(face.sum())]))
        basis = self._bases[face.tobytes()]
        blocks = (basis.T @ jacobian[np.ix_(face, face)] @ basis, jacobian[np.ix_(~face, ~face)])
        return np.sort_complex(np.concatenate([np.linalg.eigvals(block) for block in blocks]))[::-1]

    def _classified(self, state: Array, jacobian: Array, growth: float, zero: float) -> Equilibrium:
        infected, prevalence = self.field.infected, float(state[self.field.active].sum() / state.sum())
        endemic = bool(state[infected].any())
        if not np.isfinite(jacobian).all():
            return Equilibrium(state, np.empty(0, complex), None, endemic, False, prevalence, float(growth), None)
        eigenvalues = self._eigenvalues(jacobian, state > 0)
        for part in (eigenvalues.real, eigenvalues.imag):
            part[np.abs(part) <= zero] = 0
        invasion = _leading(jacobian, infected & (state == 0))
        # A zero eigenvalue that is not an infection's on the brink of invading points along other equilibria.
        flat = np.count_nonzero(eigenvalues == 0)
        on_the_brink = abs(invasion) <= zero
        continuum = bool(flat > (1 if on_the_brink else 0))
        growing = int(np.count_nonzero(eigenvalues.real > 0))
        oscillating = np.count_nonzero(eigenvalues.real == 0) > flat
        stable: bool | None
        if growing:
            stable = False
        elif on_the_brink or oscillating or (flat and endemic):
            stable = None
        else:
            stable = True
        index = 0 if _leading(jacobian, state == 0) > 0 else (-1) ** growing
        doubtful = (np.abs(eigenvalues) <= 1e3 * zero).any()
        return Equilibrium(
            state, eigenvalues, stable, endemic, continuum, prevalence, float(growth), None if doubtful else index
        )


def _leading(jacobian: Array, among: Mask) -> float:
    return float(np.linalg.eigvals(jacobian[np.ix_(among, among)]).real.max(initial=-np.inf))


def _same(one: Equilibrium, other: Equilibrium) -> bool:
    if not np.array_equal(one.state > 0, other.state > 0):
        return False
    return (one.continuum and other.continuum) or np.allclose(one.state, other.state, rtol=_SAME, atol=0)


def _roots(balance: BalanceEquations, values: Draws, naive: Array, starts: int) -> tuple[NDArray[np.int64], Array]:
    """The solutions on one face, and the set of values that each belongs to.

    Each start holds the active compartments at some level, from very rare to nearly everyone, and lets the others
    settle before all are let go.
    """
    from scipy.stats.qmc import Halton  # slow to import

    active = balance.face & balance.field.active
    starts = starts * int(active.sum()) if active.any() else 4
    mixes = np.tile(balance.face / balance.occupied, (starts, 1))
    if active.any():
        mixes[:, active] = 1e-8 ** (Halton(int(active.sum()), seed=0).random(starts) ** 1.5) / active.sum()
    owners = np.repeat(np.arange(len(naive)), starts)
    values, totals = take(values, owners), naive[owners] @ balance.regime.groups.T
    with np.errstate(all="ignore"):
        points = balance.points(values, np.tile(mixes, (len(naive), 1)) * naive.sum(axis=1)[owners, None])
        settled, good = balance.solve(values, totals, points, pinned=active)
        points, solved = balance.solve(values, totals, np.where(good[:, None], settled, points))
        solved &= balance.rarest(points) > RAREST
    owners, points = owners[solved], points[solved]
    first = np.unique(np.column_stack([owners, np.round(points / _SAME)]), axis=0, return_index=True)[1]
    return owners[first], balance.state(points[first])
