"""A model's parameters, start and changes over time in words, for the terminal, reports and the manual."""

import tomllib
from functools import lru_cache
from typing import Any

from tbfit.model.short.pairing import State
from tbfit.model.symbolic import YEAR, Model, Parameter, standardised

_KINDS = {"infection": "infection", "recovery": "recovery", "tb_death": "death from TB", None: ""}


def written_parameters(model: Model) -> dict[str, Parameter]:
    """The parameters of the model file: not the calendar time, nor the standard normal values behind priors."""
    added = {standardised(name) for name, parameter in model.parameters.items() if parameter.dependent_prior}
    if model.has_calendar:
        added.add(YEAR)
    return {name: parameter for name, parameter in model.unsplit.parameters.items() if name not in added}


def role(model: Model, name: str, quote: str = "") -> str:
    """What a fit does with a parameter. `quote` goes round a prior or a formula."""
    parameter = model.parameters[name]
    if prior := parameter.dependent_prior or parameter.prior:
        return f"{quote}{prior}{quote}"
    if model.balanced_start and name == model.balanced_start.parameter:
        return "Solved for, to balance the start"
    if parameter.derived is not None:
        return f"Derived: {quote}{_on_one_line(_file(model.text)['parameters'][name]['derived'])}{quote}"
    return "Given by the table" if parameter.fixed is None else f"Fixed at {parameter.fixed:,.9g}"


def flow_rows(model: Model) -> list[list[str]]:
    """Each flow's name, ends, rate and kind."""
    state = State(model.compartments, model.definitions)
    return [
        [name, f"{flow.source or ''} -> {flow.target or ''}".strip(), state.text(flow.rate), _KINDS[flow.kind]]
        for name, flow in model.flows.items()
    ]


def formulas_as_written(model: Model, section: str) -> dict[str, str]:
    """The formulas of a section of the model file, such as [initial], in the file's own words."""
    return {name: _on_one_line(text) for name, text in _file(model.text).get(section, {}).items()}


def start_and_changes(model: Model, quote: str = "") -> list[str]:
    """A sentence for the balanced start, for each change over time and for each outside series."""
    sentences, file, over_time = [], _file(model.text), model.over_time

    def code(text: object) -> str:
        return f"{quote}{_on_one_line(text)}{quote}"

    if start := file.get("balanced_start"):
        sentences.append(
            f"The start is in balance: {code(start['level'])} equals {code(start['equals'])}, and the infected grow "
            f"at the rate {code(start.get('growth', 0))}. {code(start['solve_for'])} is solved for."
        )
    if over_time.vary:
        sentences.append(f"By default these follow random walks: {', '.join(map(code, over_time.vary))}.")
    for name, trend in file.get("over_time", {}).get("trends", {}).items():
        sentences.append(f"The log of {code(name)} changes over time as {code(trend)} does.")
    if over_time.pandemic:
        sentences.append(f"COVID-19 acts on {code(over_time.pandemic)}.")
    for name, series in file.get("series", {}).items():
        default = f"Without it: {code(series['default'])}" if "default" in series else "It has no default"
        meaning = model.series[name].meaning
        about = f" ({meaning[0].lower()}{meaning[1:]})" if meaning else ""
        sentences.append(f"A table may give {code(name)}{about}. {default}.")
    return sentences


def groups(model: Model) -> list[str]:
    """A few sentences for each stratum, in the file's own words."""
    sentences = []
    for stratum in model.grouped.strata if model.grouped else ():
        entry = _file(model.text)["strata"][stratum.name]
        split = "Every compartment is" if stratum.splits_all else f"{', '.join(stratum.compartments)}:"
        parts = [f"{split} split by {stratum.name}, into {', '.join(stratum.labels)}."]
        if stratum.follows_table:
            parts.append("The groups follow the table's population.")
        for key, label in (
            ("shares", "Shares at the start"),
            ("entry", "Newcomers"),
            ("infectiousness", "Infectiousness"),
        ):
            parts += [f"{label}: {_by_group(entry[key])}."] if entry.get(key) else []
        if stratum.groups.bands and entry.get("ageing", True):
            who = f" in {', '.join(entry['ageing'])}" if "ageing" in entry else ""
            parts.append(f"People{who} grow older, and stay in each band for its width on average.")
        for move in entry.get("moves", []):
            who = f" in {', '.join(move['compartments'])}" if "compartments" in move else ""
            parts.append(f"People{who} move from {move['from']} to {move['to']} at the rate {move['rate']}.")
        if stratum.mixing:
            rows = [
                f"{label}: {', '.join(map(str, row))}"
                for label, row in zip(stratum.labels, entry["mixing"], strict=True)
            ]
            parts.append(f"Each person's contacts with each group in turn are, for {'; '.join(rows)}.")
        else:
            parts.append("People meet each group in proportion to its size.")
        sentences.append(" ".join(parts))
        sentences += [f"{name} is {_by_group(values)}." for name, values in entry.get("parameters", {}).items()]
    return sentences


def _by_group(texts: dict[str, Any]) -> str:
    return "; ".join(f"{_on_one_line(text)} in {group}" for group, text in texts.items())


@lru_cache(maxsize=8)
def _file(text: str) -> dict[str, Any]:
    return tomllib.loads(text)


def _on_one_line(text: object) -> str:
    return " ".join(str(text).split())
