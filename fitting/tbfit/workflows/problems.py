"""From what a user names to a checked problem."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from tbfit.errors import InputError, checked_number, unknown
from tbfit.inference.problem import Problem
from tbfit.model.read import ModelSource, load_model
from tbfit.model.symbolic import Model
from tbfit.options.groups import Reading
from tbfit.tables.read import TableSource, read_table, suggested_model
from tbfit.tables.table import Table
from tbfit.workflows import defaults


class Choices(Reading, total=False):
    """How to read the table, and these choices for the fit.

    priors: Priors by parameter, as text: {"gamma": "LogNormal(mu=0, sigma=1)"}.
    fix: Values to hold parameters at, in the model's units.
    vary: What follows a random walk: "detection", "transmission" or other parameters. [] holds all constant.
    steps: When something may jump: "2020-04" for detection, or "transmission=2020-04". [] allows no jump.
    seasonal: Whether notifications have seasons.

    The last three are chosen from the series if they are left out or None.
    """

    priors: Mapping[str, str] | None
    fix: Mapping[str, float] | None
    vary: Sequence[str] | None
    steps: Sequence[str] | None
    seasonal: bool | None


def split(choices: Choices) -> tuple[Any, dict[str, Any]]:
    """The choices for reading, and those for `pose_table`."""
    reading = {key: value for key, value in choices.items() if key in Reading.__annotations__}
    if unexpected := choices.keys() - Choices.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument '{min(unexpected)}'")
    return reading, {key: value for key, value in choices.items() if key not in reading}


def named_model(data: TableSource, model: ModelSource | None) -> Model | None:
    named = suggested_model(data) if model is None else model
    return None if named is None else load_model(named)


def set_up(data: TableSource, model: ModelSource | None, **choices: Unpack[Choices]) -> Problem:
    (reading, fitting), loaded = split(choices), named_model(data, model)
    return set_up_table(read_table(data, measures=loaded.measures if loaded else (), **reading), loaded, **fitting)


def set_up_table(
    table: Table,
    model: Model | None,
    *,
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float] | None = None,
    vary: Sequence[str] | None = None,
    steps: Sequence[str] | None = None,
    seasonal: bool | None = None,
) -> Problem:
    """What is None is chosen from the table, whose remarks then say so."""
    for name, prior in (priors or {}).items():
        if not isinstance(prior, str):
            raise InputError(f"priors: {name}: write the prior as text, such as 'LogNormal(mu=0, sigma=1)'")
    fix = {name: checked_number(f"--fix {name}", value) for name, value in (fix or {}).items()}
    model, picked = (model, []) if model else defaults.pick_model(table, [*(priors or {}), *fix])
    problem = Problem(model, table, dict(priors or {}), fix)
    if problem.measures:
        variation, more = defaults.pick_variation(problem, vary, steps, seasonal)
        table = table.model_copy(update={"remarks": (*picked, *more, *table.remarks)})
        problem = replace(problem, table=table, variation=variation)
    problem.check()
    return problem


def set_up_all(data: TableSource, models: Sequence[ModelSource], **choices: Unpack[Choices]) -> list[Problem]:
    (reading, fitting), loaded = split(choices), [load_model(model) for model in models]
    measures: Collection[str] = [name for model in loaded for name in model.measures]
    return set_up_each(read_table(data, measures=measures, **reading), loaded, **fitting)


def set_up_each(table: Table, models: Sequence[Model], **fitting: Any) -> list[Problem]:
    """A prior or a value goes to every model that has a parameter of that name.

    With several models nothing wanders unless asked: a walk would let any of them follow any series.
    """
    if len(models) == 1:
        return [set_up_table(table, models[0], **fitting)]
    priors, fix = fitting.pop("priors", None) or {}, fitting.pop("fix", None) or {}
    fitting["vary"] = fitting.get("vary") or ()
    parameters = [set_up_table(table, model, **fitting).model.parameters for model in models]
    for name in (*priors, *fix):
        meanings = {own[name].meaning: model.name for model, own in zip(models, parameters, strict=True) if name in own}
        if not meanings:
            raise unknown("parameter", name, dict.fromkeys(each for own in parameters for each in own))
        if len(meanings) > 1:
            uses = "; ".join(f"in {model}: {meaning}" for meaning, model in meanings.items())
            raise InputError(f"{name} cannot be set for all these models, as its meaning differs: {uses}")
    return [
        set_up_table(
            table,
            model,
            priors={name: text for name, text in priors.items() if name in own},
            fix={name: value for name, value in fix.items() if name in own},
            **fitting,
        )
        for model, own in zip(models, parameters, strict=True)
    ]


def label_all(problems: Iterable[Problem]) -> dict[str, Problem]:
    """By model name, made fit for a folder and numbered where it repeats."""
    labelled: dict[str, Problem] = {}
    for problem in problems:
        label, number = folder_name(problem.model.name), 1
        while label.casefold() in ("figures", *map(str.casefold, labelled)):
            number += 1
            label = f"{folder_name(problem.model.name)}-{number}"
        labelled[label] = problem
    return labelled


def folder_name(name: str) -> str:
    """One path component that cannot leave its parent or clash with a result file."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "unnamed"
