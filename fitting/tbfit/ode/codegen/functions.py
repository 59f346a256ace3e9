"""The functions that the solver calls, written from a model's formulas."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import sympy

from tbfit.ode.codegen.derivatives import resting_on
from tbfit.ode.codegen.formulas import Formulas
from tbfit.ode.codegen.llvm import Places, write_backward, write_forward, write_values
from tbfit.ode.codegen.terms import Term, combined, needed
from tbfit.ode.layout import LANES


def padded(directions: int) -> int:
    return LANES * math.ceil(directions / LANES)


def write_start(
    inputs: Sequence[str],
    free: int,
    unknowns: Sequence[str],
    definitions: Mapping[str, sympy.Expr],
    *,
    settled: Sequence[sympy.Expr],
    breaches: Sequence[sympy.Expr],
    residuals: Sequence[sympy.Expr],
) -> str:
    """`setup` gives the `settled` values, and returns the largest of 0 and the `breaches`. `residuals` has derivatives
    by the unknowns. Both read the inputs and the unknowns, and go backward to the first `free` inputs and the unknowns.
    """
    formulas = Formulas([*inputs, *unknowns], definitions)
    places, sizes = _places(formulas, inputs, unknowns), (free, len(unknowns))
    varying = [formulas.inputs[name] for name in (*inputs[:free], *unknowns)]
    outputs = formulas.terms(settled)
    source = write_values("setup", places, outputs, combined("maximum", [0.0, *formulas.terms(breaches)]))
    source += write_backward("setup", places, outputs, varying, sizes)
    if unknowns:
        outputs, width = formulas.terms(residuals), padded(len(unknowns))
        rows = {formulas.inputs[name]: ("b", len(unknowns) + i * width) for i, name in enumerate(unknowns)}
        source += write_forward("residuals", places, outputs, 0.0, rows, width)
        source += write_backward("residuals", places, outputs, varying, sizes)
    return source


@dataclass(frozen=True)
class Motion:
    """`rhs` gives the `slopes` and returns the largest of the `rates`. `readout` gives the `stocks`.

    Both read the states and the parameters. The `varying` ones among those have derivatives.
    """

    states: Sequence[str]
    parameters: Sequence[str]
    varying: Collection[str]
    definitions: Mapping[str, sympy.Expr]
    slopes: Sequence[sympy.Expr]
    rates: Sequence[sympy.Expr]
    stocks: Sequence[sympy.Expr]

    def _formulas(self) -> Formulas:
        return Formulas([*self.states, *self.parameters], self.definitions, self.states)

    def with_sensitivities(self, width: int) -> str:
        formulas = self._formulas()
        places, sizes = _places(formulas, self.states, self.parameters), {"a": len(self.slopes)}
        sizes["b"] = len(self.parameters)
        rows = {}
        for name in self.varying:
            buffer, index = places[formulas.inputs[name]]
            rows[formulas.inputs[name]] = buffer, sizes[buffer] + index * width
        fastest = combined("maximum", [0.0, *formulas.terms(self.rates)])
        source = write_forward("rhs", places, formulas.terms(self.slopes), fastest, rows, width)
        return source + write_forward("readout", places, formulas.terms(self.stocks), 0.0, rows, width)

    def with_adjoint(self) -> tuple[str, int]:
        """The source, and the number of coefficients.

        These are all the parts that do not rest on the state. `prepare` works them out once in each segment, and puts
        them after the parameters.
        """
        formulas = self._formulas()
        inputs = _places(formulas, self.states, self.parameters)
        slopes, stocks = formulas.terms(self.slopes), formulas.terms(self.stocks)
        (fastest,) = formulas.terms([sympy.Max(0, *self.rates, evaluate=False)])
        terms = needed([*slopes, *stocks, fastest])
        changing = resting_on(terms, [formulas.inputs[name] for name in self.states])
        used = {*slopes, *stocks, fastest, *(argument for term in changing for argument in term.arguments)}
        coefficients = [term for term in terms if term in used and term not in changing and term not in inputs]

        places = {**inputs, **{term: ("b", len(self.parameters) + i) for i, term in enumerate(coefficients)}}
        varying = resting_on(terms, [formulas.inputs[name] for name in self.varying])
        sizes = len(self.states), len(self.parameters) + len(coefficients)
        source = ""
        for name, reads, outputs, result in (
            ("prepare", inputs, coefficients, 0.0),
            ("rhs", places, slopes, fastest),
            ("readout", places, stocks, 0.0),
        ):
            source += write_values(name, reads, outputs, result)
            source += write_backward(name, reads, outputs, [term for term in reads if term in varying], sizes)
        return source, len(coefficients)


def _places(formulas: Formulas, first: Sequence[str], second: Sequence[str]) -> Places:
    places: dict[Term, tuple[str, int]] = {}
    for buffer, names in (("a", first), ("b", second)):
        places |= {formulas.inputs[name]: (buffer, index) for index, name in enumerate(names)}
    return places
