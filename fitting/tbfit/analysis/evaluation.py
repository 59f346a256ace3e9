"""A model's formulas evaluated on arrays of parameter values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from tbfit.arrays import Array
from tbfit.model.expressions import names_in, rests_on, written_out
from tbfit.model.symbolic import Model, total

Values = Mapping[str, Array | float]
"""Values by name, which broadcast against each other."""

Draws = Mapping[str, Array]
"""Each parameter's values, all of one shape: (draws,) unless a function says otherwise."""


def evaluator(model: Model, formulas: Sequence[sympy.Expr]) -> Callable[[Values], Array]:
    """A function from named arrays to the formulas' values, stacked along a last axis."""
    formulas = [written_out(model.definitions, formula) for formula in formulas]
    names = sorted(names_in(*formulas))
    safe = {sympy.Symbol(name): sympy.Symbol(f"a{index}") for index, name in enumerate(names)}
    function = sympy.lambdify(list(safe.values()), [f.xreplace(safe) for f in formulas], "numpy", cse=True)

    def evaluate(values: Values) -> Array:
        shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
        with np.errstate(all="ignore"):
            results = function(*(np.asarray(values[name], dtype=float) for name in names))
        stacked = np.empty((*shape, len(results)))
        for index, result in enumerate(results):
            stacked[..., index] = result
        return stacked

    return evaluate


def flow_parameters(model: Model) -> list[str]:
    """The parameters of the equations, without those that only start a fit or describe its data."""
    used = rests_on(model.definitions, total(model.flows), *model.disease_free.values())
    return [name for name in model.parameters if name in used]


def take(values: Draws, index: Any) -> dict[str, Array]:
    return {name: each[index] for name, each in values.items()}
