"""Which parameters a fit samples, holds constant or derives, once the user's choices are applied."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import rests_on
from tbfit.model.priors import Prior, parse_any_prior
from tbfit.model.read import check_value, with_prior_if_dependent
from tbfit.model.symbolic import POPULATION, YEAR, Model, total

_COMPUTED = {
    "transmission_rate": "infection",
    "recovery_rate": "recovery",
    "death_rate": "tb_death",
    "R0": "infection",
    "Re": "infection",
}


@dataclass(frozen=True)
class Roles:
    """Holds only the parameters that the flows, the initial state or the fitted measures rest on."""

    priors: Mapping[str, Prior]
    constants: Mapping[str, float]
    derived: Mapping[str, sympy.Expr]
    needs_population: bool


def with_dependent_priors(model: Model, priors: Mapping[str, str]) -> Model:
    """The model with those of the user's priors that depend on other parameters."""
    for name, text in priors.items():
        with at(f"`priors` {name}"):
            _check_settable(model, name)
            model = with_prior_if_dependent(model, name, text, [*model.parameters, *model.expressions, POPULATION])
    return model


def assign_roles(model: Model, measures: Iterable[str], priors: Mapping[str, str], fix: Mapping[str, float]) -> Roles:
    """`model` has been through `with_dependent_priors`."""
    roles: dict[str, Prior | float | sympy.Expr] = {}
    for name, parameter in model.parameters.items():
        for role in (parameter.prior, parameter.fixed, parameter.derived):
            if role is not None:
                roles[name] = role
    for name, text in priors.items():
        with at(f"`priors` {name}"):
            if name in fix:
                raise InputError("the parameter is also fixed. Give it a prior or a value, not both.")
            prior = parse_any_prior(text, model.parameters[name].range)
            if isinstance(prior, Prior):
                roles[name] = prior
    for name, value in fix.items():
        with at(f"`fix` {name}"):
            _check_settable(model, name)
            roles[name] = check_value(float(value), model.parameters[name].range)

    derived = {name: role for name, role in roles.items() if isinstance(role, sympy.Expr)}
    formulas = [total(model.flows), total(model.compartments), model.r0_paper, *model.disease_free.values()]
    formulas += [total(model.auxiliary), *model.over_time.trends.values()]
    if model.balanced_start:
        formulas += model.balanced_start.residuals
    for name in measures:
        formulas += [model.measures[name].expression, model.measures[name].dispersion]
    used = rests_on({**model.definitions, **model.initial, **derived}, *(f for f in formulas if f is not None))
    for keyword, names in (("priors", priors), ("fix", fix)):
        for name in names:
            if name not in used:
                raise InputError(
                    f"`{keyword}` {name}: this would have no effect. Nothing in this fit rests on {name}: it belongs "
                    "to a measure that is not fitted, or only feeds a parameter that you have also set."
                )
    return Roles(
        priors={name: role for name, role in roles.items() if name in used and isinstance(role, Prior)},
        constants={name: role for name, role in roles.items() if name in used and isinstance(role, float)},
        derived={name: formula for name, formula in derived.items() if name in used},
        needs_population=POPULATION in used,
    )


def _check_settable(model: Model, name: str) -> None:
    if name in _COMPUTED:
        flows = [key for key, flow in model.flows.items() if flow.kind == _COMPUTED[name]]
        behind = rests_on(model.definitions, total(flows))
        choices = ", ".join(parameter for parameter in model.parameters if parameter in behind)
        raise InputError(f"{name} is computed from the flows. Set a parameter behind it: {choices}.")
    if model.balanced_start and name == model.balanced_start.parameter:
        raise InputError(f"{name} is solved for, so that the start is in balance at its level. It cannot be set.")
    if model.has_calendar and name == YEAR:
        raise InputError("this is the calendar time, which the table's dates set")
    if name not in model.parameters:
        with at(f"model {model.name}"):
            raise unknown("parameter", name, model.parameters)
