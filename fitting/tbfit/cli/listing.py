"""What `tbfit models` prints."""

import textwrap
from collections.abc import Sequence

from tbfit import files
from tbfit.model.read import load_model
from tbfit.model.symbolic import Model
from tbfit.report.model import wording

_WIDEST_COLUMN = 50  # a longer cell pushes the rest of its own line along


def all_models() -> str:
    models = [load_model(name) for name in files.built_in("models")]
    width = max(len(model.name) for model in models)
    lines = [f"{model.name:{width}}  {model.title} ({' '.join(model.compartments)})" for model in models]
    return "\n".join([*lines, "", "`tbfit models NAME` shows a model's flows, parameters, priors and sources."])


def one_model(model: Model) -> str:
    lines = [f"{model.name}: {model.title}", *_wrapped(model.source, 0)]
    lines += _table("Compartments", [[name, each.meaning] for name, each in model.unsplit.compartments.items()])
    lines += _table(f"Flows, in people a {model.time_unit}", wording.flow_rows(model.unsplit))
    lines += _list("Groups", wording.groups(model))
    lines += _table("Measures", [[name, each.meaning] for name, each in model.measures.items()])
    lines += ["", "Parameters (set one with --prior or --fix)"]
    for name, parameter in wording.written_parameters(model).items():
        lines += [f"  {name}: {', '.join(filter(None, [parameter.meaning, parameter.unit]))}"]
        published = "" if parameter.value is None else f"Published {parameter.value:.9g}. "
        lines += _wrapped(f"{published}In a fit: {wording.role(model, name)}. {parameter.basis}", 6)
    lines += _list("The start, and changes over time", wording.start_and_changes(model))
    lines += _list("Interventions", [f"{name}: {change}" for name, change in model.interventions.items()])
    lines += _list("Notes", model.notes)
    lines += _list("To check", model.remarks)
    return "\n".join(lines)


def _table(heading: str, rows: list[list[str]]) -> list[str]:
    widths = [min(max(map(len, column)), _WIDEST_COLUMN) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    return ["", heading, *(f"  {line}".rstrip() for line in lines)]


def _list(heading: str, items: Sequence[str]) -> list[str]:
    return ["", heading, *(line for item in items for line in _wrapped(f"- {item}", 2, 2))] if items else []


def _wrapped(text: str, indent: int, hanging: int = 0) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=" " * indent, subsequent_indent=" " * (indent + hanging))
