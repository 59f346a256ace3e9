"""Pipeline files: which models to fit to which tables."""

import re
from dataclasses import dataclass
from pathlib import Path

from pydantic import Field

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.inference.problem import Problem
from tbfit.inference.settings import DEFAULT_DRAWS, DEFAULT_SEED
from tbfit.studies.problems import pose

FORMAT_VERSION = 1


class _Entry(files.Schema):
    data: str
    models: list[str] = Field(min_length=1)
    name: str | None = None
    population: float | None = Field(default=None, gt=0)
    priors: dict[str, str] = Field(default_factory=dict)
    fix: dict[str, float] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)


class _PipelineFile(files.Schema):
    format_version: int
    title: str = ""
    horizon: float | None = Field(default=None, ge=0)
    seed: int = Field(default=DEFAULT_SEED, ge=0)
    draws: int = Field(default=DEFAULT_DRAWS, ge=10)
    fits: list[_Entry] = Field(min_length=1)


@dataclass(frozen=True)
class Pipeline:
    """`problems` are keyed by their folders, TABLE/MODEL."""

    name: str
    title: str
    text: str
    horizon: float | None
    seed: int
    draws: int
    problems: dict[str, Problem]


def read_pipeline(name: files.Location) -> Pipeline:
    """Every table and model is read and checked now, so that a slip in the last entry costs no sampling."""
    path = files.locate("pipelines", name)
    with at(files.shown(path)):
        text = files.read_text(path)
        file = files.parse_toml(text, _PipelineFile, FORMAT_VERSION)
        problems: dict[str, Problem] = {}
        for number, entry in enumerate(file.fits, start=1):
            with at(f"fits.{number}"):
                for model in entry.models:
                    problem = _pose(entry, model, path.parent)
                    folder = f"{folder_name(entry.name or problem.table.name)}/{folder_name(problem.model.name)}"
                    if folder.casefold() in map(str.casefold, problems):
                        raise InputError(f"a second fit would go to {folder}. Give this entry a `name` of its own.")
                    problems[folder] = problem
    return Pipeline(path.stem, file.title or path.stem, text, file.horizon, file.seed, file.draws, problems)


def _pose(entry: _Entry, model: str, base: Path) -> Problem:
    options = entry.model_dump(include={"population", "priors", "fix", "columns", "ignore"})
    return pose(files.locate("data", entry.data, base), files.locate("models", model, base), **options)


def folder_name(name: str) -> str:
    """One path component that cannot leave its parent or clash with a result file."""
    return re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "unnamed"
