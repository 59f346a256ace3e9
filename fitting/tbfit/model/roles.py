"""Which parameters a fit samples, holds constant or derives, once the user's choices are applied."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from tbfit.errors import InputError, at, unknown
from tbfit.model.expressions import rests_on
from tbfit.model.priors import Prior, parse_prior
from tbfit.model.read import check_value
from tbfit.model.symbolic import POPULATION, Model, total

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


def assign_roles(model: Model, measures: Iterable[str], priors: Mapping[str, str], fix: Mapping[str, float]) -> Roles:
    roles: dict[str, Prior | float | sympy.Expr] = {
        name: next(role for role in (p.prior, p.fixed, p.derived) if role is not None)
        for name, p in model.parameters.items()
    }
    for name, text in priors.items():
        with at(f"--prior {name}"):
            _check_settable(model, name)
            if name in fix:
                raise InputError("the parameter is also fixed. Give it a prior or a value, not both.")
            roles[name] = parse_prior(text, model.parameters[name].range)
    for name, value in fix.items():
        with at(f"--fix {name}"):
            _check_settable(model, name)
            roles[name] = check_value(float(value), model.parameters[name].range)

    derived = {name: role for name, role in roles.items() if isinstance(role, sympy.Expr)}
    formulas = [total(model.flows), total(model.compartments), model.r0_paper, *model.disease_free.values()]
    formulas.append(total(model.auxiliary))
    for name in measures:
        formulas += [model.measures[name].expression, model.measures[name].dispersion]
    used = rests_on({**model.definitions, **model.initial, **derived}, *(f for f in formulas if f is not None))
    for flag, names in (("--prior", priors), ("--fix", fix)):
        for name in names:
            if name not in used:
                raise InputError(
                    f"{flag} {name}: this would have no effect. Nothing in this fit rests on {name}: it belongs "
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
    if name not in model.parameters:
        with at(f"model {model.name}"):
            raise unknown("parameter", name, model.parameters)
