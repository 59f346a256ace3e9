"""The terms of a system of equations, paired into flows.

Each right side is multiplied out into products. The people in a product come from one compartment, its owner, so
whatever another compartment gains of it is a flow from the owner. What the owner loses beyond that leaves the model.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from tbfit.errors import InputError
from tbfit.model.expressions import names_in, plain, written_out

Sum = dict[sympy.Expr, sympy.Expr]  # each product of names, with the number that multiplies it

_MOST_PRODUCTS = 2000


@dataclass(frozen=True)
class Term:
    """People who move at one rate. None is outside the model."""

    source: str | None
    target: str | None
    rate: sympy.Expr


@dataclass(frozen=True)
class Pairing:
    """The flows, and in words each term that cannot be part of one."""

    terms: list[Term]
    faults: list[str]


class State:
    """The compartments, and the definitions through which a formula may rest on them."""

    def __init__(self, compartments: Iterable[str], definitions: Mapping[str, sympy.Expr]) -> None:
        self.compartments, self.definitions = list(compartments), definitions

    def whole(self, formula: sympy.Expr) -> sympy.Expr:
        return written_out(self.definitions, formula)

    def within(self, formula: sympy.Expr) -> list[str]:
        """The compartments that the formula rests on."""
        names = names_in(self.whole(formula))
        return [name for name in self.compartments if name in names]

    def text(self, rate: sympy.Expr) -> str:
        """A rate with its parameters first and its people last, as papers write it."""
        above, below = sympy.fraction(rate)
        if above.is_Add or above.could_extract_minus_sign():
            return plain(rate)
        factors = sorted(
            above.as_ordered_factors(),
            key=lambda x: (str(x) in self.compartments, bool(self.within(x)), not x.is_number, not x.is_Add),
        )
        text = "*".join(f"({plain(x)})" if x.is_Add else plain(x) for x in factors)
        return text if below == 1 else f"{text}/{plain(below)}" if below.is_Atom else f"{text}/({plain(below)})"

    def vanishes(self, formula: sympy.Expr, empty: Iterable[str]) -> bool:
        """Whether the formula is 0 with these compartments empty, whatever positive values the rest have."""
        whole, empty = self.whole(formula), set(empty)
        values = {x: sympy.S.Zero if x.name in empty else sympy.Dummy(positive=True) for x in whole.free_symbols}
        return bool(whole.xreplace(values) == 0)

    def is_driven(self, source: str | None, rate: sympy.Expr) -> bool:
        """Whether the rate needs people in another compartment than its source, as an infection does."""
        return source is not None and self.vanishes(rate, set(self.compartments) - {source})

    def is_headcount(self, formula: sympy.Expr) -> bool:
        """Whether the formula is the sum of more than half the compartments, as N is."""
        parts = sympy.Add.make_args(self.whole(formula))
        return len(parts) > len(self.compartments) / 2 and all(str(part) in self.compartments for part in parts)


def pair(changes: Mapping[str, sympy.Expr], state: State) -> Pairing:
    """A force of infection keeps its name, unless the terms pair up only when it is written out."""
    forces = _forces(changes.values(), state)
    headcounts = {name for name in state.definitions if state.is_headcount(sympy.Symbol(name))}
    attempts = []
    for kept in (forces | headcounts, headcounts):
        opened = {name: formula for name, formula in state.definitions.items() if name not in kept}
        attempts.append(_pair({name: products(written_out(opened, x)) for name, x in changes.items()}, state))
        if not attempts[-1].faults or not forces:
            return attempts[-1]
    return min(attempts, key=lambda attempt: len(attempt.faults))


def _forces(changes: Iterable[sympy.Expr], state: State) -> set[str]:
    """The definitions that are rates per person, and 0 without other people: each always multiplies a compartment."""
    forces = {name for name in state.definitions if state.within(sympy.Symbol(name))}
    for change in changes:
        for product in products(change):
            factors = {str(factor) for factor in sympy.Mul.make_args(product)}
            if factors.isdisjoint(state.compartments):
                forces -= factors
    # One that holds an ordinary rate too, such as lambda + mu, stands for several flows.
    return {name for name in forces if not _has_constant_part(state.definitions[name], state)}


def _has_constant_part(formula: sympy.Expr, state: State) -> bool:
    return any(not state.within(product) for product in products(formula))


def products(formula: sympy.Expr) -> Sum:
    """The formula multiplied out. Divisors, powers and functions stay whole."""
    found: Sum = defaultdict(lambda: sympy.S.Zero)
    if formula.is_Add:
        for part in formula.args:
            for product, number in products(part).items():
                found[product] += number
    elif formula.is_Mul:
        first, others = map(products, formula.as_two_terms())
        if len(first) * len(others) > _MOST_PRODUCTS:
            raise InputError(f"multiplied out, an equation has more than {_MOST_PRODUCTS:,} terms, which is the limit")
        for left, left_number in first.items():
            for right, right_number in others.items():
                found[left * right] += left_number * right_number
    elif formula.is_Number:
        found[sympy.S.One] = sympy.Rational(f"{float(formula):.14g}") if formula.is_Float else formula
    else:
        found[formula] = sympy.S.One
    return {product: number for product, number in found.items() if number != 0}


def _pair(changes: Mapping[str, Sum], state: State) -> Pairing:
    gains: dict[sympy.Expr, dict[str, sympy.Expr]] = defaultdict(dict)
    for compartment, change in changes.items():
        for product, number in change.items():
            gains[product][compartment] = number
    owners, faults = _owners(gains, state)
    routes: dict[tuple[str | None, str | None], Sum] = defaultdict(dict)
    for product, owner in owners.items():
        for compartment, number in gains[product].items():
            if compartment != owner:
                routes[owner, compartment][product] = number
        if owner is not None and (lost := -sum(gains[product].values())) != 0:
            routes[owner, None][product] = lost

    terms = []
    for (source, target), rate in routes.items():
        for part in _parts(rate, state):
            formula = factored(part)
            if any(number > 0 and _is_first(product, part, state) for product, number in part.items()):
                terms.append(Term(source, target, formula))
            else:
                faults.append(
                    _unmatched(source, target, state.text(-formula), [name for x in part for name in gains[x]])
                )
    return Pairing(terms, faults)


def _owners(
    gains: Mapping[sympy.Expr, Mapping[str, sympy.Expr]], state: State
) -> tuple[dict[sympy.Expr, str | None], list[str]]:
    """The owner is a compartment without which the product is 0. Of several, it is the one that loses the product.

    In (1 - p)*beta*S*I, the product with p has the owner of the one without.
    """
    owners: dict[sympy.Expr, str | None] = {}
    faults = []
    for product in gains:
        candidates = [name for name in state.within(product) if state.vanishes(product, [name])]
        if len(candidates) > 1:
            wholes = [x for x in gains if _is_share_of(product, x, state) and _is_first(x, gains, state)] or [product]
            losers = [name for name in candidates if any(gains[x].get(name, 0) < 0 for x in wholes)]
            if len(losers) > 1:
                faults.append(
                    f"{state.text(product)} is taken from both {losers[0]} and {losers[1]}, so the terms can be "
                    "paired in more than one way. Who goes where?"
                )
                continue
            candidates = losers or [name for name in candidates if name not in gains[product]] or candidates
        owners[product] = next(iter(candidates), None)
    return owners, faults


def _is_share_of(product: sympy.Expr, whole: sympy.Expr, state: State) -> bool:
    """Whether the product is `whole` times further factors, as p*beta*S*I is of beta*S*I."""
    factors, fewer = (set(sympy.Mul.make_args(x)) - {sympy.S.One} for x in (product, whole))
    further = factors - fewer
    return fewer < factors and not any(str(factor) in state.compartments for factor in further)


def _is_first(product: sympy.Expr, among: Iterable[sympy.Expr], state: State) -> bool:
    return not any(_is_share_of(product, other, state) for other in among)


def _parts(rate: Sum, state: State) -> list[Sum]:
    """The rate as separate terms. A product that is taken away stays with those that it is a share of."""
    parts = [{product: number} for product, number in rate.items()]
    for product, number in rate.items():
        related = [x for x in rate if _is_share_of(product, x, state) and min(number, rate[x]) < 0]
        joined = [part for part in parts if any(x in part for x in (product, *related))]
        parts = [part for part in parts if part not in joined] + [{x: n for part in joined for x, n in part.items()}]
    return parts


def factored(rate: Sum) -> sympy.Expr:
    """The sum as a paper would write it, with 1 - p and never -(p - 1)."""
    held = {
        factor: sympy.Dummy()
        for product in rate
        for factor in sympy.Mul.make_args(product)
        if not (factor.is_Symbol or factor.is_Number)
    }
    formula = sympy.Add(*(number * product.xreplace(held) for product, number in rate.items()))
    number, factors = sympy.factor_list(formula) if len(rate) > 1 else (sympy.S.One, [(formula, 1)])
    result = []
    for factor, power in factors:
        if factor.is_Add and min(factor.args, key=lambda x: len(x.free_symbols)).could_extract_minus_sign():
            factor, number = -factor, number * (-1) ** power
        result.append(factor**power)
    return sympy.Mul(number, *result).xreplace({dummy: factor for factor, dummy in held.items()})


def _unmatched(source: str | None, target: str | None, rate: str, places: list[str]) -> str:
    """In words, a term that would be a flow with a negative rate."""
    if target is not None:
        return f"{rate} is taken from {target}, but is not 0 when {target} is empty, so it cannot be a flow."
    arrivals = " and ".join(dict.fromkeys([name for name in places if name != source] or places))
    return f"{rate} arrives in {arrivals} from nowhere: {source} does not lose it."
