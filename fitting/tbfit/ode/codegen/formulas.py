"""A model's formulas as terms."""

from collections.abc import Collection, Mapping, Sequence

import sympy

from tbfit.model.expressions import names_in, ordered
from tbfit.ode.codegen.terms import Graph, Term, Value, apply, combined

_CHAINS = {sympy.Add: "add", sympy.Mul: "multiply", sympy.Min: "minimum", sympy.Max: "maximum"}


class Formulas:
    """Turns formulas into terms of the named `inputs`, through the `definitions`.

    In a sum or a product, the parts that do not rest on the `changing` inputs are put together first. They can then be
    worked out once for many calls.
    """

    def __init__(
        self, inputs: Sequence[str], definitions: Mapping[str, sympy.Expr], changing: Collection[str] = ()
    ) -> None:
        self.graph = Graph()
        self.inputs = {name: self.graph.input() for name in inputs}
        self._definitions = definitions
        self._known: dict[sympy.Expr, Value] = {sympy.Symbol(name): term for name, term in self.inputs.items()}
        self._changing: set[Value] = {self.inputs[name] for name in changing}

    def terms(self, formulas: Collection[sympy.Expr]) -> list[Value]:
        for name, formula in ordered(self._definitions, names_in(*formulas)).items():
            self._known[sympy.Symbol(name)] = self._term(formula)
        return [self._term(formula) for formula in formulas]

    def _term(self, formula: sympy.Expr) -> Value:
        if formula not in self._known:
            self._known[formula] = self._convert(formula)
        return self._known[formula]

    def _convert(self, formula: sympy.Expr) -> Value:
        if not formula.args:
            return float(formula)
        if formula.func is sympy.exp and (logs := _logs_in(formula.args[0])):
            rest = formula.args[0] - sympy.Add(*logs)
            return self._chain("multiply", [self._term(sympy.exp(part)) for part in (rest, *logs)])
        parts = [self._term(argument) for argument in formula.args]
        if formula.func in _CHAINS:
            return self._chain(_CHAINS[formula.func], parts)
        if formula.func is sympy.Heaviside:  # the slope of min or max
            term = apply("less", 0.0, parts[0])
        else:
            term = apply({sympy.Pow: "power", sympy.exp: "exp", sympy.log: "log"}[formula.func], *parts)
        if isinstance(term, Term) and not self._changing.isdisjoint(parts):
            self._changing.add(term)
        return term

    def _chain(self, operation: str, parts: Sequence[Value]) -> Value:
        steady = [part for part in parts if part not in self._changing]
        changing = [part for part in parts if part in self._changing]
        term = combined(operation, [combined(operation, steady), *changing] if steady else changing)
        if isinstance(term, Term) and changing:
            self._changing.add(term)
        return term


def _logs_in(exponent: sympy.Expr) -> list[sympy.Expr]:
    """The parts of a sum that are a log or its negative. The exponential of such a part needs neither function."""
    parts = exponent.args if exponent.is_Add else ()
    return [part for part in parts if sympy.log in (part.func, (-part).func)]
