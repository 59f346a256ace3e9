"""From the population that a paper's values are for, to the population of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import sympy

from tbfit.errors import InputError
from tbfit.model.blocks import Content
from tbfit.model.expressions import names_in, plain
from tbfit.model.short.flows import Structure
from tbfit.model.symbolic import POPULATION, total

SCALE = "population_scale"
_BIRTHS = "births balance deaths from other causes in the table's population."


def number(formula: sympy.Expr, values: Mapping[str, float]) -> float | None:
    """The formula's value, if it has one and every name in it has one."""
    found = formula.xreplace({sympy.Symbol(name): sympy.Float(value) for name, value in values.items()})
    return float(found) if found.is_number and found.is_real else None


class Scaling:
    """Gives roles to the parameters that count people. It may add SCALE to the flows and the parameters."""

    def __init__(self, structure: Structure, parameters: dict[str, Content], starts: Mapping[str, float]) -> None:
        self.structure, self.state, self.parameters = structure, structure.state, parameters
        self.values = {name: entry["value"] for name, entry in parameters.items() if "value" in entry}
        self.starts = starts
        # A paper may hold N constant. It then counts people as the compartments do.
        self.constant_size = [name for name in ("N",) if name in parameters]
        self.people = [sympy.Symbol(name) for name in (*self.state.compartments, *self.constant_size, POPULATION)]
        self.roles: dict[str, Content] = {}

    def degree(self, rate: sympy.Expr) -> int | None:
        """The power of the population's size that the rate grows with, if there is one: 2 under mass action."""
        whole = self.state.whole(rate)
        point = {x: sympy.Float(0.3 + 0.5 / (i + 2)) for i, x in enumerate(sorted(whole.free_symbols, key=str))}
        doubled = point | {x: 2 * point[x] for x in self.people if x in point}
        ratio = number(whole.xreplace(doubled) / whole.xreplace(point), {})
        return next((power for power in range(4) if ratio and abs(ratio - 2**power) < 1e-9), None)

    def apply(self) -> dict[str, Content]:
        """The keys for each parameter that this settles."""
        for name in self.constant_size:
            self.roles[name] = {"meaning": "Size of the population", "unit": "people", "derived": POPULATION}
        flows = self.structure.flows
        degrees = {name: self.degree(flow.rate) for name, flow in flows.items() if flow.source}
        infections = self.structure.of_kind("infection")
        # The transmission coefficient is solved for, which takes care of a degree that all infections share.
        alike = {degrees.get(name) for name in infections} in ({1}, {2}, {3})
        unscaled = [name for name, degree in degrees.items() if degree != 1 and not (alike and name in infections)]
        self._rescale([*unscaled, *self._births()])
        return self.roles

    def _births(self) -> list[str]:
        """Derive the parameters of recruitment. Returns the flows of births that have none, and need scaling."""
        structure, state = self.structure, self.state
        births = {name: state.whole(flow.rate) for name, flow in structure.births.items()}
        others = names_in(*(state.whole(flow.rate) for flow in structure.flows.values() if flow.source))
        whole = sympy.expand(sympy.Add(*births.values()))
        own = [name for name in self.parameters if name in names_in(whole) - others - {*self.constant_size}]
        sizes = [sympy.Symbol(name) for name in own]
        is_linear = sympy.expand(sympy.Add(*(x * whole.diff(x) for x in sizes)) - whole) == 0
        if not (own and is_linear and structure.background) or (len(own) > 1 and set(own) - self.values.keys()):
            return [name for name, rate in births.items() if self.degree(rate) != 1]

        published = {x: sympy.Float(self.values[x.name]) if len(own) > 1 else sympy.S.One for x in sizes}
        needed = self._other_deaths()
        given = self._as_population(whole.xreplace(published))
        for size in sizes:
            per_head = self.degree(whole.diff(size)) == 1
            self.roles[size.name] = {
                "meaning": "Birth rate" if per_head else "Recruitment",
                "derived": plain(published[size] * needed / given),
                "assumed": _BIRTHS,
            }
        return []

    def _other_deaths(self) -> sympy.Expr:
        """The deaths from other causes at the start. Only if the rates differ do they rest on who is where."""
        deaths = [self.structure.flows[name] for name in self.structure.background]
        if len({flow.rate / sympy.Symbol(flow.source) for flow in deaths}) > 1:
            return total(self.structure.background)
        return self._as_population(sympy.Add(*(flow.rate for flow in deaths)))

    def _as_population(self, formula: sympy.Expr) -> sympy.Expr:
        """The formula with everyone uninfected, as the table's population."""
        first = self.structure.never_infected[0]
        state = {
            x: sympy.S.Zero if x.name in self.state.compartments else sympy.Symbol(POPULATION) for x in self.people
        }
        return self.state.whole(formula).xreplace(state | {sympy.Symbol(first): sympy.Symbol(POPULATION)})

    def _rescale(self, names: Iterable[str]) -> None:
        """Work these flows out for the paper's population, with the same shares in each compartment, and scale up."""
        flows, scale = self.structure.flows, sympy.Symbol(SCALE)
        for name in names:
            rate = self._opened(flows[name].rate)
            smaller = {x: x / scale for x in rate.free_symbols if x in self.people or self._counts_people(x)}
            flows[name] = replace(flows[name], rate=scale * rate.xreplace(smaller))
            self.roles[SCALE] = {
                "meaning": "The table's population over the paper's",
                "value": 1,
                "derived": f"{POPULATION} / {self._published_size(name):.6g}",
                "assumed": "terms that depend on numbers of people act on the same shares as in the paper.",
            }

    def _counts_people(self, name: sympy.Symbol) -> bool:
        return name.name in self.state.definitions and self.degree(name) == 1

    def _opened(self, rate: sympy.Expr) -> sympy.Expr:
        """The rate with only those definitions left that are shares, or numbers of people."""
        definitions = self.state.definitions
        while odd := [x for x in rate.free_symbols if x.name in definitions and self.degree(x) not in (0, 1)]:
            rate = rate.xreplace({x: definitions[x.name] for x in odd})
        return rate

    def _published_size(self, flow: str) -> float:
        structure = self.structure
        if self.constant_size and self.constant_size[0] in self.values:
            return self.values[self.constant_size[0]]
        if self.starts.keys() == set(self.state.compartments) and sum(self.starts.values()) > 0:
            return sum(self.starts.values())
        births = sympy.Add(*(self.state.whole(each.rate) for each in structure.births.values()))
        if structure.background and self.degree(births) == 0:
            deaths = self._as_population(sympy.Add(*(structure.flows[name].rate for name in structure.background)))
            if size := number(births.xreplace({sympy.Symbol(SCALE): 1}) / deaths, self.values | {POPULATION: 1}):
                return size
        raise InputError(
            f"equations: {plain(structure.flows[flow].rate.xreplace({sympy.Symbol(SCALE): 1}))} depends on the size "
            "of the paper's population, which is not known. Give each compartment's starting value, as in S(0) = 9000."
        )
