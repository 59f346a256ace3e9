"""From what a user names to a checked problem."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from tbfit.errors import InputError, checked_number, unknown
from tbfit.inference.problem import Problem
from tbfit.modelfile.read import ModelSource, load_model
from tbfit.tables.read import TableSource, read_table, suggested_model

DEFAULT_MODEL = "north-shoa"


def pose(
    data: TableSource,
    model: ModelSource | None,
    *,
    population: float | None = None,
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float] | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    other_measures: Collection[str] = (),
) -> Problem:
    for name, prior in (priors or {}).items():
        if not isinstance(prior, str):
            raise InputError(f"priors: {name}: write the prior as text, such as 'LogNormal(mu=0, sigma=1)'")
    fix = {name: checked_number(f"--fix {name}", value) for name, value in (fix or {}).items()}
    named = suggested_model(data) if model is None else model
    loaded = load_model(DEFAULT_MODEL if named is None else named)
    ignore = [ignore] if isinstance(ignore, str) else ignore
    table = read_table(
        data, measures=[*loaded.measures, *other_measures], population=population, columns=columns, ignore=ignore
    )
    if named is None:
        remark = f"No model was named, so this is {DEFAULT_MODEL}. `tbfit models` lists the others."
        table = table.model_copy(update={"remarks": (remark, *table.remarks)})
    problem = Problem(loaded, table, dict(priors or {}), fix)
    problem.check()
    return problem


def pose_all(
    data: TableSource,
    models: Sequence[ModelSource],
    *,
    priors: Mapping[str, str] | None = None,
    fix: Mapping[str, float] | None = None,
    **reading: Any,
) -> list[Problem]:
    """A prior or a value goes to every model that has a parameter of that name."""
    loaded = [load_model(model) for model in models]
    if len(loaded) == 1:
        return [pose(data, loaded[0], priors=priors, fix=fix, **reading)]
    for name in (*(priors or {}), *(fix or {})):
        meanings = {model.parameters[name].meaning: model.name for model in loaded if name in model.parameters}
        if not meanings:
            raise unknown("parameter", name, dict.fromkeys(each for model in loaded for each in model.parameters))
        if len(meanings) > 1:
            uses = "; ".join(f"in {model}: {meaning}" for meaning, model in meanings.items())
            raise InputError(f"{name} cannot be set for all these models, as its meaning differs: {uses}")
    return [
        pose(
            data,
            model,
            priors={name: text for name, text in (priors or {}).items() if name in model.parameters},
            fix={name: value for name, value in (fix or {}).items() if name in model.parameters},
            other_measures=[name for other in loaded for name in other.measures],
            **reading,
        )
        for model in loaded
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
