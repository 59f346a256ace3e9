"""The flows that exist only because there are groups: ageing and other moves, and those that follow a population."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from tbfit.model.schema import PER_YEAR
from tbfit.model.strata.formulas import GroupFormulas
from tbfit.model.strata.stratum import Copy, Stratum, name_in, only, those_within
from tbfit.model.symbolic import Flow, net_inflow, total

CATCHING_UP = 2  # a year: how fast a group's share closes on the table's


def moves(formulas: GroupFormulas) -> dict[str, Flow]:
    strata = formulas.strata
    rates: dict[tuple[str, str], list[sympy.Expr]] = {}
    for name, (of, cell) in formulas.compartments.items():
        for index, stratum in enumerate(strata):
            for move in stratum.moves:
                if move.source == cell[index] and of in move.compartments:
                    target = name_in(strata, of, (*cell[:index], move.target, *cell[index + 1 :]))
                    rates.setdefault((name, target), []).append(formulas.per_person(move.rate, cell))
    return {
        f"{source}:to {target}": Flow(source, target, sympy.Add(*each) * sympy.Symbol(source), None)
        for (source, target), each in rates.items()
    }


@dataclass(frozen=True)
class Adjustments:
    """Flows that keep each group at the table's share. `steady` has their rates while the groups are at it."""

    flows: dict[str, Flow]
    steady: dict[str, sympy.Expr]


def adjustments(formulas: GroupFormulas, flows: Mapping[str, Flow], copies: Mapping[str, Copy]) -> Adjustments:
    """The youngest age group is kept at its share by births. Any other gains or loses people of every kind alike.

    That stands for migration, for mortality that differs by age, and for a growing population's thinning of its
    older cohorts. The flows add up to 0, so the whole population changes as it would without them.
    """
    strata, found = formulas.strata, Adjustments({}, {})
    index = next((index for index, stratum in enumerate(strata) if stratum.follows_table), None)
    if index is None:
        return found
    nowhere = (None,) * len(strata)
    everyone, pace = formulas.people(nowhere), CATCHING_UP / sympy.Float(PER_YEAR[formulas.model.time_unit])
    growth = formulas.named("growth", nowhere, net_inflow(flows, formulas.compartments) / everyone)
    for group, share in enumerate(strata[index].shares):
        cell = only(strata, index, group)
        members, people = those_within(formulas.compartments, cell), formulas.people(cell)
        surplus = formulas.weight("surplus", cell, net_inflow(flows, members) / people - growth)
        excess = formulas.weight("excess", cell, pace * (1 - formulas.named("share", cell, share) * everyone / people))
        if births := _births(formulas, strata[index], group, members, flows, copies):
            for name in births:
                part = -people * sympy.Symbol(name) / total(births)
                found.flows[f"{name}:adjusted"] = Flow(None, flows[name].target, part * (surplus + excess), None)
                found.steady[f"{name}:adjusted"] = part * surplus
            continue
        leaving = formulas.weight("leaving", cell, surplus + excess)
        for name in members:
            found.flows[f"{name}:adjusted"] = Flow(name, None, leaving * sympy.Symbol(name), None)
            found.steady[f"{name}:adjusted"] = surplus * sympy.Symbol(name)
    return found


def _births(
    formulas: GroupFormulas,
    stratum: Stratum,
    group: int,
    members: Sequence[str],
    flows: Mapping[str, Flow],
    copies: Mapping[str, Copy],
) -> list[str]:
    if group > 0 or not stratum.groups.bands:
        return []
    arrivals = [name for name in copies if flows[name].source is None and flows[name].target in members]
    return [name for name in arrivals if formulas.model.flows[copies[name].of].target not in formulas.model.infected]
