"""A model as a symbolic system: compartments, parameters, flows and measures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from tbfit.model.priors import Prior, Range
from tbfit.model.schema import FlowKind, MeasureKind, TimeUnit

POPULATION = "population"
ONSETS = "onsets"
NOTIFIED = "notified"


@dataclass(frozen=True)
class Compartment:
    meaning: str
    infected: bool
    active: bool
    published: float | None


@dataclass(frozen=True)
class Parameter:
    """`value` is the paper's. A fit uses whichever of `prior`, `fixed` and `derived` is set."""

    meaning: str
    unit: str
    range: Range
    value: float | None
    prior: Prior | None
    fixed: float | None
    derived: sympy.Expr | None
    basis: str


@dataclass(frozen=True)
class Flow:
    """People per unit of time. No source means births; no target means leaving the population."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    kind: FlowKind | None


@dataclass(frozen=True)
class Measure:
    meaning: str
    kind: MeasureKind
    expression: sympy.Expr
    dispersion: sympy.Expr | None
    is_estimate: bool = False

    @property
    def is_split(self) -> bool:
        """Whether it counts some of the notified cases, not further people."""
        return self.kind in ("outcome", "route")


@dataclass(frozen=True)
class Model:
    """A compartment model, as `load_model` returns it.

    `name`, `title` and `source` say what it is, and `text` is its model file. `compartments`, `parameters`,
    `flows` and `measures` are mappings whose keys are the names in that file. The rest is internal.
    """

    name: str
    text: str = field(repr=False)
    title: str = field(compare=False)
    source: str = field(compare=False, repr=False)
    notes: tuple[str, ...] = field(compare=False, repr=False)
    time_unit: TimeUnit = field(compare=False, repr=False)
    compartments: Mapping[str, Compartment] = field(compare=False, repr=False)
    parameters: Mapping[str, Parameter] = field(compare=False, repr=False)
    expressions: Mapping[str, sympy.Expr] = field(compare=False, repr=False)
    flows: Mapping[str, Flow] = field(compare=False, repr=False)
    initial: Mapping[str, sympy.Expr] = field(compare=False, repr=False)
    measures: Mapping[str, Measure] = field(compare=False, repr=False)
    strains: Mapping[str, tuple[str, ...]] = field(compare=False, repr=False)
    disease_free: Mapping[str, sympy.Expr] = field(compare=False, repr=False)
    r0_paper: sympy.Expr | None = field(compare=False, repr=False)
    r0_printed: float | None = field(compare=False, repr=False)
    auxiliary: tuple[str, ...] = field(default=(), compare=False, repr=False)  # parameters that a fit has added

    @cached_property
    def infected(self) -> list[str]:
        return [name for name, compartment in self.compartments.items() if compartment.infected]

    @cached_property
    def active(self) -> list[str]:
        return [name for name, compartment in self.compartments.items() if compartment.active]

    @cached_property
    def onsets(self) -> list[str]:
        """The flows into active disease."""
        return [n for n, f in self.flows.items() if f.target in self.active and f.source not in self.active]

    @cached_property
    def exits(self) -> list[str]:
        """The flows out of active disease."""
        return [n for n, f in self.flows.items() if f.source in self.active and f.target not in self.active]

    def flows_of(self, kind: FlowKind) -> list[str]:
        return [name for name, flow in self.flows.items() if flow.kind == kind]

    @cached_property
    def definitions(self) -> dict[str, sympy.Expr]:
        """Every name that stands for a formula of the state and the parameters."""
        rates = {name: flow.rate for name, flow in self.flows.items()}
        return {**self.expressions, **rates, ONSETS: total(self.onsets)}

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        """Inflows less outflows for each compartment, in terms of the flows' names."""
        return {
            compartment: total(name for name, flow in self.flows.items() if flow.target == compartment)
            - total(name for name, flow in self.flows.items() if flow.source == compartment)
            for compartment in self.compartments
        }


def total(names: Iterable[str]) -> sympy.Expr:
    return sympy.Add(*map(sympy.Symbol, names))
