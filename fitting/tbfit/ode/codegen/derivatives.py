"""Derivatives of terms, forward and backward (Griewank and Walther, Evaluating Derivatives, 2008)."""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterator, Sequence
from typing import Any

from tbfit.ode.codegen.terms import Term, Value, apply, combined, needed

Combination = dict[Term, Value]
"""A sum of other terms' derivatives, each times a factor."""


def resting_on(terms: Sequence[Term], inputs: Collection[Term]) -> set[Term]:
    """The `inputs`, and those of the ordered `terms` that rest on one of them."""
    found = set(inputs)
    for term in terms:
        if not found.isdisjoint(term.arguments):
            found.add(term)
    return found


def _slope(term: Term, position: int) -> Value:
    """The derivative of a term by one of its arguments."""
    own: Any = term.arguments[position]
    other: Any = term.arguments[-1 - position]
    match term.operation, position:
        case ("add", _) | ("subtract", 0):
            return 1.0
        case "subtract" | "negative", _:
            return -1.0
        case "multiply", _:
            return other
        case "divide", 0:
            return apply("divide", 1.0, other)
        case "divide", 1:
            return -(term * (1 / own))
        case "power", 0:
            return other * own ** (other - 1)
        case "power", 1:
            return term * apply("log", other)
        case "sqrt", _:
            return 0.5 / term
        case "exp", _:
            return term
        case "log", _:
            return 1 / own
        case "minimum" | "maximum", _:
            first, second = term.arguments if term.operation == "minimum" else term.arguments[::-1]
            takes_first = apply("less", first, second)
            return 1 - takes_first if position else takes_first
    raise NotImplementedError(f"no derivative of {term.operation}")


def _slopes(term: Term, varying: Container[Value]) -> Iterator[tuple[Term, Value]]:
    for position, argument in enumerate(term.arguments):
        if isinstance(argument, Term) and argument in varying:
            yield argument, _slope(term, position)


def backward(
    outputs: Sequence[Value], weights: Sequence[Value], inputs: Collection[Term], given: Container[Term]
) -> dict[Term, Value]:
    """The gradient of the outputs' weighted sum by each of the `inputs` that it rests on.

    The `given` terms, which include the inputs, are taken as independent of each other.
    """
    terms = [term for term in needed(outputs, given) if term not in given]
    varying = resting_on(terms, inputs)
    parts: dict[Value, list[Value]] = defaultdict(list)
    for output, weight in zip(outputs, weights, strict=True):
        parts[output].append(weight)
    for term in reversed(terms):
        if term in varying:
            weight = combined("add", parts[term])
            for argument, slope in _slopes(term, varying):
                parts[argument].append(weight * slope)
    return {term: combined("add", parts[term]) for term in inputs if term in parts}


def forward(outputs: Sequence[Value], inputs: Collection[Term]) -> tuple[dict[Term, Combination], list[Combination]]:
    """The derivatives of the terms that are worth keeping, in order, and then those of the outputs.

    A term's derivative is kept if it is a sum that is used more than once. That keeps the code as sparse as the model:
    a total population in every denominator costs one row, not a dense Jacobian.
    """
    terms = needed(outputs)
    uses = Counter([*outputs, *(argument for term in terms for argument in term.arguments)])
    found: dict[Value, Combination] = {term: {term: 1.0} for term in inputs}
    kept = {}
    for term in terms:
        total: Combination = {}
        for argument, slope in _slopes(term, found):
            for source, factor in found[argument].items():
                total[source] = total.get(source, 0.0) + slope * factor
        if uses[term] > 1 and len(total) > 1:
            kept[term], found[term] = total, {term: 1.0}
        elif total:
            found[term] = total
    return kept, [found.get(output, {}) for output in outputs]
