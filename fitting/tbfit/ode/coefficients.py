"""Take out of a right-hand side all that does not rest on the state, so that it is worked out once in each segment."""

from collections.abc import Collection, Mapping

import sympy

from tbfit.model.expressions import names_in, ordered


class Coefficients:
    """`definitions` are the given ones that rest on the `states`, written in the coefficients.

    `formulas` has each coefficient, by name. It grows with each call of `replace`.
    """

    def __init__(self, definitions: Mapping[str, sympy.Expr], wanted: Collection[str], states: Collection[str]) -> None:
        self._defined, self._moving = set(definitions), set(states)
        self._names: dict[sympy.Expr, str] = {}
        self.definitions: dict[str, sympy.Expr] = {}
        for name, formula in ordered(definitions, wanted).items():
            if names_in(formula) & self._moving:
                self.definitions[name] = self.replace(formula)
                self._moving.add(name)

    @property
    def formulas(self) -> dict[str, sympy.Expr]:
        return {name: formula for formula, name in self._names.items()}

    def replace(self, formula: sympy.Expr) -> sympy.Expr:
        """The formula with a coefficient for each largest part that does not rest on the state."""
        if formula.is_Number or (formula.is_Symbol and formula.name not in self._defined - self._moving):
            return formula
        if not names_in(formula) & self._moving:
            return sympy.Symbol(self._names.setdefault(formula, f":coefficient {len(self._names)}"))
        parts = list(formula.args)
        if formula.is_Add or formula.is_Mul:
            steady = [part for part in parts if not names_in(part) & self._moving]
            parts = [formula.func(*steady), *(part for part in parts if part not in steady)]
        return formula.func(*map(self.replace, parts))
