"""What an analysis is of: a model at one set of values, or at each draw of a fit."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import sympy

from tbfit.analysis.evaluation import Draws, flow_parameters
from tbfit.arrays import Array
from tbfit.errors import InputError, at, checked_number, unknown
from tbfit.inference.calibration import Calibration
from tbfit.inference.quantities import final
from tbfit.model.expressions import names_in, ordered, rests_on
from tbfit.model.read import check_value
from tbfit.model.symbolic import POPULATION, Model, total
from tbfit.timevarying.parameters import is_multiplier, with_multiplier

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


def at_values(model: Model, changes: Mapping[str, float], population: float | None) -> AnalysisInput:
    """The published values, and for a parameter with none its prior's median, its fixed value or its formula."""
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
        else:
            formulas[name] = parameter.derived
    # R0_paper may read a parameter that the flows do not.
    printed = rests_on(model.definitions, sympy.S.Zero if model.r0_paper is None else model.r0_paper)
    needed = [name for name in model.parameters if name in wanted or name in printed]
    used = rests_on(formulas, total(name for name in needed if name not in changes or name not in wanted))
    _refuse_idle(model, changes, used | set(needed))

    published = sum(compartment.published or 0 for compartment in model.compartments.values())
    people = population or published or _STAND_IN
    known = _evaluated(formulas, given | {POPULATION: people}, [*needed, *model.compartments])
    counts_itself = POPULATION not in rests_on(formulas, total(model.compartments))
    start = sum(known[name] for name in model.compartments)
    stated = bool(population or published or (counts_itself and start > 0))
    values = {name: known[name] for name in needed} | {name: x for name, x in changes.items() if name in needed}
    for name, value in values.items():
        with at(f"model {model.name}: at these values {name} cannot be derived"):
            check_value(value, model.parameters[name].range)

    unpublished = [name for name in wanted if model.parameters[name].value is None and name not in changes]
    remarks = []
    if unpublished:
        which = "The model has no published values" if len(unpublished) == len(set(wanted) - set(changes)) else ""
        which = which or f"There is no published value of {', '.join(unpublished)}"
        remarks.append(f"{which}, so the priors' medians stand in, with a fit's fixed values and derived parameters.")
    if not (population or published) and POPULATION in used | rests_on(model.definitions, total(model.flows)):
        remarks.append(f"The values are for a starting population of {people:,.0f}. Give another with `population`.")
    return AnalysisInput(
        model=model,
        origin="priors" if unpublished else "published",
        values={name: np.array([value]) for name, value in (values | {POPULATION: people}).items()},
        size=None if population is None else np.array([population]),
        people=np.array([start if stated and not (population or published) else people]),
        people_known=stated,
        changes=changes,
        remarks=remarks,
    )


def fitted_values(calibration: Calibration) -> dict[str, Array]:
    """The parameter values per draw of this fit at the end of its data, with the chains end to end."""
    problem, posterior = calibration.problem, calibration.tree["posterior"]
    rows = {name: name for name in problem.model.parameters} | {
        parameter: final(parameter) for parameter in problem.variation.parameters
    }
    return {name: posterior[row].to_numpy().ravel() for name, row in rows.items() if row in posterior}


def of_fit(calibration: Calibration, changes: Mapping[str, float], population: float | None) -> AnalysisInput:
    problem, posterior = calibration.problem, calibration.tree["posterior"]
    model, varies = problem.written, problem.variation.parameters
    model = with_multiplier(model) if any(is_multiplier(model, parameter) for parameter in varies) else model
    changes, population = _checked(model, changes), _checked_population(population)
    _refuse_idle(model, changes, set(flow_parameters(model)))
    start = problem.solve(calibration.draws, problem.periods).start
    people = np.sum([start[name] for name in model.compartments], axis=0)
    settings = {POPULATION: population or problem.table.population or math.nan, **changes}
    values = fitted_values(calibration) | {name: np.full(len(people), value) for name, value in settings.items()}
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
