"""What a model file says of its groups, and what the expanded model remembers of them."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from tbfit.options.stratification import Stratification, in_groups

Cell = tuple[int | None, ...]
"""A group of each stratum, by its index. None where that stratum does not apply."""


class Move(NamedTuple):
    """People in these compartments pass from one group to another, at `rate` per person."""

    source: int
    target: int
    rate: sympy.Expr
    compartments: tuple[str, ...]


class GroupValue(NamedTuple):
    """What a parameter or an expression is in some groups. In `formula`, its own name stands for the usual value."""

    name: str
    stratum: int
    groups: range
    formula: sympy.Expr


@dataclass(frozen=True)
class Stratum:
    """`shares` divide people at the start, and `entry` divides newcomers. Without `mixing`, it is proportional.

    If the stratum `follows_table`, its shares are formulas of the table's populations, and hold at all times.
    """

    groups: Stratification
    compartments: tuple[str, ...]
    splits_all: bool
    follows_table: bool
    shares: tuple[sympy.Expr, ...]
    entry: tuple[sympy.Expr, ...]
    infectiousness: tuple[sympy.Expr, ...]
    mixing: tuple[tuple[sympy.Expr, ...], ...] | None
    moves: tuple[Move, ...]
    values: tuple[GroupValue, ...]

    @property
    def name(self) -> str:
        return self.groups.name

    @property
    def labels(self) -> tuple[str, ...]:
        return self.groups.groups


class Copy(NamedTuple):
    """A compartment or a flow of the expanded model: the name that it has in the model file, and its groups."""

    of: str
    cell: Cell


def cells(strata: Sequence[Stratum], applying: Iterable[bool]) -> list[Cell]:
    """Every combination of the groups of those strata that apply."""
    choices = [range(len(each.labels)) if applies else [None] for each, applies in zip(strata, applying, strict=True)]
    return list(itertools.product(*choices))


def labels_of(strata: Sequence[Stratum], cell: Cell) -> list[str]:
    return [stratum.labels[group] for stratum, group in zip(strata, cell, strict=True) if group is not None]


def name_in(strata: Sequence[Stratum], name: str, cell: Cell) -> str:
    return in_groups(name, labels_of(strata, cell))


def is_within(cell: Cell, wider: Cell) -> bool:
    return all(group is None or own == group for own, group in zip(cell, wider, strict=True))


def those_within(copies: Mapping[str, Copy], wider: Cell) -> list[str]:
    return [name for name, copy in copies.items() if is_within(copy.cell, wider)]


def share_of(strata: Sequence[Stratum], cell: Cell) -> sympy.Expr:
    """The cell's share of people at the start. Crossed strata start independent of each other."""
    return sympy.Mul(*(each.shares[group] for each, group in zip(strata, cell, strict=True) if group is not None))


def only(strata: Sequence[Stratum], index: int, group: int) -> Cell:
    """One group of one stratum, whatever the others."""
    return tuple(group if place == index else None for place in range(len(strata)))
