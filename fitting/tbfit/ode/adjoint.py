"""The gradient by the discrete adjoint of the solver's steps.

It is the exact derivative of the same steps that forward sensitivities differentiate. Its cost grows with the number
of flows, and not with the number of parameters as well.
"""

from typing import Any

import numpy as np
from numba import carray, cfunc

from tbfit.arrays import Array, Indices
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.layout import (
    ATOL,
    COEFFICIENTS,
    EXTRAS,
    FIRST_STEP,
    LIVE,
    PARAMETERS,
    PREPARE,
    PREPARE_BACK,
    PROGRAM_SIZE,
    READOUT_BACK,
    RECORD,
    RECORDED_STEPS,
    RHS_BACK,
    RTOL,
    SCHEDULED,
    SCHEDULED_VALUES,
    SPAN,
    STAGES,
    STATES,
    STOCKS,
    SUMS,
)
from tbfit.ode.native import call
from tbfit.ode.solver import OPTIONS, PULL_BACK_TYPE, TABLEAU, advance, chain_start, inner, spread_weights

# Row i has the weight of each stage's slope in stage i, and the last row those in the step's result.
_WEIGHTS = np.array([[*row, *[0.0] * (STAGES - len(row))] for row in ((), *TABLEAU)])


@inner
def _steps_back(program: Indices, p: Array, trail: Array, on_rows: Array, sums: Array, on_stages: Array) -> None:
    """Turn `on_rows` from the gradient by the state at a segment's end into that by the state at its start.

    `sums` is the buffer of the generated functions: the gradients by the state and by `p`, then the outputs' weights.
    """
    states, rhs_back = program[STATES], program[RHS_BACK]
    rows, weights = states + program[SUMS], states + p.size
    on_slopes = sums[weights:]
    for step in range(int(trail[0]) - 1, -1, -1):
        at = 1 + step * (1 + STAGES * states)
        length = trail[at]
        for i in range(states):
            on_stages[STAGES, i] = on_rows[i]
        for stage in range(STAGES - 1, -1, -1):
            column = _WEIGHTS[:, stage]
            for i in range(states):
                on_slope = 0.0
                for later in range(1, STAGES + 1):  # the weights of stages that are not later are 0
                    on_slope += column[later] * on_stages[later, i]
                on_slopes[i] = length * on_slope
            for i in range(states):
                sums[i] = 0.0
            for i in range(states, rows):
                sums[weights + i] = length * _WEIGHTS[STAGES, stage] * on_rows[i]
            call(rhs_back, (trail.ctypes.data + np.uint64(8 * (at + 1 + stage * states)), p, sums, 0))
            for i in range(states):
                on_stages[stage, i] = sums[i]
                on_rows[i] += sums[i]


@inner
def _whole_trail(program: Indices, p: Array, state: Array, record: Array) -> Array:
    """The segment's trail. One that was too long for the tape is made again, from the `state` at its start."""
    trail, states = record[SCHEDULED_VALUES + program[SCHEDULED] :], program[STATES]
    if trail[0] <= RECORDED_STEPS:
        return trail
    trail = np.zeros(1 + int(trail[0]) * (1 + STAGES * states))
    work = np.zeros((9, states + program[SUMS]))
    for i in range(states):
        work[0, i] = state[i]
    advance(program, p, work, record[SPAN], record[FIRST_STEP], record[RTOL], record[ATOL], np.int64(0), trail)
    return trail


@cfunc(PULL_BACK_TYPE, cache=can_cache(), **OPTIONS)
def pull_back(
    program_: Any,
    n_edges: int,
    n_periods: int,
    periods_: Any,
    start: Any,
    tape_: Any,
    weights_: Any,
    gradient: Any,
    on_schedule: Any,
) -> float:
    """The gradient, with respect to the free inputs and the schedule, of the weighted sum of one draw's result."""
    program = carray(program_, PROGRAM_SIZE)
    states, stocks, count = program[STATES], program[STOCKS], program[PARAMETERS]
    rows, coefficients = states + program[SUMS], program[COEFFICIENTS]
    tape = carray(tape_, (n_edges, rows + stocks + program[RECORD]))
    weights = carray(weights_, (n_periods, rows + stocks + program[EXTRAS]))
    on_segment, on_start = spread_weights(program, n_edges, carray(periods_, (n_periods, 2)), weights)

    p, on_stages = np.empty(count + coefficients), np.zeros((STAGES + 1, states))
    for i in range(count):
        p[i] = start[states + i]
    outputs = states + p.size  # where the outputs' weights start in `sums`
    sums = np.zeros(outputs + rows + stocks + coefficients)
    for s in range(n_edges - 1, -1, -1):
        record = tape[s, rows + stocks :]
        for i in range(program[SCHEDULED]):
            p[i] = record[SCHEDULED_VALUES + i]
        call(program[PREPARE], (p, p, p[count:], 0))
        for i in range(outputs):
            sums[i] = 0.0
        for i in range(stocks):
            sums[outputs + i] = on_segment[s, rows + i]
        call(program[READOUT_BACK], (tape[s], p, sums, 0))
        for i in range(states):
            on_segment[s, i] += on_start[i] + sums[i]
        _steps_back(program, p, _whole_trail(program, p, tape[max(s - 1, 0)], record), on_segment[s], sums, on_stages)
        for i in range(coefficients):
            sums[outputs + i] = sums[states + count + i]
        call(program[PREPARE_BACK], (p, p, sums, 0))
        for i in range(states):
            on_start[i] = on_segment[s, i]
        for i in range(program[LIVE]):
            if i < program[SCHEDULED]:
                on_schedule[i * n_edges + s] = sums[states + i]
            else:
                on_start[states + i] += sums[states + i]
    chain_start(program, start, on_start, gradient)
    return 0.0
