"""A change of variables that lets NUTS sample a walk in transmission, when nothing else explains the series.

The counts fix the slow waves of the walk's effect on growth, which is the innovations times the walk's scale times
how strongly growth responds. So each wave is sampled as that product where the counts fix it, and as itself where
they do not. With its Jacobian this is exact: the guesses below affect only speed.
"""

from typing import Any

import numpy as np
import sympy

from tbfit.arrays import Array
from tbfit.model.symbolic import Model
from tbfit.timevarying.parameters import re_formula
from tbfit.timevarying.walks import Walk

RESPONSE, MODES, PRECISIONS = ":response", "transmission modes", "transmission precisions"
_SCATTER = 0.04  # of the counts, beyond chance
_DISCOUNTS = 0.0, 0.02  # a year


def response_formula(model: Model) -> sympy.Expr:
    """The change in the rate of growth for a relative change in transmission, by the Euler-Lotka equation."""
    slow, fast = (sympy.log(re_formula(model, discount)) for discount in _DISCOUNTS)
    return (_DISCOUNTS[1] - _DISCOUNTS[0]) / (slow - fast)


def modes(walk: Walk, times: Array, counts: Array) -> tuple[Array, Array]:
    """Orthonormal waves of the innovations, as columns, and the counts' precision for each one's effect."""
    effects = np.cumsum(walk.at(times, np.eye(walk.size)) * np.diff(times, prepend=times[:1]), axis=1)
    effects = (effects - effects.mean(axis=1, keepdims=True)) / np.sqrt(_SCATTER**2 + 1 / (counts + 0.5))
    precisions, waves = np.linalg.eigh(effects @ effects.T)
    return np.ascontiguousarray(waves), np.maximum(precisions, 0)


def shrink_modes(normals: Any, scale: Any, waves: Any, precisions: Any) -> tuple[Any, Any]:
    """The innovations and the terms of the log Jacobian, from NumPy arrays or from PyTensor variables."""
    spread = (1 + scale**2 * precisions) ** -0.5
    return (waves * (normals * spread)[..., None, :]).sum(axis=-1), np.log(spread)
