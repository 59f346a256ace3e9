"""A model compiled for one choice of free parameters and outputs."""

import ctypes
import hashlib
import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property
from types import ModuleType
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from tbfit.arrays import Array, Indices
from tbfit.cores import usable_cores
from tbfit.model.expressions import rests_on, written_out
from tbfit.model.symbolic import ELAPSED, Model, total
from tbfit.ode import layout
from tbfit.ode.codegen.functions import Motion, padded, write_start
from tbfit.ode.codegen.llvm import HEADER
from tbfit.ode.grid import TimeGrid

SOLVE = "tbfit_solve"
_LEAST_FOR_A_THREAD = 500  # draws
_MOST_SENSITIVITIES = 40  # with more, the adjoint is the cheaper way to a gradient


@dataclass(frozen=True)
class Outputs:
    """Formulas to integrate over each period, to read at its end, and to evaluate once at the start."""

    sums: Mapping[str, sympy.Expr]
    stocks: Mapping[str, sympy.Expr]
    extras: Mapping[str, sympy.Expr]


@dataclass(frozen=True)
class Solution:
    """By name: `start` (draws,) has the initial state and the parameters; `columns` (draws, periods) has the
    state and the scheduled parameters at each period's end, and the outputs. A draw that is not `solved` has NaN.
    """

    start: Mapping[str, Array]
    columns: Mapping[str, Array]
    solved: NDArray[np.bool_]

    def select(self, draws: NDArray[Any]) -> "Solution":
        if isinstance(draws, np.ndarray) and draws.dtype == bool and draws.all():
            return self
        return Solution(
            {name: values[draws] for name, values in self.start.items()},
            {name: values[draws] for name, values in self.columns.items()},
            self.solved[draws],
        )


@dataclass(frozen=True)
class System:
    """Plain data, so that it can be hashed and pickled. The code is compiled or loaded on first use.

    The numbers count the values of each kind. A segment's sensitivities run in `width` directions: one for each
    state, and one for each `live` parameter, which is one that the flows or outputs use and a `free` input moves.
    The `scheduled` parameters are live too, and take a value for each segment. A balanced start has
    `unknowns`. A system for the adjoint has no `width`: it has `coefficients`, and a `record` of each segment.
    """

    source: str
    inputs: tuple[str, ...]
    start: tuple[str, ...]
    columns: tuple[str, ...]
    scheduled: tuple[str, ...]
    states: int
    sums: int
    stocks: int
    extras: int
    live: int
    width: int
    free: int
    unknowns: int
    coefficients: int
    record: int
    tolerance: float

    @cached_property
    def name(self) -> str:
        return f"tbfit_model_{hashlib.sha256(self.source.encode()).hexdigest()[:24]}"

    @property
    def program(self) -> Indices:
        return _program(self)

    @property
    def solver_addresses(self) -> tuple[int, int]:
        """Those of the solver and of its gradient, for compiled code to call."""
        return _solver().solve.address, _pull_back(self).address

    @property
    def pull_back_name(self) -> str:
        return "tbfit_adjoint" if self.record else "tbfit_pull_back"

    def publish(self) -> None:
        """Let compiled code find the solver, its gradient and this system's program by their names."""
        from tbfit.ode.native import publish  # imports Numba

        for name, address in zip((SOLVE, self.pull_back_name), self.solver_addresses, strict=True):
            publish(name, address)
        publish(self.name, self.program.ctypes.data)

    def buffer_sizes(self, *, sensitivities: bool) -> tuple[int, int]:
        """Lengths of the solver's `start`, and of a row of its tape.

        For a gradient, `start` ends with the inputs and the unknowns.
        """
        start, row = len(self.start) + self.extras, self.states + self.sums + self.stocks
        if sensitivities:
            return start + len(self.inputs) + self.unknowns, row * (1 + self.width) + self.record
        return start, row

    def solve(
        self,
        values: Mapping[str, Array | float],
        grid: TimeGrid,
        tolerance: float | None = None,
        *,
        stiff: bool = False,
    ) -> Solution:
        """Solve for every draw. With `stiff`, those that fail are tried again with a stiff solver.

        `values` holds each input, as a number or one per draw, and each scheduled parameter, as (edges,) or
        (draws, edges).
        """
        return next(self.solve_each([values], grid, tolerance, stiff=stiff))

    def solve_each(
        self,
        variants: Sequence[Mapping[str, Array | float]],
        grid: TimeGrid,
        tolerance: float | None = None,
        *,
        stiff: bool = False,
    ) -> Iterator[Solution]:
        """`solve` for values that differ only in their schedules. What they share in time is solved once."""
        tolerance, count = tolerance or self.tolerance, len(variants)
        inputs = np.stack(np.broadcast_arrays(*(np.atleast_1d(variants[0][name]) for name in self.inputs)), axis=-1)
        draws, ends = len(inputs), grid.periods[:, 1]

        def schedules(some: Sequence[Mapping[str, Array | float]], chosen: Indices) -> Array:
            """For each chosen draw, that of each variant in turn."""
            found = np.empty((len(chosen), len(some), len(self.scheduled), len(grid.edges)))
            for (place, values), (index, name) in itertools.product(enumerate(some), enumerate(self.scheduled)):
                value = np.atleast_2d(values[name])
                found[:, place, index] = value[chosen] if len(value) > 1 else value
            return found.reshape(len(chosen) * len(some), *found.shape[2:])

        results = np.empty((count, draws, len(ends), len(self.columns)))
        start = np.empty((draws, self.buffer_sizes(sensitivities=False)[0]))
        for block in np.array_split(np.arange(draws), count):  # all the schedules at once would fill the memory
            repeated, schedule = np.repeat(inputs[block], count, axis=0), schedules(variants, block)
            result, starts, _ = self.run(repeated, grid, tolerance, sensitivities=False, schedule=schedule)
            results[:, block] = result.reshape(len(block), count, *result.shape[1:]).swapaxes(0, 1)
            start[block] = starts[::count]
        for values, result in zip(variants, results, strict=True):
            failed = np.flatnonzero(np.isnan(result).any(axis=(1, 2)))
            if stiff and failed.size:
                from tbfit.ode.stiff import solve_stiff  # imports SciPy's solvers

                schedule = schedules([values], failed)
                for solved, rows in solve_stiff(self.program, start[failed], schedule, grid, tolerance):
                    result[failed[solved]] = rows
            columns = {name: result[:, :, index] for index, name in enumerate(self.columns)}
            for name in self.scheduled:
                columns[name] = np.broadcast_to(np.asarray(values[name])[..., ends], result.shape[:2])
            yield Solution(
                start={name: start[:, index] for index, name in enumerate(self.start)},
                columns=columns,
                solved=np.isfinite(result).all(axis=(1, 2)),
            )

    def run(
        self, inputs: Array, grid: TimeGrid, tolerance: float, *, sensitivities: bool, schedule: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """The solver's result (draws, periods, columns), its `start` for each draw, and its tape."""
        draws, edges, periods = len(inputs), len(grid.edges), len(grid.periods)
        schedule = np.reshape([] if schedule is None else schedule, (draws, len(self.scheduled), edges))
        start_size, tape_size = self.buffer_sizes(sensitivities=sensitivities)
        result = np.empty((draws, periods, len(self.columns)))
        start, program = np.zeros((draws, start_size)), self.program

        def solve(part: slice) -> Array:
            tape = np.zeros((edges, tape_size))
            given = (program, len(start[part]), inputs[part], schedule[part], edges, grid.edges, periods, grid.periods)
            call_compiled(_solver().solve, *given, tolerance, start[part], tape, result[part], int(sensitivities))
            return tape

        size = max(math.ceil(draws / usable_cores()), _LEAST_FOR_A_THREAD)
        if draws <= size:
            return result, start, solve(slice(None))
        with ThreadPoolExecutor() as pool:
            *_, tape = pool.map(solve, [slice(first, first + size) for first in range(0, draws, size)])
        return result, start, tape

    def pull_back(self, periods: Indices, start: Array, tape: Array, weights: Array) -> tuple[Array, Array]:
        """The gradient of (weights * result).sum() for one draw, by the free inputs and by the schedule."""
        gradients = np.empty(self.free), np.empty((len(self.scheduled), len(tape)))
        arguments = (self.program, len(tape), len(periods), periods, start, tape, weights)
        call_compiled(_pull_back(self), *arguments, *gradients)
        return gradients


def build_system(
    model: Model,
    *,
    free: Sequence[str],
    constant: Sequence[str],
    derived: Mapping[str, sympy.Expr],
    outputs: Outputs,
    moving: Model | None = None,
    scheduled: Sequence[str] = (),
) -> System:
    """Generate the code. The inputs are `free`, which get a gradient, and then `constant`.

    `model` sets the start. From then on the flows are those of `moving`, which may use the `scheduled` names.
    """
    inputs, states, moving = [*free, *constant], list(model.compartments), moving or model
    at_start = {**model.definitions, **model.initial, **derived} | dict.fromkeys(scheduled, sympy.S.Zero)
    unknowns = model.balanced_start.unknowns if model.balanced_start else ()
    in_motion = rests_on(moving.definitions, total(moving.flows), *outputs.sums.values(), *outputs.stocks.values())
    slopes = list(moving.derivatives.values())
    if ELAPSED in in_motion:
        states.append(ELAPSED)
        slopes.append(sympy.S.One)
        at_start[ELAPSED] = sympy.S.Zero
    parameters, varying = [*inputs, *derived], {*free, *unknowns}
    live = [name for name in parameters if name in in_motion and rests_on(at_start, total([name])) & varying]
    live = [*scheduled, *live]
    parameters = live + [name for name in parameters if name not in live]

    settled = [*map(sympy.Symbol, states + parameters), *outputs.extras.values()]
    residuals = model.balanced_start.residuals if model.balanced_start else ()
    breaches = _breaches(model, derived, outputs)
    source = write_start(inputs, len(free), unknowns, at_start, settled=settled, breaches=breaches, residuals=residuals)

    motion = Motion(
        states=states,
        parameters=parameters,
        varying=[*model.compartments, *live],  # nothing moves the clock
        definitions=moving.definitions,
        slopes=[*slopes, *outputs.sums.values()],
        rates=_emptying_rates(moving),
        stocks=list(outputs.stocks.values()),
    )
    directions = padded(len(states) + len(live))
    is_large = len(states) * directions > _MOST_SENSITIVITIES
    if model.gradient == "adjoint" or (is_large and model.gradient is None):
        code, coefficients = motion.with_adjoint()
        width, record = 0, layout.record_size(len(states), len(scheduled))
    else:
        width, coefficients, record = directions, 0, 0
        code = motion.with_sensitivities(width)
    sizes = {
        "states": len(states),
        "sums": len(outputs.sums),
        "stocks": len(outputs.stocks),
        "extras": len(outputs.extras),
        "live": len(live),
        "width": width,
        "free": len(free),
        "unknowns": len(unknowns),
        "coefficients": coefficients,
        "record": record,
    }
    layout_note = f"; {len(inputs)} inputs, {len(parameters)} parameters, {len(scheduled)} scheduled, {sizes}"
    return System(
        source=f"{HEADER}{source}{code}{layout_note}\n",
        inputs=tuple(inputs),
        start=(*states, *parameters),
        columns=(*states, *outputs.sums, *outputs.stocks, *outputs.extras),
        scheduled=tuple(scheduled),
        tolerance=model.tolerance,
        **sizes,
    )


def _breaches(model: Model, derived: Collection[str], outputs: Outputs) -> list[sympy.Expr]:
    """Formulas that are above 0 if the start is out of range."""
    breaches = [-sympy.Symbol(name) for name in model.compartments] + [-extra for extra in outputs.extras.values()]
    for name in derived:
        lower, upper = model.parameters[name].range
        if math.isfinite(lower):
            breaches.append(lower - sympy.Symbol(name))
        if math.isfinite(upper):
            breaches.append(sympy.Symbol(name) - upper)
    return breaches


def _emptying_rates(model: Model) -> list[sympy.Expr]:
    """For each compartment, how fast its outflows grow with it."""
    flows = {name: flow.rate for name, flow in model.flows.items()}
    rates = []
    for compartment in model.compartments:
        outflows = [name for name, flow in model.flows.items() if flow.source == compartment]
        rates.append(written_out(flows, total(outflows)).diff(sympy.Symbol(compartment)))
    return rates


def _solver() -> ModuleType:
    from tbfit.ode import solver  # importing it compiles it, or loads it from the cache

    return solver


def _pull_back(system: System) -> Any:
    if system.record:
        from tbfit.ode import adjoint

        return adjoint.pull_back
    return _solver().pull_back


@cache
def _program(system: System) -> Indices:
    from tbfit.ode.codegen.machine_code import addresses  # imports LLVM

    _solver()  # Numba tells LLVM where the mathematical functions are
    functions = addresses(system.source, layout.FUNCTIONS)
    if system.unknowns:
        from tbfit.ode.balance import balance

    functions.append(balance.address if system.unknowns else 0)
    inputs = (len(system.inputs), system.free)
    motion = (system.states, len(system.start) - system.states, system.live, system.width)
    outputs = (system.sums, system.stocks, system.extras, len(system.scheduled))
    optional = (system.unknowns, system.coefficients, system.record)
    return np.array([*functions, *inputs, *motion, *outputs, *optional], dtype=np.int64)


def call_compiled(function: Any, *arguments: Any) -> float:
    """Call a Numba cfunc from Python, with arrays for its pointers."""
    passed = []
    for argument, kind in zip(arguments, function.ctypes.argtypes, strict=True):
        if issubclass(kind, ctypes._Pointer):
            passed.append(np.ascontiguousarray(argument, dtype=kind._type_).ctypes.data_as(kind))
        else:
            passed.append(argument)
    return float(function.ctypes(*passed))
