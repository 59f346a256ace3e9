"""What may change over time in a model, and the model with those changes written in.

A time-varying parameter is one of the model's own, or `transmission`, which multiplies every flow of new infections.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy

from tbfit.analysis.next_generation import leading_to, next_generation
from tbfit.errors import InputError, unknown
from tbfit.model.expressions import names_in, rests_on, written_out
from tbfit.model.priors import Range
from tbfit.model.symbolic import TRANSMISSION, YEAR, Model, Parameter, total

DETECTION = "detection"
SHARPNESS = 8  # the higher, the nearer to 1 a share comes before its changes are damped; with 8, about 0.75
_A_TRACE = 1e-8  # of people, so that a start with nobody infectious has an Re


def changeable(model: Model) -> list[str]:
    """The parameters that act after the start."""
    formulas = [total(model.flows), *(measure.expression for measure in model.measures.values())]
    used = rests_on(model.definitions, *formulas)
    if model.has_calendar:
        used.discard(YEAR)
    return list(dict.fromkeys([TRANSMISSION, *(name for name in model.parameters if name in used)]))


def check_changeable(model: Model, name: str) -> None:
    choices = changeable(model)
    for stratum in model.grouped.strata if model.grouped else ():
        for value in stratum.values:
            if value.name == name and value.formula != 0 and name not in names_in(value.formula):
                group = stratum.groups.label(value.groups)
                raise InputError(
                    f"{name} has a value of its own in {group}, which a change would not reach. In the model file, "
                    f"write that value as a multiple of {name}. A scenario can instead name each group: in {group}."
                )
    if name in choices:
        return
    if name not in model.parameters:
        raise unknown("parameter", name, choices)
    derived = {each: p.derived for each, p in model.parameters.items() if p.derived is not None}
    fed = [each for each in choices if each in derived and name in rests_on(derived, derived[each])]
    hint = f"Name what it sets: {', '.join(fed)}" if fed else f"The choices are: {', '.join(choices)}"
    raise InputError(f"{name} acts only at the start of a fit, so a later change would do nothing. {hint}.")


def death_rate_of(model: Model) -> str | None:
    """The parameter behind the first flow of TB deaths."""
    behind = rests_on(model.unsplit.definitions, total(model.unsplit.flows_of("tb_death")[:1]))
    return next((name for name in model.parameters if name in behind), None)


def reporting_share_of(model: Model) -> str:
    """The name of the share of cases that are reported: as the model declares it under `vary`, or else the usual."""
    return next((name for name in model.over_time.vary or () if only_scales_reports(model, name)), DETECTION)


def case_finding_of(model: Model) -> str | None:
    """The parameter that sets how many cases are found: a reporting share, or else the rate of a flow of diagnoses."""
    model = model.unsplit
    cases = model.measures.get(model.cases)
    if cases is None or cases.kind != "count":
        return None
    if DETECTION in model.parameters and only_scales_reports(model, DETECTION):
        return DETECTION
    count = sympy.factor_terms(written_out(model.definitions, cases.expression))
    factors = [name for name in model.parameters if sympy.Symbol(name) in sympy.Mul.make_args(count)]
    factors = [name for name in factors if model.parameters[name].fixed is None]
    shares = [name for name in factors if only_scales_reports(model, name) and range_of(model, name)[1] == 1]
    counted = rests_on(model.definitions, cases.expression) & model.flows.keys()
    is_diagnosis = counted.isdisjoint(model.onsets) and not names_in(count).isdisjoint(model.active)
    return next(iter(shares or (factors if is_diagnosis else [])), None)


def is_multiplier(model: Model, name: str) -> bool:
    """Whether this is `transmission` in its general sense, and not a model's own parameter of that name."""
    return name == TRANSMISSION and name not in rests_on(model.definitions, total(model.flows)) & {*model.parameters}


def range_of(model: Model, name: str) -> Range:
    return (0.0, math.inf) if is_multiplier(model, name) else model.parameters[name].range


def only_scales_reports(model: Model, name: str) -> bool:
    """Whether a parameter just multiplies the notified cases, as a reporting share does.

    Its changes can then be applied after the solver, which is faster. A series is left to the solver.
    """
    cases = model.measures.get(model.cases)
    if cases is None or cases.kind != "count" or is_multiplier(model, name) or range_of(model, name)[0] < 0:
        return False
    others = [measure.expression for measure in model.measures.values() if measure is not cases and not measure.groups]
    if name in {*rests_on(model.definitions, total(model.flows), *others), *model.series}:
        return False
    return not (written_out(model.expressions, cases.expression) / sympy.Symbol(name)).has(sympy.Symbol(name))


def shifted(value: Any, shift: Any, allowed: Range, xp: Any) -> Any:
    """A rate or a share changes by the factor exp(shift), except that a share stays under 1.

    A parameter that may be negative changes by `shift` itself. `xp` is NumPy, PyTensor or SymPy.
    """
    if allowed[0] < 0:
        return value + shift
    moved = value * xp.exp(shift)
    if allowed[1] != 1:
        return moved
    return moved * (1 + moved**SHARPNESS - value**SHARPNESS) ** (-1 / SHARPNESS)


def symbol(model: Model, name: str) -> sympy.Expr:
    """A parameter's value at the start."""
    return sympy.S.One if is_multiplier(model, name) else sympy.Symbol(name)


def now(name: str) -> sympy.Symbol:
    """A parameter's present value, in a model that `with_time_varying` returned."""
    return sympy.Symbol(f"{name}:now")


def kept(parameter: str) -> str:
    return f"{parameter}:kept"


def added(parameter: str) -> str:
    return f"{parameter}:added"


def with_time_varying(model: Model, formulas: Mapping[str, sympy.Expr]) -> Model:
    """The model with each of these parameters replaced by a formula for its present value."""
    if not formulas:
        return model
    swaps = {sympy.Symbol(name): now(name) for name in formulas if not is_multiplier(model, name)}
    factor = now(TRANSMISSION) if TRANSMISSION in formulas and is_multiplier(model, TRANSMISSION) else 1
    expressions = {name: formula.xreplace(swaps) for name, formula in model.expressions.items()}
    if grouped := model.grouped:
        grouped = replace(
            grouped,
            unsplit=with_time_varying(grouped.unsplit, formulas),
            strata=tuple(replace(s, shares=tuple(x.xreplace(swaps) for x in s.shares)) for s in grouped.strata),
            cases={cell: part.xreplace(swaps) for cell, part in grouped.cases.items()},
        )
    return replace(
        model,
        variant=f"{model.variant} {formulas}",
        expressions=expressions | {now(name).name: formula for name, formula in formulas.items()},
        flows={
            name: replace(flow, rate=flow.rate.xreplace(swaps) * (factor if flow.kind == "infection" else 1))
            for name, flow in model.flows.items()
        },
        measures={name: replace(m, expression=m.expression.xreplace(swaps)) for name, m in model.measures.items()},
        disease_free={name: weight.xreplace(swaps) for name, weight in model.disease_free.items()},
        r0_paper=None if model.r0_paper is None else model.r0_paper.xreplace(swaps) * factor,
        grouped=grouped,
    )


def re_formula(model: Model) -> sympy.Expr | None:
    """Re of the first strain as a formula of the state. None if nobody transmits it, or the infectious never stop.

    With several infectious compartments, this is the growth from the first generation of their present people to the
    second. That is the spectral radius if they all infect alike but for a factor, and it is 1 at any endemic
    equilibrium. Groups are pooled at their present mix.
    """
    infected, new, moves = next_generation(model).pooled()
    among: Collection[str] = next(iter(model.unsplit.strains.values()), infected)
    kept = [i for i, name in enumerate(infected) if name in among]
    infectious = [j for j in kept if any(new[kept, j])]
    if 0 in moves[kept, kept].diagonal():  # a dead end does no harm if it leads to no infection
        kept = leading_to(moves, infectious, kept)
    new, moves = new[kept, infectious], moves[kept, kept]
    if not infectious or 0 in moves.diagonal():
        return None
    held = {entry: sympy.Dummy() for entry in {*moves, *new} if entry != 0}  # keeps the elimination short
    moves, new = (part.applyfunc(lambda entry: held.get(entry, entry)) for part in (moves, new))
    generation = moves.LUsolve(new)[[kept.index(j) for j in infectious], :]
    if len(infectious) == 1:
        number = generation[0]
    else:
        first = generation * sympy.Matrix([sympy.Symbol(infected[j]) + _A_TRACE for j in infectious])
        number = sum(generation * first) / sum(first)
    return number.xreplace({dummy: entry for entry, dummy in held.items()})


def with_multiplier(model: Model) -> Model:
    """The model with `transmission` as a parameter of its own, for analysing a fit at one moment."""
    factor = sympy.Symbol(TRANSMISSION)
    parameter = Parameter("Transmission, relative to the start", "", (0.0, math.inf), value=1, fixed=1)
    return replace(
        model,
        variant=f"{model.variant} {TRANSMISSION}",
        parameters={**model.parameters, TRANSMISSION: parameter},
        flows={n: replace(f, rate=f.rate * factor) if f.kind == "infection" else f for n, f in model.flows.items()},
        r0_paper=None if model.r0_paper is None else model.r0_paper * factor,
    )
