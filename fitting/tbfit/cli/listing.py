"""What `tbfit models` prints."""

import textwrap

from tbfit import files
from tbfit.model.read import load_model
from tbfit.model.symbolic import Model, Parameter


def all_models() -> str:
    models = [load_model(name) for name in files.built_in("models")]
    width = max(len(model.name) for model in models)
    lines = [f"{model.name:{width}}  {model.title} ({' '.join(model.compartments)})" for model in models]
    return "\n".join([*lines, "", "`tbfit models NAME` shows a model's parameters, priors and sources."])


def one_model(model: Model) -> str:
    lines = [f"{model.name}: {model.title}", *_wrapped(model.source, 0)]
    for heading, parts in (("Compartments", model.compartments), ("Measures", model.measures)):
        width = max(map(len, parts), default=0)
        lines += ["", heading, *(f"  {name:{width}}  {part.meaning}" for name, part in parts.items())]
    lines += ["", "Parameters (any can be set with --prior or --fix)"]
    for name, parameter in model.parameters.items():
        lines += [f"  {name}: {', '.join(filter(None, [parameter.meaning, parameter.unit]))}"]
        published = "" if parameter.value is None else f"Published {parameter.value:.9g}. "
        lines += _wrapped(f"{published}In a fit: {_role(parameter)}. {parameter.basis}", 6)
    if model.notes:
        lines += ["", "Notes", *(line for note in model.notes for line in _wrapped(f"- {note}", 2))]
    return "\n".join(lines)


def _role(parameter: Parameter) -> str:
    if parameter.derived is not None:
        return f"derived as {parameter.derived}"
    return str(parameter.prior or f"fixed at {parameter.fixed:.9g}")


def _wrapped(text: str, indent: int) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent=" " * indent, subsequent_indent=" " * indent)
