"""The PyMC model's log density and its gradient, in a form that compiled code can run.

PyMC writes the log probabilities, once for each shape of problem, and they are cached as listings. For each table and
each choice of priors the listings are then run on terms, which gives a tape for the interpreter.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from tbfit.arrays import Array, Indices
from tbfit.fallbacks import InterfaceChanged, private_interface
from tbfit.inference.backend.listing import Listing
from tbfit.inference.backend.tape import Tape, solved, write_tape
from tbfit.inference.data import data_of
from tbfit.inference.problem import Problem
from tbfit.model.expressions import written_out
from tbfit.model.priors import Range
from tbfit.ode.cache.entries import read_entry, write_entry
from tbfit.ode.cache.sources import source_digest
from tbfit.ode.codegen.terms import Graph, Term, Value, apply, combined, functions
from tbfit.ode.system import call_compiled

FREE = ":free"  # the name of the unconstrained parameters among the values

Outputs = Callable[[str], Any]
"""Gives an output of `lowering.likelihood_listing` by its name."""

Reparameterisation = Callable[[Mapping[str, Any], Callable[[Mapping[str, Any]], Outputs]], tuple[dict[str, Any], Value]]
"""From the values, in which each walk has the sampler's coordinates, and from a way to run the likelihood on values,
to the innovations of the walks that it changes and the log of its Jacobian."""


class Density(Protocol):
    """A point has the unconstrained parameters, and then a vector for each walk.

    Compiled code calls the function at `address` as it does `interpreter.evaluate`, with `header` and its own copy of
    `workspace`.
    """

    @property
    def address(self) -> int: ...
    @property
    def header(self) -> Indices: ...
    @property
    def workspace(self) -> Array: ...

    def __call__(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient. The first is NaN if the solve fails."""

    def draws_at(self, points: Array) -> tuple[dict[str, Array], Array]:
        """The model's own variables at each of the points, and the log Jacobian of the walks' reparameterisation."""


@dataclass(frozen=True)
class TapedDensity:
    """`shapes` are those of the model's variables, which are the tape's outputs."""

    tape: Tape
    shapes: Mapping[str, tuple[int, ...]]

    @property
    def address(self) -> int:
        return int(_interpreter().evaluate.address)

    @property
    def header(self) -> Indices:
        return self.tape.header

    @property
    def workspace(self) -> Array:
        return self.tape.workspace

    def __call__(self, point: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(point))
        return call_compiled(_interpreter().evaluate, self.header, self.workspace, point, gradient, 1), gradient

    def draws_at(self, points: Array) -> tuple[dict[str, Array], Array]:
        slots, rows = self.tape.outputs, points.reshape(-1, points.shape[-1])
        found = np.empty((*points.shape[:-1], len(slots)))
        arguments = self.header, self.workspace, len(rows), rows, len(slots), slots, found
        call_compiled(_interpreter().read_out, self.address, *arguments)
        *parts, log_jacobian = np.split(found, np.cumsum([math.prod(shape) for shape in self.shapes.values()]), axis=-1)
        named = zip(self.shapes.items(), parts, strict=True)
        return {name: x.reshape(x.shape[:-1] + shape).copy() for (name, shape), x in named}, log_jacobian[..., 0]


def _interpreter() -> Any:
    from tbfit.inference.backend import interpreter  # importing it compiles it, or loads it from the cache

    return interpreter


def build_density(problem: Problem, reparameterisations: Sequence[Reparameterisation] = ()) -> Density:
    """With no reparameterisation, a point is that of the PyMC model."""
    try:
        return _taped(problem, reparameterisations)
    except InterfaceChanged as change:
        from tbfit.inference.backend.python_density import PythonDensity

        change.notify("The model must run in Python, which can be over 100 times slower.")
        return PythonDensity(problem)


def _taped(problem: Problem, reparameterisations: Sequence[Reparameterisation]) -> TapedDensity:
    priors, likelihood = listings_of(problem)
    graph, point, parts = Graph(), list[Term](), list[Value]()
    values: dict[str, Any] = dict(problem.simulator.constants)
    for name, prior in problem.roles.priors.items():
        point.append(graph.input())
        values[name], log_jacobian = _constrained(point[-1], prior.support)
        parts += [priors.runner({"value": values[name], **dict(prior.arguments)})(prior.signature), log_jacobian]
    for name, length in problem.innovations.items():
        point += [graph.input() for _ in range(length)]
        values[name] = np.array(point[-length:])
    values = problem.simulator.with_early_values(values, functions)
    values[FREE] = np.array(point[: len(problem.roles.priors)])

    system, data, grid = problem.simulator.system, data_of(problem), problem.timeline.grid(problem.periods)

    def solve(column: str, schedule: Any, rows: Any) -> list[Term]:
        arguments = [*(values[name] for name in system.inputs), *schedule.ravel().tolist()]
        index = system.columns.index(column)
        if index >= len(system.columns) - system.extras:  # the same in every period
            rows = 0 * rows
        return solved(graph, arguments, [row * len(system.columns) + index for row in rows.tolist()])

    def run(given: Mapping[str, Any]) -> Outputs:
        return likelihood.runner({**data, **given}, solve)

    log_jacobians: list[Value] = [0.0]
    for reparameterise in reparameterisations:
        innovations, log_jacobian = reparameterise(values, run)
        values |= innovations
        log_jacobians.append(log_jacobian)
    for name, length in problem.innovations.items():
        parts += [-0.5 * combined("add", list(values[name] * values[name])), -0.5 * length * math.log(2 * math.pi)]
    outputs = run(values)
    parts += [outputs(f"{name} log likelihood") for name in problem.measures]

    shapes = {name: np.shape(values[name]) for name in (*problem.roles.priors, *problem.innovations)}
    log_jacobian = combined("add", log_jacobians)
    wanted = [*(each for name in shapes for each in np.ravel(values[name])), log_jacobian]
    return TapedDensity(write_tape(point, combined("add", [*parts, log_jacobian]), wanted, system, grid), shapes)


def _constrained(free: Term, support: Range) -> tuple[Value, Value]:
    """As `priors.constrain`, with the log of its slope."""
    lower, upper = support
    if math.isfinite(lower) and math.isfinite(upper):
        share = apply("sigmoid", free)
        slope = math.log(upper - lower) + apply("log", share) + apply("log", 1 - share)
        return lower + (upper - lower) * share, slope
    if math.isfinite(lower):
        return lower + apply("exp", free), free
    return (upper - apply("exp", free), free) if math.isfinite(upper) else (free, 0.0)


def listings_of(problem: Problem) -> tuple[Listing, Listing]:
    """Those of the priors and of the likelihood."""
    model = problem.model
    # All that the likelihood's graph depends on. What differs between two problems must be here or among the data.
    shape = (
        [(name, model.measures[name]) for name in problem.measures],
        problem.simulator.system.columns,
        problem.timeline.scheduled,
        list(data_of(problem)),
        problem.variation.vary,
        [list(problem.variation.steps_of(parameter)) for parameter in problem.variation.parameters],
        [(name, model.parameters[name].range) for name in problem.timeline.reporting],
        model.cases,
        model.burden,
        [(name, written_out(model.expressions, trend)) for name, trend in model.over_time.trends.items()],
    )
    return (
        _cached("priors", lambda lowering: lowering.prior_listing()),
        _cached(shape, lambda lowering: lowering.likelihood_listing(problem)),
    )


def _cached(shape: object, write: Callable[[Any], Listing]) -> Listing:
    key = repr(shape), source_digest(__name__)
    if key not in _listings:
        if (content := read_entry(key)) is None:
            with private_interface("pytensor"):
                from tbfit.inference.backend import lowering  # PyMC is slow to import

                content = write(lowering).as_bytes()
            write_entry(key, content)
        _listings[key] = Listing.from_bytes(content)
    return _listings[key]


_listings: dict[tuple[str, str], Listing] = {}
