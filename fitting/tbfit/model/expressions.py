"""Arithmetic text to SymPy, through a whitelist of syntax. Nothing is ever evaluated as code."""

import ast
import graphlib
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from types import ModuleType
from typing import Any

import sympy

from tbfit.errors import InputError, unknown

NAME = r"[^\W\d]\w*"
MAX_LENGTH = 5000
MAX_DEPTH = 30
MAX_EXPONENT = 100
MAX_WRITTEN_OUT = 200_000
MAX_WRITTEN_OUT_DEPTH = 100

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
_CHAINS: dict[type, str] = {ast.Add: "sum", ast.Sub: "sum", ast.Mult: "product", ast.Div: "product"}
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
        if _depth(tree.body) > MAX_DEPTH:
            raise RecursionError
        return _convert(tree.body, leaves)
    except SyntaxError:
        raise InputError(f"cannot read the expression '{text}'. {_ALLOWED}") from None
    except (RecursionError, MemoryError):
        raise InputError(
            f"the expression is nested too deeply; the limit is {MAX_DEPTH} levels. Split it into named expressions."
        ) from None


def _depth(node: ast.AST) -> int:
    """A chain such as a + b - c is one level, however long it is."""
    deepest, pending = 0, [(node, 0)]
    while pending:
        node, depth = pending.pop()
        deepest = max(deepest, depth)
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.expr):
                chained = isinstance(node, ast.BinOp) and child is node.left and _chain(child) == _chain(node) != ""
                pending.append((child, depth + (not chained)))
    return deepest


def _chain(node: ast.expr) -> str:
    return _CHAINS.get(type(node.op), "") if isinstance(node, ast.BinOp) else ""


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


def plain(formula: sympy.Expr) -> str:
    """As a model file would write it."""
    text = sympy.sstr(formula.xreplace({sympy.E: sympy.Symbol("exp(1)")}), full_prec=False).replace("**", "^")
    return re.sub(r"\b(Max|Min)\(", lambda match: match[0].lower(), text)


def evaluate(expression: sympy.Expr, values: Mapping[str, Any], xp: ModuleType) -> Any:
    """The value of an expression that `parse` allows, with the arrays and functions of NumPy or PyTensor."""
    if expression.is_number:
        return float(expression)
    if expression.is_Symbol:
        return values[expression.name]
    arguments = [evaluate(argument, values, xp) for argument in expression.args]
    if expression.func in (sympy.exp, sympy.log):
        return getattr(xp, expression.func.__name__)(*arguments)
    if expression.is_Pow:
        return xp.power(*arguments)
    combinations = {sympy.Add: operator.add, sympy.Mul: operator.mul, sympy.Min: xp.minimum, sympy.Max: xp.maximum}
    return reduce(combinations[expression.func], reversed(arguments))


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


def check_written_out(definitions: Mapping[str, sympy.Expr]) -> None:
    """A few short definitions that each use the last one twice can stand for a formula of any size.

    Each definition comes after those that it uses.
    """
    extents: dict[str, tuple[int, int]] = {}

    def extent(expression: sympy.Expr) -> tuple[int, int]:
        if expression.is_Symbol and expression.name in extents:
            return extents[expression.name]
        parts = [extent(argument) for argument in expression.args]
        return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)

    for name, definition in definitions.items():
        extents[name] = size, depth = extent(definition)
        if size > MAX_WRITTEN_OUT or depth > MAX_WRITTEN_OUT_DEPTH:
            raise InputError(
                f"{name}: with its definitions written out, this is beyond the limit of {MAX_WRITTEN_OUT:,} terms "
                f"or {MAX_WRITTEN_OUT_DEPTH} levels"
            )


def rests_on(definitions: Mapping[str, sympy.Expr], *expressions: sympy.Expr) -> set[str]:
    """Every name that `expressions` use, directly or through `definitions`."""
    direct = names_in(*expressions)
    return direct | names_in(*ordered(definitions, direct).values())


def written_out(definitions: Mapping[str, sympy.Expr], expression: sympy.Expr) -> sympy.Expr:
    """`expression` with every defined name replaced by its definition."""
    known: dict[sympy.Symbol, sympy.Expr] = {}
    steps = ordered(definitions, names_in(expression))
    check_written_out(steps)
    for name, definition in steps.items():
        known[sympy.Symbol(name)] = definition.xreplace(known)
    return expression.xreplace(known)
