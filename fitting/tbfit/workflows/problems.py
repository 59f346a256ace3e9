"""From what a user names to a checked problem."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from tbfit.errors import InputError, unknown
from tbfit.inference.problem import Problem
from tbfit.model.read import ModelSource, load_model
from tbfit.model.symbolic import Model
from tbfit.options.checking import checked
from tbfit.options.declaration import only
from tbfit.options.groups import Changes, Fitting, Priors, ProblemOptions, Reading
from tbfit.tables.read import TableSource, read_table, suggested_model
from tbfit.tables.table import Table
from tbfit.workflows import defaults
from tbfit.workflows.country_priors import country_priors

_RESERVED = ("figures", "over-time", "mixture", "drift", "random-walk")  # a comparison's own folders and rows


def named_model(data: TableSource, model: ModelSource | None) -> Model | None:
    named = suggested_model(data) if model is None else model
    return None if named is None else load_model(named)


def set_up(data: TableSource, model: ModelSource | None, **options: Unpack[ProblemOptions]) -> Problem:
    loaded = named_model(data, model)
    table = read_for(data, [loaded] if loaded else [], options)
    return set_up_table(table, loaded, **only(Fitting, options))


def read_for(data: TableSource, models: Sequence[Model], options: Mapping[str, Any]) -> Table:
    """The table of one region, with any measures of the models' own."""
    return read_table(data, **names_in(models), **only(Reading, options))


def names_in(models: Sequence[Model]) -> dict[str, Any]:
    """The arguments by which the table reader learns the names that these models declare."""
    found: dict[str, list[Any]] = {}
    for model in models:
        for keyword, names in model.columns.items():
            found.setdefault(keyword, []).extend(names)
    return found


def set_up_table(table: Table, model: Model | None, **fitting: Unpack[Fitting]) -> Problem:
    """What is left out is chosen from the table, whose remarks then say so."""
    country = fitting.pop("priors_from", None)
    given = checked(fitting, Fitting)
    remarks: list[str] = []
    if model is None:
        model, remarks = defaults.pick_model(table, [*given.get("priors", {}), *given.get("fix", {})])
    problem = Problem(model, table, **only(Priors, given))
    if problem.measures:
        variation, chosen = defaults.pick_variation(problem, **only(Changes, given))
        table = table.model_copy(update={"remarks": (*remarks, *chosen, *table.remarks)})
        problem = replace(problem, table=table, variation=variation)
        if country is not None:
            problem = country_priors(country).applied_to(problem)
    problem.check()
    return problem


def set_up_all(data: TableSource, models: Sequence[ModelSource], **options: Unpack[ProblemOptions]) -> list[Problem]:
    loaded = [load_model(model) for model in models]
    return set_up_each(read_for(data, loaded, options), loaded, **only(Fitting, options))


def set_up_each(table: Table, models: Sequence[Model], **fitting: Any) -> list[Problem]:
    """A prior or a value goes to every model that has a parameter of that name.

    With several models every rate is constant unless asked: a random walk would let any of them follow any series.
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
        while label.casefold() in (*_RESERVED, *map(str.casefold, labelled)):
            number += 1
            label = f"{folder_name(problem.model.name)}-{number}"
        labelled[label] = problem
    return labelled


def folder_name(name: str) -> str:
    """One path component that cannot leave its parent or clash with a result file."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:60] or "unnamed"
