"""Turn a model file into a Model, refusing one that does not make sense."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import sympy
import tomli_w

from tbfit import files
from tbfit.errors import InputError, at, unknown
from tbfit.model import schema
from tbfit.model.balanced_start import with_balanced_start
from tbfit.model.blocks import Content, overlaid, uses_shorthand, with_bases, with_blocks
from tbfit.model.checks import check_model, definitions_at_start
from tbfit.model.expressions import NAME, names_in, parse, rests_on
from tbfit.model.priors import DependentPrior, Prior, Range, parse_any_prior
from tbfit.model.short.expand import expanded, is_short, with_greek_keys_quoted
from tbfit.model.strata.expand import stratified
from tbfit.model.strata.read import read_strata
from tbfit.model.strata.start import with_balanced_groups
from tbfit.model.symbolic import (
    NOTIFIED,
    ONSETS,
    POPULATION,
    TRANSMISSION,
    YEAR,
    Compartment,
    Flow,
    Measure,
    Model,
    OutsideSeries,
    OverTime,
    Parameter,
    total,
    with_dependent_prior,
    with_parameters,
)
from tbfit.model.write import as_toml
from tbfit.options.stratification import in_groups

ModelSource = Model | files.Location | Mapping[str, Any]

_RANGES = {"positive": (0.0, math.inf), "share": (0.0, 1.0), "real": (-math.inf, math.inf)}
_CALENDAR = Parameter(
    "Calendar time", "years", _RANGES["real"], fixed=2020.0, basis="In a fit, it runs from the start of the table."
)
_STATED = "The model's stated value."
_BUILT_IN_NAMES = {POPULATION, ONSETS}
_RESULT_ROWS = {"R0", "Re", "R0_paper", "transmission_rate", "recovery_rate", "death_rate", "chain", "draw"}
_PROJECTED = {"incidence", "prevalence", "tb_deaths", "year", "day", "start", "end"}
_OF_BURDEN = {"missed", "share_notified"}  # projected only for a model of burden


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
    """The model keeps a text that stands alone, so a saved fit rests on no shared block and no default."""
    text = with_greek_keys_quoted(text)
    content = _content(text)
    full = with_bases(content) if "extends" in content else content
    full = expanded(full) if is_short(full) else full
    full = with_blocks(full) if uses_shorthand(full) else full
    file = files.validate(full, schema.ModelFile)
    return _model(file, text if full is content else as_toml(full), name)


def with_keys(model: Model, keys: Content) -> Model:
    """The model with these keys of a model file laid over its own."""
    return parse_model(as_toml(overlaid(_content(model.text), keys)), model.name)


def _content(text: str) -> dict[str, Any]:
    try:
        return files.parse_toml(text, schema.AnyKeys, schema.FORMAT_VERSION).model_dump()
    except InputError as error:
        if "Unescaped" in str(error) or "Invalid hex" in str(error):
            raise InputError(f"{error}. Put text with backslashes, such as LaTeX, between ''' and '''.") from None
        raise


def _model(file: schema.ModelFile, text: str, name: str) -> Model:
    _check_names(file)
    known = [*file.compartments, *file.parameters, *file.series, *file.expressions, *file.flows, POPULATION, ONSETS]
    offers_calendar = YEAR not in known
    if offers_calendar:
        known.append(YEAR)
    _check_members("initial", "compartment", file.initial, file.compartments)
    _check_members("disease_free", "compartment", file.disease_free, file.compartments)
    _check_members("cohort", "compartment", file.cohort or [], file.compartments)
    _check_members("cases", "measure", [file.cases] if file.cases else [], file.measures)
    missing = [key for key in file.compartments if key not in file.initial]
    if missing and file.balanced_start is None:
        raise InputError(f"initial: no starting value for {', '.join(missing)}. Write 0 for an empty compartment.")
    compartments = {
        key: Compartment(entry.meaning, entry.infected or entry.active, entry.active, entry.published)
        for key, entry in file.compartments.items()
    }
    for key, members in file.strains.items():
        infected = [each for each, compartment in compartments.items() if compartment.infected]
        _check_members(f"strains.{key}", "infected compartment", members, infected)
    defaults = {key: entry.default for key, entry in file.series.items() if entry.default is not None}
    known_at_start = [*known, *_names_in_groups(file)]
    model = Model(
        name=name,
        text=text,
        title=file.title or name,
        source=file.source,
        notes=tuple(" ".join(note.split()) for note in file.notes),
        remarks=tuple(" ".join(remark.split()) for remark in file.remarks),
        time_unit=file.time_unit,
        compartments=compartments,
        parameters={
            key: _parameter(f"parameters.{key}", entry, known_at_start) for key, entry in file.parameters.items()
        },
        expressions=_formulas("series", defaults, known) | _formulas("expressions", file.expressions, known),
        flows={key: _flow(f"flows.{key}", entry, compartments, known) for key, entry in file.flows.items()},
        initial=_formulas("initial", file.initial, known),
        measures={key: _measure(f"measures.{key}", entry, file, known) for key, entry in file.measures.items()},
        strains={key: tuple(members) for key, members in file.strains.items()},
        disease_free=_formulas("disease_free", file.disease_free, known),
        r0_paper=None if file.R0_paper is None else _formula("R0_paper", file.R0_paper, known),
        r0_printed=file.R0_printed,
        cases=file.cases or (NOTIFIED if NOTIFIED in file.measures else ""),
        cohort=tuple(file.cohort or ()),
        burden=file.burden,
        series={key: OutsideSeries(entry.meaning, _RANGES[entry.range]) for key, entry in file.series.items()},
        over_time=_over_time(file, known),
        interventions=file.interventions,
        tolerance=file.solver.tolerance,
        gradient=file.solver.gradient,
    )
    required = {
        key: Parameter(each.meaning, "", each.range) for key, each in model.series.items() if key not in defaults
    }
    model = _with_dependent_priors(with_parameters(model, required), file, known)

    def completed(model: Model) -> Model:
        if file.balanced_start is not None:
            model = _with_start(model, file.balanced_start, known)
        if offers_calendar and not model.has_calendar and YEAR in names_in(*model.formulas):
            model = replace(with_parameters(model, {YEAR: _CALENDAR}), has_calendar=True)
        return model

    model = completed(model)
    check_model(model)
    if not file.strata:
        return model
    strata = read_strata(file.strata, model, lambda place, text: _formula(place, text, known))
    with at("strata"):
        model = completed(stratified(replace(model, variant="unsplit"), strata, file.initial))
        defined = [*definitions_at_start(model), *model.parameters, POPULATION]
    for key, parameter in model.unsplit.parameters.items():
        if parameter.derived is not None and key != (model.balanced_start and model.balanced_start.parameter):
            _check_members(f"parameters.{key}.derived", "name", sorted(names_in(parameter.derived)), defined)
    return model


def _names_in_groups(file: schema.ModelFile) -> list[str]:
    """What the copies of the compartments and the flows may be called. Not all of these need turn out to exist."""
    names = [*file.compartments, *file.flows]
    if math.prod(len(entry.groups) for entry in file.strata.values()) <= schema.MOST_SPLIT:
        for entry in file.strata.values():
            names += [in_groups(name, [group]) for name in names for group in entry.groups]
    return names


def _with_dependent_priors(model: Model, file: schema.ModelFile, known: Collection[str]) -> Model:
    for name, entry in file.parameters.items():
        if entry.prior is not None:
            with at(f"parameters.{name}.prior"):
                model = with_prior_if_dependent(model, name, entry.prior, known)
    return model


def with_prior_if_dependent(model: Model, name: str, text: str, known: Collection[str]) -> Model:
    """The model with this prior for the parameter, if it depends on some of the `known` names. Else the model."""
    prior = parse_any_prior(text, model.parameters[name].range)
    if not isinstance(prior, DependentPrior):
        return model
    for used in sorted(names_in(prior.mu, prior.sigma)):
        if used not in known:
            raise unknown("name", used, known)
    return with_dependent_prior(model, name, prior)


def _with_start(model: Model, entry: schema.BalancedStartEntry, known: Collection[str]) -> Model:
    _check_members("balanced_start.solve_for", "parameter", [entry.solve_for], model.parameters)
    if model.parameters[entry.solve_for].basis == _STATED:
        solved = replace(model.parameters[entry.solve_for], basis="")
        model = replace(model, parameters={**model.parameters, entry.solve_for: solved})
    texts = entry.model_dump(exclude={"solve_for", "rest", "filling"}, exclude_none=True)
    formulas = _formulas("balanced_start", texts, known)
    balanced = [name for name in model.compartments if name not in model.initial]
    if model.grouped:
        balanced = [model.grouped.compartments[name].of for name in balanced]
    _check_members("balanced_start.filling", "compartment with no starting value", entry.filling, balanced)
    if entry.rest is not None:
        free = [name for name in balanced if name not in model.unsplit.infected]
        _check_members("balanced_start.rest", "uninfected compartment with no starting value", [entry.rest], free)
    with at("balanced_start"):
        if entry.solve_for not in rests_on(model.definitions, total(model.flows)):
            raise InputError(f"no flow rests on {entry.solve_for}, so it cannot bring the start into balance")
        if model.grouped:
            return with_balanced_groups(
                model, model.grouped, entry.solve_for, rest=entry.rest, filling=entry.filling, **formulas
            )
        return with_balanced_start(model, entry.solve_for, rest=entry.rest, filling=entry.filling, **formulas)


def _over_time(file: schema.ModelFile, known: Collection[str]) -> OverTime:
    entry, choices = file.over_time, [TRANSMISSION, *file.parameters]
    _check_members("over_time.vary", "parameter", entry.vary or [], choices)
    _check_members("over_time.pandemic", "parameter", [entry.pandemic] if entry.pandemic else [], choices)
    _check_members("over_time.trends", "parameter", entry.trends, choices)
    vary = None if entry.vary is None else tuple(entry.vary)
    return OverTime(vary, entry.pandemic, _formulas("over_time.trends", entry.trends, known))


def check_value(value: float, allowed: Range) -> float:
    if not (math.isfinite(value) and allowed[0] <= value <= allowed[1]):
        raise InputError(f"{value:g} is outside the parameter's range, {allowed[0]:g} to {allowed[1]:g}")
    return value


def _check_names(file: schema.ModelFile) -> None:
    in_formulas = ("compartments", "parameters", "series", "expressions", "flows")
    in_results = ("parameters", "series", "strains", "measures")
    shares = {f"share_{measure}" for measure in file.measures}
    for sections, reserved in (
        (in_formulas, _BUILT_IN_NAMES),
        (in_results, _RESULT_ROWS | shares),
        (("measures",), _PROJECTED | (_OF_BURDEN if file.burden else set())),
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


def _formulas(section: str, texts: Mapping[str, str], known: Collection[str]) -> dict[str, sympy.Expr]:
    return {key: _formula(f"{section}.{key}", text, known) for key, text in texts.items()}


def _parameter(place: str, entry: schema.ParameterEntry, known: Collection[str]) -> Parameter:
    allowed = _RANGES[entry.range]
    for key in ("value", "fixed"):
        if getattr(entry, key) is not None:
            with at(f"{place}.{key}"):
                check_value(getattr(entry, key), allowed)
    with at(f"{place}.prior"):
        prior = None if entry.prior is None else parse_any_prior(entry.prior, allowed)
    derived = None if entry.derived is None else _formula(f"{place}.derived", entry.derived, known)
    keeps_value = entry.prior is None and entry.derived is None and entry.fixed is None
    basis = [entry.source, entry.assumed and f"Assumed: {entry.assumed}"]
    default = _STATED if keeps_value else "" if derived is not None else "Assumed."
    return Parameter(
        meaning=entry.meaning,
        unit=entry.unit,
        range=allowed,
        value=entry.value,
        prior=prior if isinstance(prior, Prior) else None,
        fixed=entry.value if keeps_value else entry.fixed,
        derived=derived,
        basis=" ".join(" ".join(filter(None, basis)).split()) or default,
        within_country=entry.within_country,
    )


def _flow(place: str, entry: schema.FlowEntry, compartments: Collection[str], known: Collection[str]) -> Flow:
    for key, end in (("from", entry.source), ("to", entry.to)):
        _check_members(f"{place}.{key}", "compartment", [] if end is None else [end], compartments)
    if entry.source == entry.to:
        raise InputError(f"{place}: a flow needs a `from`, a `to`, or two that differ")
    return Flow(entry.source, entry.to, _formula(f"{place}.rate", entry.rate, known), entry.kind)


def _measure(place: str, entry: schema.MeasureEntry, file: schema.ModelFile, known: Collection[str]) -> Measure:
    stated = [kind for kind in schema.MEASURE_KINDS if getattr(entry, kind) is not None]
    kind: schema.MeasureKind = stated[0] if stated else "stock"
    key = kind if stated else "share"
    content = getattr(entry, key)
    if isinstance(content, list):
        _check_members(f"{place}.{kind}", "flow", content, file.flows)
        expression = total(content)
    else:
        expression = _formula(f"{place}.{key}", content, known)
    dispersion = None if entry.dispersion is None else _formula(f"{place}.dispersion", entry.dispersion, known)
    return Measure(entry.meaning, kind, expression, dispersion, family=entry.family, sample=entry.out_of)
