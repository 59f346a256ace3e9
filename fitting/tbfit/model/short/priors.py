"""What a fit does with each of a paper's parameters, where the short file gives only its value."""

import itertools
import math
from collections.abc import Collection, Mapping

import sympy

from tbfit.errors import InputError
from tbfit.model.blocks import Content
from tbfit.model.expressions import names_in, plain
from tbfit.model.short.flows import Structure
from tbfit.model.short.pairing import products
from tbfit.model.short.scaling import number
from tbfit.model.symbolic import Flow

SPREAD = 0.5  # the sd of a rate's log, or of a share's log odds
DEATH_SPREAD = 1.5  # a register may show a fiftieth of the deaths that a paper gives for untreated TB
CROWDING = "crowding"
_MOST_SHARES = 8  # in one flow, beyond which its sign is not checked at every corner


class Priors:
    """`settled` are the parameters whose role is chosen elsewhere."""

    def __init__(
        self, structure: Structure, parameters: Mapping[str, Content], settled: Collection[str], unit: str
    ) -> None:
        self.structure, self.unit, self.settled = structure, unit, settled
        self.values = {name: entry["value"] for name, entry in parameters.items() if "value" in entry}
        self.rates = {name: structure.state.whole(flow.rate) for name, flow in structure.flows.items()}
        self.parameters = parameters
        self.shares, self.held = self._shares()

    def flows_with(self, name: str) -> dict[str, Flow]:
        return {key: flow for key, flow in self.structure.flows.items() if name in names_in(self.rates[key])}

    def _shares(self) -> tuple[set[str], set[str]]:
        """The parameters that appear as 1 - p. And those that could make a flow negative, as in 1 - p - q."""
        shares, held = set(), set()
        for name, rate in self.rates.items():
            for bracket in [part for part in rate.atoms(sympy.Add) if min(products(part).values(), default=0) < 0]:
                terms = products(bracket)
                taken = names_in(*(x for x in terms if terms[x] < 0))
                kept = set.intersection(*(names_in(x) for x in terms if terms[x] > 0), taken)
                inside = [each for each in self.parameters if each in taken - kept]
                if (value := number(bracket, self.values)) is not None and value < 0 and bracket in rate.args:
                    shown = plain(self.structure.flows[name].rate)
                    raise InputError(f"parameters: with these values the flow {shown} is negative")
                shares |= {each for each in inside if 0 <= self.values.get(each, 0) <= 1 and kept == set()}
                if not self._stays_positive(bracket, inside):
                    held |= names_in(bracket) - kept
        return shares - held, held

    def _stays_positive(self, bracket: sympy.Expr, shares: list[str]) -> bool:
        """Whether it is never negative with these between 0 and 1, and every other name positive."""
        if len(shares) > _MOST_SHARES or any(self.values.get(name, 0) > 1 for name in shares):
            return False
        others = {x: sympy.Dummy(positive=True) for x in bracket.free_symbols if x.name not in shares}
        for corner in itertools.product((sympy.S.Zero, sympy.S.One), repeat=len(shares)):
            value = bracket.xreplace(others | dict(zip(map(sympy.Symbol, shares), corner, strict=True)))
            if not (value.is_nonnegative or value.has(sympy.exp)):
                return False
        return True

    def description(self, name: str) -> Content:
        flows = self.flows_with(name)
        if not flows:
            return {}
        keys: Content = {"meaning": self._meaning(name, flows)}
        if name in self.shares:
            keys["range"] = "share"
        elif all(self._is_rate_per_person(name, key) for key in flows):
            keys["unit"] = f"per {self.unit}"
        return keys

    def _meaning(self, name: str, flows: Mapping[str, Flow]) -> str:
        kinds = {flow.kind for flow in flows.values()}
        sources = " and ".join(dict.fromkeys(flow.source or "outside" for flow in flows.values()))
        targets = " or ".join(dict.fromkeys(flow.target or "death" for flow in flows.values()))
        if name in self.shares:
            return f"Share in the flows from {sources} to {targets}"
        if flows.keys() & self.structure.background:
            return "Death rate from other causes"
        if kinds == {"tb_death"}:
            return f"Death from TB in {sources}"
        if kinds == {"infection"}:
            return f"Factor in the infection of {sources}"
        return f"{'Recovery' if kinds == {'recovery'} else 'Passage'} from {sources} to {targets}"

    def _is_rate_per_person(self, name: str, flow: str) -> bool:
        others = names_in(self.rates[flow]) - self.shares - {name}
        return others == {self.structure.flows[flow].source}

    def role(self, name: str, *, may_crowd: bool) -> Content:
        flows, value = self.flows_with(name), self.values.get(name)
        if not flows or name in self.settled:
            return {}
        if value is None:
            raise InputError(f"parameters.{name}: needs a value, or else a prior")
        if reason := self._why_fixed(name, value, flows):
            return {"fixed": value, "assumed": f"held at the published value, as {reason}."}
        is_share, is_death = name in self.shares, all(flow.kind == "tb_death" for flow in flows.values())
        spread = DEATH_SPREAD if is_death else SPREAD
        centre = f"log({value:.6g} / {1 - value:.6g})" if is_share else f"log({value:.6g})"
        basis = f"within a factor of {math.exp(1.96 * spread):.2g} of the published {'odds' if is_share else 'value'}"
        if may_crowd and (direction := self._effect_on_onsets(name, flows)):
            centre += f" {'+' if direction > 0 else '-'} {CROWDING}"
            basis += ", and moved towards more disease where TB is too common for that value"
        family = "LogitNormal" if is_share else "LogNormal"
        return {"prior": f"{family}(mu={centre}, sigma={spread})", "assumed": f"{basis}."}

    def _why_fixed(self, name: str, value: float, flows: Mapping[str, Flow]) -> str:
        exponents = [power.exp for key in flows for power in self.rates[key].atoms(sympy.Pow)]
        if flows.keys() & self.structure.background:
            return "case counts say nothing of other deaths"
        if value <= 0 or (value == 1 and name in self.shares):
            return "it is at the end of its range" if value >= 0 else "it is negative"
        if name in self.held:
            return "other values could make a flow negative"
        return "it is an exponent" if name in names_in(*exponents) else ""

    def _effect_on_onsets(self, name: str, flows: Mapping[str, Flow]) -> int:
        """1 if more of it means that more of those infected fall ill, -1 if fewer, and 0 if it is not of that kind."""
        structure = self.structure
        latent = [each for each in structure.infected if each not in structure.ill]
        onward = {
            key: flow
            for key, flow in flows.items()
            if flow.target in structure.active and flow.source not in structure.ill
        } or {key: flow for key, flow in flows.items() if self._leads_to_disease(flow, latent)}
        if name not in self.shares:
            return int(bool(onward) and all(flow.kind is None and flow.source in latent for flow in flows.values()))
        first = [key for key, flow in onward.items() if flow.kind == "infection"]
        slope = sympy.Add(*(self.rates[key] for key in first)).diff(sympy.Symbol(name))
        sign = number(slope, dict.fromkeys(names_in(slope), 0.1)) or 0
        splits = len({flow.target for flow in flows.values()}) > 1
        return (sign > 0) - (sign < 0) if splits else 0

    def _leads_to_disease(self, flow: Flow, latent: list[str]) -> bool:
        """Whether it enters the stage from which people fall ill fastest, such as early latency."""
        structure = self.structure
        if flow.target not in structure.infected or flow.source in structure.ill:
            return False
        speeds = {name: self._onset_rate(name) for name in (flow.source, flow.target)}
        rivals = [self._onset_rate(f.target) for f in structure.flows.values() if f.source == flow.source]
        return (
            speeds[flow.target] > speeds[flow.source] and speeds[flow.target] >= max(rivals) and flow.target in latent
        )

    def _onset_rate(self, compartment: str | None) -> float:
        """The published rate at which its people fall ill with no new infection."""
        flows, active = self.structure.flows, self.structure.active
        onsets = [key for key, f in flows.items() if f.source == compartment and f.target in active and not f.kind]
        everyone = dict.fromkeys(self.structure.state.compartments, 1.0)
        return number(sympy.Add(*(self.rates[key] for key in onsets)), self.values | everyone) or 0.0
