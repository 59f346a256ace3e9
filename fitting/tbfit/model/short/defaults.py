"""All that a fit needs beyond a paper's equations: the measures, the priors and the start."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import sympy

from tbfit.errors import InputError
from tbfit.model import schema
from tbfit.model.balanced_start import FEW_AT_REST
from tbfit.model.blocks import Content
from tbfit.model.expressions import names_in, plain
from tbfit.model.short.flows import Structure, infectious, strains
from tbfit.model.short.priors import CROWDING, Priors
from tbfit.model.short.scaling import SCALE, Scaling, number
from tbfit.model.symbolic import NOTIFIED, POPULATION, total

_MULTIPLIER = "transmission_scale"
_FEW_UNINFECTED = 0.25  # of the population; with this share never infected, progression is doubled
_RENEWAL = "renewal_of_infected"
_LEAST_RENEWAL = 0.15  # with this, the starting trend is halved
_FIRST_FORCE = 0.05  # infections per head in a year, where the search for the start sets out
_A_TRACE = 1e-12  # of births and deaths, so that a closed population has sizes too
_ROLES = {"prior", "fixed", "derived", "like"}
_OUTCOMES: dict[str, schema.FlowKind] = {"died": "tb_death", "recovered": "recovery"}
_OWN_NAMES = {"detection", "notified_start", "trend_start", "incidence_start", CROWDING, SCALE, _MULTIPLIER}


class Defaults:
    def __init__(
        self, structure: Structure, parameters: dict[str, Content], starts: Mapping[str, float], file: schema.ShortFile
    ) -> None:
        self.structure, self.state, self.file, self.starts = structure, structure.state, file, starts
        self.given = parameters
        self.found: dict[str, Content] = {}
        self.notes: list[str] = []
        self.expressions = {name: self.state.text(formula) for name, formula in self.state.definitions.items()}
        self.initial: dict[str, str | int] = {}
        in_equations = names_in(*(self.state.whole(flow.rate) for flow in structure.flows.values()))
        if taken := _OWN_NAMES & {*in_equations, *self.state.definitions}:
            raise InputError(f"equations: tbfit uses the name '{min(taken)}' itself. Choose another.")
        self.is_balanced = not file.initial.keys() >= set(self.state.compartments)

    def keys(self) -> Content:
        """The keys of the full file."""
        structure = self.structure
        start = self._balanced_start() if self.is_balanced else {}
        measures, cohort = self._measures()
        families = strains(structure)
        keys: Content = {
            "include": ["case-counts"],
            "compartments": {name: self._compartment(name) for name in self.state.compartments},
            "flows": self._flows(),
            "expressions": self.expressions,
            "measures": measures,
            "parameters": self._parameters(start.get("solve_for")),
            "initial": self.initial,
            "notes": self.notes,
            "remarks": [f"In the equations, {remark}" for remark in structure.remarks],
        }
        if any(CROWDING in entry.get("prior", "") for entry in keys["parameters"].values()):
            self.expressions[CROWDING] = self._crowding(self.file.balanced_start.get("rest", start.get("rest")))
            self.notes.append(
                "Where TB is so common that the published progression would leave few people uninfected, the priors "
                f"of progression are raised: by 6% with half uninfected, and twofold with {_FEW_UNINFECTED:.0%}."
            )
        if start:
            keys["balanced_start"] = start
        if cohort:
            keys["cohort"] = cohort
        if len(families) > 1:
            keys["strains"] = {f"R0_{self._lead_of(family)}": family for family in families}
        return keys

    def _crowding(self, rest: str | None) -> str:
        """The log of the factor on progression. It grows without bound as the start runs out of people.

        Those who are born into another compartment, such as the vaccinated or children, stay uninfected however many
        are needed elsewhere. So the compartment that holds the rest has a term of its own.
        """
        never = self.structure.never_infected
        terms = [f"({_FEW_UNINFECTED} * {plain(sympy.Symbol(POPULATION) / total(never))})^4"]
        if len(never) > 1 and rest in never:
            terms.append(f"({FEW_AT_REST} * {POPULATION}/{rest})^4")
        return f"log(1 + {' + '.join(terms)})"

    def _compartment(self, name: str) -> Content:
        structure = self.structure
        keys: Content = {"meaning": "Never infected" if name in structure.never_infected else "No longer infected"}
        if name in structure.active:
            keys = {"meaning": "Active TB", "active": True}
        elif name in structure.infected:
            keys = {"meaning": "Infectious" if name in infectious(structure) else "Infected", "infected": True}
        return keys | ({"published": self.starts[name]} if name in self.starts else {})

    def _flows(self) -> Content:
        flows = {}
        for name, flow in self.structure.flows.items():
            keys = {"from": flow.source, "to": flow.target, "rate": self.state.text(flow.rate), "kind": flow.kind}
            flows[name] = {key: value for key, value in keys.items() if value is not None}
        return flows

    def _measures(self) -> tuple[Content, list[str]]:
        """The measures that the file does not give, and the compartments that cases are followed through."""
        structure, given = self.structure, self.file.measures
        measures: Content = {NOTIFIED: {}}
        taken = [
            flow for entry in given.values() if isinstance(entry.get("outcome"), list) for flow in entry["outcome"]
        ]
        followed = self.file.cohort or (structure.active if taken else structure.ill)
        if NOTIFIED not in given:
            self.notes.append("The notified cases are a share, detection, of those who enter active disease.")
        for name, kind in _OUTCOMES.items():
            flows = structure.of_kind(kind).items()
            ends = [key for key, f in flows if f.source in followed and f.target not in followed and key not in taken]
            # The recovered of a longer cohort would be fitted, and those with any other outcome read as deaths.
            if ends and name not in given and (kind == "tb_death" or followed == structure.active):
                measures[name] = {"outcome": ends}
                self.notes.append(f"A table's {name} are the cases who leave by {', '.join(ends)}.")
        return measures, [] if followed == structure.active else followed

    def _parameters(self, solved: str | None) -> Content:
        chosen = [name for name, entry in self.given.items() if entry.keys() & _ROLES]
        priors = Priors(self.structure, self.given, {*chosen, *self.found, solved or ""}, self.file.time_unit)
        parameters = {}
        for name, entry in self.given.items():
            keys = priors.description(name) | priors.role(name, may_crowd=self.is_balanced) | self.found.get(name, {})
            if name in chosen:
                keys = {key: value for key, value in keys.items() if key in ("meaning", "unit", "range")}
            parameters[name] = ({} if "like" in entry else keys) | entry
        return parameters | {name: keys for name, keys in self.found.items() if name not in parameters}

    def _balanced_start(self) -> Content:
        structure, given = self.structure, self.file.balanced_start
        scaling = Scaling(structure, self.given, self.starts)
        self.found |= scaling.apply()
        solved = str(given["solve_for"]) if "solve_for" in given else self._transmission_coefficient()
        left = {flow.source for flow in structure.flows.values()}
        self.initial |= {name: 0 for name in self.state.compartments if name not in left}
        self._start_other_strains()
        self.notes.append(
            f"A fit starts in balance, at the level and trend that are sampled, and solves for {solved}. "
            "A fall that is faster than the model's slowest infections allow is damped. "
            "The paper's own starting state is not used."
        )
        level = {"level": "onsets", "equals": "incidence_start"}
        if isinstance(count := self.file.measures.get(NOTIFIED, {}).get("count"), str):
            level = {"level": count, "equals": f"notified_start / 100000 * {POPULATION}"}
        start: Content = {"solve_for": solved, **level, "growth": self._growth()}
        if resting := [name for name in structure.never_infected if name not in self.file.initial]:
            start["rest"] = max(resting, key=self._sizes_without_disease(scaling.values).__getitem__)
        if filling := [name for name in self._recovered() if name not in (*self.initial, *self.file.initial)]:
            start["filling"] = filling
            self.notes.append(
                f"Where TB is so common that a balance would leave almost nobody uninfected, {' and '.join(filling)} "
                "will start below it."
            )
        return start | self._guess(solved, scaling)

    def _recovered(self) -> list[str]:
        """The compartments of those who have been through infection or disease, whether or not they can relapse."""
        structure = self.structure
        cured, entered = ({f.target for f in structure.of_kind(kind).values()} for kind in ("recovery", "infection"))
        others = {*structure.never_infected, *entered, self.file.balanced_start.get("rest")}
        return [x for x in self.state.compartments if x not in others and (x in cured or x not in structure.infected)]

    def _growth(self) -> str:
        """The sampled trend, which is damped where it asks for a faster fall than an end to transmission would give.

        Without that some trends would have no start. Renewal is those who become infected over those who cease to be.
        """
        infected, flows = self.structure.infected, self.structure.flows.items()
        entries = total(name for name, flow in flows if flow.kind == "infection" and flow.source not in infected)
        exits = total(name for name, flow in flows if flow.source in infected and flow.target not in infected)
        if exits == 0 or entries == 0:
            return "trend_start"
        self.expressions[_RENEWAL] = plain(entries / exits)
        return f"trend_start * {1 + _LEAST_RENEWAL**2:g} / (1 + ({_LEAST_RENEWAL} / {_RENEWAL})^2)"

    def _transmission_coefficient(self) -> str:
        """A factor of every infection and of nothing else. If there is none, one is added."""
        structure = self.structure
        infections = structure.of_kind("infection")
        rates = [self.state.whole(flow.rate) for flow in infections.values()]
        elsewhere = names_in(
            *(self.state.whole(f.rate) for name, f in structure.flows.items() if name not in infections)
        )
        factors = [
            name
            for name in self.given
            if name not in elsewhere and all(_is_factor(sympy.Symbol(name), rate) for rate in rates)
        ]
        free = [name for name in factors if not self.given[name].keys() & _ROLES and name not in self.found]
        if not free:
            if factors:
                raise InputError(
                    f"parameters.{factors[0]}: a fit solves for this, so that the start is in balance. Give it only "
                    "a value, or give every compartment's start under [initial]."
                )
            for name, flow in infections.items():
                structure.flows[name] = replace(flow, rate=sympy.Symbol(_MULTIPLIER) * flow.rate)
            self.found[_MULTIPLIER] = {"meaning": "Factor on all the paper's transmission coefficients", "value": 1}
            return _MULTIPLIER
        solved = next((name for name in free if name.lower().startswith("beta")), free[0])
        for name in free:
            if name == solved:
                self.found[name] = {"meaning": "Transmission coefficient"}
            elif "value" in self.given[name]:
                reason = f"held at the published value, as only its product with {solved} matters."
                self.found[name] = {"fixed": self.given[name]["value"], "assumed": reason}
        return solved

    def _lead_of(self, family: list[str]) -> str:
        return next(name for name in (*self.structure.active, *infectious(self.structure)) if name in family)

    def _start_other_strains(self) -> None:
        """Strains that compete have no balance together, so each later one starts at a sampled size."""
        first, *others = map(self._lead_of, strains(self.structure) or [self.structure.active])
        for name in others:
            if name not in self.file.initial:
                self.initial[name] = f"{name}_start * {first}"
                self.found[f"{name}_start"] = {
                    "meaning": f"People in {name} at the start, per person in {first}",
                    "prior": "LogNormal(mu=log(0.02), sigma=1.3)",
                    "assumed": "0.2% to 25%, as for drug resistance.",
                }

    def _sizes_without_disease(self, values: Mapping[str, float]) -> dict[str, float]:
        """The relative sizes of the never infected compartments, at the published values."""
        never = self.structure.never_infected
        values = dict.fromkeys(self.given, 0.5) | dict(values) | {POPULATION: 1.0, SCALE: 1.0, _MULTIPLIER: 1.0}
        births, leaving = np.zeros(len(never)), _A_TRACE * np.eye(len(never))
        for flow in self.structure.flows.values():
            if flow.source is not None and flow.source not in never:
                continue
            state = dict.fromkeys(self.state.compartments, 0.0) | {flow.source or never[0]: 1.0}
            rate = max(number(self.state.whole(flow.rate), values | state) or 0.0, 0.0)
            if flow.source is not None:
                leaving[never.index(flow.source), never.index(flow.source)] += rate
            if flow.target in never and flow.source is not None:
                leaving[never.index(flow.target), never.index(flow.source)] -= rate
            elif flow.target in never:
                births[never.index(flow.target)] += rate
        return dict(zip(never, np.linalg.solve(leaving, births + _A_TRACE).tolist(), strict=True))

    def _guess(self, solved: str, scaling: Scaling) -> Content:
        """A published coefficient may be out by many powers of ten for a table's population."""
        rate = sympy.Add(*(flow.rate for flow in self.structure.of_kind("infection").values()))
        state = dict.fromkeys(self.state.compartments, 0.01) | {self.structure.never_infected[0]: 1.0}
        sizes = dict.fromkeys([POPULATION, SCALE, solved, *scaling.constant_size], 1.0)
        values = dict.fromkeys(self.given, 0.5) | scaling.values | state | sizes
        infections, degree = number(self.state.whole(rate), values), scaling.degree(rate)
        if not infections or not degree or SCALE in names_in(rate):
            return {}
        guess = sympy.Float(_FIRST_FORCE / infections / schema.PER_YEAR[self.file.time_unit], 2)
        return {"guess": plain(guess * total([POPULATION]) ** (1 - degree))}


def _is_factor(name: sympy.Symbol, rate: sympy.Expr) -> bool:
    return name in sympy.Mul.make_args(sympy.factor_terms(rate)) and not sympy.factor_terms(rate / name).has(name)
