"""From a model and its strata to an ordinary model, with a copy of each compartment and flow for each group.

The unsplit names stay, as expressions that add up their copies.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy

from tbfit.errors import InputError
from tbfit.model.expressions import names_in
from tbfit.model.strata import demography
from tbfit.model.strata.formulas import GroupFormulas
from tbfit.model.strata.read import population_of
from tbfit.model.strata.stratum import Cell, Copy, GroupValue, Stratum, cells, labels_of, name_in, only, share_of
from tbfit.model.symbolic import Flow, Grouped, Model, OutsideSeries, Parameter, total, with_parameters
from tbfit.options.stratification import in_groups


def stratified(model: Model, strata: Sequence[Stratum], stated: Collection[str]) -> Model:
    """The expanded model, with starting values only for the compartments whose start the model file has `stated`."""
    formulas, flows, grouped = _expanded(model, strata, [])
    copies = grouped.compartments

    def copies_of(names: Collection[str]) -> tuple[str, ...]:
        return tuple(name for name, copy in copies.items() if copy.of in names)

    def divided(values: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        return {name: values[copies[name].of] * share_of(strata, copies[name].cell) for name in copies_of(values)}

    compartments = {}
    for name, (of, cell) in copies.items():
        original, share = model.compartments[of], share_of(strata, cell)
        published = original.published * float(share) if original.published and share.is_number else None
        meaning = ", ".join([original.meaning or of, *labels_of(strata, cell)])
        compartments[name] = replace(original, meaning=meaning, published=published)
    populations = {
        population_of(group): OutsideSeries(f"Population, {group}", (0.0, float("inf")))
        for stratum in strata
        if stratum.follows_table
        for group in stratum.labels
    }
    measures = {
        name: replace(each, expression=formulas.whole(each.expression)) for name, each in model.measures.items()
    }
    checked = _values_at_start(formulas)
    expanded = replace(
        model,
        variant="",
        compartments=compartments,
        expressions={**model.expressions, **formulas.expressions, **_margins(grouped)},
        flows=flows,
        initial=divided({name: model.initial[name] for name in stated}),
        measures=measures,
        strains={name: copies_of(members) for name, members in model.strains.items()},
        disease_free=divided(model.disease_free),
        r0_paper=None,
        r0_printed=None,
        cohort=copies_of(model.cohort),
        series={**model.series, **populations},
        balanced_start=None,
        auxiliary=(*model.auxiliary, *checked),
        grouped=grouped,
    )
    sizes = {name: Parameter(each.meaning, "", each.range) for name, each in populations.items()}
    return with_parameters(expanded, sizes | checked)


def with_group_values(model: Model, grouped: Grouped, further: Mapping[str, GroupValue]) -> Model:
    """An expanded model, whose flows and measures have some further values by group after those of its file.

    Each key of `further` becomes an expression, for the outcome in its first group.
    """
    formulas, flows, regrouped = _expanded(grouped.unsplit, grouped.strata, list(further.values()))
    outcomes = {
        name: formulas.per_person(sympy.Symbol(value.name), only(grouped.strata, value.stratum, value.groups[0]))
        for name, value in further.items()
    }
    measures = {
        name: replace(model.measures[name], expression=formulas.whole(each.expression))
        for name, each in grouped.unsplit.measures.items()
    }
    kept = {name: formula for name, formula in model.expressions.items() if name in grouped.unsplit.expressions}
    return replace(
        model,
        variant=f"{model.variant} {further}",
        expressions=kept | formulas.expressions | outcomes,
        flows=flows,
        measures={**model.measures, **measures},
        grouped=regrouped,
    )


def _expanded(
    model: Model, strata: Sequence[Stratum], further: Sequence[GroupValue]
) -> tuple[GroupFormulas, dict[str, Flow], Grouped]:
    taken = {*model.compartments, *model.parameters, *model.definitions}
    compartments = _copies(strata, {name: [name] for name in model.compartments}, taken)
    copies = _copies(strata, {name: [flow.source, flow.target] for name, flow in model.flows.items()}, taken)
    entering = {name: _entering(model, strata, copy) for name, copy in copies.items()}
    copies = {name: copy for name, copy in copies.items() if entering[name] != 0}
    values = [*(value for stratum in strata for value in stratum.values), *further]
    formulas = GroupFormulas(model, strata, compartments, copies, values)

    def end(compartment: str | None, cell: Cell) -> str | None:
        own = tuple(
            group if compartment in each.compartments else None for each, group in zip(strata, cell, strict=True)
        )
        return None if compartment is None else name_in(strata, compartment, own)

    flows, arrivals = {}, {}
    for name, (of, cell) in copies.items():
        flow = model.flows[of]
        if flow.source is None and of not in arrivals:
            arrivals[of] = formulas.named(of, (None,) * len(strata), formulas.whole(flow.rate))
        rate = arrivals[of] if flow.source is None else formulas.flow(of, cell)
        flows[name] = Flow(end(flow.source, cell), end(flow.target, cell), rate * entering[name], flow.kind)
    for parts in (compartments, copies):
        for of in dict.fromkeys(copy.of for name, copy in parts.items() if name != copy.of):
            formulas.expressions[of] = total(name for name, copy in parts.items() if copy.of == of)
    moves = demography.moves(formulas)
    adjustments = demography.adjustments(formulas, flows | moves, copies)
    cases = model.measures.get(model.cases)
    parts_of_cases = {}
    if cases is not None and cases.kind == "count":
        parts_of_cases = {cell: formulas.part(cases.expression, cell) for cell in formulas.cells}
    grouped = Grouped(
        unsplit=model,
        strata=tuple(strata),
        compartments=compartments,
        flows=copies,
        moves=frozenset(moves),
        adjustments=adjustments.steady,
        weights=frozenset(formulas.weights),
        cases={cell: part for cell, part in parts_of_cases.items() if part != 0},
    )
    return formulas, flows | moves | adjustments.flows, grouped


def _copies(strata: Sequence[Stratum], ends: Mapping[str, Sequence[str | None]], taken: set[str]) -> dict[str, Copy]:
    """A copy of each name for each group of the strata that split one of its `ends`."""
    found = {}
    for of, compartments in ends.items():
        for cell in cells(strata, [any(name in stratum.compartments for name in compartments) for stratum in strata]):
            name = name_in(strata, of, cell)
            if name != of and name in taken:
                raise InputError(f"{of} in {' and '.join(labels_of(strata, cell))} is called {name}, which is taken")
            taken.add(name)
            found[name] = Copy(of, cell)
    return found


def _entering(model: Model, strata: Sequence[Stratum], copy: Copy) -> sympy.Expr:
    """The share of a flow that goes to this copy's groups, of those strata that its source lacks.

    Infected people who arrive from outside are not newborn, so they are divided as the population is.
    """
    flow, share = model.flows[copy.of], sympy.S.One
    is_imported = flow.source is None and flow.target in model.infected
    for stratum, group in zip(strata, copy.cell, strict=True):
        if group is not None and flow.source not in stratum.compartments:
            share *= (stratum.shares if is_imported and stratum.splits_all else stratum.entry)[group]
    return share


def _margins(grouped: Grouped) -> dict[str, sympy.Expr]:
    """The names such as I_0_4 that derived parameters use, where a further stratum splits that group again."""
    derived = [parameter.derived for parameter in grouped.unsplit.parameters.values() if parameter.derived is not None]
    copies = {**grouped.compartments, **grouped.flows}
    wanted = names_in(*derived) - {*copies, *grouped.unsplit.parameters, *grouped.unsplit.definitions}
    found: dict[str, sympy.Expr] = {}
    for name, (of, cell) in copies.items():
        for label in labels_of(grouped.strata, cell):
            if (margin := in_groups(of, [label])) in wanted:
                found[margin] = found.get(margin, sympy.S.Zero) + sympy.Symbol(name)
    return found


def _values_at_start(formulas: GroupFormulas) -> dict[str, Parameter]:
    """Each parameter's value in a group, derived only so that a draw in which it leaves its range is rejected."""
    strata, parameters, found = formulas.strata, formulas.model.parameters, {}
    for index, stratum in enumerate(strata):
        for value in stratum.values:
            if value.name in parameters:
                label, (lower, upper) = stratum.groups.label(value.groups), parameters[value.name].range
                if value.formula.is_number and not lower <= value.formula <= upper:
                    raise InputError(
                        f"{stratum.name}.parameters.{value.name}.{label}: {float(value.formula):g} is outside the "
                        f"parameter's range, {lower:g} to {upper:g}"
                    )
                formula = formulas.per_person(sympy.Symbol(value.name), only(strata, index, value.groups[0]))
                found[f"{value.name}:in {label}"] = Parameter("", "", (lower, upper), derived=formula)
    return found
