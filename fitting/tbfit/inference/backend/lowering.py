"""From PyMC's log probabilities to listings. This is the only step of a fit that imports PyMC."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, TensorFromScalar
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, Subtensor

from tbfit.fallbacks import InterfaceChanged
from tbfit.inference.backend.listing import INPUT, OPERATIONS, SOLVE, Listing, Step
from tbfit.inference.backend.solver_op import Solve
from tbfit.inference.graph import FLAGS, build_graph
from tbfit.inference.problem import Problem
from tbfit.model.priors import signatures

_UNCHANGING = ViewOp, CheckAndRaise, ScalarFromTensor, TensorFromScalar, SpecifyShape


def likelihood_listing(problem: Problem) -> Listing:
    """For each measure, "NAME log likelihood", "NAME centre" and, if its family has one, "NAME dispersion".

    The inputs are the arrays of `data_of`, and the values of the parameters and the innovations.
    """
    with pytensor.config.change_flags(**FLAGS):
        graph, outputs = build_graph(problem), {}
        for name, family in graph.families.items():
            outputs[f"{name} log likelihood"] = pm.logp(graph.model[name], graph.inputs[f"{name} values"]).sum()
            outputs[f"{name} centre"] = family.centre
            if family.dispersion is not None:
                outputs[f"{name} dispersion"] = family.dispersion
    return as_listing(graph.inputs, outputs)


def prior_listing() -> Listing:
    """The log density of every kind of prior, under its signature. The inputs are "value" and the arguments."""
    inputs, outputs = {"value": pt.dscalar()}, {}
    with pytensor.config.change_flags(**FLAGS):
        for signature in signatures():
            family, *names = signature.split()
            arguments = {name: inputs.setdefault(name, pt.dscalar()) for name in names}
            outputs[signature] = pm.logp(getattr(pm, family).dist(**arguments), inputs["value"])
    return as_listing(inputs, outputs)


def as_listing(inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> Listing:
    """The graph between these variables. It leaves out PyMC's checks of a distribution's parameters."""
    steps: list[Step] = [(INPUT, name, []) for name in inputs]
    positions = {variable: position for position, variable in enumerate(inputs.values())}

    def position_of(variable: Any) -> int:
        if variable not in positions:
            name, setting, arguments = _step(variable)
            found = [position_of(argument) for argument in arguments]
            if name:
                steps.append((name, setting, found))
            positions[variable] = len(steps) - 1 if name else found[0]
        return positions[variable]

    return Listing(steps, {name: position_of(pt.as_tensor_variable(output)) for name, output in outputs.items()})


def _step(variable: Any) -> tuple[str, Any, list[Any]]:
    """The operation that gives a variable, its setting and its arguments. With no name, it is its first argument."""
    if isinstance(variable, Constant):
        return "constant", variable.data.tolist(), []
    op, arguments = variable.owner.op, variable.owner.inputs
    name = type(op.scalar_op).__name__.removeprefix("Scalar") if isinstance(op, Elemwise) else ""
    if isinstance(op, _UNCHANGING) or name in ("Cast", "Identity"):
        return "", None, arguments[:1]
    name = {"IsNan": "Isnan", "IsInf": "Isinf"}.get(name, name)  # as PyTensor 2 spells them
    if type(op).__name__.startswith("AdvancedSubtensor") and not hasattr(op, "idx_list"):  # in PyTensor 2
        return "index", list(range(len(arguments) - 1)), arguments
    match op:
        case Elemwise() if name in OPERATIONS:
            return name, None, arguments
        case Solve():
            which, column = op.picks[variable.index - 2]
            return SOLVE, op.system.columns[column], [arguments[1], arguments[5 + which]]
        case DimShuffle():
            return "shuffle", [axis if axis == "x" else int(axis) for axis in op.new_order], arguments
        case Shape():
            return "shape", None, arguments
        case Alloc():
            return "broadcast", None, arguments
        case Shape_i():
            return "length", op.i, arguments
        case MakeVector():
            return "vector", None, arguments
        case Join() if hasattr(op, "axis"):
            return "join", op.axis, arguments
        case Join():
            return "join", int(arguments[0].data), arguments[1:]
        case Sum():
            return "sum", list(range(arguments[0].ndim) if op.axis is None else op.axis), arguments
        case CumOp() if op.mode == "add":
            return "cumsum", op.axis or 0, arguments
        case Subtensor() | AdvancedSubtensor():
            return "index", _pattern(op.idx_list, count()), arguments
    raise InterfaceChanged("pymc", f"its log probabilities use the operation {op}")


def _pattern(entries: Iterable[Any], positions: Iterator[int]) -> list[Any]:
    """PyTensor 3 marks an index by its position among the inputs, and PyTensor 2 by its type."""
    pattern: list[Any] = []
    for entry in entries:
        if isinstance(entry, slice):
            pattern.append(_pattern([entry.start, entry.stop, entry.step], positions))
        elif entry is None or isinstance(entry, int):
            pattern.append(entry)
        else:
            pattern.append(next(positions))
    return pattern
