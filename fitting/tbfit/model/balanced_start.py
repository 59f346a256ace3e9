"""The equations of a start that is in balance, at a given level and rate of growth.

Each compartment's inflow equals its outflow plus its growth. One equation sets the level, and one parameter, usually
the transmission coefficient, is solved for. The unknowns and the equations are logarithms, in which they are nearly
linear, so Newton's method needs no good guess.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy

from tbfit.errors import InputError
from tbfit.model.symbolic import POPULATION, BalancedStart, Model, total

FEW_AT_REST = 0.1  # of the population; with this share in the rest, a filling compartment has half its balance
FIRST_GUESS = 0.01  # of the population, in each compartment but the one that holds the rest
_LEAST_NEED = 0.25  # of its outflow: a long decline leaves a compartment at most four times as full as in equilibrium
_FEW_UNINFECTED = 0.03  # of the population; with this many, a decline is halved
_LEAST_INFLOW = 1e-14  # of the population; keeps the log of an empty compartment finite


def with_balanced_start(
    model: Model,
    parameter: str,
    level: sympy.Expr,
    equals: sympy.Expr,
    growth: sympy.Expr,
    rest: str | None = None,
    guess: sympy.Expr | None = None,
    filling: Collection[str] = (),
) -> Model:
    """The model with a formula of the unknowns for `parameter`, and for each compartment that has no starting value.

    At the start `level` is `equals`, and the infected grow at the rate `growth`, per head of population. `rest` holds
    everyone who is in no other compartment. The search for `parameter` sets out from `guess`. The `filling`
    compartments fall short of their balance as the rest runs out, so that there is a start at any level.
    """
    open_compartments = [name for name in model.compartments if name not in model.initial]
    rest = holder_of_the_rest(rest, [name for name in open_compartments if name not in model.infected], filling)
    everyone = total(model.compartments)
    population_growth = sympy.Add(*model.derivatives.values()) / everyone
    growth = possible_growth(model, growth, model.compartments)

    initial, residuals = dict(model.initial), {parameter: sympy.log(level) - sympy.log(equals)}
    for name in open_compartments:
        if name == rest:
            initial[name] = people_in(name)
            residuals[name] = sympy.log(everyone / sympy.Symbol(POPULATION))
        else:
            initial[name] = FIRST_GUESS * people_in(name)
            residual = imbalance(model, name, population_growth + (growth if name in model.infected else 0))
            residuals[name] = residual - shortfall(rest) if name in filling else residual
    return solved_for(replace(model, initial=initial), parameter, guess, residuals)


def holder_of_the_rest(chosen: str | None, uninfected: Sequence[str], filling: Collection[str]) -> str:
    """The `chosen` compartment, or else the first of the `uninfected` ones that have no starting value."""
    rest = chosen or next(iter(uninfected), None)
    if rest is None:
        raise InputError("one compartment that is not infected must hold the rest. Leave it out of [initial].")
    if rest in filling:
        raise InputError(f"filling: {rest} holds the rest, so it has no balance to fall short of")
    return rest


def solved_for(model: Model, parameter: str, guess: sympy.Expr | None, residuals: Mapping[str, sympy.Expr]) -> Model:
    """`residuals` has an equation for the parameter, and one for each compartment that is balanced."""
    solved = model.parameters[parameter]
    guess = (solved.value or 1) if guess is None else guess
    solved = replace(solved, fixed=None, derived=guess * sympy.exp(sympy.Symbol(_unknown(parameter))))
    start = BalancedStart(parameter, tuple(map(_unknown, residuals)), tuple(residuals.values()))
    return replace(model, parameters={**model.parameters, parameter: solved}, balanced_start=start)


def people_in(compartment: str) -> sympy.Expr:
    """The whole population, until Newton's method moves the compartment's unknown from 0."""
    return sympy.Symbol(POPULATION) * sympy.exp(sympy.Symbol(_unknown(compartment)))


def possible_growth(model: Model, growth: sympy.Expr, among: Collection[str]) -> sympy.Expr:
    """A decline means that more were infected in the past, which cannot be if nearly everyone is infected now."""
    uninfected = total(name for name in among if name not in model.infected) / total(among)
    return growth - sympy.Min(growth, 0) / (1 + (uninfected / _FEW_UNINFECTED) ** 4)


def shortfall(rest: str) -> sympy.Expr:
    return sympy.log(1 + (FEW_AT_REST * sympy.Symbol(POPULATION) / sympy.Symbol(rest)) ** 4)


def imbalance(
    model: Model, compartment: str, growth: sympy.Expr, moves: Collection[str] = (), moving: sympy.Expr = sympy.S.Zero
) -> sympy.Expr:
    """The log of the inflow over what the compartment needs to grow at this rate.

    A slow compartment cannot shrink faster than people leave it, however long the decline has lasted. So what it needs
    is close to gain + outflow while the gain is small, and levels off at a part of the outflow in a steep decline.
    This stands in for a run-in. Reinfection is kept apart, as the reinfected come back. So are the `moves` to
    other groups, for which it needs `moving`.
    """
    inflow = total(name for name, flow in model.flows.items() if flow.target == compartment)
    exits = [name for name, flow in model.flows.items() if flow.source == compartment]
    reinfections = [name for name in exits if compartment in model.infected and name in model.flows_of("infection")]
    outflow = total(name for name in exits if name not in reinfections and name not in moves)
    if not exits:
        raise InputError(f"nobody leaves {compartment}, so it has no balance. Give its starting value under [initial].")
    gain = growth * sympy.Symbol(compartment)
    least = _LEAST_NEED * outflow
    needed = total(reinfections) + moving + least + gain + sympy.sqrt((1 - _LEAST_NEED) ** 2 * outflow**2 + gain**2)
    return sympy.log(inflow + _LEAST_INFLOW * sympy.Symbol(POPULATION)) - sympy.log(needed)


def _unknown(name: str) -> str:
    return f"{name}:log"
