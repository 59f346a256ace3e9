"""A PyTensor graph as a list of array operations, which can be kept as JSON and run without PyTensor.

A listing holds no sizes and no data. Run on arrays of terms, it records the arithmetic for one table.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from tbfit.ode.codegen.terms import elementwise
from tbfit.ode.codegen.terms import functions as xp

INPUT, SOLVE = "input", "solve"
Step = tuple[str, Any, list[int]]
"""An operation, its setting, and the earlier steps that are its arguments."""


@dataclass(frozen=True)
class Listing:
    steps: list[Step]
    outputs: dict[str, int]

    def as_bytes(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Listing":
        return cls(**json.loads(content))

    def runner(self, inputs: Mapping[str, Any], solve: Callable[..., Any] | None = None) -> Callable[[str], Any]:
        """A function that gives an output by its name. It works out only the steps that the output needs."""
        operations: dict[str, Any] = OPERATIONS | {INPUT: inputs.__getitem__, SOLVE: solve}
        done: dict[int, Any] = {}

        def value(index: int) -> Any:
            if index not in done:
                name, setting, arguments = self.steps[index]
                given = [] if setting is None else [setting]
                done[index] = np.asarray(operations[name](*given, *map(value, arguments)))
            return done[index]

        return lambda name: value(self.outputs[name])[()]


def _chain(operation: str) -> Callable[..., Any]:
    return lambda *arrays: reduce(partial(elementwise, operation), arrays)


def _shuffle(order: list[int | str], array: Any) -> Any:
    kept = [axis for axis in order if axis != "x"]
    moved = array.transpose([*kept, *(axis for axis in range(array.ndim) if axis not in kept)])
    return moved.reshape([1 if axis == "x" else array.shape[axis] for axis in order])


def _index(pattern: list[Any], array: Any, *indices: Any) -> Any:
    """In the `pattern`, a number stands for one of the `indices`, and a list of three for a slice."""

    def part(entry: Any) -> Any:
        if isinstance(entry, list):
            return slice(*map(part, entry))
        return None if entry is None else indices[entry].astype(np.int64)[()]

    return array[tuple(map(part, pattern))]


# Those in capitals have the names of PyTensor's operations on scalars. Those from SciPy are for plain numbers alone.
OPERATIONS: dict[str, Any] = {
    "Add": _chain("add"),
    "Mul": _chain("multiply"),
    "Sub": xp.subtract,
    "TrueDiv": xp.divide,
    "Neg": xp.negative,
    "Pow": xp.power,
    "Sqr": lambda x: xp.multiply(x, x),
    "Sqrt": xp.sqrt,
    "Reciprocal": partial(xp.divide, 1.0),
    "Abs": lambda x: xp.maximum(x, xp.negative(x)),
    "Exp": xp.exp,
    "Expm1": xp.expm1,
    "Log": xp.log,
    "Log1p": xp.log1p,
    "Log1mexp": lambda x: xp.log(xp.negative(xp.expm1(x))),
    "Sigmoid": xp.sigmoid,
    "Softplus": xp.softplus,
    "GammaLn": xp.gammaln,
    "Erf": special.erf,
    "Erfc": special.erfc,
    "Erfcx": special.erfcx,
    "Minimum": _chain("minimum"),
    "Maximum": _chain("maximum"),
    "LT": xp.less,
    "LE": xp.less_equal,
    "GT": lambda x, y: xp.less(y, x),
    "GE": lambda x, y: xp.less_equal(y, x),
    "EQ": xp.equal,
    "NEQ": lambda x, y: xp.subtract(1.0, xp.equal(x, y)),
    "Isinf": lambda x: xp.add(xp.equal(x, np.inf), xp.equal(x, -np.inf)),
    "Isnan": lambda x: xp.subtract(1.0, xp.equal(x, x)),
    "AND": _chain("multiply"),
    "OR": _chain("maximum"),
    "Invert": partial(xp.subtract, 1.0),
    "Switch": xp.where,
    "Second": lambda shape, x: np.broadcast_arrays(shape, x)[1],
    "constant": np.array,
    "shape": np.shape,
    "broadcast": lambda x, *shape: np.broadcast_to(x, [int(length) for length in shape]),
    "length": lambda axis, array: array.shape[axis],
    "shuffle": _shuffle,
    "index": _index,
    "vector": lambda *values: np.array([value[()] for value in values]),
    "join": lambda axis, *arrays: np.concatenate(arrays, axis),
    "sum": lambda axes, array: np.sum(array, tuple(axes)),
    "cumsum": lambda axis, array: np.cumsum(array, axis),
}
