"""A model's equations, term by term, and as LaTeX."""

import re

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

from tbfit.model.expressions import names_in, ordered, rests_on, written_out
from tbfit.model.symbolic import Model, total

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_LINE = 150  # characters of LaTeX, beyond which a sum is broken over lines


def symbol(name: str) -> str:
    """beta_s and beta1 are a letter with a subscript. A longer name is set upright, as it is written."""

    def word(text: str) -> str:
        if text in _CAPITALS or (text in greek_letters_set and text != "omicron"):
            return rf"\{text}"
        return text if len(text) == 1 or text.isdigit() else rf"\mathrm{{{text.replace('_', chr(92) + '_')}}}"

    parts = re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))", name)
    if parts and "mathrm" not in word(parts[1]):
        return f"{word(parts[1])}_{{{word(parts[2] or parts[3])}}}"
    return word(name)


def has_words(*factors: sympy.Expr) -> bool:
    """Whether some name is a word. A space between words would not read as a product, so they get a dot."""
    return any(re.match(r"\\mathrm\{.{5}", symbol(name)) for name in names_in(*factors))


def positive_first(terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """1 - a*b, where SymPy would print -a*b + 1."""
    return sorted(terms, key=lambda term: term.could_extract_minus_sign())


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return positive_first(expr.as_ordered_terms())


def latex(formula: sympy.Expr) -> str:
    names = {each: symbol(each.name) for each in formula.free_symbols}
    return str(_Latex({"symbol_names": names, "mul_symbol": _times(formula)}).doprint(formula))


def _times(*factors: sympy.Expr) -> str:
    return r" \cdot " if has_words(*factors) else r"\,"


def balances(model: Model) -> dict[str, list[tuple[str, list[sympy.Expr]]]]:
    """For each compartment, the sign and the factors of each flow in and out."""
    rates = {name: flow.rate for name, flow in model.flows.items()}
    factors = {key: _factors(model, written_out(rates, rate)) for key, rate in rates.items()}
    return {
        name: [("+", factors[key]) for key, flow in model.flows.items() if flow.target == name]
        + [("-", factors[key]) for key, flow in model.flows.items() if flow.source == name]
        for name in model.compartments
    }


def named(model: Model) -> dict[str, sympy.Expr]:
    """The named expressions that the flows use."""
    rates = {name: flow.rate for name, flow in model.flows.items()}
    used = ordered(model.definitions, rests_on(model.definitions, total(model.flows))).keys() - model.flows.keys()
    return {name: written_out(rates, formula) for name, formula in model.definitions.items() if name in used}


def _factors(model: Model, rate: sympy.Expr) -> list[sympy.Expr]:
    """A rate with its parameters first and its people last, as papers write it."""
    people = [*map(sympy.Symbol, model.compartments), *sympy.denom(rate).free_symbols]
    return [factor for factor in rate.as_independent(*people, as_Add=False) if factor != 1] or [rate]


def needs_brackets(factor: sympy.Expr) -> bool:
    return bool(factor.is_Add or factor.could_extract_minus_sign())


def system(model: Model) -> list[list[str]]:
    """Each compartment's equation and then the named expressions, as LaTeX. An equation is a list of lines."""
    equations = []
    for name, terms in balances(model).items():
        lines = [rf"\frac{{d{{{symbol(name)}}}}}{{dt}} =" + ("" if terms else " 0")]
        for index, (sign, factors) in enumerate(terms):
            term = _times(*factors).join(
                rf"\left({latex(x)}\right)" if needs_brackets(x) else latex(x) for x in factors
            )
            if index and len(re.sub(r"\\(left|right|cdot|,)", "", lines[-1] + term)) > _LINE:
                lines.append(r"\qquad")
            lines[-1] += f" {sign} {term}" if index or sign == "-" else f" {term}"
        equations.append(lines)
    return equations + [[f"{symbol(name)} = {latex(formula)}"] for name, formula in named(model).items()]
