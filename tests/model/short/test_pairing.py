"""Random systems of flows, printed as a paper might print them, must come back as they were."""

import random
from dataclasses import dataclass

import pytest
import sympy

import tbfit
from tbfit.model.expressions import names_in, parse, written_out

SEEDS = [*range(20), 37, 99]  # the last two have a compartment with no other exit, and a relapse through latency


@dataclass(frozen=True)
class Printed:
    """One term of one equation: sign * rate * people."""

    compartment: str
    sign: str
    rate: str
    people: str


class System:
    """Births, deaths, infections that may be split, reinfection, and moves that may be split."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.values, self.flows, self.terms = {"mu": 0.02}, [], []
        healthy, self.latent, self.active = (
            [f"{letter}{n}" for n in range(rng.randint(1, 2))] for letter in ("S", "E", "I")
        )
        self.names = [*healthy, *self.latent, *self.active, "R"]
        contacts = " + ".join([self.active[0], *(f"{self.new()}*{name}" for name in self.active[1:])])
        self.force = f"{self.new()}*({contacts})" + rng.choice(["", "/N", f"/(1 + {self.new()}*I0)"])

        self.add(None, healthy, self.new(), rng.choice(["1", "N"]) if "(1 +" not in self.force else "1")
        for source in [*healthy, *rng.sample(["R", self.latent[-1]], rng.randint(0, 2))]:
            targets = ["I0"] if source in self.latent else ["E0", "I0"][: rng.randint(1, 2)]
            self.add(source, targets, "force" if source == "S0" else f"{self.new()}*force", source)
        chain = [*self.latent, *self.active, "R"]
        for index, source in enumerate(chain[:-1]):
            others = [name for name in chain if name not in (source, chain[index + 1])]
            self.add(source, [chain[index + 1], *rng.sample(others, rng.randint(0, 1))], self.new(), source)
        if rng.random() < 0.5:
            self.add("R", ["S0"], self.new(), "R")
        for name in self.active:
            self.add(name, [None], self.new(), name, "tb_death")
        for name in self.names:
            self.add(name, [None], "mu", name)

    def new(self):
        name = f"k{len(self.values)}"
        self.values[name] = round(self.rng.uniform(0.1, 0.9), 3)
        return name

    def add(self, source, targets, rate, people, kind=None):
        share = self.new() if len(targets) > 1 else ""
        parts = [f"(1 - {share})*{rate}", f"{share}*{rate}"] if share else [rate]
        if source:
            self.terms.append(Printed(source, "-", rate, people))
        for target, part in zip(targets, parts, strict=True):
            self.flows.append((source, target, "infection" if "force" in rate else kind, f"{part}*{people}"))
            if target:
                self.terms.append(Printed(target, "+", part, people))

    def file(self, terms):
        rng, lines = self.rng, [f"force = {self.force}"]
        for name in self.names:
            groups = {}
            for term in rng.sample(terms, len(terms)):
                if term.compartment == name:
                    groups.setdefault((term.sign, term.people, rng.random() < 0.8), []).append(term.rate)
            right = " ".join(f"{sign} {self.product(rates, people)}" for (sign, people, _), rates in groups.items())
            lines.append(f"{rng.choice([f'd{name}/dt', f'{name}' + chr(39)])} = {right or 0}")
        if rng.random() < 0.3:
            lines[1:] = [line.replace("force", f"({self.force})") for line in lines[1:]]
        equations = "\n".join(rng.sample(lines, len(lines)))
        return {"infected": self.latent, "active": self.active, "equations": equations, "parameters": self.values}

    def product(self, rates, people):
        factors = [f"({' + '.join(rates)})", *([] if people == "1" else [people])]
        text = "*".join(self.rng.sample(factors, len(factors)))
        if self.rng.random() < 0.2:
            text = f"({sympy.expand(parse(text))})"
        return text.replace("*", self.rng.choice(["*", " ", " \N{MIDDLE DOT} "]))


def totals(flows, point):
    found = {}
    for source, target, kind, rate in flows:
        key = source, target, None if kind == "recovery" else kind
        found[key] = found.get(key, 0) + float(rate.xreplace(point))
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_shuffled_and_factored_equations_give_back_their_flows(seed):
    system = System(seed)
    content = system.file(system.terms) | {"initial": dict.fromkeys(system.names, 1)}
    model = tbfit.load_model(content)
    values = system.values | {name: system.rng.uniform(1, 9) for name in system.names}
    point = {sympy.Symbol(name): sympy.Float(value) for name, value in values.items()}
    definitions = {"force": parse(system.force), "N": parse(" + ".join(system.names))}
    expected = [(*ends, written_out(definitions, parse(rate))) for *ends, rate in system.flows]
    found = [(f.source, f.target, f.kind, written_out(model.definitions, f.rate)) for f in model.flows.values()]
    assert totals(found, point) == pytest.approx(totals(expected, point))


def said_of(content):
    try:
        return " ".join(tbfit.load_model(content).remarks), False
    except tbfit.InputError as error:
        return str(error).partition("Check these")[0], True


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", ["dropped", "sign", "parameter", "doubled"])
def test_a_term_that_is_dropped_or_changed_is_named(seed, fault):
    """Only half of a pair can be seen to be wrong, so births and deaths from TB are left alone."""
    system = System(seed)
    unpaired = {flow[3] for flow in system.flows if flow[2] == "tb_death"}
    halves = [t for t in system.terms if t.people in system.names and f"{t.rate}*{t.people}" not in unpaired]
    term = system.rng.choice(halves)
    changed = {
        "dropped": [],
        "sign": [Printed(term.compartment, "+" if term.sign == "-" else "-", term.rate, term.people)],
        "parameter": [Printed(term.compartment, term.sign, system.new(), term.people)],
        "doubled": [term, term],
    }[fault]
    content = system.file([each for each in system.terms if each != term] + changed)
    said, refused = said_of(content | {"initial": dict.fromkeys(system.names, 1)})
    assert refused or term.rate == "mu"
    words = set(said.translate(str.maketrans("*()/.,:", "       ")).split())
    behind = names_in(parse(term.rate), parse(system.force)) | names_in(*(parse(each.rate) for each in changed))
    if "force" not in term.rate:
        behind -= names_in(parse(system.force))
    assert term.people in words, said
    assert behind & words, said
