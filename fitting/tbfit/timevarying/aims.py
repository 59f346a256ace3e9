"""Changes that a scenario makes in just some groups, such as screening among adults."""

from collections.abc import Sequence
from dataclasses import replace

import sympy

from tbfit.errors import InputError, unknown
from tbfit.model.strata.expand import with_group_values
from tbfit.model.strata.stratum import GroupValue
from tbfit.model.symbolic import Model
from tbfit.timevarying.parameters import added, check_changeable, is_multiplier, kept, now, only_scales_reports

_IN = " in "


def aimed_at(model: Model, parameter: str, group: str) -> str:
    """The name under which the parameter is changed in this group alone."""
    if model.grouped is None:
        raise InputError(f"the model {model.name} has no groups, so a change cannot be aimed at '{group}'")
    _groups(model, group)
    if not has_group_values(model, parameter):
        check_changeable(model, parameter)
    if only_scales_reports(model, parameter):
        raise InputError(f"{parameter} changes only what is notified, and cannot be aimed at a group")
    return f"{parameter}{_IN}{group}"


def is_aimed(name: str) -> bool:
    return _IN in name


def parameter_of(name: str) -> str:
    return name.partition(_IN)[0]


def has_group_values(model: Model, parameter: str) -> bool:
    strata = model.grouped.strata if model.grouped and parameter in model.parameters else ()
    return any(value.name == parameter for stratum in strata for value in stratum.values)


def with_aims(model: Model, names: Sequence[str]) -> Model:
    """The model in which each of these changes keeps a part of its groups' value, and adds to it.

    The present value of each name is that of its first group.
    """
    if not (names and model.grouped):
        return model
    values, infections, present = {}, [], {}
    for name in names:
        parameter, _, group = name.partition(_IN)
        stratum, run = _groups(model, group)
        keep, add = sympy.Symbol(kept(name)), sympy.Symbol(added(name))
        if is_multiplier(model, parameter):
            infections.append((stratum, run, keep))
            present[now(name).name] = sympy.S.One
        else:
            values[now(name).name] = GroupValue(parameter, stratum, run, sympy.Symbol(parameter) * keep + add)
    copies, aimed = model.grouped.flows, with_group_values(model, model.grouped, values)
    flows = dict(aimed.flows)
    for stratum, run, keep in infections:
        for name in aimed.flows_of("infection"):
            if copies[name].cell[stratum] in run:
                flows[name] = replace(flows[name], rate=flows[name].rate * keep)
    return replace(aimed, variant=f"{aimed.variant} {names}", flows=flows, expressions={**aimed.expressions, **present})


def _groups(model: Model, label: str) -> tuple[int, range]:
    strata = model.grouped.strata if model.grouped else ()
    for index, stratum in enumerate(strata):
        if label in stratum.groups.runs:
            return index, stratum.groups.runs[label]
    raise unknown("group", label, [group for stratum in strata for group in stratum.labels])
