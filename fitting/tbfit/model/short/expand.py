"""A short model file, to the keys of the full file that it stands for."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import sympy

from tbfit import files
from tbfit.errors import InputError, at, unknown
from tbfit.model import schema
from tbfit.model.blocks import Content, names_used
from tbfit.model.expressions import NAME, check_written_out, names_in, ordered, parse, plain
from tbfit.model.short.defaults import Defaults
from tbfit.model.short.flows import find_flows
from tbfit.model.short.notation import Equations, read_equations, read_formula, spelt
from tbfit.model.short.pairing import State
from tbfit.model.symbolic import POPULATION, Flow, total

_HEADCOUNT = "N"


def is_short(content: Content) -> bool:
    return "equations" in content


def with_greek_keys_quoted(text: str) -> str:
    """TOML allows only Latin letters in a bare key, but a person copies a paper's table of values as it stands."""
    parts = re.split(r"(\"\"\".*?\"\"\"|'''.*?''')", text, flags=re.DOTALL)
    parts[::2] = [re.sub(r"(?m)^([ \t]*)(\w*[^\W\x00-\x7f]\w*)(?=[ \t]*=)", r'\1"\2"', part) for part in parts[::2]]
    return "".join(parts)


def expanded(content: Content) -> Content:
    """Whatever the short file gives of the full format overrides what is worked out here."""
    file = files.validate(content, schema.ShortFile)
    given = {key: value for key, value in content.items() if key not in ("equations", "infected", "active")}
    parameters, formulas = _parameters(file)
    with at("equations"):
        known = [*parameters, *formulas, *file.expressions, *file.series, POPULATION]
        equations = read_equations("\n".join([file.equations, *(f"{n} = {x}" for n, x in formulas.items())]), known)
    _sort_definitions(file, equations, parameters, given)
    state = State(equations.changes, equations.definitions)
    infected, active = (_marked(file, key, state.compartments) for key in ("infected", "active"))
    if not active:
        raise InputError('active: list the compartments of active disease, as in: active = ["I"]')
    stated = {name: _stated_flow(name, entry, state, [*known, *parameters]) for name, entry in file.flows.items()}
    with at("equations"):
        structure = find_flows(equations.changes, state, infected, active, stated, file.initial)
    if words := [f"{word} as {product}" for word, product in equations.products.items()]:
        given["notes"] = [*file.notes, f"These were read as products: {', '.join(words)}."]

    used = names_in(*equations.changes.values(), *equations.definitions.values()) | set(names_used(given))
    for name in parameters:
        if name not in used:
            structure.remarks.append(f"{name} has a value, but no equation uses it.")
    found = Defaults(structure, parameters, equations.starts, file)
    full = _overridden({"format_version": given["format_version"], **found.keys()}, given | {"parameters": {}})
    return _in_years(full, file.time_unit) if "balanced_start" in full else full


def _parameters(file: schema.ShortFile) -> tuple[dict[str, Content], dict[str, str]]:
    """Each parameter as a table of keys, and apart from them those that are given as text, such as "1/70"."""
    parameters: dict[str, Content] = {}
    formulas: dict[str, str] = {}
    for key, entry in file.parameters.items():
        name = spelt(key)
        with at(f"parameters.{key}"):
            if not re.fullmatch(NAME, name):
                raise InputError("a name is letters, digits and single underscores, with no digit first")
            if name in parameters or name in formulas:
                raise InputError(f"this is {name}, which is given already")
            if isinstance(entry, str):
                formulas[name] = entry
            elif isinstance(entry, dict):
                files.validate({k: x for k, x in entry.items() if k != "like"}, schema.ParameterEntry)
                parameters[name] = dict(entry)
            elif type(entry) in (int, float):
                parameters[name] = {"value": files.validate({"value": entry}, schema.ParameterEntry).value}
            else:
                raise InputError('must be a number, a formula such as "1/70", or a table such as { value = 0.5 }')
    return parameters, formulas


def _sort_definitions(
    file: schema.ShortFile, equations: Equations, parameters: dict[str, Content], given: Content
) -> None:
    """Move numbers to the parameters and R0 to its key, and define N if the paper leaves it unsaid."""
    definitions, changes = equations.definitions, equations.changes
    for name, text in file.expressions.items():
        with at(f"expressions.{name}"):
            definitions[name] = parse(text)
    for name in parameters.keys() & {*changes, *definitions}:
        if name in changes or not definitions[name].is_number or "value" in parameters[name]:
            raise InputError(f"parameters.{name}: the equations define {name} too. Keep one of the two.")
    for name, formula in list(definitions.items()):
        if name in changes:
            raise InputError(f"expressions.{name}: this is a compartment")
        if name in ("R0", "R_0", "R0_paper"):
            given.setdefault("R0_paper", plain(definitions.pop(name)))
        elif formula.is_number and name not in file.expressions:
            parameters.setdefault(name, {})["value"] = float(definitions.pop(name))

    headcount = sympy.Symbol(_HEADCOUNT)
    if _HEADCOUNT in changes and _HEADCOUNT not in (*file.infected, *file.active):
        raise InputError("equations: leave out the equation for N. It follows from the others, as their sum.")
    if _HEADCOUNT not in (*parameters, *changes):
        everyone = definitions.get(_HEADCOUNT, total(changes))
        for formulas in (changes, definitions):
            formulas |= {name: x.xreplace({everyone: headcount}) for name, x in formulas.items() if name != _HEADCOUNT}
        if _HEADCOUNT in (*names_in(*changes.values(), *definitions.values()), *names_used(given)):
            definitions[_HEADCOUNT] = everyone
    with at("equations"):
        check_written_out(ordered(definitions, definitions))


def _marked(file: schema.ShortFile, key: str, compartments: Collection[str]) -> list[str]:
    """The compartments that are listed under `key`, or have that key under [compartments]."""
    names = [spelt(name) for name in getattr(file, key)]
    for place, listed in ((key, names), ("compartments", file.compartments)):
        for name in listed:
            if name not in compartments:
                raise InputError(f"{place}: {unknown('compartment', name, compartments)}")
    names += [name for name, entry in file.compartments.items() if getattr(entry, key)]
    return [name for name in compartments if name in names]


def _stated_flow(name: str, entry: schema.FlowEntry, state: State, known: Collection[str]) -> Flow:
    with at(f"flows.{name}"):
        for end in (entry.source, entry.to):
            if end is not None and end not in state.compartments:
                raise unknown("compartment", end, state.compartments)
        names = [*known, *state.compartments, *state.definitions]
        return Flow(entry.source, entry.to, read_formula(entry.rate, names), entry.kind)


def _overridden(found: Content, given: Mapping[str, Any]) -> Content:
    """Tables are joined key by key, and lists of text are joined end to end."""
    full = dict(found)
    for key, value in given.items():
        if key in ("flows", "expressions"):  # these are among the found already
            continue
        if key in ("notes", "remarks", "include"):
            full[key] = [*value, *found.get(key, [])]
        elif key == "compartments":
            full[key] = {name: entry | value.get(name, {}) for name, entry in found[key].items()}
        elif key != "strains" and isinstance(value, dict) and isinstance(found.get(key), dict):
            full[key] = found[key] | value
        else:
            full[key] = value
    return full


def _in_years(full: Content, unit: schema.TimeUnit) -> Content:
    """A balanced start, the walks and the shared priors are per year. The parameters keep the paper's unit."""
    if unit == "year":
        return full
    factor = sympy.Symbol(f"{unit}s_a_year")
    full["time_unit"] = "year"
    full["expressions"][factor.name] = str(schema.PER_YEAR[unit])
    for flow in full["flows"].values():
        rate = flow["rate"]
        flow["rate"] = f"{factor}*({rate})" if parse(rate).is_Add else f"{factor}*{rate}"
    for stratum in full.get("strata", {}).values():
        for move in stratum.get("moves", []):
            move["rate"] = f"{factor}*({move['rate']})"
    per_unit = {sympy.Symbol(name): sympy.Symbol(name) / factor for name in (*full["flows"], "onsets")}
    counts = [(f"measures.{name}", entry, "count") for name, entry in full["measures"].items()]
    for place, entry, key in [*counts, ("balanced_start", full["balanced_start"], "level")]:
        if isinstance(entry.get(key), str):
            with at(f"{place}.{key}"):
                entry[key] = plain(sympy.expand_mul(factor * parse(entry[key]).xreplace(per_unit)))
    full["notes"].append(f"The parameters are per {unit}, as published. The flows are turned into people a year.")
    return full
