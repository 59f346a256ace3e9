"""Hamiltonian Monte Carlo, with steps that shorten where the posterior curves sharply. It is compiled once.

A trajectory is of one of two kinds. That of the No-U-Turn sampler doubles until it turns back (Hoffman and Gelman, JMLR
2014), and the draw is picked from it by weight (Betancourt, arXiv:1701.02434). It suits any posterior, but half of its
steps lead away from the draw. A timed one lasts a set time, and its end is taken or refused by the rule of Metropolis
(Neal, arXiv:1206.1901). It wastes no step, but suits only a posterior that the metric makes nearly standard normal.

Each step is split in 1, 2, 4 or more leapfrog steps: the fewest that keep the change in energy small. If the way back
would be split otherwise, the trajectory ends, which keeps the sampler exact (WALNUTS: Bou-Rabee, Carpenter, Kleppe and
Liu, arXiv:2506.18746). So the neck of a funnel does not set the step everywhere.

Between trajectories a chain may also try the jumps of jumps.py.

A state is one array: the position, the momentum, the gradient, and then the log density.
"""

import math
from typing import Any

import numpy as np
from numba import carray, cfunc, njit
from numba.types import CPointer, float64, int64

from tbfit.arrays import Array
from tbfit.inference.sampling.mixture import FREEDOM
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.native import call

MAX_DEPTH = 10
ENERGY_LIMIT = 1.0  # a step that changes the energy by more is split
MAX_SPLIT = 64  # a step that fails even in this many parts is a divergence
JITTER = 0.15  # of the step's length, so that no trajectory keeps coming full circle
_MOST_TIMED_STEPS = 20  # a posterior that needs shorter steps is far from normal
STATISTICS = "lp", "energy", "tree_depth", "n_steps", "step_size", "acceptance_rate", "ending", "jumps"
LP, ENERGY, DEPTH, GRADIENTS, STEP, ACCEPTANCE, ENDING, JUMPS = range(8)
GOING, ENDED, DIVERGED, UNSOLVED = range(4)  # one that is still going has reached the maximum depth

_F, _I = CPointer(float64), CPointer(int64)
_inner = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy")


@_inner
def _copy(target: Array, source: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@_inner
def _stretch(vector: Array, axes: Array, stretches: Array, work: Array) -> None:
    """Add to the vector its part along each of the orthonormal axes, times that axis's stretch."""
    size, rank = len(vector), len(stretches)
    for k in range(rank):
        work[k] = 0.0
    for i in range(size):
        for k in range(rank):
            work[k] += axes[1, i * rank + k] * vector[i]
    for k in range(rank):
        along = work[k] * stretches[k]
        for i in range(size):
            vector[i] += along * axes[0, k * size + i]


@_inner
def _place(target: Any, state: Array) -> None:
    """Fill the target's point from the state's position, which is in the metric's coordinates."""
    _, _, _, centre, scales, axes, stretches, point, work, _ = target
    _copy(point, state[: len(point)])
    _stretch(point, axes, stretches, work)
    for i in range(len(point)):
        point[i] = centre[i] + scales[i] * point[i]


@_inner
def _energy(state: Array) -> float:
    size, kinetic = len(state) // 3, 0.0
    for i in range(size, 2 * size):
        kinetic += state[i] * state[i]
    return 0.5 * kinetic - state[3 * size]


@_inner
def _leapfrog(target: Any, start: Array, state: Array, length: float, parts: int) -> float:
    """Move from `start` by `length`, in so many parts, into `state`. Returns the size of the change in energy."""
    function, header, workspace, centre, scales, axes, stretches, point, work, gradients = target
    size, step = len(centre), length / parts
    _copy(state, start)
    momentum, slope = state[size : 2 * size], state[2 * size : 3 * size]
    for _ in range(parts):
        for i in range(size):
            momentum[i] += 0.5 * step * slope[i]
            state[i] += step * momentum[i]
        _place(target, state)
        state[3 * size] = call(function, (header, workspace, point, slope, 1))
        gradients[0] += 1
        if math.isnan(state[3 * size]):
            return math.nan
        for i in range(size):
            slope[i] *= scales[i]
        _stretch(slope, axes, stretches, work)
        for i in range(size):
            momentum[i] += 0.5 * step * slope[i]
    return abs(_energy(state) - _energy(start))


@_inner
def _step(target: Any, end: Array, trial: Array, back: Array, length: float) -> tuple[int, float]:
    """Move the `end` of a trajectory on. Returns how the trajectory stands, and the unsplit step's acceptance."""
    parts, change, acceptance = np.int64(1), math.inf, 0.0
    while True:
        change = _leapfrog(target, end, trial, length, parts)
        if parts == 1 and not math.isnan(change):
            acceptance = math.exp(-change)
        if change <= ENERGY_LIMIT:
            break
        if parts == MAX_SPLIT:
            return UNSOLVED if math.isnan(change) else DIVERGED, acceptance
        parts *= 2
    while parts > 1:
        parts //= 2
        if _leapfrog(target, trial, back, -length, parts) <= ENERGY_LIMIT:
            return ENDED, acceptance
    _copy(end, trial)
    return GOING, acceptance


@_inner
def _turns_back(first: Array, last: Array, direction: float) -> bool:
    size, at_first, at_last = len(first) // 3, 0.0, 0.0
    for i in range(size):
        at_first += (last[i] - first[i]) * first[size + i]
        at_last += (last[i] - first[i]) * last[size + i]
    return direction * at_first < 0 or direction * at_last < 0


@_inner
def _doubling(target: Any, states: Array, length: float, uniforms: Array, record: Array) -> None:
    """Replace states[0], which has a fresh momentum, by the next draw. The other rows are for working in."""
    draw, candidate, trial, back, ends, firsts = states[0], states[1], states[2], states[3], states[4:6], states[6:]
    _copy(ends[0], draw)
    _copy(ends[1], draw)
    start_energy, weight, ending, depth, steps, accepted = _energy(draw), 1.0, GOING, 0, 0, 0.0
    while ending == GOING and depth < MAX_DEPTH:
        side = int(uniforms[2 * depth] < 0.5)
        direction, end, new_weight = 2.0 * side - 1, ends[side], 0.0
        for leaf in range(1 << depth):
            ending, acceptance = _step(target, end, trial, back, direction * length)
            steps, accepted = steps + 1, accepted + acceptance
            if ending != GOING:
                break
            own = math.exp(start_energy - _energy(end))
            new_weight += own
            if uniforms[2 * MAX_DEPTH + steps] * new_weight <= own:
                _copy(candidate, end)
            for level in range(depth):  # each stretch of 2, 4, 8 and more steps must not turn back either
                last = (2 << level) - 1
                if leaf & last == 0:
                    _copy(firsts[level], end)
                elif leaf & last == last and _turns_back(firsts[level], end, direction):
                    ending = ENDED
            if ending != GOING:
                break
        if ending == GOING:
            if uniforms[2 * depth + 1] * weight < new_weight:
                _copy(draw, candidate)
            weight, depth = weight + new_weight, depth + 1
            if _turns_back(ends[1 - side], end, direction):
                ending = ENDED
    record[DEPTH], record[ACCEPTANCE], record[ENDING] = depth, accepted / steps, ending


@_inner
def _timed(target: Any, states: Array, length: float, wanted: int, uniform: float, record: Array) -> None:
    """Like `_doubling`, with the `wanted` number of steps. A trajectory that ends sooner is refused."""
    draw, end, trial, back = states[0], states[1], states[2], states[3]
    _copy(end, draw)
    ending, steps, accepted = GOING, 0, 0.0
    while ending == GOING and steps < wanted:
        ending, acceptance = _step(target, end, trial, back, length)
        steps, accepted = steps + 1, accepted + acceptance
    if ending == GOING and uniform < math.exp(_energy(draw) - _energy(end)):
        _copy(draw, end)
    record[ACCEPTANCE], record[ENDING] = accepted / steps, ENDED if ending == GOING else ending


@_inner
def _log_proposal(along: Array, parts: Array) -> float:
    """The mixture's log density. Each row of `parts` has a log height, a centre, and a triangular whitening matrix."""
    rank, total = len(along), 0.0
    for part in parts:
        squares = 0.0
        for i in range(rank):
            standard = 0.0
            for j in range(i + 1):
                standard += part[1 + rank * (i + 1) + j] * (along[j] - part[1 + j])
            squares += standard * standard
        total += math.exp(part[0] - 0.5 * (FREEDOM + rank) * math.log1p(squares / FREEDOM))
    return np.log(total)


@_inner
def _jump(target: Any, draw: Array, trial: Array, basis: Array, parts: Array, proposals: Array) -> int:
    """Try each proposal by the rule of Metropolis and Hastings, and count those taken. The gradient is left stale.

    A proposal has new coordinates along the rows of `basis`, and then a uniform number.
    """
    function, header, workspace, _, _, _, _, point, _, _ = target
    (rank, size), taken = basis.shape, 0
    along = np.zeros(rank)
    for k in range(rank):
        for i in range(size):
            along[k] += basis[k, i] * draw[i]
    weight = draw[3 * size] - _log_proposal(along, parts)
    for proposal in proposals:
        _copy(trial, draw[:size])
        for k in range(rank):
            for i in range(size):
                trial[i] += (proposal[k] - along[k]) * basis[k, i]
        _place(target, trial)
        density = call(function, (header, workspace, point, trial[2 * size :], 0))
        new_weight = density - _log_proposal(proposal[:rank], parts)
        if proposal[rank] < math.exp(new_weight - weight):
            _copy(draw, trial[:size])
            _copy(along, proposal[:rank])
            draw[3 * size], weight, taken = density, new_weight, taken + 1
    return taken


UNIFORMS = 2 * MAX_DEPTH + 2**MAX_DEPTH + 1
WORKING_STATES = 6 + MAX_DEPTH
_DENSITY, _METRIC = (int64, _I, _F), (int64, int64, _F, _F, _F, _F)
_JUMPS, _STEPS = (int64, int64, int64, _F, _F, _F), (float64, float64, float64)


@cfunc(float64(*_DENSITY, *_METRIC, *_JUMPS, _F, *_STEPS, int64, _F, _F, _F, _F), cache=can_cache())
def run_chain(
    function: int,
    header: Any,
    workspace: Any,
    size: int,
    rank: int,
    centre: Any,
    scales: Any,
    axes: Any,
    stretches: Any,
    tries: int,
    directions: int,
    parts: int,
    basis: Any,
    mixture: Any,
    proposals: Any,
    position: Any,
    length: float,
    target_accept: float,
    duration: float,
    count: int,
    normals: Any,
    uniforms: Any,
    draws: Any,
    statistics: Any,
) -> float:
    """Make `count` draws from `position`, in the metric's coordinates. Each is a position and then its gradient.

    `axes` holds the metric's axes as rows, and then again as columns. Unless `target_accept` is 0, the step's `length`
    adapts to it, and the adapted length is returned. Unless `duration` is 0, trajectories are timed. Before each come
    so many `tries` at a jump.
    """
    states, work, gradients = np.zeros((WORKING_STATES, 3 * size + 1)), np.zeros((2, size)), np.zeros(1)
    metric = carray(centre, size), carray(scales, size), carray(axes, (2, rank * size)), carray(stretches, rank)
    target = (function, header, workspace, *metric, work[0], work[1], gradients)
    records, randoms = carray(statistics, (count, len(STATISTICS))), carray(uniforms, (count, UNIFORMS))
    draw, offers = states[0], carray(proposals, (count, tries, directions + 1))
    jumps = carray(basis, (directions, size)), carray(mixture, (parts, 1 + directions + directions**2))
    _copy(states[1], carray(position, size))
    _leapfrog(target, states[1], draw, 0.0, np.int64(1))
    for index in range(count):
        if tries:
            records[index, JUMPS] = _jump(target, draw, states[1], *jumps, offers[index])
        if records[index, JUMPS]:  # a step of no length finds the gradient
            _copy(states[1], draw[:size])
            _leapfrog(target, states[1], draw, 0.0, np.int64(1))
        for i in range(size):
            draw[size + i] = normals[index * size + i]
        jittered = length * (1 + JITTER * (2 * randoms[index, UNIFORMS - 1] - 1))
        record, steps = records[index], duration / jittered + 0.5
        if 1 <= steps <= _MOST_TIMED_STEPS:
            _timed(target, states, jittered, int(steps), randoms[index, 0], record)
        else:
            _doubling(target, states, jittered, randoms[index], record)
        record[LP], record[ENERGY], record[STEP] = draw[3 * size], _energy(draw), jittered
        record[GRADIENTS], gradients[0] = gradients[0], 0.0
        for i in range(size):
            draws[2 * index * size + i], draws[(2 * index + 1) * size + i] = draw[i], draw[2 * size + i]
        if target_accept:
            length *= math.exp(2 * (record[ACCEPTANCE] - target_accept) / (index + 2) ** 0.75)
    return length
