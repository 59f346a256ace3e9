"""A second try with SciPy's LSODA, for draws that are too stiff for the explicit solver. It gives no gradient."""

import warnings
from collections.abc import Iterator

import numpy as np
from numba import njit
from scipy.integrate import ODEintWarning, odeint

from tbfit.arrays import Array, Indices
from tbfit.ode.cache.numba_internals import can_cache
from tbfit.ode.grid import TimeGrid
from tbfit.ode.layout import COEFFICIENTS, PARAMETERS, PREPARE, READOUT, RHS, SCHEDULED, STATES, STOCKS, SUMS
from tbfit.ode.native import call
from tbfit.ode.solver import ABSOLUTE_TOLERANCE

_BATCH = 256  # draws that are solved as one banded system
_PATIENCE = 24  # batches that may fail; a model that blows up fails in them all


@njit(cache=can_cache())
def _each(function: int, values: Array, parameters: Array, size: int) -> Array:
    out = np.empty((len(values), size))
    for draw in range(len(values)):
        call(function, (values[draw], parameters[draw], out[draw], 0))
    return out


def solve_stiff(
    program: Indices, start: Array, schedule: Array, grid: TimeGrid, tolerance: float
) -> Iterator[tuple[Indices, Array]]:
    """Batches of the draws that could be solved, with their rows of the solver's result."""
    draws = np.arange(len(start))
    pending, failures = [draws[i : i + _BATCH] for i in range(0, len(draws), _BATCH)], 0
    while pending and failures < _PATIENCE:
        batch = pending.pop(0)
        if (result := _solve(program, start[batch], schedule[batch], grid, tolerance)) is not None:
            yield batch, result
        else:
            failures += 1
            if len(batch) > 1:
                pending += np.array_split(batch, 2)


def _solve(program: Indices, start: Array, schedule: Array, grid: TimeGrid, tolerance: float) -> Array | None:
    states = int(program[STATES])
    rows, settled = states + int(program[SUMS]), states + int(program[PARAMETERS])
    parameters = np.hstack([start[:, states:settled], np.zeros((len(start), program[COEFFICIENTS]))])
    z = np.zeros((len(start), rows))
    z[:, :states] = start[:, :states]
    floor = ABSOLUTE_TOLERANCE * tolerance * z.sum(axis=1, keepdims=True) + 1e-300
    limits = {"rtol": tolerance, "atol": np.repeat(floor, rows), "ml": rows - 1, "mu": rows - 1, "mxstep": 5000}

    def rates(flat: Array, _: float) -> Array:
        return _each(program[RHS], flat.reshape(-1, rows), parameters, rows).ravel()

    path = []
    for index, (begin, end) in enumerate(grid.segments):
        parameters[:, : program[SCHEDULED]] = schedule[:, :, index]
        if program[PREPARE]:
            parameters[:, settled - states :] = _each(program[PREPARE], parameters, parameters, program[COEFFICIENTS])
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                z = odeint(rates, z.ravel(), [0, end - begin], **limits)[-1].reshape(-1, rows) if index else z
            except ODEintWarning:
                return None
        if not (np.isfinite(z).all() and (z[:, :states] > -1000 * floor).all()):
            return None
        z[:, :states] = np.maximum(z[:, :states], 0)
        path.append(np.hstack([z, _each(program[READOUT], z, parameters, program[STOCKS]), start[:, settled:]]))
    first, last = (np.stack(path, axis=1)[:, edge] for edge in grid.periods.T)
    last[:, :, states:rows] -= first[:, :, states:rows]
    return last
