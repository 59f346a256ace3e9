"""Arithmetic text to SymPy, through a whitelist of syntax. Nothing is ever evaluated as code."""

import ast
import graphlib
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping

import sympy

from tbfit.errors import InputError, unknown

NAME = r"[^\W\d]\w*"
MAX_LENGTH = 5000
MAX_EXPONENT = 100

_FUNCTIONS = {"exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt, "min": sympy.Min, "max": sympy.Max}
_OPERATORS: dict[type, Callable[..., sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_TOKEN = re.compile(rf"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|({NAME})|([-+*/^(),])|(\S)")
_ALLOWED = "Use numbers, names, + - * / ^, brackets, exp(x), log(x), sqrt(x), min(x, y) and max(x, y)."


def parse(text: str) -> sympy.Expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    # Python's parser sees only placeholders, so that `lambda` is a name like any other.
    leaves: dict[str, sympy.Expr] = {}

    def placeholder(token: re.Match[str]) -> str:
        number, name, sign, other = token.groups()
        if other:
            raise InputError(f"'{other}' is not allowed in '{text}'. {_ALLOWED}")
        if sign:
            return sign.replace("^", "**")
        key = f"_{len(leaves)}"
        leaves[key] = sympy.Symbol(name) if name else _number(float(number))
        return f" {key} "

    try:
        tree = ast.parse(" ".join(_TOKEN.sub(placeholder, text).split()), mode="eval")
        return _convert(tree.body, leaves)
    except SyntaxError:
        raise InputError(f"cannot read the expression '{text}'. {_ALLOWED}") from None
    except (RecursionError, MemoryError):
        raise InputError("the expression is nested too deeply. Split it into named expressions.") from None


def _number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a number in the expression is too large")
    return sympy.Integer(int(value)) if value.is_integer() and value < 1e15 else sympy.Float(value)


def _convert(node: ast.expr, leaves: Mapping[str, sympy.Expr]) -> sympy.Expr:
    match node:
        case ast.Name(id=key):
            return leaves[key]
        case ast.UnaryOp(op=op, operand=operand):
            result = _OPERATORS[type(op)](_convert(operand, leaves))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            first, second = _convert(left, leaves), _convert(right, leaves)
            if isinstance(op, ast.Pow) and second.is_number and abs(second) > MAX_EXPONENT:
                raise InputError(f"an exponent is beyond the limit of {MAX_EXPONENT}")
            if isinstance(op, ast.Div) and second.is_zero:
                raise InputError("the expression divides by zero")
            result = _OPERATORS[type(op)](first, second)
        case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
            name = str(leaves[key])
            if name not in _FUNCTIONS:
                raise InputError(f"{unknown('function', name, _FUNCTIONS)} To multiply, write {name} * (...).")
            if len(arguments) != (2 if name in ("min", "max") else 1):
                raise SyntaxError
            result = _FUNCTIONS[name](*(_convert(argument, leaves) for argument in arguments))
        case _:
            raise SyntaxError
    factor = result.as_independent(*result.free_symbols, as_Add=False)[0] if result.free_symbols else result
    if not (factor.is_real and math.isfinite(float(factor))):
        raise InputError("part of the expression is not a finite real number")
    return result


def names_in(*expressions: sympy.Expr) -> set[str]:
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}


def ordered(definitions: Mapping[str, sympy.Expr], wanted: Iterable[str]) -> dict[str, sympy.Expr]:
    """The definitions that `wanted` rest on, each after those it uses."""
    uses: dict[str, list[str]] = {}
    pending = sorted(wanted)
    while pending:
        name = pending.pop()
        if name in definitions and name not in uses:
            uses[name] = sorted(names_in(definitions[name]) & definitions.keys())
            pending += uses[name]
    try:
        return {name: definitions[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        raise InputError(f"definitions go round in a circle: {' needs '.join(error.args[1][::-1])}") from None


def rests_on(definitions: Mapping[str, sympy.Expr], *expressions: sympy.Expr) -> set[str]:
    """Every name that `expressions` use, directly or through `definitions`."""
    direct = names_in(*expressions)
    return direct | names_in(*ordered(definitions, direct).values())


def written_out(definitions: Mapping[str, sympy.Expr], expression: sympy.Expr) -> sympy.Expr:
    """`expression` with every defined name replaced by its definition."""
    known: dict[sympy.Symbol, sympy.Expr] = {}
    for name, definition in ordered(definitions, names_in(expression)).items():
        known[sympy.Symbol(name)] = definition.xreplace(known)
    return expression.xreplace(known)
