"""Equations in a paper's notation, to formulas: Greek letters, subscripts, primes, LaTeX, and products with no sign."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import sympy

from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import NAME, parse
from tbfit.model.priors import split_at_commas

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_GREEK_NAMES = [name for each in _GREEK.split() for name in (each, each.title())]
_FUNCTIONS = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt", "min": "min", "max": "max"}
_SIGNS = {
    "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}": "-",
    "\N{MIDDLE DOT}\N{MULTIPLICATION SIGN}\N{ASTERISK OPERATOR}\N{DOT OPERATOR}\N{BULLET OPERATOR}": "*",
    "\N{DIVISION SLASH}\N{FRACTION SLASH}\N{DIVISION SIGN}": "/",
    "\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{INVISIBLE TIMES}\N{ZERO WIDTH SPACE}": " ",
    "[{": "(",
    "]}": ")",
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|\S")
# The pieces of a word that are never parted. So alpha is not a*l*p*h*a, and beta1 is not beta*1.
_PIECE = re.compile(rf"(?:{'|'.join(_GREEK_NAMES)}|[^\W\d_])\d*|_\d*")
_DERIVATIVE = re.compile(rf"d ?({NAME}) ?/ ?dt|d ?/ ?dt ?\(? ?({NAME}) ?\)?|({NAME}) ?'")
_LABEL = re.compile(r"(?<=[\w),.;])\s+\(\d+(?:\.\d+)*[a-z]?\)\s*$")  # an equation's number
_BRACED = r"\{((?:[^{}]|\{[^{}]*\})*)\}"


@dataclass
class Equations:
    """By name: each compartment's rate of change, the formulas defined beside them, and the published start."""

    changes: dict[str, sympy.Expr] = field(default_factory=dict)
    definitions: dict[str, sympy.Expr] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    products: dict[str, str] = field(default_factory=dict)  # words that were read as several names


def spelt(name: str) -> str:
    """A name as tbfit writes it: Greek letters are spelt out, and a subscript is digits or follows an underscore."""
    return _plain(name).strip()


def read_formula(text: str, known: Collection[str]) -> sympy.Expr:
    return parse(_explicit(_plain(text), known, {}))


def read_equations(text: str, parameters: Collection[str]) -> Equations:
    """`parameters` are the names that the rest of the file defines. N needs no definition."""
    statements = [(line, *_sides(line)) for line in _statements(text)]
    names = [name for _, _, name, _, _ in statements]
    known = list(dict.fromkeys([*names, *parameters, "N"]))
    arguments = {name: given for _, _, name, given, _ in statements if given}
    found = Equations()
    for line, kind, name, _, right in statements:
        with at(f"'{line}'"):
            for function, given in arguments.items():  # f(I) is written so wherever it is used
                right = re.sub(rf"{function} ?\({', ?'.join(given)}\)", f"{function} ", right)
            formula = parse(_explicit(right, known, found.products))
            if kind == "start":
                if not formula.is_number:
                    raise InputError("a starting value must be a number")
                found.starts[name] = float(formula)
            elif name in found.changes or name in found.definitions:
                raise InputError(f"{name} has an equation already")
            else:
                (found.changes if kind == "change" else found.definitions)[name] = formula
    if not found.changes:
        raise InputError("no line gives a derivative. Write each like dS/dt = Lambda - mu*S, or S' = ...")
    for name in found.starts:
        if name not in found.changes:
            raise InputError(f"{name}(0): {unknown('compartment', name, found.changes)}")
    return found


def _statements(text: str) -> list[str]:
    """One for each equals sign. A line that has none goes on from the one before."""
    if re.search(r"[\x08\x0c]|\r(?!\n)|\t(?:heta|au|imes)|\nu\b", text):
        raise InputError("a backslash was read as an escape. Put LaTeX between ''' and ''', not between \"\"\".")
    found: list[str] = []
    for line in re.split(r"\n|\\\\", re.sub(r"#.*", "", text)):
        line = re.sub(r"^\s*(?:where|with|and)\b", "", _LABEL.sub("", _plain(line)))
        for part in split_at_commas(re.sub(r";|\s(?:where|and)\s", ",", line)):
            part = " ".join(part.split()).removesuffix(".")
            if "=" in part:
                found.append(part)
            elif part and found and (part[0] in "+-*/" or found[-1][-1] in "+-*/(="):
                found[-1] += f" {part}"
            elif part:
                raise InputError(f"'{part}' has no equals sign, and no + or - that joins it to the line before")
    return found


def _plain(text: str) -> str:
    text = "".join(_raised_or_lowered(text))
    text = unicodedata.normalize("NFKC", text)
    # A dot above a name is its derivative.
    text = re.sub(r"(\w)\u0307(\w*)", r"\1\2'", unicodedata.normalize("NFD", text))
    text = "".join(map(_letter, unicodedata.normalize("NFC", _from_latex(text))))
    return re.sub(r"\( ?t ?\)", " ", text)


def _raised_or_lowered(text: str) -> Iterator[str]:
    before = ""
    for character in text:
        form = unicodedata.decomposition(character).partition(" ")[0]
        if before == "<super>" != form:
            yield ")"
        if form == "<super>" != before:
            yield "^("
        if form == "<sub>" != before and not character.isdigit():
            yield "_"
        yield character
        before = form
    if before == "<super>":
        yield ")"


def _from_latex(text: str) -> str:
    text = re.sub(r"\\(?:begin|end|label|tag)\{[^}]*\}|\\(?:left|right|[bB]igg?[lr]?|nonumber|q?quad)\b", " ", text)
    text = re.sub(r"\\(?:mathrm|text|mathit|operatorname)\{([^{}]*)\}", r"\1", text)
    text = re.sub(r"\\(?:cdot|times)\b", "*", re.sub(r"\\[,;:! ]|[&$]", " ", text))
    text = re.sub(r"_\{\\?(\w+)\}", r"_\1 ", text).replace("_\\", "_")
    text = re.sub(r"\\dot ?\{([^{}]*)\}(_\w+)?", r"\1\2'", text)
    text = re.sub(r"\\d?frac ?\{ ?d([^{}]*)\} ?\{ ?d ?t ?\}", r"d\1/dt ", text)
    while (simpler := re.sub(rf"\\d?frac ?{_BRACED} ?{_BRACED}", r"((\1)/(\2))", text)) != text:
        text = simpler
    return re.sub(rf"\\(?:var)?({'|'.join([*_GREEK_NAMES, *_FUNCTIONS])})", r" \1", text)


def _letter(character: str) -> str:
    for characters, sign in _SIGNS.items():
        if character in characters:
            return sign
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(character, ""))
    if not greek:
        return {"\N{LATIN SMALL LETTER OPEN E}": "epsilon", "\N{INCREMENT}": "Delta"}.get(character, character)
    name = greek[2].lower().replace("lamda", "lambda")
    return name.title() if greek[1] == "CAPITAL" else name


def _sides(line: str) -> tuple[str, str, list[str], str]:
    """What kind of equation this is, the name on its left, that name's arguments, and its right side."""
    left, _, right = (part.strip() for part in line.partition("="))
    if "=" in right:
        raise InputError(f"'{line}' has two equals signs. Give each equation a line of its own.")
    if derivative := _DERIVATIVE.fullmatch(left):
        return "change", next(filter(None, derivative.groups())), [], right
    if start := re.fullmatch(rf"({NAME}) ?\( ?0 ?\)", left):
        return "start", start[1], [], right
    if definition := re.fullmatch(rf"({NAME}) ?(?:\( ?({NAME}(?: ?, ?{NAME})*) ?\))?", left):
        return "definition", definition[1], re.findall(NAME, definition[2] or ""), right
    raise InputError(
        f"'{line}': cannot read the left side. It may be dS/dt, S', S(0), or a name to define. "
        "Only ordinary differential equations of the first order can be fitted."
    )


def _explicit(text: str, known: Collection[str], products: dict[str, str]) -> str:
    """The formula with a * between each pair of factors."""
    written: list[str] = []
    divides = [False]  # for each open bracket, whether the last sign within it was a division
    tokens = _TOKEN.findall(text)
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        pieces = [token]
        if token in _FUNCTIONS and token not in known:
            pieces = [_FUNCTIONS[token]]
        elif re.fullmatch(NAME, token):
            pieces = _names(token, [*known, "e"] if following == "^" else known)
            if len(pieces) > 1:
                products[token] = "*".join(pieces)
            if pieces[-1] == "e" and "e" not in known:
                pieces[-1] = "(exp(1))"
        for piece in pieces:
            last = written[-1] if written else ""
            ends_factor = re.search(r"[\w.)]$", last) and (last not in _FUNCTIONS or last in known)
            if ends_factor and re.match(r"[\w.(]", piece):
                if re.fullmatch(_NUMBER, piece):
                    raise InputError(
                        f"the number {piece} follows {last} with no sign. Write a subscript with no space."
                    )
                if divides[-1]:
                    raise InputError(
                        f"is {piece} above or below the division before it? Put the divisor in brackets, "
                        "or write * after it."
                    )
                written.append("*")
            if piece == "(":
                divides.append(False)
            elif piece == ")" and len(divides) > 1:
                divides.pop()
            elif piece in ("+", "-", "*", "/", ","):
                divides[-1] = piece == "/"
            written.append("^" if piece == "**" else piece)
    return "".join(written)


def _names(word: str, known: Collection[str]) -> list[str]:
    """The known name that a word is, or the one way to read it as a product of known names."""
    if word in known:
        return [word]
    by_key = {_key(name): name for name in known}
    if _key(word) in by_key:
        return [by_key[_key(word)]]
    pieces = _PIECE.findall(word)
    readings: list[list[list[str]]] = [[[]]]  # of the word's first 0, 1, 2... pieces; two readings are enough
    for end in range(1, len(pieces) + 1):
        readings.append([])
        for start in range(end):
            if name := by_key.get(_key("".join(pieces[start:end]))):
                readings[end] = [*readings[end], *([*before, name] for before in readings[start])][:2]
    if len(readings[-1]) > 1:
        first, second = ("*".join(reading) for reading in readings[-1])
        raise InputError(f"is {word} {first} or {second}? Write * or a space between the names.")
    if readings[-1]:
        return readings[-1][0]
    if word == "t":
        raise InputError("a rate cannot depend on t, or on an earlier time. In a fit, `vary` lets a rate change.")
    raise InputError(f"{unknown('name', word, known)} Give each parameter's value under [parameters].")


def _key(name: str) -> str:
    """beta_1 and beta1 are one name."""
    return re.sub(r"_(?=\d)", "", name)
