"""A model's equations as LaTeX, and as pictures for a page that must work offline."""

import io
import re

import matplotlib as mpl
import sympy
from matplotlib import mathtext
from matplotlib.font_manager import FontProperties
from sympy.printing.latex import greek_letters_set

from tbfit.modelfile.expressions import ordered, rests_on, written_out
from tbfit.modelfile.model import Model, total

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_LINE = 150  # characters of LaTeX, beyond which a sum is broken over lines


def plain(formula: sympy.Expr) -> str:
    """As a model file would write it."""
    return re.sub(r"\b(Max|Min)\(", lambda match: match[0].lower(), sympy.sstr(formula, full_prec=False)).replace(
        "**", "^"
    )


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


def latex(formula: sympy.Expr) -> str:
    names = {each: symbol(each.name) for each in formula.free_symbols}
    return str(sympy.latex(formula, symbol_names=names, mul_symbol=r"\,"))


def system(model: Model) -> list[list[str]]:
    """Each compartment's equation, with a term for each flow, and then the named expressions that those use.

    An equation is a list of lines.
    """
    rates = {name: flow.rate for name, flow in model.flows.items()}
    equations = []
    for name in model.compartments:
        terms = [("+", key) for key, flow in model.flows.items() if flow.target == name]
        terms += [("-", key) for key, flow in model.flows.items() if flow.source == name]
        lines = [rf"\frac{{d{{{symbol(name)}}}}}{{dt}} =" + ("" if terms else " 0")]
        for index, (sign, key) in enumerate(terms):
            term = _term(model, written_out(rates, rates[key]))
            if index and len(re.sub(r"\\(left|right|,)", "", lines[-1] + term)) > _LINE:
                lines.append(r"\qquad")
            lines[-1] += f" {sign} {term}" if index or sign == "-" else f" {term}"
        equations.append(lines)
    used = rests_on(model.definitions, total(model.flows))
    named = ordered(model.definitions, used).keys() - model.flows.keys()
    return equations + [
        [f"{symbol(name)} = {latex(written_out(rates, formula))}"]
        for name, formula in model.definitions.items()
        if name in named
    ]


def _term(model: Model, rate: sympy.Expr) -> str:
    """A rate with its parameters first and its people last, as papers write it."""
    people = [*map(sympy.Symbol, model.compartments), *sympy.denom(rate).free_symbols]
    factors = [factor for factor in rate.as_independent(*people, as_Add=False) if factor != 1] or [rate]
    return r"\,".join(
        rf"\left({latex(factor)}\right)" if factor.is_Add or factor.could_extract_minus_sign() else latex(factor)
        for factor in factors
    )


def typeset(line: str) -> bytes | None:
    """A line of LaTeX as an SVG picture. None if it is beyond Matplotlib's typesetting."""
    buffer = io.BytesIO()
    try:
        with mpl.rc_context({"mathtext.fontset": "cm", "svg.hashsalt": "tbfit", "text.parse_math": True}):
            flat = re.sub(r"\\left\(((?:(?!\\left|\\frac).)*?)\\right\)", r"(\1)", line)  # or these come out too small
            text = "$" + flat.replace(r"\frac", r"\dfrac") + r"\,$"
            mathtext.math_to_image(text, buffer, prop=FontProperties(size=13), format="svg")
    except (ValueError, RecursionError):
        return None
    return re.sub(rb"<metadata>.*?</metadata>", b"", buffer.getvalue(), flags=re.DOTALL)
