"""A model's equations as MathML, which a browser typesets with no script and no network."""

import sympy
from markupsafe import Markup
from sympy.printing.mathml import mathml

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
            pieces.append(shown + _SPACE.join(map(_factor, factors)))
        found.append(pieces if terms else [*pieces, _typeset(sympy.S.Zero)])
    return found + [definition(name, formula) for name, formula in equations.named(model).items()]


def definition(name: str, formula: sympy.Expr) -> Equation:
    return [_typeset(sympy.Symbol(name)) + Markup("<mo>=</mo>"), _typeset(formula)]


def _factor(factor: sympy.Expr) -> Markup:
    form = "<mrow><mo>(</mo>{}<mo>)</mo></mrow>" if equations.needs_brackets(factor) else "{}"
    return Markup(form).format(_typeset(factor))


def _typeset(formula: sympy.Expr) -> Markup:
    """Safe as markup: a model's names are letters, digits and underscores, and SymPy escapes them besides."""
    text = mathml(formula, printer="presentation").replace("<mo>&InvisibleTimes;</mo>", str(_SPACE))
    return Markup(text.replace("<mo>-</mo>", "<mo>\N{MINUS SIGN}</mo>"))
