"""A model as a symbolic system: compartments, parameters, flows and measures."""

import cmath
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import sympy

from tbfit.errors import InputError
from tbfit.model.expressions import written_out
from tbfit.model.priors import DependentPrior, Prior, Range
from tbfit.model.schema import TOLERANCE, FlowKind, Gradient, MeasureKind, TimeUnit
from tbfit.model.strata.stratum import Cell, Copy, Stratum, cells, is_within

POPULATION = "population"
ONSETS = "onsets"
TRANSMISSION = "transmission"  # multiplies every flow of infection, unless the model has a parameter of this name
YEAR = "year"  # the calendar time, such as 2019.5
ELAPSED = ":elapsed"  # the time since the start, in the model's unit, which the solver keeps beside the state
NOTIFIED = "notified"  # the measure of notified cases, unless the model file names another


@dataclass(frozen=True)
class Compartment:
    meaning: str
    infected: bool
    active: bool
    published: float | None


@dataclass(frozen=True)
class Parameter:
    """`value` is the paper's. A fit uses whichever of `prior`, `fixed` and `derived` is set.

    `basis` says where that choice comes from. A parameter with a `dependent_prior` is derived from the standard normal
    value that is sampled for it. `within_country` is how far a district may differ from its country, as a standard
    deviation on the unconstrained scale.
    """

    meaning: str
    unit: str
    range: Range
    value: float | None = None
    prior: Prior | None = None
    fixed: float | None = None
    derived: sympy.Expr | None = None
    basis: str = ""
    dependent_prior: str = ""
    within_country: float | None = None


@dataclass(frozen=True)
class OutsideSeries:
    """Values over time that a table may give. Where it does not, the model's expression of the same name stands."""

    meaning: str
    range: Range


@dataclass(frozen=True)
class BalancedStart:
    """The start is where all `residuals` are 0. The state and the `parameter` are formulas of the `unknowns`."""

    parameter: str
    unknowns: tuple[str, ...]
    residuals: tuple[sympy.Expr, ...]


@dataclass(frozen=True)
class OverTime:
    """What a model file says of changes over time.

    `vary` follow random walks by default; with None, tbfit chooses from the series. COVID-19 acts on `pandemic`. Each
    of the `trends` is a formula of the calendar time, whose change since the start is the log of a parameter's change.
    """

    vary: tuple[str, ...] | None = None
    pandemic: str | None = None
    trends: Mapping[str, sympy.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Flow:
    """People per unit of time. No source means births; no target means leaving the population."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    kind: FlowKind | None


@dataclass(frozen=True)
class Measure:
    """With a `sample`, the expression is a share, and the table counts those with it among that many people.

    With `groups`, it counts the notified cases in the first of those sets of cells, out of the cases in the second.
    """

    meaning: str
    kind: MeasureKind
    expression: sympy.Expr
    dispersion: sympy.Expr | None
    is_estimate: bool = False
    family: str | None = None  # of values that are not counts
    sample: str | None = None
    groups: tuple[tuple[Cell, ...], tuple[Cell, ...]] | None = None

    @property
    def is_plain_count(self) -> bool:
        """Whether it is a whole number of people that is out of no other number."""
        return not (self.is_estimate or self.is_split or self.family or self.sample)

    @property
    def is_split(self) -> bool:
        """Whether it counts some of the notified cases, not further people."""
        return self.kind in ("outcome", "route")


@dataclass(frozen=True, eq=False)
class Grouped:
    """How a model was expanded from the `unsplit` one. `compartments` and `flows` are the copies of that model's.

    `moves` are the flows between groups. `adjustments` are those that keep the groups at the table's shares, each with
    its rate while they are at them. `weights` are expressions of the groups' sizes, which no infection changes.
    `cases` has each cell's part of the notified cases.
    """

    unsplit: "Model"
    strata: tuple[Stratum, ...]
    compartments: Mapping[str, Copy]
    flows: Mapping[str, Copy]
    moves: frozenset[str]
    adjustments: Mapping[str, sympy.Expr]
    weights: frozenset[str]
    cases: Mapping[Cell, sympy.Expr]

    @cached_property
    def reported(self) -> list[int]:
        """The strata by which results are given: those that give every case a group."""
        return [
            index
            for index, stratum in enumerate(self.strata)
            if {*self.unsplit.active} <= {*stratum.compartments} and all(cell[index] is not None for cell in self.cases)
        ]

    @cached_property
    def cells(self) -> list[Cell]:
        """Each combination of the groups of the reported strata."""
        return (
            cells(self.strata, [index in self.reported for index in range(len(self.strata))]) if self.reported else []
        )

    def cases_in(self, wider: Cell) -> sympy.Expr:
        return sympy.Add(*(part for cell, part in self.cases.items() if is_within(cell, wider)))


@dataclass(frozen=True)
class Model:
    """A compartment model, as `load_model` returns it.

    `name`, `title` and `source` say what it is, and `text` is its full model file, with shared blocks and defaults
    written out. `compartments`, `parameters`, `flows` and `measures` are mappings whose keys are the names in that
    file. With [strata], each compartment and flow has a copy for each group, such as `S_0_4`. The rest is internal.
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
    remarks: tuple[str, ...] = field(default=(), compare=False, repr=False)  # for the user, at every fit
    cases: str = field(default="", compare=False, repr=False)  # the measure of notified cases, if there is one
    cohort: tuple[str, ...] = field(default=(), compare=False, repr=False)  # if not the active compartments
    burden: bool = field(default=False, compare=False, repr=False)  # whether it is made for estimating the burden
    has_calendar: bool = field(default=False, compare=False, repr=False)  # whether YEAR is the calendar time
    series: Mapping[str, OutsideSeries] = field(default_factory=dict, compare=False, repr=False)
    balanced_start: BalancedStart | None = field(default=None, compare=False, repr=False)
    over_time: OverTime = field(default_factory=OverTime, compare=False, repr=False)
    interventions: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    tolerance: float = field(default=TOLERANCE, compare=False, repr=False)
    gradient: Gradient | None = field(default=None, compare=False, repr=False)  # None picks the cheaper
    variant: str = field(default="", repr=False)  # tells apart models that have one text and other equations
    auxiliary: tuple[str, ...] = field(default=(), compare=False, repr=False)  # parameters that a fit has added
    grouped: Grouped | None = field(default=None, compare=False, repr=False)

    @property
    def unsplit(self) -> "Model":
        """The model as its file has it, before any strata are applied."""
        return self.grouped.unsplit if self.grouped else self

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
        return self._flows_out_of(self.active)

    @property
    def followed(self) -> list[str]:
        """The compartments that a cohort of cases is in, until each has an outcome."""
        return list(self.cohort) or self.active

    @cached_property
    def outcomes(self) -> list[str]:
        """The flows that end a case's stay in the cohort."""
        return self._flows_out_of(self.followed)

    def _flows_out_of(self, compartments: list[str]) -> list[str]:
        adjustments = self.grouped.adjustments if self.grouped else {}
        leaving = [n for n, f in self.flows.items() if f.source in compartments and f.target not in compartments]
        return [name for name in leaving if name not in adjustments]

    @property
    def columns(self) -> dict[str, list[Any]]:
        """The names that a table may have for this model, as the arguments of the table reader."""
        grouped, groups = self.grouped, []
        if grouped:
            groups = [
                each.groups for i, each in enumerate(grouped.strata) if i in grouped.reported or each.follows_table
            ]
        return {
            "groups": groups,
            "measures": [*self.measures, *(measure.sample for measure in self.measures.values() if measure.sample)],
            "continuous": [name for name, measure in self.measures.items() if measure.family],
            "series": list(self.series),
        }

    def is_per_head(self, measure: str) -> bool:
        """Whether the measure is a share or a rate, which stays the same in a population of twice the size."""
        stated = self.measures[measure]
        if stated.family is None:
            return stated.sample is not None
        formula, people = written_out(self.expressions, stated.expression), {*self.compartments, *self.flows}
        values = {x: 1 + 1 / (2 + index) for index, x in enumerate(sorted(formula.free_symbols, key=str))}
        doubled = {x: 2 * value if x.name in {*people, ONSETS, POPULATION} else value for x, value in values.items()}
        return cmath.isclose(complex(formula.xreplace(doubled)), complex(formula.xreplace(values)))

    def flows_of(self, kind: FlowKind) -> list[str]:
        return [name for name, flow in self.flows.items() if flow.kind == kind]

    @cached_property
    def definitions(self) -> dict[str, sympy.Expr]:
        """Every name that stands for a formula of the state and the parameters."""
        rates = {name: flow.rate for name, flow in self.flows.items()}
        return {**self.expressions, **rates, ONSETS: total(self.onsets)}

    @property
    def formulas(self) -> list[sympy.Expr]:
        """Every formula that the model holds."""
        found = [*self.definitions.values(), *self.initial.values(), *self.disease_free.values(), self.r0_paper]
        found += [parameter.derived for parameter in self.parameters.values()]
        found += [part for measure in self.measures.values() for part in (measure.expression, measure.dispersion)]
        found += [*self.over_time.trends.values(), *(self.balanced_start.residuals if self.balanced_start else ())]
        return [formula for formula in found if formula is not None]

    @cached_property
    def derivatives(self) -> dict[str, sympy.Expr]:
        """Inflows less outflows for each compartment, in terms of the flows' names."""
        return {compartment: net_inflow(self.flows, [compartment]) for compartment in self.compartments}


def net_inflow(flows: Mapping[str, Flow], compartments: Collection[str]) -> sympy.Expr:
    """The flows into these compartments less those out of them."""
    inflow = total(name for name, flow in flows.items() if flow.target in compartments)
    return inflow - total(name for name, flow in flows.items() if flow.source in compartments)


def with_parameters(model: Model, added: Mapping[str, Parameter]) -> Model:
    """The model with further parameters, which a fit samples only if something rests on them."""
    if taken := added.keys() & {*model.parameters, *model.compartments, *model.definitions}:
        raise InputError(f"model {model.name}: this fit needs the name '{min(taken)}'. Rename it in the model file.")
    return replace(model, parameters={**model.parameters, **added})


def with_dependent_prior(model: Model, name: str, prior: DependentPrior) -> Model:
    """The model with this parameter derived from a standard normal value, which is then what is sampled."""
    parameter, standard = model.parameters[name], standardised(name)
    if not parameter.dependent_prior:
        meaning = f"Standard normal value behind the prior of {name}"
        normal = Prior("Normal", (("mu", 0.0), ("sigma", 1.0)))
        model = with_parameters(model, {standard: Parameter(meaning, "", (-math.inf, math.inf), prior=normal)})
    formula = prior.formula(sympy.Symbol(standard))
    parameter = replace(parameter, prior=None, fixed=None, derived=formula, dependent_prior=prior.text)
    return replace(model, parameters={**model.parameters, name: parameter})


def standardised(name: str) -> str:
    return f"{name}_z"


def total(names: Iterable[str]) -> sympy.Expr:
    return sympy.Add(*map(sympy.Symbol, names))
