"""Branches of equilibria along one parameter, followed by pseudo-arclength continuation."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from tbfit.analysis.equilibria import Equilibrium, EquilibriumFinder
from tbfit.analysis.newton import RAREST, BalanceEquations, newton_step
from tbfit.arrays import Array
from tbfit.model.priors import Range
from tbfit.model.symbolic import Model

_SEEDS, _STARTS = 17, 32  # values of the parameter at which branches are looked for, and starts at each
_LENGTH = 20.0  # of the parameter's range, in the units of a step, which are otherwise logarithms of people
_LONGEST, _SHORTEST, _MOST_STEPS = 0.25, 1e-6, 3000
_INSET = 1e-5  # of the range: at its very end a flow may vanish, and a compartment with it


@dataclass(frozen=True)
class Point:
    value: float
    equilibrium: Equilibrium
    fold: bool = False


@dataclass(frozen=True)
class Diagram:
    """`complete` is False if a branch was lost on the way, or an equilibrium is known to be missing."""

    parameter: str
    span: Range
    disease_free: list[Point]
    branches: list[list[Point]]
    complete: bool

    @property
    def logarithmic(self) -> bool:
        return _logarithmic(self.span)

    @property
    def folds(self) -> list[Point]:
        return sorted((point for branch in self.branches for point in branch if point.fold), key=lambda p: p.value)


def _logarithmic(span: Range) -> bool:
    return 0 < 100 * span[0] <= span[1]


class _Lost(ArithmeticError):
    """Newton's method found no way back to the branch."""


class _Axis:
    """The model along the parameter. A position runs from 0 to _LENGTH over the span."""

    def __init__(self, model: Model, values: Mapping[str, float], people: float, name: str, span: Range) -> None:
        self._values, self._people, self.name, self._span = values, people, name, span
        self.ends = (_INSET * _LENGTH, (1 - _INSET) * _LENGTH)
        self.seeds = np.linspace(*self.ends, _SEEDS)
        self.finder = EquilibriumFinder(model, *self.at(self.seeds))

    def at(self, positions: Array) -> tuple[dict[str, Array], Array]:
        (low, high), share = self._span, positions / _LENGTH
        along = low * (high / low) ** share if _logarithmic(self._span) else low + (high - low) * share
        values = {name: np.full(len(positions), value) for name, value in self._values.items()}
        return {**values, self.name: along}, np.full(len(positions), self._people)


@dataclass(frozen=True)
class _Curve:
    """The solutions on one face. A node is a point of its BalanceEquations, followed by a position."""

    axis: _Axis
    balance: BalanceEquations

    def residual(self, node: Array) -> tuple[Array, Array]:
        shift = 1e-7 * max(min(node[-1], _LENGTH - node[-1]), 1e-2) * (1 if node[-1] < _LENGTH / 2 else -1)
        values, people = self.axis.at(node[-1] + np.array([0, shift]))
        totals = np.empty((2, 0))
        if len(groups := self.balance.regime.groups):
            totals = self.axis.finder.naive(values, people) @ groups.T
        left, jacobian = self.balance.residual(values, totals, np.tile(node[:-1], (2, 1)))
        return left[0], np.column_stack([jacobian[0], (left[1] - left[0]) / shift])

    def step(self, node: Array, heading: Array, length: float) -> tuple[Array, Array]:
        """The node that lies `length` along `heading`, and the branch's direction there."""
        node = node + length * heading
        for _ in range(7):
            left, jacobian = self.residual(node)
            bordered = np.vstack([jacobian, heading])
            if not (np.isfinite(bordered).all() and np.isfinite(left).all()):
                break
            if np.abs(left).max() < 1e-10:
                tangent = -newton_step(bordered, np.eye(len(node))[-1])
                return node, tangent / np.linalg.norm(tangent)
            node = node + newton_step(bordered, np.append(left, 0))
        raise _Lost

    def follow(self, start: Array, heading: Array) -> Iterator[tuple[Array, bool]]:
        """Each node after `start`, and whether it is a fold, up to an end of the span or of the disease."""
        node, length, (first, last) = start, _LONGEST / 8, self.axis.ends
        across = np.eye(len(start))[-1]
        for count in range(_MOST_STEPS):
            room = last - node[-1] if heading[-1] > 0 else node[-1] - first
            if room < 1e-9:
                return
            try:
                if leaving := length * abs(heading[-1]) >= room:  # land on the end itself
                    new, turned = self.step(node + heading * room / abs(heading[-1]), across * np.sign(heading[-1]), 0)
                else:
                    new, turned = self.step(node, heading, length)
                if turned @ heading < 0.99:
                    raise _Lost
            except _Lost:
                if (length := length / 2) > _SHORTEST:
                    continue
                new, turned = self._round_corner(node, heading)
                yield node, bool(heading[-1] * turned[-1] < 0)
                node, heading, length = new, turned, _LONGEST / 8
                continue
            rarest = self.balance.rarest(new[None, :-1])[0]
            if not leaving and heading[-1] * turned[-1] < 0 and max(abs(heading[-1]), abs(turned[-1])) > 1e-9:
                yield self._fold(node, heading, length), True
            yield new, False
            if rarest < 100 * RAREST or (count > 10 and np.linalg.norm(new - start) < length * 0.6):
                return
            # Where the disease is vanishingly rare the branch is a straight line in logarithms.
            node, heading, length = new, turned, min(1.5 * length, _LONGEST * (1 if rarest > 1e-5 else 6))
        raise _Lost

    def _round_corner(self, node: Array, heading: Array) -> tuple[Array, Array]:
        """A rate with min or max can bend a branch sharply. Take the direction that holds just past the bend."""
        beyond = self.direction(node + 20 * _SHORTEST * heading)
        for way in (beyond, -beyond):
            with suppress(_Lost):
                new, turned = self.step(node, way, 1e-3)
                if turned @ way > 0.999 > abs(turned @ heading):
                    return new, turned
        raise _Lost

    def direction(self, node: Array) -> Array:
        if not np.isfinite(jacobian := self.residual(node)[1]).all():
            raise _Lost
        return np.linalg.svd(jacobian)[2][-1]

    def _fold(self, node: Array, heading: Array, length: float) -> Array:
        turning = brentq(lambda part: self.step(node, heading, part)[1][-1], 0, length, xtol=1e-8)
        return self.step(node, heading, turning)[0]

    def through(self, seed: Array) -> tuple[Array, list[bool], bool]:
        """The branch's nodes in order, which of them are folds, and whether both ends were reached."""
        halves, whole = [], True
        for sign in (-1, 1):
            half: list[tuple[Array, bool]] = []
            try:
                half.extend(self.follow(seed, sign * self.direction(seed)))
            except _Lost:
                whole = False
            halves.append(half)
            if len(half) > 10 and np.linalg.norm(half[-1][0] - seed) < _LONGEST:  # a closed loop
                halves.append([])
                break
        nodes, folds = zip(*halves[0][::-1], (seed, False), *halves[1], strict=True)
        return np.array(nodes), list(folds), whole


def _passes(nodes: Array, seed: Array) -> bool:
    """Whether the line through these nodes goes by the seed."""
    if len(nodes) < 2:
        return False
    steps = np.diff(nodes, axis=0)
    along = np.clip(((seed - nodes[:-1]) * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300), 0, 1)
    return bool(np.linalg.norm(nodes[:-1] + along[:, None] * steps - seed, axis=1).min() < 0.03)


def trace(model: Model, values: Mapping[str, float], people: float, name: str, span: Range) -> Diagram:
    """Every branch that holds an equilibrium at one of several evenly spaced values of the parameter."""
    axis = _Axis(model, values, people, name, span)
    finder, searches = axis.finder, axis.finder.search(_STARTS)
    branches, complete = [], all(search.complete is not False for search in searches)
    for balance in finder.balances:
        curve = _Curve(axis, balance)
        seeds = []
        for position, search in zip(axis.seeds, searches, strict=True):
            for each in search.found:
                if each.endemic and not each.continuum and np.array_equal(each.state > 0, balance.face):
                    point = balance.points(axis.at(np.array([position]))[0], each.state[None])[0]
                    seeds.append(np.append(point, position))
        followed: list[Array] = []
        for seed in seeds:
            if any(_passes(nodes, seed) for nodes in followed):
                continue
            with np.errstate(all="ignore"):
                nodes, folds, whole = curve.through(seed)
            along = axis.at(nodes[:, -1])[0]
            described = finder.describe(along, balance.state(nodes[:, :-1]))
            branches.append(list(map(Point, along[name].tolist(), described, folds)))
            followed.append(nodes)
            complete &= whole
    return Diagram(name, span, _disease_free(axis), branches, complete)


def _disease_free(axis: _Axis) -> list[Point]:
    """Evenly spaced points, and closer ones wherever the stability changes."""

    def points(positions: Array) -> dict[float, Point]:
        values, people = axis.at(positions)
        found = zip(positions, values[axis.name], axis.finder.disease_free(values, people), strict=True)
        return {position: Point(float(value), each) for position, value, each in found if each is not None}

    found = points(np.linspace(*axis.ends, 101))
    for _ in range(3):
        for left, right in pairwise(sorted(found)):
            if found[left].equilibrium.stable != found[right].equilibrium.stable:
                found |= points(np.linspace(left, right, 9)[1:-1])
    return [found[position] for position in sorted(found)]
