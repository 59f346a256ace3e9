"""Runs a tape forward for the log density, and backward for its gradient. It is compiled once, for every model."""

import math
from typing import Any

import numpy as np
from numba import carray, cfunc, njit
from numba.types import CPointer, float64, int64, uint32

from tbfit.inference.backend import tape as at
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.native import call, pointer

_F, _I = CPointer(float64), CPointer(int64)
ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATIVE, POWER, SQRT, EXP, LOG, MINIMUM, MAXIMUM, LESS, WHERE = range(13)
LESS_EQUAL, EQUAL, EXPM1, LOG1P, SIGMOID, SOFTPLUS, GAMMALN, SOLVE = range(13, 21)  # in the order of `at.CODES`


@njit(inline="always", error_model="numpy")
def log_gamma(x: float) -> tuple[float, float]:
    """The log of the gamma function and its derivative, for x > 0: shift x up to 10, then Stirling's series."""
    if not x > 0:
        return math.nan, math.nan
    product, slope = 1.0, 0.0
    while x < 10:
        product, slope = product * x, slope * x + product
        x += 1.0
    log, r = math.log(x), 1 / x
    u = r * r
    value = (x - 0.5) * log - x + 0.9189385332046727  # half the log of 2 pi
    value += r * (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u * (1 / 1680 - u / 1188))))
    digamma = log - 0.5 * r - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))
    if slope:
        return value - math.log(product), digamma - slope / product
    return value, digamma


@cfunc(float64(_I, _F, _F, _F, int64), cache=can_cache(), error_model="numpy")
def evaluate(header: Any, values: Any, point: Any, gradient: Any, wide: int) -> float:
    """The log density, or NaN if it or its gradient is not finite. The gradient is filled only if `wide` is 1.

    `values` is a tape's workspace, and is left with the value of every term.
    """
    count, first, size = header[at.INSTRUCTIONS], header[at.FIRST_RESULT], header[at.SIZE]
    code = carray(pointer(header[at.CODE], uint32), (count, 4))
    base, terms = header[at.WORKSPACE], first + count
    space = carray(values, base + terms + 2 * count)
    weights, slopes = space[base : base + terms], space[base + terms :]
    arguments, edges, periods = header[at.ARGUMENTS], header[at.EDGES], header[at.PERIODS]
    for i in range(size):
        values[i] = point[i]

    for i in range(np.uint64(count)):
        operation, a, b = code[i, 0], values[code[i, 1]], values[code[i, 2]]
        by_a = by_b = 0.0
        if operation == ADD:
            value, by_a, by_b = a + b, 1.0, 1.0
        elif operation == MULTIPLY:
            value, by_a, by_b = a * b, b, a
        elif operation == SUBTRACT:
            value, by_a, by_b = a - b, 1.0, -1.0
        elif operation == DIVIDE:
            by_a = 1 / b
            value = a * by_a
            by_b = -value * by_a
        elif operation == NEGATIVE:
            value, by_a = -a, -1.0
        elif operation == POWER:
            value, by_a, by_b = a**b, b * a ** (b - 1), a**b * math.log(a)
        elif operation == SQRT:
            value = math.sqrt(a)
            by_a = 0.5 / value
        elif operation == EXP:
            value = by_a = math.exp(a)
        elif operation == LOG:
            value, by_a = math.log(a), 1 / a
        elif operation == MINIMUM:
            value, by_a, by_b = (a, 1.0, 0.0) if a < b else (b, 0.0, 1.0)
        elif operation == MAXIMUM:
            value, by_a, by_b = (b, 0.0, 1.0) if a < b else (a, 1.0, 0.0)
        elif operation == WHERE:
            value, by_a, by_b = (a, 1.0, 0.0) if values[code[i, 3]] else (b, 0.0, 1.0)
        elif operation == LESS:
            value = 1.0 if a < b else 0.0
        elif operation == LESS_EQUAL:
            value = 1.0 if a <= b else 0.0
        elif operation == EQUAL:
            value = 1.0 if a == b else 0.0
        elif operation == EXPM1:
            value = math.expm1(a)
            by_a = value + 1
        elif operation == LOG1P:
            value, by_a = math.log1p(a), 1 / (1 + a)
        elif operation == SIGMOID:
            value = 1 / (1 + math.exp(-a))
            by_a = value * (1 - value)
        elif operation == SOFTPLUS:
            small = math.exp(-abs(a))
            value, by_a = max(a, 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small)
        elif operation == GAMMALN:
            value, by_a = log_gamma(a)
        else:
            value, inputs = 0.0, space[first + np.int64(i) - arguments :]
            result, start, steps = space[code[i, 1] :], space[code[i, 2] :], space[code[i, 3] :]
            grid = edges, header[at.EDGES_AT], periods, header[at.PERIODS_AT], values[size]
            given = header[at.SYSTEM], 1, inputs, inputs[header[at.INPUTS] :]
            call(header[at.SOLVER], (*given, *grid, start, steps, result, wide))
            if math.isnan(result[0]):
                return math.nan
        values[first + np.int64(i)], slopes[2 * np.uint32(i)], slopes[2 * np.uint32(i) + 1] = value, by_a, by_b

    total = density = values[header[at.DENSITY]]
    if wide:
        for i in range(terms):
            weights[i] = 0.0
        weights[header[at.DENSITY]] = 1.0
        for back in range(count):
            i = count - 1 - back
            instruction, weight = code[np.uint32(i)], weights[np.uint32(first + i)]
            if instruction[0] == SOLVE:
                inputs = weights[first + i - arguments :]
                given = header[at.SYSTEM], edges, periods, header[at.PERIODS_AT]
                buffers = space[code[i, 2] :], space[code[i, 3] :], weights[code[i, 1] :]
                call(header[at.PULL_BACK], (*given, *buffers, inputs, inputs[header[at.INPUTS] :]))
            elif weight != 0.0:  # a branch that was not taken may have no finite slope
                weights[instruction[1]] += weight * slopes[np.uint32(2 * i)]
                weights[instruction[2]] += weight * slopes[np.uint32(2 * i + 1)]
        for i in range(size):
            gradient[i] = weights[i]
            total += weights[i]
    return density if math.isfinite(total) else math.nan


@cfunc(float64(int64, _I, _F, int64, _F, int64, _I, _F), cache=can_cache())
def read_out(
    function: int, header: Any, values: Any, count: int, points: Any, outputs: int, slots: Any, found: Any
) -> float:
    """For each of the points, the values in these slots of the workspace. `function` is the address of `evaluate`."""
    rows = carray(points, (count, header[at.SIZE]))
    for row in range(count):
        call(function, (header, values, rows[row], rows[row], 0))
        for i in range(outputs):
            found[row * outputs + i] = values[slots[i]]
    return 0.0
