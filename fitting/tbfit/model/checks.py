"""Faults that show only when a model is looked at whole."""

import sympy

from tbfit.errors import InputError, at
from tbfit.model.expressions import check_written_out, names_in, ordered, rests_on, written_out
from tbfit.model.symbolic import NOTIFIED, Flow, Model


def definitions_at_start(model: Model) -> dict[str, sympy.Expr]:
    """Each after those that it uses. Raises if they go round in a circle."""
    derived = {name: p.derived for name, p in model.parameters.items() if p.derived is not None}
    at_start = {**model.definitions, **model.initial, **derived}
    return ordered(at_start, at_start)


def check_model(model: Model) -> None:
    check_written_out(definitions_at_start(model))
    for name, flow in model.flows.items():
        with at(f"flows.{name}"):
            _check_flow(model, flow)
    _check_splits(model)
    for name, measure in model.measures.items():
        if measure.sample in {*model.measures, *model.series}:
            raise InputError(f"measures.{name}.out_of: {measure.sample} is a measure or a series. Name another column.")
    if model.burden and (not model.cases or model.measures[model.cases].kind != "count" or model.time_unit != "year"):
        raise InputError(f"burden: this needs a model in years, with a count named {NOTIFIED}")
    constant = {f"measures.{name}.dispersion": measure.dispersion for name, measure in model.measures.items()}
    constant |= {f"disease_free.{name}": weight for name, weight in model.disease_free.items()}
    constant |= {f"over_time.trends.{name}": trend for name, trend in model.over_time.trends.items()}
    for place, formula in {**constant, "R0_paper": model.r0_paper}.items():
        if formula is not None and (used := rests_on(model.definitions, formula) & model.compartments.keys()):
            raise InputError(f"{place}: may use parameters only, but uses the compartment {min(used)}")


def _check_flow(model: Model, flow: Flow) -> None:
    rate = written_out(model.definitions, flow.rate)
    if flow.source is not None and not _vanishes(rate, [flow.source]):
        raise InputError(
            f"the rate is not zero when {flow.source} is empty, so {flow.source} could turn negative. "
            f"A rate counts people per {model.time_unit}: multiply a rate per person by {flow.source}."
        )
    if flow.kind == "infection":
        if flow.target not in model.infected:
            raise InputError("an infection must lead to a compartment marked infected or active")
        if not _vanishes(rate, model.infected):
            raise InputError(
                "an infection's rate must be zero when nobody is infected. Mark every infectious compartment "
                "as infected or active, and leave `kind` off a flow of imported cases."
            )
    infects = flow.target in model.infected and flow.source not in (None, *model.infected)
    if flow.kind != "infection" and infects and rate != 0 and _vanishes(rate, model.infected):
        raise InputError('infected people drive this flow, so R0 must count it. Add kind = "infection".')
    if flow.kind == "tb_death" and flow.target and any(f.source == flow.target for f in model.flows.values()):
        raise InputError(f"deaths lead to {flow.target}, which people leave again")


def _vanishes(rate: sympy.Expr, compartments: list[str]) -> bool:
    """Whether the rate is zero with these compartments empty, whatever positive values the rest have."""
    if rate.xreplace(dict.fromkeys(map(sympy.Symbol, compartments), sympy.S.Zero)) == 0:
        return True  # SymPy reasons slowly about positive values, and most rates do not need that
    values = {
        symbol: sympy.S.Zero if symbol.name in compartments else sympy.Dummy(positive=True)
        for symbol in rate.free_symbols
    }
    return bool(rate.xreplace(values) == 0 or sympy.expand(rate.xreplace(values)) == 0)


def _check_splits(model: Model) -> None:
    """Each split takes its own flows out of one whole, so that the chances cannot add up to more than 1."""
    taken: dict[tuple[str, str], str] = {}
    for name, measure in model.measures.items():
        if not measure.is_split:
            continue
        with at(f"measures.{name}"):
            if not model.cases or model.measures[model.cases].kind != "count":
                raise InputError(f"it splits the notified cases, so the model needs a count named {NOTIFIED}")
            if model.measures[model.cases].family:
                raise InputError(f"it splits the notified cases, so {model.cases} must be a count, with no family")
            whole, way = model.onsets, "into active disease"
            if measure.kind == "outcome":
                whole, way = model.outcomes, f"out of {', '.join(model.cohort) or 'active disease'}"
            for flow in sorted(names_in(measure.expression)):
                if flow not in whole:
                    raise InputError(f"the flow {flow} does not lead {way}")
                if (other := taken.setdefault((measure.kind, flow), name)) != name:
                    raise InputError(f"the flow {flow} is already counted by {other}")
