"""The balanced start of a model with groups. Each group has its stated share, and is in balance within that."""

from collections.abc import Collection
from dataclasses import replace

import sympy

from tbfit.model import balanced_start
from tbfit.model.balanced_start import FIRST_GUESS, people_in
from tbfit.model.strata.stratum import Cell, share_of, those_within
from tbfit.model.symbolic import POPULATION, Grouped, Model, net_inflow, total


def with_balanced_groups(
    model: Model,
    grouped: Grouped,
    parameter: str,
    level: sympy.Expr,
    equals: sympy.Expr,
    growth: sympy.Expr,
    rest: str | None = None,
    guess: sympy.Expr | None = None,
    filling: Collection[str] = (),
) -> Model:
    """As `with_balanced_start`, with a copy of `rest` for each group. The names are those of the unsplit model."""
    strata, copies, population = grouped.strata, grouped.compartments, sympy.Symbol(POPULATION)
    balanced = [name for name in model.compartments if name not in model.initial]
    uninfected = [copies[name].of for name in balanced if name not in model.infected]
    rest = balanced_start.holder_of_the_rest(rest, uninfected, filling)
    steady = {sympy.Symbol(name): rate for name, rate in grouped.adjustments.items()}
    expressions: dict[str, sympy.Expr] = {}

    def named(name: str, formula: sympy.Expr) -> sympy.Expr:
        """A sum over many compartments is in many equations, so it is worked out once."""
        expressions[f"start: {name}"] = formula.xreplace(steady)
        return sympy.Symbol(f"start: {name}")

    def growth_of(name: str, members: Collection[str]) -> sympy.Expr:
        return named(f"growth of {name}", net_inflow(model.flows, members) / total(members))

    population_growth = growth_of("all", model.compartments)
    groups_drift = any(each.moves and each.splits_all and not each.follows_table for each in strata)
    initial, residuals = dict(model.initial), {parameter: sympy.log(level) - sympy.log(equals)}
    first_rest: dict[Cell, str] = {}
    for name in balanced:
        of, cell = copies[name]
        wider = tuple(group if stratum.splits_all else None for stratum, group in zip(strata, cell, strict=True))
        members, share = those_within(copies, wider), share_of(strata, cell if of == rest else wider)
        if share == 0:
            initial[name] = sympy.S.Zero
        elif of == rest:
            initial[name], first = share * people_in(name), first_rest.setdefault(wider, name)
            if name == first:
                residuals[name] = sympy.log(total(members) / (share_of(strata, wider) * population))
            else:
                ratio = share / share_of(strata, copies[first].cell)
                residuals[name] = sympy.log(sympy.Symbol(name) / (ratio * sympy.Symbol(first)))
        else:
            initial[name] = FIRST_GUESS * share * people_in(name)
            moves = [move for move in model.flows if move in grouped.moves and model.flows[move].source == name]
            moving = total(moves)
            if groups_drift:  # a compartment keeps pace with its own group
                drift = growth_of(str(wider), members) - population_growth
                moving = sympy.Max(moving + drift * sympy.Symbol(name), 0)
            own_growth = population_growth
            if name in model.infected:
                own_growth += named(f"trend in {wider}", balanced_start.possible_growth(model, growth, members))
            imbalance = balanced_start.imbalance(model, name, own_growth, moves, moving).xreplace(steady)
            residuals[name] = imbalance - balanced_start.shortfall(rest) if of in filling else imbalance
    model = replace(model, initial=initial, expressions={**model.expressions, **expressions})
    return balanced_start.solved_for(model, parameter, guess, residuals)
