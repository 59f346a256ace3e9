"""What each paired term is: a birth, an infection, a recovery, a death from TB or a death from other causes."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import sympy

from tbfit.errors import InputError
from tbfit.model.expressions import names_in
from tbfit.model.schema import FlowKind
from tbfit.model.short.pairing import State, Term, factored, pair, products
from tbfit.model.symbolic import Flow

_ADVICE = (
    "Check these terms against the paper, which may misprint one. If a term is right, say what it is under [flows], "
    "and it is left out of the pairing"
)


@dataclass
class Structure:
    """The flows by name, and what they make of the compartments. `remarks` are readings that the user should check.

    `background` names the deaths from other causes. `ill` are the active compartments, and those after them in which
    people still transmit or die of TB.
    """

    state: State
    infected: list[str]
    active: list[str]
    flows: dict[str, Flow]
    background: list[str] = field(default_factory=list)
    ill: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def of_kind(self, kind: FlowKind) -> dict[str, Flow]:
        return {name: flow for name, flow in self.flows.items() if flow.kind == kind}

    @property
    def births(self) -> dict[str, Flow]:
        return {name: flow for name, flow in self.flows.items() if flow.source is None}

    @property
    def never_infected(self) -> list[str]:
        """The compartments that people can be in without ever having been infected."""
        infections = [flow.source for flow in self.of_kind("infection").values()]
        at_risk = [name for name in self.state.compartments if name in infections and name not in self.infected]
        born = [flow.target for flow in self.births.values() if flow.target not in self.infected]
        moves = [(f.source, f.target) for f in self.flows.values() if f.target not in self.infected]
        found = reached([name for name in born if name in at_risk or reached([name], moves) & {*at_risk}], moves)
        found = found or reached(at_risk[:1], moves)
        return [name for name in self.state.compartments if name in found]


def reached(first: Iterable[str | None], steps: Collection[tuple[str | None, str | None]]) -> set[str]:
    """`first`, and every compartment that some steps lead to from there."""
    found = {name for name in first if name}
    while more := {target for source, target in steps if source in found and target} - found:
        found |= more
    return found


def find_flows(
    changes: Mapping[str, sympy.Expr],
    state: State,
    infected: Collection[str],
    active: Collection[str],
    stated: Mapping[str, Flow],
    started: Collection[str],
) -> Structure:
    """`stated` are the flows that the file gives itself. The compartments in `started` have a starting value."""
    unexplained = dict(changes)
    for flow in stated.values():
        for end, sign in ((flow.source, 1), (flow.target, -1)):
            if end is not None:
                unexplained[end] += sign * flow.rate
    pairing = pair(unexplained, state)
    structure = Structure(state, [*infected, *active], list(active), dict(stated))
    moves = [term for term in pairing.terms if term.source and term.target]
    _mark_relapsing(structure, [*moves, *(Term(flow.source, flow.target, flow.rate) for flow in stated.values())])
    faults = list(pairing.faults)
    faults += _add_births(structure, [term for term in pairing.terms if term.source is None], pairing.terms)
    faults += _add_moves(structure, moves)
    faults += _add_exits(structure, [term for term in pairing.terms if term.target is None])
    faults = faults or _dead_ends(structure, stated, started)
    if faults:
        example = next(
            (t for t in pairing.terms[::-1] if not t.target and f"{state.text(t.rate)} " in "".join(faults)), None
        )
        line = 'name = { from = "A", to = "B", rate = "k*A" }'
        if example:
            line = f'leaving = {{ from = "{example.source}", rate = "{state.text(example.rate)}" }}'
        listed = "".join(f"\n- {fault}" for fault in faults)
        raise InputError(f'{listed}\n{_ADVICE}, as in: {line}. Add kind = "tb_death" to a death from TB.')
    if not structure.of_kind("infection"):
        raise InputError("no term is an infection, such as beta*S*I, that leads into an infected or active compartment")
    _mark_recoveries(structure, stated)
    return structure


def _add(structure: Structure, name: str, flow: Flow) -> str:
    while name in structure.flows or name in structure.state.definitions:
        name += "2"
    structure.flows[name] = flow
    return name


def _summed(terms: Iterable[Term]) -> sympy.Expr:
    return factored(products(sympy.Add(*(term.rate for term in terms))))


def _mark_relapsing(structure: Structure, moves: list[Term]) -> None:
    """People who fall ill again with no new infection are still infected, and R0 is a threshold only if it says so."""
    own = [(t.source, t.target) for t in moves if t.source and not structure.state.is_driven(t.source, t.rate)]
    at_first = next(name for name in [*structure.state.compartments, None] if name not in structure.infected)
    born = reached([at_first], [step for step in own if step[1] not in structure.infected])
    after = reached(structure.infected, own) - born
    for name in structure.state.compartments:
        onward = reached([name], [step for step in own if step[1] not in born])
        if name in after and name not in structure.infected and onward & {*structure.infected}:
            structure.infected.append(name)
            structure.remarks.append(f"{name} is counted as infected, as its people can relapse with no new infection.")


def _add_births(structure: Structure, births: list[Term], terms: list[Term]) -> list[str]:
    """An arrival is recruitment if it has a parameter that no other flow has, or is the first, or a share of those."""
    state, faults = structure.state, []
    elsewhere = names_in(*(state.whole(term.rate) for term in terms if term.source))
    own = [term for term in births if names_in(state.whole(term.rate)) - elsewhere]
    own = own or sorted(births, key=lambda term: state.compartments.index(term.target or ""))[:1]
    sizes = names_in(*(term.rate for term in own))
    by_target = defaultdict(list)
    for term in births:
        if term in own or (names_in(term.rate) & sizes and any(x.rate.has(1 - y) for x in own for y in term.rate.args)):
            by_target[term.target].append(term)
        else:
            faults.append(
                f"{state.text(term.rate)} arrives in {term.target} from nowhere, and does not look like births."
            )
    for target, arriving in by_target.items():
        rate = _summed(arriving)
        _add(structure, "births" if len(by_target) == 1 else f"births_{target}", Flow(None, target, rate, None))
        if target in structure.infected:
            structure.remarks.append(f"{state.text(rate)} arrives in {target} from nowhere. It is read as immigration.")
    return faults


def _add_moves(structure: Structure, moves: list[Term]) -> list[str]:
    state, faults = structure.state, []
    routes = defaultdict(list)
    for term in moves:
        is_infection = term.target in structure.infected and state.is_driven(term.source, term.rate)
        routes[term.source, term.target, is_infection].append(term)
    for (source, target, is_infection), terms in routes.items():
        rate = _summed(terms)
        if is_infection and not state.vanishes(rate, structure.infected):
            others = [name for name in state.compartments if name not in (source, *structure.infected)]
            empty = [*structure.infected, *others]
            drivers = [name for name in others if not state.vanishes(rate, set(empty) - {name})]
            raise InputError(
                f"{' and '.join(drivers)} can infect others, in {state.text(rate)}. "
                "List every infectious compartment under `infected` or `active`."
            )
        if not is_infection and target in structure.infected and source not in structure.infected:
            faults.append(f"{state.text(rate)} takes people from {source} to {target} even when nobody is infectious.")
        name = f"infection_{source}_{target}" if is_infection else f"{source}_to_{target}"
        _add(structure, name, Flow(source, target, rate, "infection" if is_infection else None))
    return faults


def _add_exits(structure: Structure, exits: list[Term]) -> list[str]:
    """The rate that leaves most compartments is death from other causes. The ill may have one more, death from TB."""
    state, faults = structure.state, []
    common = _background_rates(structure, exits)
    structure.ill = _could_be_ill(structure)
    of_groups = _rates_of_groups(structure, exits, common)
    dead = {flow.target for flow in structure.of_kind("tb_death").values()}
    without = []
    for name in state.compartments:
        leaving = [term for term in exits if term.source == name]
        usual = [term for term in leaving if _per_person(term) in (*common, *of_groups)]
        others = [term for term in leaving if term not in usual]
        stated = [flow for flow in structure.flows.values() if flow.source == name and flow.target is None]
        if not usual and len(others) == 1 and name not in structure.ill and _could_be_death(structure, others[0]):
            usual, others = others, []
            if common:
                structure.remarks.append(_read_as(state, usual[0], "death from other causes"))
        if usual:
            structure.background.append(_add(structure, f"death_{name}", Flow(name, None, _summed(usual), None)))
        elif common and not stated and name not in dead:
            without.append(name)
        may_die = name in structure.ill and not any(flow.kind == "tb_death" for flow in stated)
        if may_die and len(others) == 1 and _could_be_death(structure, others[0]):
            _add(structure, f"tb_death_{name}", Flow(name, None, others[0].rate, "tb_death"))
            structure.remarks.append(_read_as(state, others[0], "death from TB"))
        elif others:
            rates = " and ".join(state.text(term.rate) for term in others)
            verbs = f"leaves {name} and arrives" if len(others) == 1 else f"leave {name} and arrive"
            question = " Is it death from TB?" if len(others) == 1 else " Which is death from TB?"
            faults.append(f"{rates} {verbs} nowhere.{question if may_die else ''}")
    for name in without:
        structure.remarks.append(
            f"{name} lacks the term {state.text(common[0] * sympy.Symbol(name))} that others have."
        )
    return faults


def _read_as(state: State, term: Term, meaning: str) -> str:
    return f"{state.text(term.rate)} leaves {term.source} and arrives nowhere. It is read as {meaning}."


def _per_person(term: Term) -> sympy.Expr:
    return term.rate / sympy.Symbol(term.source)


def _background_rates(structure: Structure, exits: list[Term]) -> list[sympy.Expr]:
    """The rate that leaves the most compartments, one of them uninfected, and any other that leaves them all."""
    sources = defaultdict(set)
    for term in exits:
        sources[_per_person(term)].add(term.source)
    shared = [rate for rate, names in sources.items() if len(names) > 1 and names - {*structure.ill, *structure.active}]
    shared.sort(key=lambda rate: -len(sources[rate]))
    return shared[:1] + [rate for rate in shared[1:] if sources[rate] >= sources[shared[0]]]


def _rates_of_groups(structure: Structure, exits: list[Term], common: list[sympy.Expr]) -> list[sympy.Expr]:
    """Further rates of death from other causes, such as those of children or of people with HIV.

    Each leaves several compartments, and one of those is uninfected, so it is not TB that kills. It is either added
    to the `common` rate in all of them, or takes its place in all of them.
    """
    by_rate = defaultdict(list)
    for term in exits:
        by_rate[_per_person(term)].append(term)
    with_common = {term.source for term in exits if _per_person(term) in common}
    found = []
    for rate, terms in by_rate.items():
        sources = {term.source for term in terms}
        is_shared = rate not in common and len(sources) > 1 and not sources <= {*structure.infected}
        is_alike = sources <= with_common or sources.isdisjoint(with_common)
        if is_shared and is_alike and all(_could_be_death(structure, term) for term in terms):
            found.append(rate)
            *first, last = (structure.state.text(term.rate) for term in terms)
            structure.remarks.append(
                f"{', '.join(first)} and {last} arrive nowhere. They are read as deaths from other causes."
            )
    return found


def _could_be_death(structure: Structure, term: Term) -> bool:
    """Not if it needs other people, or has a parameter of another way out: then it is more likely half of a pair."""
    state = structure.state
    others = [flow.rate for flow in structure.flows.values() if flow.target and flow.source == term.source]
    shared = names_in(state.whole(term.rate)) & names_in(*map(state.whole, others)) - {*state.compartments}
    return not shared and not state.is_driven(term.source, term.rate)


def _could_be_ill(structure: Structure) -> list[str]:
    """The active, the infectious, and the infected who come from them and from no new infection."""
    steps = [(f.source, f.target) for f in structure.flows.values() if f.target in structure.infected and not f.kind]
    entries = {flow.target for flow in structure.of_kind("infection").values()} - {*structure.active}
    treated = reached(structure.active, [step for step in steps if step[1] not in entries])
    ill = {*structure.active, *infectious(structure), *treated}
    return [name for name in structure.state.compartments if name in ill]


def infectious(structure: Structure, flows: Iterable[Flow] | None = None) -> list[str]:
    """The compartments whose people cause these flows of infection, or any."""
    state, found = structure.state, set()
    for flow in structure.of_kind("infection").values() if flows is None else flows:
        others = set(structure.infected) - {flow.source}
        found |= {name for name in others if not state.vanishes(flow.rate, others - {name})}
    return [name for name in state.compartments if name in found]


def _dead_ends(structure: Structure, stated: Mapping[str, Flow], started: Collection[str]) -> list[str]:
    """A compartment that nobody enters, or that alone has no way out, has most likely lost a term."""
    flows, faults = structure.flows.values(), []
    entered, left = {flow.target for flow in flows}, {flow.source for flow in flows}
    for name in structure.state.compartments:
        if name in started or any(flow.target == name for flow in stated.values()):
            continue
        if name not in entered and (structure.births or name not in structure.never_infected):
            exits = " ".join(structure.remarks)
            faults.append(f"Nobody enters {name}. Is a term missing from its equation? {exits}".strip())
        elif name not in left and structure.background:
            usual = structure.flows[structure.background[0]]
            term = structure.state.text(usual.rate / sympy.Symbol(usual.source) * sympy.Symbol(name))
            faults.append(f"Nobody leaves {name}. Is {term} missing? If it counts the dead, leave its equation out.")
    return faults


def _mark_recoveries(structure: Structure, stated: Mapping[str, Flow]) -> None:
    """People recover when they go from being ill to a compartment in which they neither transmit nor die of TB."""
    dying = {flow.source for flow in structure.of_kind("tb_death").values()}
    dead = {flow.target for flow in structure.of_kind("tb_death").values()}
    steps = [(flow.source, flow.target) for flow in structure.flows.values() if flow.kind != "infection"]
    still_ill = {*structure.active, *infectious(structure), *dying} & {*structure.infected}
    after = reached(structure.active, [step for step in steps if step[1] in still_ill])
    structure.ill = [name for name in structure.state.compartments if name in after]
    families = strains(structure)
    for name, flow in structure.flows.items():
        changes_strain = any(flow.target in each and flow.source not in each for each in families)
        ends_illness = flow.source in after and flow.target not in {None, *still_ill, *dead}
        if name not in stated and flow.kind is None and ends_illness and not changes_strain:
            structure.flows[name] = Flow(flow.source, flow.target, flow.rate, "recovery")


def strains(structure: Structure) -> list[list[str]]:
    """Each group of infected compartments that keeps up its own chain of transmission."""
    steps = [(f.source, f.target) for f in structure.flows.values() if f.kind != "infection"]
    steps = [step for step in steps if set(step) <= set(structure.infected)]
    for flow in structure.of_kind("infection").values():
        if flow.source not in structure.infected:
            steps += [(name, flow.target) for name in infectious(structure, [flow])]
    found: list[list[str]] = []
    for name in infectious(structure):
        group = [x for x in structure.state.compartments if x in reached([name], steps) and name in reached([x], steps)]
        if group not in found and any(source in group and target == name for source, target in steps):
            found.append(group)
    return found
