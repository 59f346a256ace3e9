"""A balanced start at one set of values. A fit has the same method in ode/balance.py, which must be compiled first."""

from collections.abc import Mapping

import numpy as np
import sympy

from tbfit.analysis.newton import newton_step
from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.model.expressions import evaluate, names_in, ordered
from tbfit.model.symbolic import BalancedStart

_ITERATIONS = 100
_LONGEST_STEP, _LAST_STEP, _DIFFERENCE = 2.0, 1e-9, 1e-7  # the unknowns are logarithms
_SHORTEST_HALVED = 0.05  # a longer step is halved if it leaves the residuals no smaller


def balanced(start: BalancedStart, formulas: Mapping[str, sympy.Expr], given: Mapping[str, float]) -> dict[str, float]:
    """The unknowns at which the residuals are 0. Every other name that they rest on is given, or has a formula."""
    steps = ordered(formulas, names_in(*start.residuals))

    def residuals(points: Array) -> Array:
        """For the unknowns (points, unknowns), the residuals (residuals, points)."""
        values = {name: np.float64(x) for name, x in given.items()} | dict(zip(start.unknowns, points.T, strict=True))
        for name, formula in steps.items():
            values[name] = evaluate(formula, values, np)
        return np.array([evaluate(each, values, np) + np.zeros(len(points)) for each in start.residuals])

    guess, step, last_misfit = np.zeros(len(start.unknowns)), np.zeros(len(start.unknowns)), np.inf
    for _ in range(_ITERATIONS):
        with np.errstate(all="ignore"):
            found = residuals(np.vstack([guess, guess + _DIFFERENCE * np.eye(len(guess))]))
        misfit = np.linalg.norm(found[:, 0])
        if np.abs(step).max() > _SHORTEST_HALVED and not misfit < last_misfit:
            step /= 2
            guess -= step
            continue
        if not np.isfinite(found).all():
            break
        step = newton_step((found[:, 1:] - found[:, :1]) / _DIFFERENCE, found[:, 0])
        step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        guess, last_misfit = guess + step, misfit
        if np.abs(found[:, 0]).max() < _LAST_STEP:
            return dict(zip(start.unknowns, guess.tolist(), strict=True))
    raise InputError(
        f"at these values no balanced start has the level and the growth that are asked for. Check them, or give "
        f"{start.parameter} itself with `values`."
    )
