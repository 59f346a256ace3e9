"""Turn a model file into a Model, refusing one that does not make sense."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import sympy
import tomli_w

from tbfit import files
from tbfit.errors import InputError, at, unknown
from tbfit.model import schema
from tbfit.model.checks import check_model
from tbfit.model.expressions import NAME, names_in, parse
from tbfit.model.priors import Range, parse_prior
from tbfit.model.symbolic import ONSETS, POPULATION, Compartment, Flow, Measure, Model, Parameter, total

ModelSource = Model | files.Location | Mapping[str, Any]

_RANGES = {"positive": (0.0, math.inf), "share": (0.0, 1.0), "real": (-math.inf, math.inf)}
_BUILT_IN_NAMES = {POPULATION, ONSETS}
_RESULT_ROWS = {"R0", "Re", "R0_paper", "transmission_rate", "recovery_rate", "death_rate", "chain", "draw"}
_PROJECTED = {"incidence", "prevalence", "tb_deaths", "year", "day", "start", "end"}


def load_model(model: ModelSource) -> Model:
    """Read a model: a built-in name, the path of a model file, or a dict with a model file's keys."""
    if isinstance(model, Model):
        return model
    if isinstance(model, Mapping):
        with at("the model"):
            try:
                text = tomli_w.dumps({"format_version": schema.FORMAT_VERSION, **model})
            except (TypeError, ValueError) as error:
                raise InputError(str(error)) from None
            return parse_model(text, "model")
    path = files.locate("models", model)
    with at(files.shown(path)):
        return parse_model(files.read_text(path), path.stem)


def parse_model(text: str, name: str) -> Model:
    file = files.parse_toml(text, schema.ModelFile, schema.FORMAT_VERSION)
    _check_names(file)
    known = [*file.compartments, *file.parameters, *file.expressions, *file.flows, POPULATION, ONSETS]

    def formulas(section: str, texts: Mapping[str, str]) -> dict[str, sympy.Expr]:
        return {key: _formula(f"{section}.{key}", value, known) for key, value in texts.items()}

    _check_members("initial", "compartment", file.initial, file.compartments)
    _check_members("disease_free", "compartment", file.disease_free, file.compartments)
    if missing := [key for key in file.compartments if key not in file.initial]:
        raise InputError(f"initial: no starting value for {', '.join(missing)}. Write 0 for an empty compartment.")
    compartments = {
        key: Compartment(entry.meaning, entry.infected or entry.active, entry.active, entry.published)
        for key, entry in file.compartments.items()
    }
    for key, members in file.strains.items():
        infected = [each for each, compartment in compartments.items() if compartment.infected]
        _check_members(f"strains.{key}", "infected compartment", members, infected)
    model = Model(
        name=name,
        text=text,
        title=file.title or name,
        source=file.source,
        notes=tuple(" ".join(note.split()) for note in file.notes),
        time_unit=file.time_unit,
        compartments=compartments,
        parameters={key: _parameter(f"parameters.{key}", entry, known) for key, entry in file.parameters.items()},
        expressions=formulas("expressions", file.expressions),
        flows={key: _flow(f"flows.{key}", entry, compartments, known) for key, entry in file.flows.items()},
        initial=formulas("initial", file.initial),
        measures={key: _measure(f"measures.{key}", entry, file, known) for key, entry in file.measures.items()},
        strains={key: tuple(members) for key, members in file.strains.items()},
        disease_free=formulas("disease_free", file.disease_free),
        r0_paper=None if file.R0_paper is None else _formula("R0_paper", file.R0_paper, known),
        r0_printed=file.R0_printed,
    )
    check_model(model)
    return model


def check_value(value: float, allowed: Range) -> float:
    if not (math.isfinite(value) and allowed[0] <= value <= allowed[1]):
        raise InputError(f"{value:g} is outside the parameter's range, {allowed[0]:g} to {allowed[1]:g}")
    return value


def _check_names(file: schema.ModelFile) -> None:
    in_formulas = ("compartments", "parameters", "expressions", "flows")
    in_results = ("parameters", "strains", "measures")
    shares = {f"share_{measure}" for measure in file.measures}
    for sections, reserved in (
        (in_formulas, _BUILT_IN_NAMES),
        (in_results, _RESULT_ROWS | shares),
        (("measures",), _PROJECTED),
    ):
        seen: dict[str, str] = {}
        for section in sections:
            for name in getattr(file, section):
                with at(f"{section}.{name}"):
                    if not re.fullmatch(NAME, name) or "__" in name:
                        raise InputError("a name is letters, digits and single underscores, with no digit first")
                    if name in reserved:
                        raise InputError(f"tbfit uses the name '{name}' itself. Choose another.")
                    if name in seen:
                        raise InputError(f"the name is already used under {seen[name]}")
                seen[name] = section


def _check_members(place: str, kind: str, names: Collection[str], choices: Collection[str]) -> None:
    with at(place):
        for name in names:
            if name not in choices:
                raise unknown(kind, name, choices)
        if len(set(names)) < len(names):
            raise InputError(f"a {kind} is listed twice")


def _formula(place: str, text: str, known: Collection[str]) -> sympy.Expr:
    with at(place):
        expression = parse(text)
    _check_members(place, "name", sorted(names_in(expression)), known)
    return expression


def _parameter(place: str, entry: schema.ParameterEntry, known: Collection[str]) -> Parameter:
    allowed = _RANGES[entry.range]
    for key in ("value", "fixed"):
        if getattr(entry, key) is not None:
            with at(f"{place}.{key}"):
                check_value(getattr(entry, key), allowed)
    with at(f"{place}.prior"):
        prior = None if entry.prior is None else parse_prior(entry.prior, allowed)
    derived = None if entry.derived is None else _formula(f"{place}.derived", entry.derived, known)
    keeps_value = entry.prior is None and entry.derived is None and entry.fixed is None
    basis = [entry.source, entry.assumed and f"Assumed: {entry.assumed}"]
    default = "The model's stated value." if keeps_value else "" if derived is not None else "Assumed."
    return Parameter(
        meaning=entry.meaning,
        unit=entry.unit,
        range=allowed,
        value=entry.value,
        prior=prior,
        fixed=entry.value if keeps_value else entry.fixed,
        derived=derived,
        basis=" ".join(" ".join(filter(None, basis)).split()) or default,
    )


def _flow(place: str, entry: schema.FlowEntry, compartments: Collection[str], known: Collection[str]) -> Flow:
    for key, end in (("from", entry.source), ("to", entry.to)):
        _check_members(f"{place}.{key}", "compartment", [] if end is None else [end], compartments)
    if entry.source == entry.to:
        raise InputError(f"{place}: a flow needs a `from`, a `to`, or two that differ")
    return Flow(entry.source, entry.to, _formula(f"{place}.rate", entry.rate, known), entry.kind)


def _measure(place: str, entry: schema.MeasureEntry, file: schema.ModelFile, known: Collection[str]) -> Measure:
    kind = next(kind for kind in schema.MEASURE_KINDS if getattr(entry, kind) is not None)
    content = getattr(entry, kind)
    if isinstance(content, list):
        _check_members(f"{place}.{kind}", "flow", content, file.flows)
        expression = total(content)
    else:
        expression = _formula(f"{place}.{kind}", content, known)
    dispersion = None if entry.dispersion is None else _formula(f"{place}.dispersion", entry.dispersion, known)
    return Measure(entry.meaning, kind, expression, dispersion)
