"""A model's formulas evaluated on arrays of parameter values."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy

from tbfit.arrays import Array
from tbfit.model.expressions import rests_on, written_out
from tbfit.model.symbolic import Model, total

Values = Mapping[str, Array | float]
"""Values by name, which broadcast against each other."""

Draws = Mapping[str, Array]
"""Each parameter's values, all of one shape: (draws,) unless a function says otherwise."""

_CHAINS: dict[Any, Any] = {sympy.Add: np.add, sympy.Mul: np.multiply, sympy.Min: np.minimum, sympy.Max: np.maximum}


def evaluator(model: Model, formulas: Sequence[sympy.Expr]) -> Callable[[Values], Array]:
    """A function from named arrays to the formulas' values, stacked along a last axis."""
    steps: dict[sympy.Expr, int] = {}
    program: dict[int, tuple[Callable[..., Any], list[int]]] = {}
    inputs: dict[str, int] = {}

    def step(formula: sympy.Expr) -> int:
        """Each part is worked out once, however often the formulas repeat it."""
        if formula not in steps:
            arguments = [step(argument) for argument in formula.args]
            steps[formula] = len(steps)
            if formula.is_Symbol:
                inputs[formula.name] = steps[formula]
            else:
                program[steps[formula]] = _operation(formula), arguments
        return steps[formula]

    defined = set(map(sympy.Symbol, model.definitions))
    has_defined = cache(lambda formula: formula in defined or any(map(has_defined, formula.args)))
    outputs = [step(written_out(model.definitions, x) if has_defined(x) else x) for x in map(sympy.sympify, formulas)]
    last_use = {argument: index for index, (_, arguments) in program.items() for argument in arguments}
    last_use |= dict.fromkeys(outputs, len(steps))

    def evaluate(values: Values) -> Array:
        shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
        found = {index: np.asarray(values[name], dtype=float) for name, index in inputs.items()}
        with np.errstate(all="ignore"):
            for index, (operation, arguments) in program.items():
                found[index] = operation(*[found[argument] for argument in arguments])
                for argument in arguments:
                    if last_use[argument] == index:
                        found.pop(argument, None)
        stacked = np.empty((len(outputs), *shape))
        for row, index in enumerate(outputs):
            stacked[row] = found[index]
        return np.moveaxis(stacked, 0, -1)

    return evaluate


def _operation(formula: sympy.Expr) -> Callable[..., Any]:
    """The NumPy function that gives a formula from its arguments."""
    if formula.is_number and not formula.args:
        value = np.float64(formula if formula.is_extended_real else np.nan)
        return lambda: value
    if formula.func in _CHAINS:
        return lambda *parts: reduce(_CHAINS[formula.func], parts)
    if formula.is_Pow:
        return operator.pow
    return _function(formula.func, len(formula.args))


@cache
def _function(function: Any, count: int) -> Callable[..., Any]:
    if function in (sympy.exp, sympy.log):
        return getattr(np, function.__name__)
    if function is sympy.Heaviside:
        return np.heaviside
    arguments = sympy.symbols(f"x:{count}")
    return sympy.lambdify(arguments, function(*arguments), "numpy")


def flow_parameters(model: Model) -> list[str]:
    """The parameters of the equations, without those that only start a fit or describe its data."""
    used = rests_on(model.definitions, total(model.flows), *model.disease_free.values())
    return [name for name in model.parameters if name in used]


def take(values: Draws, index: Any) -> dict[str, Array]:
    return {name: each[index] for name, each in values.items()}
