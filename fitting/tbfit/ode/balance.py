"""Newton's method for the unknowns of a balanced start, whose equations are those of model/balanced_start.py."""

import math
from typing import Any

import numpy as np
from numba import cfunc
from numba.types import CPointer, float64, int64

from tbfit.arrays import Array
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.layout import FREE, LANES, RESIDUALS, RESIDUALS_BACK, UNKNOWNS
from tbfit.ode.native import call
from tbfit.ode.solver import OPTIONS, inner, seed

MAX_ITERATIONS = 100
LONGEST_STEP, LAST_STEP = 2.0, 1e-8  # the unknowns are logarithms
SHORTEST_HALVED = 0.05  # a longer step is halved if it leaves the residuals no smaller


@inner
def _eliminate(matrix: Array) -> None:
    """Gauss-Jordan elimination with row pivoting. The columns beyond the square part become the solutions."""
    rows, columns = matrix.shape
    for i in range(rows):
        pivot = i
        for j in range(i + 1, rows):
            if abs(matrix[j, i]) > abs(matrix[pivot, i]):
                pivot = j
        scale = 1.0 / matrix[pivot, i]
        for k in range(i, columns):
            matrix[pivot, k], matrix[i, k] = matrix[i, k], matrix[pivot, k] * scale
        for j in range(rows):
            factor = matrix[j, i]
            if j != i and factor != 0.0:
                for k in range(np.uint64(i), np.uint64(columns)):  # unsigned, so that this is vectorised
                    matrix[j, k] -= factor * matrix[i, k]


_F = CPointer(float64)


@cfunc(float64(CPointer(int64), _F, _F, _F, int64), cache=can_cache(), **OPTIONS)
def balance(program: Any, inputs: Any, unknowns: Any, sums: Any, back: int) -> float:
    """Find the `unknowns`, starting from the values that they have. Returns 0 if the method converged, and else 1.

    With `back` they are already found. `sums` then has a gradient by the free inputs and one by the unknowns, and the
    second is handed back to the first by the implicit function theorem.
    """
    count, free = program[UNKNOWNS], program[FREE]
    width = (count + LANES - 1) // LANES * LANES
    guess, residuals = np.zeros(count * (1 + width)), np.zeros(count * (1 + width))
    seed(guess, count, count, width, 0)
    for i in range(count):
        guess[i] = unknowns[i]
    matrix, step, length, last_misfit = np.zeros((count, count + 1)), np.zeros(count), 0.0, math.inf
    for _ in range(MAX_ITERATIONS):
        call(program[RESIDUALS], (inputs, guess, residuals, 1))
        misfit = 0.0
        for i in range(count):
            misfit += residuals[i] * residuals[i]
        if length > SHORTEST_HALVED and not misfit < last_misfit:
            length /= 2
            for i in range(count):
                step[i] /= 2
                guess[i] -= step[i]
            continue
        for i in range(count):
            matrix[i, count] = sums[free + i] if back else residuals[i]
            for k in range(count):
                matrix[i, k] = residuals[count + (k * width + i if back else i * width + k)]
        _eliminate(matrix)
        if back:
            for i in range(count):
                sums[free + count + i] = -matrix[i, count]
            return call(program[RESIDUALS_BACK], (inputs, guess, sums, 0))
        longest = 0.0
        for i in range(count):
            if not math.isfinite(matrix[i, count]):
                return 1.0
            longest = max(longest, abs(matrix[i, count]))
        length, last_misfit = min(longest, LONGEST_STEP), misfit
        for i in range(count):
            step[i] = -matrix[i, count] * LONGEST_STEP / max(longest, LONGEST_STEP)
            guess[i] += step[i]
        if longest < LAST_STEP:
            for i in range(count):
                unknowns[i] = guess[i]
            return 0.0
    return 1.0
