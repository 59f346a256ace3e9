"""The compiled solver as a PyTensor Op, with a gradient and a Numba implementation."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from tbfit.ode import native
from tbfit.ode.grid import TimeGrid
from tbfit.ode.system import SOLVE, System

Pick = tuple[int, int]  # which vector of periods, and which of the system's columns
njit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)  # only compiled code calls these functions


class _SolverOp(Op):
    __props__ = ("system", "picks")

    def __init__(self, system: System, picks: Sequence[Pick]) -> None:
        self.system, self.picks = system, tuple(picks)

    def __str__(self) -> str:
        return type(self).__name__


class Solve(_SolverOp):
    """(free, schedule, constants, edges, periods, *rows) -> (start, tape, *picked), differentiable in the first two.

    Each pick is one column of the solver's result at some of the periods, NaN if the solve fails. Picking here
    spares the graph its indexing nodes, which are slow to compile. `start` and `tape` hold the sensitivities, so
    the value and the gradient come from one solve.
    """

    def make_node(self, *inputs: Any) -> Apply:
        """The solver reads its inputs through pointers, so they are cast to its types whatever `floatX` is."""
        numbers = [pt.as_tensor_variable(x).astype("float64") for x in inputs[:4]]
        periods, *rows = (pt.as_tensor_variable(x) for x in inputs[4:])
        outputs = [pt.dmatrix(), pt.dmatrix(), *(pt.dvector() for _ in self.picks)]
        return Apply(self, [*numbers, periods.astype("int64"), *rows], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        free, schedule, constants, edges, periods, *rows = inputs
        draw = np.concatenate([free, constants])[None]
        result, start, tape = self.system.run(
            draw, TimeGrid(edges, periods), self.system.tolerance, sensitivities=True, schedule=schedule
        )
        picked = [result[0, rows[which], column] for which, column in self.picks]
        for output, value in zip(outputs, [start, tape, *picked], strict=True):
            output[0] = value

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        shapes = arguments[-1]
        start_size, tape_size = self.system.buffer_sizes(sensitivities=True)
        return [(1, start_size), (shapes[3][0], tape_size), *(shapes[5 + which] for which, _ in self.picks)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        used = [i for i, weights in enumerate(cotangents[2:]) if not isinstance(weights.type, DisconnectedType)]
        pairs = [x for i in used for x in (inputs[5 + self.picks[i][0]], cotangents[2 + i])]
        gradients = PullBack(self.system, [self.picks[i] for i in used])(inputs[4], *outputs[:2], *pairs)
        unavailable = [grad_not_implemented(self, i, inputs[i]) for i in (2, 3)]
        return [*gradients, *unavailable, *(DisconnectedType()() for _ in inputs[4:])]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the picks have a gradient, and only by the four inputs that are not indices."""
        numbers = [False, False, *(True for _ in self.picks)]
        indices = [False for _ in node.outputs]
        return [numbers if position < 4 else indices for position in range(len(node.inputs))]

    if not hasattr(Op, "pullback"):  # its name in PyTensor 2
        L_op = pullback


class PullBack(_SolverOp):
    """(periods, start, tape, then rows and weights for each pick) -> both gradients of the weighted sum."""

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.tensor(dtype="float64", shape=(self.system.free,)), pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Any) -> None:
        periods, start, tape, *pairs = inputs
        weights = np.zeros((len(periods), len(self.system.columns)))
        for (_, column), rows, values in zip(self.picks, pairs[::2], pairs[1::2], strict=True):
            np.add.at(weights[:, column], rows, values)
        outputs[0][0], outputs[1][0] = self.system.pull_back(periods, start, tape, weights)


@njit
def _pick(result: Any, rows: Any, column: int) -> Any:
    picked = np.empty(len(rows))
    for i in range(len(rows)):
        picked[i] = result[rows[i], column]
    return picked


@njit
def _spread(weights: Any, rows: Any, column: int, values: Any) -> None:
    for i in range(len(rows)):
        weights[rows[i], column] += values[i]


@cache
def run_in_numba() -> None:
    """Let PyTensor compile these Ops, for those who sample the model with PyMC's own samplers."""
    from pytensor.link.numba.dispatch import numba_funcify

    numba_funcify.register(Solve, _solve_in_numba)
    numba_funcify.register(PullBack, _pull_back_in_numba)


def _solve_in_numba(op: Solve, node: Apply, **_: Any) -> Callable[..., Any]:
    system = op.system
    start_size, tape_size = system.buffer_sizes(sensitivities=True)
    source = f"""
def run(free, schedule, constants, edges, periods, {", ".join(f"rows{i}" for i in range(len(node.inputs) - 5))}):
    draw = np.empty({len(system.inputs)})
    for i in range(len(draw)):
        draw[i] = free[i] if i < {system.free} else constants[i - {system.free}]
    result = np.empty((len(periods), {len(system.columns)}))
    start, tape = np.empty((1, {start_size})), np.empty((len(edges), {tape_size}))
    call(address_of("{SOLVE}"), (
        address_of("{system.name}"), 1, draw, np.ascontiguousarray(schedule), len(edges), np.ascontiguousarray(edges),
        len(periods), np.ascontiguousarray(periods), {system.tolerance}, start, tape, result, 1,
    ))
    return start, tape, {", ".join(f"pick(result, rows{which}, np.int64({column}))" for which, column in op.picks)}
"""
    return _compile(system, source)


def _pull_back_in_numba(op: PullBack, **_: Any) -> Callable[..., Any]:
    system, count = op.system, range(len(op.picks))
    source = f"""
def run(periods, start, tape, {", ".join(f"rows{i}, values{i}" for i in count)}):
    weights, gradient = np.zeros((len(periods), {len(system.columns)})), np.empty({system.free})
    on_schedule = np.empty(({len(system.scheduled)}, len(tape)))
    {"; ".join(f"spread(weights, rows{i}, np.int64({op.picks[i][1]}), values{i})" for i in count)}
    call(address_of("{system.pull_back_name}"), (
        address_of("{system.name}"), len(tape), len(periods), np.ascontiguousarray(periods),
        start, tape, weights, gradient, on_schedule,
    ))
    return gradient, on_schedule
"""
    return _compile(system, source)


def _compile(system: System, source: str) -> Callable[..., Any]:
    system.publish()
    names: dict[str, Any] = {"__name__": __name__, "np": np, "pick": _pick, "spread": _spread}
    names |= {"call": native.call, "address_of": native.address_of}
    exec(source, names)  # noqa: S102 (written above, from numbers and the names of compiled functions)
    return njit(names["run"])
