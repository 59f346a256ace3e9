"""How a population that has never met the disease is spread over the compartments."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import sympy

from tbfit.analysis.evaluation import Draws, evaluator
from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.model.expressions import names_in, ordered, written_out
from tbfit.model.strata.stratum import share_of
from tbfit.model.symbolic import Grouped, Model, total


def disease_free_shares(model: Model) -> dict[str, sympy.Expr]:
    """Each compartment's share, as a formula of the parameters."""
    weights = model.disease_free or (_of_groups(model, model.grouped) if model.grouped else _settled(model))
    whole = sympy.Add(*weights.values())
    return {name: weights[name] / whole if name in weights else sympy.S.Zero for name in model.compartments}


def disease_free_size(model: Model) -> sympy.Expr | None:
    """The size at which arrivals balance departures without the disease, if the flows single one out."""
    if model.grouped and model.grouped.adjustments:  # these leave the size as it is
        return disease_free_size(model.unsplit)
    size, shares = sympy.Dummy(positive=True), disease_free_shares(model)
    occupied = [name for name, share in shares.items() if share != 0]
    change = written_out(_rates(model, occupied), sympy.Add(*(model.derivatives[name] for name in occupied)))
    change = change.xreplace({sympy.Symbol(name): shares[name] * size for name in occupied})
    polynomial = sympy.numer(sympy.cancel(change)).as_poly(size)
    if polynomial is None or polynomial.is_zero:
        return None
    polynomial = polynomial.terms_gcd()[1]  # an empty population is no answer
    return sympy.factor(-polynomial.TC() / polynomial.LC()) if polynomial.degree() == 1 else None


@cache
def _size_function(model: Model) -> Callable[[Draws], Array]:
    formula = disease_free_size(model)
    return evaluator(model, [sympy.nan if formula is None else formula])


def steady_size(model: Model, values: Draws) -> Array:
    """The size of the disease-free equilibrium. NaN where the population has none."""
    size = _size_function(model)(values)[..., 0]
    return np.where(np.isfinite(size) & (size > 0), size, np.nan)


@cache
def _of_groups(model: Model, grouped: Grouped) -> Mapping[str, sympy.Expr]:
    """Where the flows settle the groups' sizes, those. Otherwise the groups have their stated shares."""
    unsplit, stated = disease_free_shares(grouped.unsplit), {}
    for name, (of, cell) in grouped.compartments.items():
        if unsplit[of] != 0:
            stated[name] = unsplit[of] * share_of(grouped.strata, cell)
    if not grouped.adjustments:
        with suppress(InputError):
            return _settled(model, list(stated))
    return stated


def _settled(model: Model, known: Sequence[str] = ()) -> Mapping[str, sympy.Expr]:
    occupied = list(known) or _entry_points(model)
    while True:
        rates = _rates(model, occupied)
        reached = {flow.target for name, flow in model.flows.items() if rates[name] != 0}
        more = [name for name in model.compartments if name in reached - {*occupied, *model.infected}]
        if not more:
            break
        occupied += more
    if len(occupied) == 1:
        return {occupied[0]: sympy.S.One}

    state = [sympy.Symbol(name) for name in occupied]
    changes = [written_out(rates, model.derivatives[name]) for name in occupied]
    growth = sympy.cancel(sympy.Add(*changes) / total(occupied))
    if not names_in(growth) & set(occupied):  # any size will do, so only the shares settle
        changes = [change - growth * x for change, x in zip(changes, state, strict=True)] + [total(occupied) - 1]
    changes = [sympy.expand(sympy.cancel(change)) for change in changes]
    if state and all(not names_in(change.diff(x)) & set(occupied) for change in changes for x in state):
        for solution in sympy.linsolve(changes, state):
            if any(solution) and not names_in(*solution) & set(occupied):
                return dict(zip(occupied, solution, strict=True))
    raise InputError(
        f"model {model.name}: R0 needs the make-up of a disease-free population, and the flows do not settle it. "
        "Give each uninfected compartment's share in a [disease_free] table."
    )


def _entry_points(model: Model) -> list[str]:
    """Where people are born; in a closed population, those at risk who have not been through the disease."""
    flows = model.flows.values()
    healthy = [name for name in model.compartments if name not in model.infected]
    born = [name for name in healthy if any(f.source is None and f.target == name for f in flows)]
    at_risk = [name for name in healthy if any(f.source == name and f.kind == "infection" for f in flows)]
    naive = [name for name in at_risk if not any(f.target == name and f.source in model.infected for f in flows)]
    return born or naive or at_risk


def _rates(model: Model, occupied: list[str]) -> dict[str, sympy.Expr]:
    """Each flow's rate with all other compartments empty."""
    empty = {sympy.Symbol(name): sympy.S.Zero for name in model.compartments if name not in occupied}
    known = dict(empty)
    for name, formula in ordered(model.definitions, model.flows).items():
        known[sympy.Symbol(name)] = formula.xreplace(known).replace(
            lambda part: part.is_Pow and part.base == 0, lambda _: sympy.S.Zero
        )
    return {name: known[sympy.Symbol(name)] for name in model.flows}
