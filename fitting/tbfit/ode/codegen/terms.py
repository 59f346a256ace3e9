"""Arithmetic that is recorded instead of done: a graph of operations on single numbers.

Code that is written for NumPy can be run on terms, and on arrays of them. Operations on plain numbers are done at
once, and one that was recorded before is used again.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

INPUT = "input"
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "negative": np.negative,
    "power": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "minimum": np.minimum,
    "maximum": np.maximum,
    "less": np.less,  # a comparison gives 1 or 0
    "where": np.where,
    "less_equal": np.less_equal,
    "equal": np.equal,
    "expm1": np.expm1,
    "log1p": np.log1p,
    "sigmoid": special.expit,
    "softplus": partial(np.logaddexp, 0.0),
    "gammaln": special.gammaln,
}
_LARGEST_MULTIPLIED = 16  # a whole power up to this is a product


def _operator(operation: str, *, reflected: bool = False) -> Callable[["Term", Any], Any]:
    def method(term: "Term", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return apply(operation, other, term) if reflected else apply(operation, term, other)

    return method


class Term:
    """One operation and its arguments. `index` is higher than that of every term that it rests on."""

    __slots__ = ("arguments", "graph", "index", "operation")

    def __init__(self, graph: "Graph", operation: str, arguments: tuple["Value", ...]) -> None:
        self.graph, self.operation, self.arguments, self.index = graph, operation, arguments, graph.size
        graph.size += 1

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__ = _operator("power")

    def __neg__(self) -> "Value":
        return apply("negative", self)


Value = Term | float


class Graph:
    def __init__(self) -> None:
        self.size = 0
        self.known: dict[tuple[Any, ...], Term] = {}

    def input(self) -> Term:
        return Term(self, INPUT, ())


def apply(operation: str, *given: Any) -> Value:
    graph = None
    for argument in given:
        if type(argument) is Term:
            graph = argument.graph
    if graph is None:
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation](*map(float, given)))
    arguments = tuple([each if type(each) is Term else float(each) for each in given])
    key = (operation, *arguments)
    if (term := graph.known.get(key)) is not None:
        return term
    if (simpler := _simpler(operation, *arguments)) is not None:
        return simpler
    term = graph.known[key] = Term(graph, operation, arguments)
    return term


def _inside(value: Value, operation: str) -> Value | None:
    return value.arguments[0] if isinstance(value, Term) and value.operation == operation else None


def _simpler(operation: str, a: Any, b: Any = None, c: Any = None) -> Value | None:
    """The same value in fewer operations, or in a form that does not round to an infinity."""
    match operation:
        case "add" | "multiply" if type(a) is float:
            return apply(operation, b, a)
        case "add" | "subtract" if b == 0:
            return a
        case "add" if inner := _inside(b, "negative"):
            return a - inner
        case "add" if inner := _inside(a, "negative"):
            return b - inner
        case "subtract" if a == 0:
            return -b
        case "subtract" if a == 1 and (inner := _inside(b, "sigmoid")):
            return apply("sigmoid", -inner)
        case "multiply" if b in (0, 1, -1):
            return 0.0 if b == 0 else a if b == 1 else -a
        case "divide" if type(b) is float and b != 0:
            return a * (1 / b)
        case "negative":
            return _inside(a, "negative")
        case "power" if type(b) is float:
            return _power(a, b)
        case "log" if inner := _inside(a, "sigmoid"):
            return -apply("softplus", -inner)
        case "log":
            return _inside(a, "exp")
        case "log1p" if (inner := _inside(a, "negative")) and _inside(inner, "sigmoid"):
            return apply("log", 1 - inner)
        case "where" if type(a) is float:
            return b if a else c
        case "where" if b is c:
            return b
    return None


def _power(base: Term, exponent: float) -> Value | None:
    if not (2 * exponent).is_integer() or abs(exponent) > _LARGEST_MULTIPLIED:
        return None
    if exponent < 0:
        return 1 / base**-exponent
    if exponent in (0, 1):
        return base if exponent else 1.0
    if not exponent.is_integer():
        return base ** (exponent - 0.5) * apply("sqrt", base)
    half = base ** (exponent // 2)
    return half * half * base ** (exponent % 2)


def combined(operation: str, values: Sequence[Value]) -> Value:
    """In pairs, so that a processor can work on several at once."""
    if len(values) == 1:
        return values[0]
    middle = len(values) // 2
    return apply(operation, combined(operation, values[:middle]), combined(operation, values[middle:]))


def needed(values: Iterable[Value], given: Container[Term] = ()) -> list[Term]:
    """The terms that the values rest on, each after its arguments. Those that are `given` count as inputs."""
    found: set[Term] = set()
    pending = list(values)
    while pending:
        term = pending.pop()
        if isinstance(term, Term) and term not in found:
            found.add(term)
            if term not in given:
                pending += term.arguments
    return sorted(found, key=lambda term: term.index)


def elementwise(operation: str, *arrays: Any) -> Any:
    """`apply` on arrays, which may hold terms."""
    arrays = tuple(map(np.asarray, arrays))
    with np.errstate(all="ignore"):
        if all(array.dtype != object for array in arrays):
            return OPERATIONS[operation](*(array.astype(float) for array in arrays)) * 1.0
        return np.frompyfunc(partial(apply, operation), len(arrays), 1)(*arrays)


functions = ModuleType("functions", "The operations under NumPy's names, for code that takes an array library.")
vars(functions).update({name: partial(elementwise, name) for name in OPERATIONS})
