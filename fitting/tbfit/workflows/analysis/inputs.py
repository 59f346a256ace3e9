"""What an analysis is of: a model at one set of values, or at each draw of a fit."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import sympy

from tbfit.analysis.disease_free import steady_size
from tbfit.analysis.evaluation import Draws, evaluator, flow_parameters
from tbfit.analysis.natural_history import Scorecard, scorecard
from tbfit.analysis.start import balanced
from tbfit.arrays import Array
from tbfit.errors import InputError, at, checked_number, option, unknown
from tbfit.inference.calibration import Calibration
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import state_at
from tbfit.model.expressions import names_in, ordered, rests_on
from tbfit.model.read import check_value
from tbfit.model.symbolic import POPULATION, YEAR, Model, Parameter, total
from tbfit.ode.system import Solution
from tbfit.tables.dates.periods import PER_YEAR
from tbfit.timevarying.parameters import is_multiplier, now, with_multiplier

_STAND_IN = 100_000.0  # people, where a formula needs a population and nothing states one
_LARGEST_POPULATION = 1e12


@dataclass(frozen=True)
class AnalysisInput:
    """`values` has the parameters of the equations and `population`. R0 is taken among `size` people if that is set.

    `people` is the size of a population whose flows do not settle one; it is a stand-in unless `people_known`.
    `posterior` has a fit's own R0 and Re, if nothing has been changed since.
    """

    model: Model
    origin: Literal["published", "priors", "fit"]
    values: Draws
    size: Array | None
    people: Array
    people_known: bool
    changes: Mapping[str, float]
    remarks: list[str]
    table: str = ""
    posterior: Draws = field(default_factory=dict)
    faults: tuple[str, ...] = ()

    @property
    def is_fit(self) -> bool:
        return self.origin == "fit"

    @property
    def scorecard(self) -> Scorecard:
        size = self.size
        if size is None:
            steady = steady_size(self.model, self.values)
            size = np.where(np.isnan(steady), self.people, steady)
        return scorecard(self.model, self.values, size, PER_YEAR[self.model.time_unit])


def at_values(model: Model, changes: Mapping[str, float], population: float | None) -> AnalysisInput:
    """The published values, and for a parameter with none its prior's median, its fixed value or its formula."""
    model = with_series_held(model)
    changes, population, wanted = _checked(model, changes), _checked_population(population), flow_parameters(model)
    given: dict[str, float] = {}
    formulas = {**model.definitions, **model.initial}
    for name, parameter in model.parameters.items():
        if name in changes and name not in wanted:
            given[name] = changes[name]
        elif parameter.value is not None:
            given[name] = parameter.value
        elif parameter.prior is not None:
            given[name] = float(parameter.prior.quantile(np.array(0.5)))
        elif parameter.fixed is not None:
            given[name] = parameter.fixed
        elif parameter.derived is not None:
            formulas[name] = parameter.derived
        elif name in changes:
            given[name] = changes[name]
    # R0_paper may read a parameter that the flows do not.
    printed = rests_on(model.definitions, sympy.S.Zero if model.r0_paper is None else model.r0_paper)
    needed = [name for name in model.parameters if name in wanted or name in printed]
    unchanged = [name for name in needed if name not in changes or name not in wanted]
    used = rests_on(formulas, total(unchanged))
    start = model.balanced_start
    if start and used & set(start.unknowns):
        used |= rests_on(formulas, *start.residuals)
    _refuse_idle(model, changes, used | set(needed))
    if lacking := [name for name in model.series if name in used and name not in {*given, *formulas}]:
        raise InputError(f"model {model.name} has no default for the series {lacking[0]}. Give a value with `values`.")

    published = sum(compartment.published or 0 for compartment in model.compartments.values())
    people = population or published or _STAND_IN
    given[POPULATION] = people
    if start and used & set(start.unknowns):
        with at(f"model {model.name}"):
            given |= balanced(start, formulas, given)
    elif start:  # the equations do not rest on the start, and only its size is of use
        formulas |= dict.fromkeys(model.compartments, sympy.Symbol(POPULATION) / len(model.compartments))
    known = _evaluated(formulas, given, [*unchanged, *model.compartments])
    counts_itself = POPULATION not in rests_on(formulas, total(model.compartments))
    at_start = sum(known[name] for name in model.compartments)
    stated = bool(population or published or (counts_itself and at_start > 0))
    values = {name: changes[name] if name in changes else known[name] for name in needed}
    for name, value in values.items():
        with at(f"model {model.name}: at these values {name} cannot be derived"):
            check_value(value, model.parameters[name].range)

    unpublished = [name for name in wanted if model.parameters[name].value is None and name not in changes]
    remarks = []
    if unpublished:
        which = "The model has no published values" if len(unpublished) == len(set(wanted) - set(changes)) else ""
        which = which or f"There is no published value of {', '.join(unpublished)}"
        remarks.append(f"{which}, so the priors' medians stand in, with a fit's fixed values and derived parameters.")
    if start and used & set(start.unknowns) and start.parameter in wanted:
        remarks.append(f"{start.parameter} is solved for, so that the start is in balance at its level and trend.")
    if model.has_calendar and YEAR in used:
        year = values.get(YEAR, given[YEAR])
        remarks.append(f"The calendar time is held at {year:g}. Give another with {option('values', {YEAR: 2010})}.")
    if not (population or published) and POPULATION in used | rests_on(model.definitions, total(model.flows)):
        remarks.append(f"The values are for a starting population of {people:,.0f}. Give another with `population`.")
    return AnalysisInput(
        model=model,
        origin="priors" if unpublished else "published",
        values={name: np.array([value]) for name, value in (values | {POPULATION: people}).items()},
        size=None if population is None else np.array([population]),
        people=np.array([at_start if stated and not (population or published) else people]),
        people_known=stated,
        changes=changes,
        remarks=remarks,
    )


def with_series_held(model: Model) -> Model:
    """The model with each outside series as a parameter, which is derived from its default if it has one."""
    held = {
        name: Parameter(series.meaning, "", series.range, derived=model.expressions[name])
        for name, series in model.series.items()
        if name in model.expressions
    }
    if not held:
        return model
    expressions = {name: formula for name, formula in model.expressions.items() if name not in held}
    parameters = {**model.parameters, **held}
    return replace(model, parameters=parameters, expressions=expressions, variant=f"{model.variant} series held")


def of_fit(calibration: Calibration, changes: Mapping[str, float], population: float | None) -> AnalysisInput:
    problem, posterior = calibration.problem, calibration.tree["posterior"]
    model, varies = with_series_held(problem.with_outside_values), problem.timeline.changing
    model = with_multiplier(model) if any(is_multiplier(model, parameter) for parameter in varies) else model
    changes, population = _checked(model, changes), _checked_population(population)
    _refuse_idle(model, changes, set(flow_parameters(model)))
    solution = problem.solve(calibration.draws, problem.periods)
    people = np.sum([solution.start[name] for name in model.compartments], axis=0)
    settings = {POPULATION: population or problem.table.population or math.nan, **changes}
    values = _at_end(problem, solution, model) | {name: np.full(len(people), x) for name, x in settings.items()}
    altered = bool(changes) or population is not None
    people = people if population is None else np.full(len(people), population)
    remarks = []
    if altered:
        remarks.append("Re is left out: it belongs to the fit as it was made, without these changes.")
    if varies:
        remarks.append("The rates that vary over time are held at their values at the end of the data.")
    return AnalysisInput(
        model=model,
        origin="fit",
        values=values,
        size=people,
        people=people,
        people_known=True,
        changes=changes,
        remarks=remarks,
        table=problem.table.title,
        posterior={} if altered else {name: posterior[name].to_numpy().ravel() for name in ("R0", "Re")},
        faults=calibration.faults,
    )


def _at_end(problem: Problem, solution: Solution, model: Model) -> dict[str, Array]:
    """Each draw's values at the end of the data, for those parameters of `model` that the fit has."""
    moving = problem.simulator.moving
    state = state_at(solution, [period.end for period in problem.periods].index(problem.end))
    present = {}
    for name in model.parameters:
        symbol = now(name) if now(name).name in moving.expressions else sympy.Symbol(name)
        if rests_on(moving.definitions, symbol) <= {*state, *moving.definitions}:
            present[name] = symbol
    return dict(zip(present, evaluator(moving, list(present.values()))(state).T, strict=True))


def check_parameter(model: Model, name: str) -> None:
    """Raise unless the equations have this parameter."""
    if name not in model.parameters:
        raise unknown("parameter", str(name), flow_parameters(model))
    if name not in flow_parameters(model):
        raise InputError(f"{name} is not in the model's equations. These are: {', '.join(flow_parameters(model))}.")


def _checked(model: Model, changes: Mapping[str, float]) -> dict[str, float]:
    checked = {}
    for name, value in changes.items():
        with at(f"`values` {name}"):
            if name not in model.parameters:
                check_parameter(model, name)
            checked[name] = check_value(value, model.parameters[name].range)
    return checked


def _checked_population(population: float | None) -> float | None:
    return None if population is None else checked_number("`population`", population, 1, _LARGEST_POPULATION)


def _refuse_idle(model: Model, changes: Mapping[str, float], used: set[str]) -> None:
    for name in changes:
        if name not in used:
            with at(f"`values` {name}: this would have no effect"):
                check_parameter(model, name)


def _evaluated(formulas: Mapping[str, sympy.Expr], given: Mapping[str, float], wanted: list[str]) -> dict[str, float]:
    """`given`, with `wanted` and all they rest on. NaN for a formula that has no value."""
    known = dict(given)
    for name, formula in ordered(formulas, wanted).items():
        inputs = {sympy.Symbol(used): known[used] for used in names_in(formula)}
        number = sympy.nan
        if all(map(math.isfinite, inputs.values())):
            with suppress(ValueError, ZeroDivisionError):  # SymPy's min and max refuse what is not a number
                number = formula.xreplace({symbol: sympy.Float(value) for symbol, value in inputs.items()})
        known[name] = float(number) if number.is_real else math.nan
    return known
