"""The command that makes a result again, and the files that it needs beside the report."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from tbfit import files
from tbfit.errors import InputError
from tbfit.inference.problem import Problem
from tbfit.model.read import load_model
from tbfit.model.symbolic import Model
from tbfit.options import groups
from tbfit.options.declaration import attributes
from tbfit.options.flags import as_arguments
from tbfit.options.quoting import command_line
from tbfit.results.saved_fit import Result
from tbfit.tables.dates.periods import Moment
from tbfit.tables.headers.measures import HIGH, LOW, POPULATION, ROLES
from tbfit.tables.read import read_table
from tbfit.tables.sources import FORMAT_VERSION
from tbfit.tables.table import Table
from tbfit.workflows.comparison.scoring import RankedSet

_TABLE, _CELLS, _MODEL = FILES = "inputs/table.toml", "inputs/table.csv", "inputs/model.toml"


@dataclass(frozen=True)
class Rerun:
    """`exact` is whether the command's table was read back, and found to be the one that was fitted."""

    command: str
    exact: bool


def prepare(result: Result, folder: Path) -> Rerun:
    """Write whichever of the table and the model is not built in. The command is to be run in `folder`."""
    problem, questions = result.problem, result.projection.questions.own(result.problem.model)
    data, exact = problem.table.name, True
    if not (data in files.built_in("data") and _reads_as(data, problem)):
        _write_table(problem.table, folder)
        data, exact = _TABLE, _reads_as(folder / _TABLE, problem)
    options = {
        "model": _model_argument(problem.written, folder),
        **attributes(groups.Priors, problem),
        **attributes(groups.Changes, problem.variation),
        **attributes(groups.Questions, questions),
        **_shared_options(result),
    }
    verb = "estimate" if problem.model.burden else "fit"
    return Rerun(command_line(["tbfit", verb, data, *as_arguments(options)]), exact)


def comparing(ranked_set: RankedSet) -> str:
    """The command that scores a comparison's saved fits again. Empty if there are fewer than two."""
    if len(ranked_set.results) < 2:
        return ""
    fits = [f"./{label}" for label in ranked_set.results]
    first = next(iter(ranked_set.results.values()))
    return command_line(["tbfit", "compare", *fits, *as_arguments(_shared_options(first))])


def _shared_options(result: Result) -> dict[str, Any]:
    return {
        "horizon": result.projection.horizon,
        "seed": result.calibration.seed,
        **attributes(groups.Sampling, result.calibration.attempts[0].settings),
        "output": "again",
    }


def _model_argument(model: Model, folder: Path) -> str:
    if model.name in files.built_in("models") and load_model(model.name).text == model.text:
        return model.name
    _write(folder / _MODEL, model.text)
    return _MODEL


def _write_table(table: Table, folder: Path) -> None:
    about = {
        "format_version": FORMAT_VERSION,
        "file": Path(_CELLS).name,
        "decimal": "point",
        **table.model_dump(mode="json", include={"title", "source", "cohort", "assumptions"}),
        "other_measures": [name for name in table.measures if name not in ROLES],
        "other_series": list(table.outside_series),
    }
    if table.population is not None and not table.populations:
        about["population"] = table.population
    _write(folder / _TABLE, tomli_w.dumps(about))
    rows = []
    for each in table.observations:
        values = {each.measure: each.value, each.measure + LOW: each.low, each.measure + HIGH: each.high}
        rows += [(_cell(each.start), _cell(each.end), name, x) for name, x in values.items() if x is not None]
    rows += [(_cell(day), _cell(day), POPULATION, size) for day, size in table.populations]
    with (folder / _CELLS).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("start", "end", "measure", "value"), *rows])


def _cell(moment: Moment) -> str:
    return f"day {moment}" if isinstance(moment, int) else moment.isoformat()


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode())


def _reads_as(data: files.Location, problem: Problem) -> bool:
    table, groups = problem.table, problem.written.columns["groups"]
    try:
        found = read_table(
            data, measures=table.measures, series=table.outside_series, continuous=table.measures, groups=groups
        )
    except InputError:
        return False
    return all(getattr(found, key) == getattr(table, key) for key in ("digest", "population", "populations", "cohort"))
