"""The solver that serves every model: Dormand-Prince 5(4) steps, one segment of time after another.

Each segment carries forward sensitivities to its own starting state and to the parameters, and leaves them on
a tape. `pull_back` chains the tape backwards, so a gradient costs time in line with the length of the series.
The first few parameters may be scheduled: they take a new value in each segment. A system for adjoint.py has no
sensitivities, and leaves a record of its steps on the tape instead.
"""

import math
from typing import Any

import numpy as np
from numba import carray, cfunc, njit
from numba.types import CPointer, float64, int64

from tbfit.arrays import Array, Indices
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.layout import (
    ATOL,
    BALANCE,
    COEFFICIENTS,
    EXTRAS,
    FIRST_STEP,
    FREE,
    INPUTS,
    LANES,
    LIVE,
    PARAMETERS,
    PREPARE,
    PROGRAM_SIZE,
    READOUT,
    RECORD,
    RHS,
    RTOL,
    SCHEDULED,
    SCHEDULED_VALUES,
    SETUP,
    SETUP_BACK,
    SPAN,
    STAGES,
    STATES,
    STOCKS,
    SUMS,
    UNKNOWNS,
    WIDTH,
)
from tbfit.ode.native import call, combine

MAX_STEPS = 20_000  # in one segment
ABSOLUTE_TOLERANCE = 1e-6  # of the population, times the relative tolerance
# Near an equilibrium the state's error allows steps that are too long for its sensitivities. So a step is also
# held to this many mean stays in the compartment that empties fastest. A loose tolerance allows up to twice as many,
# and the method is stable to 3.3.
MAX_STAYS = 1.5
_NEGLIGIBLE = (0.9 / 5) ** 5  # an error, in tolerances, that lets the next step be five times as long

# The weights of the earlier stages' slopes in stages 2 to 6, and in the step's result (Dormand and Prince, 1980).
TABLEAU = _A2, _A3, _A4, _A5, _A6, _B = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)

OPTIONS: dict[str, Any] = {"error_model": "numpy"}  # no fast maths: fresh and cached code must round alike
inner = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, inline="never", **OPTIONS)
_F, _I = CPointer(float64), CPointer(int64)
PULL_BACK_TYPE = float64(_I, int64, int64, _I, _F, _F, _F, _F, _F)


@njit(inline="always", **OPTIONS)
def _keep(trail: Array, stage: int, y: Array, states: int) -> None:
    """Put the state at one stage of the present step on the trail, if that has room."""
    if trail.size:
        at = 2 + int(trail[0]) * (1 + STAGES * states) + stage * states
        if at + states <= trail.size:
            for i in range(states):
                trail[at + i] = y[i]


@inner
def advance(
    program: Indices, p: Array, work: Array, span: float, h: float, rtol: float, atol: float, wide: int, trail: Array
) -> float:
    """Move work[0] on by `span`. Returns the next step to try, or NaN if the solve failed. `trail` may be empty."""
    rhs, states, width = program[RHS], program[STATES], wide * program[WIDTH]
    rows = states + program[SUMS]
    staged, whole = (states, rows, rows + states * width), (rows, rows, rows + rows * width)  # sums feed nothing back
    z, y, k1, k2, k3, k4, k5, k6, k7 = work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8]
    fastest = call(rhs, (z, p, k1, wide))
    stays = MAX_STAYS * (min((rtol / 1e-6) ** 0.1, 2.0) if rtol > 1e-6 else 1.0)
    for _ in range(MAX_STEPS):
        if span <= 0.0:
            return h
        steps = np.ceil(span / min(h, stays / fastest, span))
        if not steps < 1e12:
            break
        d = span / steps
        _keep(trail, 0, z, states)
        combine(y, z, staged, d, _A2, (k1,))
        _keep(trail, 1, y, states)
        call(rhs, (y, p, k2, wide))
        combine(y, z, staged, d, _A3, (k1, k2))
        _keep(trail, 2, y, states)
        call(rhs, (y, p, k3, wide))
        combine(y, z, staged, d, _A4, (k1, k2, k3))
        _keep(trail, 3, y, states)
        call(rhs, (y, p, k4, wide))
        combine(y, z, staged, d, _A5, (k1, k2, k3, k4))
        _keep(trail, 4, y, states)
        call(rhs, (y, p, k5, wide))
        combine(y, z, staged, d, _A6, (k1, k2, k3, k4, k5))
        _keep(trail, 5, y, states)
        call(rhs, (y, p, k6, wide))
        combine(y, z, whole, d, (_B[0], _B[2], _B[3], _B[4], _B[5]), (k1, k3, k4, k5, k6))
        fastest_next = call(rhs, (y, p, k7, wide))

        error = 0.0
        for i in range(rows):
            early = 71 / 57600 * k1[i] - 71 / 16695 * k3[i] + 71 / 1920 * k4[i]
            gap = d * (early - 17253 / 339200 * k5[i] + 22 / 525 * k6[i] - 1 / 40 * k7[i])
            ratio = abs(gap) / (atol + rtol * max(abs(z[i]), abs(y[i])))
            if not ratio < math.inf or (i < states and y[i] < -atol):
                ratio = 1e4
            error = max(error, ratio)
        h = d * (5.0 if error < _NEGLIGIBLE else max(0.2, 0.9 * error**-0.2))
        if error <= 1.0:
            if trail.size:
                at = 1 + int(trail[0]) * (1 + STAGES * states)
                if at < trail.size:
                    trail[at] = d
                trail[0] += 1
            combine(z, y, whole, d, (), ())
            combine(k1, k7, whole, d, (), ())
            for i in range(states):
                if z[i] < 0.0:
                    z[i] = 0.0
            span, fastest = (span - d if steps > 1 else 0.0), fastest_next
    return math.nan


@inner
def _aligned(count: int, values: int, width: int) -> Array:
    """`count` rows of zeros. In each, the sensitivities that follow the `values` start on a cache line."""
    size = (values + width + LANES - 1) // LANES * LANES
    room = np.zeros(count * size + LANES)
    skip = -(np.int64(room.ctypes.data) // 8 + values) % LANES
    return room[skip : skip + count * size].reshape(count, size)


@inner
def seed(buffer: Array, values: int, rows: int, width: int, first_direction: int) -> None:
    """Give each of the first `rows` values a direction of its own."""
    for i in range(values, buffer.size):
        buffer[i] = 0.0
    for i in range(rows if width else 0):
        buffer[values + i * width + first_direction + i] = 1.0


@inner
def _settle(program: Indices, inputs: Array, start: Array, wide: int) -> bool:
    """Fill `start`, and say whether there is one."""
    settled = program[STATES] + program[PARAMETERS] + program[EXTRAS]
    unknowns = np.zeros(program[UNKNOWNS] + 1)
    if program[UNKNOWNS] and call(program[BALANCE], (program, inputs, unknowns, unknowns, 0)) > 0.0:
        return False
    if call(program[SETUP], (inputs, unknowns, start, 0)) > 0.0:
        return False
    for i in range(wide * (inputs.size + program[UNKNOWNS])):
        start[settled + i] = inputs[i] if i < inputs.size else unknowns[i - inputs.size]
    finite = True
    for i in range(settled):
        finite &= math.isfinite(start[i])
    return finite


@inner
def _shared_edges(inputs: Array, schedule: Array, draw: int) -> int:
    """How many of the first rows of this draw's tape are those of the draw before."""
    for i in range(inputs.shape[1]):
        if inputs[draw, i] != inputs[draw - 1, i]:
            return 0
    for s in range(schedule.shape[2]):
        for i in range(schedule.shape[1]):
            if schedule[draw, i, s] != schedule[draw - 1, i, s]:
                return s
    return schedule.shape[2]


@inner
def _solve_segments(
    program: Indices,
    schedule: Array,
    edges: Array,
    rtol: float,
    start: Array,
    tape: Array,
    next_steps: Array,
    first: int,
    wide: int,
) -> bool:
    """Fill `tape` and `next_steps` from row `first` on. Row s covers edges[s - 1] to edges[s]; row 0 is the start."""
    states, live, count = program[STATES], program[LIVE], program[PARAMETERS]
    rows, width = states + program[SUMS], program[WIDTH]
    size = rows * (1 + wide * width)
    p = _aligned(1, count + program[COEFFICIENTS], wide * live * width)[0]
    for i in range(count):
        p[i] = start[states + i]
    seed(p, count, live * wide, width, states)
    atol = 1e-300
    for i in range(states):
        atol += ABSOLUTE_TOLERANCE * rtol * start[i]
    work = _aligned(9, rows, size - rows)
    z, h = work[0], next_steps[first - 1] if first else math.inf
    for s in range(first, edges.size):
        for i in range(rows):
            z[i] = 0.0 if i >= states else tape[s - 1, i] if s else start[i]
        seed(z, rows, states * wide, width, 0)
        for i in range(program[SCHEDULED]):
            p[i] = schedule[i, s]
        if program[PREPARE]:
            call(program[PREPARE], (p, p, p[count:], 0))
        span, trail = edges[s] - edges[max(s - 1, 0)], tape[s, :0]
        if wide and program[RECORD]:
            record = tape[s, size + program[STOCKS] :]
            record[FIRST_STEP], record[SPAN], record[RTOL], record[ATOL] = h, span, rtol, atol
            for i in range(program[SCHEDULED]):
                record[SCHEDULED_VALUES + i] = p[i]
            trail = record[SCHEDULED_VALUES + program[SCHEDULED] :]
            trail[0] = 0.0
        if s:
            h = advance(program, p, work, span, h, rtol, atol, wide, trail)
            if math.isnan(h):
                return False
        next_steps[s] = h
        combine(tape[s], z, (rows, rows, size), 0.0, (), ())
        call(program[READOUT], (z, p, tape[s, size:], wide))
    return True


@cfunc(float64(_I, int64, _F, _F, int64, _F, int64, _I, float64, _F, _F, _F, int64), cache=can_cache(), **OPTIONS)
def solve(
    program_: Any,
    n_draws: int,
    inputs_: Any,
    schedule_: Any,
    n_edges: int,
    edges_: Any,
    n_periods: int,
    periods_: Any,
    rtol: float,
    start_: Any,
    tape_: Any,
    result_: Any,
    wide: int,
) -> float:
    """For each draw and each period (a pair of indices into the edges), one row of the result.

    A row is the state at the period's end, the sums over it, the stocks at its end, and the extras. All rows
    of a draw whose solve fails are NaN. The tape is that of the last draw.

    A draw with the inputs of the one before, as in another scenario, is solved only from where their schedules part.
    """
    program = carray(program_, PROGRAM_SIZE)
    states, stocks, extras = program[STATES], program[STOCKS], program[EXTRAS]
    rows, stride = states + program[SUMS], 1 + wide * program[WIDTH]
    settled = states + program[PARAMETERS]
    inputs = carray(inputs_, (n_draws, program[INPUTS]))
    schedule, edges = carray(schedule_, (n_draws, program[SCHEDULED], n_edges)), carray(edges_, n_edges)
    periods = carray(periods_, (n_periods, 2))
    start = carray(start_, (n_draws, settled + extras + wide * (program[INPUTS] + program[UNKNOWNS])))
    tape = carray(tape_, (n_edges, (rows + stocks) * stride + wide * program[RECORD]))
    result = carray(result_, (n_draws, n_periods, rows + stocks + extras))
    solved, next_steps = False, np.zeros(n_edges)
    for draw in range(n_draws):
        shared = _shared_edges(inputs, schedule, draw) if solved else 0
        for i in range(start.shape[1] if shared else 0):
            start[draw, i] = start[draw - 1, i]
        solved = shared > 0 or _settle(program, inputs[draw], start[draw], wide)
        if solved:
            solved = _solve_segments(program, schedule[draw], edges, rtol, start[draw], tape, next_steps, shared, wide)
        if not solved:  # a gradient is still taken, and the adjoint would read a count of steps from unwritten memory
            for s in range(n_edges):
                for i in range(tape.shape[1]):
                    tape[s, i] = 0.0
        for period in range(n_periods):
            first, last = periods[period, 0], periods[period, 1]
            for i in range(rows + stocks + extras):
                if not solved:
                    value = math.nan
                elif i < states:
                    value = tape[last, i]
                elif i < rows:
                    value = 0.0
                    for s in range(first + 1, last + 1):
                        value += tape[s, i]
                elif i < rows + stocks:
                    value = tape[last, rows * stride + i - rows]
                else:
                    value = start[draw, settled + i - rows - stocks]
                result[draw, period, i] = value
    return 0.0


@inner
def spread_weights(program: Indices, n_edges: int, periods: Indices, weights: Array) -> tuple[Array, Array]:
    """From the weights of the periods to those of each segment's values, and those of the solver's `start`."""
    states, stocks, extras = program[STATES], program[STOCKS], program[EXTRAS]
    rows, settled = states + program[SUMS], states + program[PARAMETERS]
    on_segment = np.zeros((n_edges, rows + stocks))
    on_start = np.zeros(settled + extras)
    for period in range(len(periods)):
        first, last = periods[period, 0], periods[period, 1]
        for i in range(rows + stocks):
            for s in range(first + 1 if states <= i < rows else last, last + 1):
                on_segment[s, i] += weights[period, i]
        for i in range(extras):
            on_start[settled + i] += weights[period, rows + stocks + i]
    return on_segment, on_start


@inner
def chain_start(program: Indices, start: Any, on_start: Array, gradient: Any) -> None:
    """From the gradient by the initial state, the parameters and the extras to that by the free inputs."""
    free, count = program[FREE], program[UNKNOWNS]
    inputs = carray(start, on_start.size + program[INPUTS] + count)[on_start.size :]
    unknowns, sums = inputs[program[INPUTS] :], np.zeros(free + count + on_start.size)
    for i in range(on_start.size):
        sums[free + count + i] = on_start[i]
    call(program[SETUP_BACK], (inputs, unknowns, sums, 0))
    if count:
        call(program[BALANCE], (program, inputs, unknowns, sums, 1))
    for i in range(free):
        gradient[i] = sums[i]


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
    states, stocks, extras = program[STATES], program[STOCKS], program[EXTRAS]
    rows, width = states + program[SUMS], program[WIDTH]
    periods = carray(periods_, (n_periods, 2))
    tape = carray(tape_, (n_edges, (rows + stocks) * (1 + width)))
    weights = carray(weights_, (n_periods, rows + stocks + extras))

    on_segment, on_start = spread_weights(program, n_edges, periods, weights)
    for s in range(n_edges - 1, -1, -1):
        for i in range(states):
            on_segment[s, i] += on_start[i]
            on_start[i] = 0.0
        for i in range(rows + stocks):
            weight = on_segment[s, i]
            offset = rows + i * width + (stocks if i >= rows else 0)
            if weight != 0.0:
                for k in range(states + program[LIVE]):
                    on_start[k] += weight * tape[s, offset + k]
        for i in range(program[SCHEDULED]):
            on_schedule[i * n_edges + s], on_start[states + i] = on_start[states + i], 0.0

    chain_start(program, start, on_start, gradient)
    return 0.0
