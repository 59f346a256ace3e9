"""Pipeline files: which models to fit to which tables."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.forecast.projection import Questions
from tbfit.inference.problem import Problem
from tbfit.options import groups
from tbfit.options.checking import from_file, schema
from tbfit.options.declaration import attributes
from tbfit.workflows.comparison.sets import ComparisonSet, fit_folders, plan_comparison_sets
from tbfit.workflows.problems import folder_name, label_all, set_up_all

FORMAT_VERSION = 2


class _Entry(schema(groups.ProblemOptions, groups.Questions)):  # type: ignore[misc]
    data: str
    models: list[str] = Field(min_length=1)
    name: str | None = None


class _PipelineFile(schema(groups.Horizon, groups.Seed, groups.Sampling)):  # type: ignore[misc]
    format_version: int
    title: str = ""
    fits: list[_Entry] = Field(min_length=1)


@dataclass(frozen=True)
class Pipeline:
    """A table with one model is in `singles`, by TABLE/MODEL. One with several is in `comparison_sets`, by TABLE.

    `questions` has the scenarios and targets by TABLE. They go to every model of that table.
    """

    name: str
    title: str
    text: str
    horizon: float | None
    seed: int
    sampling: dict[str, Any]
    singles: dict[str, Problem]
    comparison_sets: dict[str, list[ComparisonSet]]
    questions: dict[str, Questions]

    @property
    def fit_folders(self) -> list[str]:
        """The folder of each fit within the pipeline's."""
        names = list(self.singles)
        for table, comparison_sets in self.comparison_sets.items():
            names += [f"{table}/{name}" for name in fit_folders(comparison_sets)]
        return names

    def problems(self, table: str) -> list[Problem]:
        singles = [problem for name, problem in self.singles.items() if name.startswith(f"{table}/")]
        return singles + [
            problem
            for comparison_set in self.comparison_sets.get(table, [])
            for problem in comparison_set.fits.values()
        ]


def read_pipeline(name: files.Location) -> Pipeline:
    """Every table and model is read and checked now, so that a slip in the last entry costs no sampling."""
    path = files.locate("pipelines", name)
    with at(files.shown(path)):
        text = files.read_text(path)
        file = files.parse_toml(text, _PipelineFile, FORMAT_VERSION)
        tables: dict[str, list[Problem]] = {}
        questions: dict[str, Questions] = {}
        changes: dict[str, dict[str, Any] | None] = {}  # None where a table's entries differ in them
        for number, entry in enumerate(file.fits, start=1):
            with at(f"fits.{number}"):
                problems = _set_up(entry, path.parent)
                folder = folder_name(entry.name or problems[0].table.name)
                folder = next((known for known in tables if known.casefold() == folder.casefold()), folder)
                tables.setdefault(folder, []).extend(problems)
                own = attributes(groups.Changes, entry)
                changes[folder] = own if changes.get(folder, own) == own else None
                questions[folder] = _with_questions(questions.get(folder, Questions()), entry, path.parent)
        singles: dict[str, Problem] = {}
        comparison_sets = {}
        for folder, problems in tables.items():
            if len(problems) == 1:
                singles |= {f"{folder}/{label}": problem for label, problem in label_all(problems).items()}
            else:
                with at(f"the fits under the name {folder}"):
                    comparison_sets[folder] = plan_comparison_sets(label_all(problems), changes[folder])
    return Pipeline(
        path.stem,
        file.title or path.stem,
        text,
        file.horizon,
        file.seed,
        attributes(groups.Sampling, file),
        singles,
        comparison_sets,
        questions,
    )


def _with_questions(asked: Questions, entry: _Entry, base: Path) -> Questions:
    given = from_file(groups.Questions, entry, base)
    for name, changes in entry.scenarios.items():
        if asked.scenarios.get(name, changes) != changes:
            raise InputError(f"an earlier entry for this table has another scenario named '{name}'. Rename one.")
    scenarios, targets = {**asked.scenarios, **entry.scenarios}, list(dict.fromkeys([*asked.targets, *entry.targets]))
    return replace(asked, **given | {"scenarios": scenarios, "targets": targets})


def _set_up(entry: _Entry, base: Path) -> list[Problem]:
    models = [files.locate("models", model, base) for model in entry.models]
    options = from_file(groups.ProblemOptions, entry, base)
    return set_up_all(files.locate("data", entry.data, base), models, **options)
