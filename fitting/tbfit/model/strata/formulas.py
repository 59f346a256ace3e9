"""A model's formulas, as they stand in each group.

A flow is its source times a rate per person. In a group, the source is that group's people and the parameters have
that group's values. Any other compartment is that of all groups together, so groups that are alike add up to the
unsplit model, whatever its formulas. The infectious people in a force of infection are weighted by their
infectiousness and by the mixing.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy

from tbfit.errors import InputError
from tbfit.model.expressions import rests_on
from tbfit.model.strata.stratum import Cell, Copy, GroupValue, Stratum, cells, is_within, labels_of, those_within
from tbfit.model.symbolic import ONSETS, Model, total

NOBODY = sympy.Float(1e-30)  # people; keeps a share of an empty group finite


class GroupFormulas:
    """`compartments` and `flows` are the copies of the `model`'s own. The `values` apply in turn.

    `expressions` gathers the named formulas that the results use. Equal ones share a name, which keeps proportional
    mixing linear in the number of groups. Those among `weights` stay as they are in the next-generation matrix.
    """

    def __init__(
        self,
        model: Model,
        strata: Sequence[Stratum],
        compartments: Mapping[str, Copy],
        flows: Mapping[str, Copy],
        values: Sequence[GroupValue],
    ) -> None:
        self.model, self.strata, self.compartments = model, strata, compartments
        self.expressions: dict[str, sympy.Expr] = {}
        self.weights: set[str] = set()
        self.everyone = frozenset(model.compartments)
        self.cells = list(dict.fromkeys(copy.cell for copy in (*compartments.values(), *flows.values())))
        self._values = values
        self._by_group = {value.name for value in values}
        self._definitions = {name: x for name, x in model.expressions.items() if name not in model.series}
        self._copies: dict[str, dict[str, Cell]] = {}
        for name, copy in (*compartments.items(), *flows.items()):
            self._copies.setdefault(copy.of, {})[name] = copy.cell
        self._names: dict[tuple[str, sympy.Expr], sympy.Symbol] = {}
        self._known: dict[tuple[object, ...], sympy.Expr] = {}
        self._pending: list[str] = []

    def flow(self, name: str, cell: Cell) -> sympy.Expr:
        """The rate at which the flow leaves its source in this cell."""
        flow = self.model.flows[name]
        others = set(self.model.infected) - {flow.source}
        is_contact = flow.kind == "infection" or self._is_of(flow.rate, others)
        return self._part(flow.rate, cell, frozenset([str(flow.source)]), is_contact)

    def part(self, formula: sympy.Expr, cell: Cell) -> sympy.Expr:
        """The part of a number of people, or of a flow of them, that is in just this cell."""
        return self._part(formula, cell, self.everyone, False)

    def whole(self, formula: sympy.Expr) -> sympy.Expr:
        """A number of people, or a flow of them, added up over the groups."""
        if not rests_on(self.model.definitions, formula) & {*self.everyone, *self._by_group}:
            return formula
        return sympy.factor_terms(sympy.Add(*(self.part(formula, cell) for cell in self.cells)))

    def per_person(self, formula: sympy.Expr, cell: Cell, is_contact: bool = False) -> sympy.Expr:
        """A rate or a share as it is for one person in the cell."""
        if formula.is_Symbol:
            key = (formula.name, cell, is_contact)
            if key not in self._known:
                self._known[key] = self._value(formula.name, cell, is_contact)
            return self._known[key]
        is_denominator = formula.is_Pow and formula.exp.is_negative
        is_headcount = formula.is_Add and any(self._is_uninfected(term) for term in formula.args)
        is_contact = is_contact and not (is_denominator or is_headcount)
        parts = [self.per_person(argument, cell, is_contact) for argument in formula.args]
        return formula if parts == list(formula.args) else formula.func(*parts)

    def people(self, cell: Cell) -> sympy.Expr:
        return self.named("people", cell, total(those_within(self.compartments, cell)))

    def named(self, name: str, cell: Cell, formula: sympy.Expr) -> sympy.Expr:
        if formula.is_Atom:
            return formula
        if (name, formula) not in self._names:
            label = " ".join([f"{name}:", *labels_of(self.strata, cell)])
            while label in self.expressions:
                label += "'"
            self.expressions[label], self._names[name, formula] = formula, sympy.Symbol(label)
        return self._names[name, formula]

    def weight(self, name: str, cell: Cell, formula: sympy.Expr) -> sympy.Expr:
        symbol = self.named(name, cell, formula)
        if symbol.is_Symbol and symbol.name in self.expressions:
            self.weights.add(symbol.name)
        return symbol

    def _is_uninfected(self, term: sympy.Expr) -> bool:
        return term.is_Symbol and term.name in self.everyone and term.name not in self.model.infected

    def _value(self, name: str, cell: Cell, is_contact: bool) -> sympy.Expr:
        if name.endswith(":usual"):
            return sympy.Symbol(name.removesuffix(":usual"))
        if name in self.everyone:
            return self._met(name, cell) if is_contact and name in self.model.infected else sympy.Symbol(name)
        if name not in self._definitions and name not in self._by_group:
            return sympy.Symbol(name)
        with self._working_out(name):
            formula = self.per_person(self._definition(name, cell), cell, is_contact)
        return sympy.Symbol(name) if formula == self._definitions.get(name) else self.named(name, cell, formula)

    def _definition(self, name: str, cell: Cell) -> sympy.Expr:
        """With the cell's values written in. Each acts on the outcome of those before it."""
        formula = self._definitions.get(name, sympy.Symbol(f"{name}:usual"))
        for value in self._values:
            if value.name == name and cell[value.stratum] in value.groups:
                formula = value.formula.xreplace({sympy.Symbol(name): formula})
        return formula

    @contextmanager
    def _working_out(self, name: str) -> Iterator[None]:
        if name in self._pending:
            circle = " needs ".join([*self._pending[self._pending.index(name) :], name])
            raise InputError(f"the groups' values go round in a circle: {circle}")
        self._pending.append(name)
        yield
        self._pending.pop()

    def _met(self, compartment: str, cell: Cell) -> sympy.Expr:
        """The infected compartment as someone in the cell meets it, as if it were spread over the whole population."""
        mixed = [stratum.mixing is not None for stratum in self.strata]
        everyone, terms = self.people((None,) * len(mixed)), []
        for other in cells(self.strata, mixed):
            infectious = self._infectious(compartment, other)
            if not any(mixed):
                return infectious
            contacts = [
                stratum.mixing[own][met]
                for stratum, own, met in zip(self.strata, cell, other, strict=True)
                if stratum.mixing and own is not None and met is not None
            ]
            crowding = self.weight("crowding", other, everyone / (self.people(other) + NOBODY))
            terms.append(sympy.Mul(*contacts) * self.named(f"{compartment} per contact", other, crowding * infectious))
        return self.named(f"{compartment} met", cell, sympy.Add(*terms))

    def _infectious(self, compartment: str, wider: Cell) -> sympy.Expr:
        key = (compartment, wider)
        if key not in self._known:
            terms = []
            for name, cell in self._copies[compartment].items():
                if is_within(cell, wider):
                    pairs = zip(self.strata, cell, strict=True)
                    weights = [stratum.infectiousness[group] for stratum, group in pairs if group is not None]
                    terms.append(sympy.Mul(*weights, sympy.Symbol(name)))
            self._known[key] = self.named(f"{compartment} infectious", wider, sympy.Add(*terms))
        return self._known[key]

    def _is_of(self, formula: sympy.Expr, owners: Collection[str]) -> bool:
        """Whether every term has one of these compartments as a factor."""
        if formula.is_Add:
            return all(self._is_of(term, owners) for term in formula.args)
        if formula.is_Mul:
            return any(self._is_of(factor, owners) for factor in formula.args)
        if not formula.is_Symbol:
            return False
        if formula.name == ONSETS:
            return owners == self.everyone
        if formula.name in self.model.flows:
            return owners == self.everyone or self.model.flows[formula.name].source in owners
        definition = self._definitions.get(formula.name)
        return formula.name in owners or (definition is not None and self._is_of(definition, owners))

    def _part(self, formula: sympy.Expr, cell: Cell, owners: frozenset[str], is_contact: bool) -> sympy.Expr:
        """The share of the formula that falls to the cell's people in the `owners` compartments."""
        if formula.is_Add:
            return sympy.Add(*(self._part(term, cell, owners, is_contact) for term in formula.args))
        if not self._is_of(formula, owners):
            own = sympy.Add(*(self._own(name, cell, owners) for name in sorted(owners)))
            return self.per_person(formula, cell, is_contact) * own / (total(owners) + NOBODY)
        if formula.is_Mul:
            people = [factor for factor in formula.args if self._is_of(factor, owners)]
            chosen = min(people, key=lambda factor: self._is_of(factor, self.model.active))  # those at risk
            is_contact = is_contact or len(people) > 1
            rest = [self.per_person(factor, cell, is_contact) for factor in formula.args if factor is not chosen]
            return sympy.Mul(*rest, self._part(chosen, cell, owners, is_contact))
        if formula.name == ONSETS:
            return sympy.Add(*(self._own(name, cell, owners) for name in self.model.onsets))
        if formula.name not in self._definitions:
            return self._own(formula.name, cell, owners)
        key = (formula.name, cell, owners, is_contact)
        if key not in self._known:
            with self._working_out(formula.name):
                part = self._part(self._definition(formula.name, cell), cell, owners, is_contact)
            self._known[key] = self.named(formula.name, cell, part)
        return self._known[key]

    def _own(self, name: str, cell: Cell, owners: frozenset[str]) -> sympy.Expr:
        """The copies of a compartment or a flow that are the cell's. A flow's source may lack some of its strata."""
        if owners == self.everyone:
            return total(copy for copy, its_cell in self._copies[name].items() if its_cell == cell)
        (source,) = owners
        wider = tuple(
            group if source in each.compartments else None for each, group in zip(self.strata, cell, strict=True)
        )
        return total(copy for copy, its_cell in self._copies[name].items() if is_within(its_cell, wider))
