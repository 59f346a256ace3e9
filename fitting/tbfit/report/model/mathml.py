"""A model's equations as MathML, which a browser typesets with no script and no network."""

import re
from typing import Any

import sympy
from markupsafe import Markup
from sympy.printing.mathml import MathMLPresentationPrinter

from tbfit.model.symbolic import Model
from tbfit.report.model import equations

Equation = list[Markup]  # pieces, between which a line may break

_SPACE = Markup('<mspace width="0.17em"></mspace>')


def system(model: Model) -> list[Equation]:
    """Each compartment's equation, with a term for each flow, and then the named expressions that those use."""
    found = []
    for name, terms in equations.balances(model).items():
        left = Markup("<mfrac><mrow><mi>d</mi>{}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac><mo>=</mo>")
        pieces = [left.format(_typeset(sympy.Symbol(name)))]
        for index, (sign, factors) in enumerate(terms):
            operator = Markup('<mo form="infix">{}</mo>').format(sign.replace("-", "\N{MINUS SIGN}"))
            shown = operator if index > 0 or sign == "-" else ""
            pieces.append(shown + _times(*factors).join(map(_factor, factors)))
        found.append(pieces if terms else [*pieces, _typeset(sympy.S.Zero)])
    return found + [definition(name, formula) for name, formula in equations.named(model).items()]


def definition(name: str, formula: sympy.Expr) -> Equation:
    return [_typeset(sympy.Symbol(name)) + Markup("<mo>=</mo>"), _typeset(formula)]


class _MathML(MathMLPresentationPrinter):
    def _print_Symbol(self, sym: sympy.Symbol, style: str = "plain") -> Any:
        """A word is set as it is written, where SymPy would make a subscript of its second half."""
        if not equations.has_words(sym):
            return super()._print_Symbol(sym, style)
        element = self.dom.createElement("mi")
        element.appendChild(self.dom.createTextNode(sym.name))
        return element

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return equations.positive_first(expr.as_ordered_terms())


def _times(*factors: sympy.Expr) -> Markup:
    return Markup("<mo>\N{DOT OPERATOR}</mo>") if equations.has_words(*factors) else _SPACE


def _factor(factor: sympy.Expr) -> Markup:
    form = "<mrow><mo>(</mo>{}<mo>)</mo></mrow>" if equations.needs_brackets(factor) else "{}"
    return _with_low_brackets(Markup(form).format(_typeset(factor)))


def _with_low_brackets(text: str) -> Markup:
    """Without a mathematical font, a browser doubles a bracket's height for a letter such as p."""
    return Markup(text if "<mfrac" in text else re.sub(r"<mo>([()])", r'<mo stretchy="false">\1', text))


def _typeset(formula: sympy.Expr) -> Markup:
    """Safe as markup: a model's names are letters, digits and underscores, and SymPy escapes them besides."""
    text = _MathML().doprint(formula).replace("<mo>&InvisibleTimes;</mo>", str(_times(formula)))
    return _with_low_brackets(text.replace("<mo>-</mo>", "<mo>\N{MINUS SIGN}</mo>"))
