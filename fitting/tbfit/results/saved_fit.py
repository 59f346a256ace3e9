"""A finished fit, and its form on disk. docs/reference/outputs.md describes the files."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pydantic
import xarray as xr

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.folders import RECORD, finish_interrupted, write_record
from tbfit.forecast.evidence import Refit, refits_of
from tbfit.forecast.projection import COLUMNS, NO_QUESTIONS, Projection, Questions, project
from tbfit.inference.calibration import Calibration, calibrate
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort, Settings
from tbfit.inference.summary import Attempt, summarise
from tbfit.model.read import parse_model
from tbfit.options import groups
from tbfit.options.checking import schema
from tbfit.options.declaration import attributes
from tbfit.progress import Progress, silent
from tbfit.results.hubverse import as_hubverse
from tbfit.results.netcdf import as_netcdf, marked_tree
from tbfit.tables.table import Table
from tbfit.timevarying.variation import START_EXCESS, Variation

FORMAT_VERSION = 2
POSTERIOR, SUMMARY, PROJECTIONS = "posterior.nc", "summary.csv", "projections.csv"
_USERS_TEXT = ("scenario", "scenario_id", "location")  # columns that a spreadsheet must not take for formulas
HUBVERSE, SCENARIOS, TARGETS = "hubverse.csv", "scenarios.csv", "targets.csv"


@dataclass(frozen=True)
class Result:
    """`refits` show what each kind of evidence added to an estimate."""

    calibration: Calibration
    projection: Projection
    refits: tuple[Refit, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.calibration.problem

    @property
    def faults(self) -> list[str]:
        """Each check that failed. A result with none has passed."""
        lost = self.projection.failed
        return [
            *self.calibration.faults,
            *([f"{lost} draws could not be projected"] if lost else []),
        ]

    @property
    def status(self) -> Literal["passed", "failed"]:
        return "failed" if self.faults else "passed"

    def marked(self, frame: pd.DataFrame) -> pd.DataFrame:
        return marked(frame, self.faults)

    def marked_tree(self) -> xr.DataTree:
        return marked_tree(self.calibration, self.faults)


class _SavedModel(pydantic.BaseModel):
    name: str
    text: str


class _Record(schema(groups.Priors, groups.Questions)):  # type: ignore[misc]
    """The content of run.json, less the list of files that every result folder has."""

    model_config = pydantic.ConfigDict(extra="ignore", strict=False)

    format_version: int = FORMAT_VERSION
    kind: Literal["fit"] = "fit"
    diagnostics: Literal["passed", "failed"]
    faults: list[str]
    divergences: int
    failed_solves: int
    failed_projections: int
    failed_prior_draws: int
    seed: int
    horizon: float
    settings: Settings
    attempts: tuple[Attempt, ...] = pydantic.Field(min_length=1)
    variation: Variation = Variation()
    measures: list[str]
    refits: tuple[Refit, ...] = ()
    remarks: list[str]
    versions: dict[str, str]
    data_hash: str
    data: Table
    model: _SavedModel

    @property
    def questions(self) -> Questions:
        return Questions(**attributes(groups.Questions, self))


def solve(
    problem: Problem,
    *,
    horizon: float,
    seed: int,
    effort: Effort,
    questions: Questions = NO_QUESTIONS,
    progress: Progress = silent,
    keep: Callable[[Calibration], None],
) -> Result:
    """Sample, hand the posterior to `keep` before anything else can fail, and project."""
    calibration = calibrate(problem, seed=seed, effort=effort, progress=progress)
    keep(calibration)
    refits = refits_of(calibration, progress) if problem.model.burden else ()
    progress("projecting", None)
    questions = questions.with_interventions(problem.model, horizon)
    return Result(calibration, project(calibration, horizon, questions), refits)


def marked(frame: pd.DataFrame, faults: Sequence[str]) -> pd.DataFrame:
    """A copy that says, on every row, if some check failed."""
    return frame.assign(diagnostics="failed") if faults else frame.copy()


def write_table(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.assign(**{name: frame[name].map(files.as_cell) for name in _USERS_TEXT if name in frame})
    frame.to_csv(path, index=frame.index.name is not None, float_format="%.10g", lineterminator="\n")


def write_posterior(calibration: Calibration, folder: Path) -> None:
    """Write the least that opens as a fit. Its horizon is 0, so opening it cannot fail as a projection might."""
    write_record(folder, _write_draws(Result(calibration, Projection(0.0, pd.DataFrame(), 0)), folder))


def write_result(result: Result, folder: Path) -> dict[str, Any]:
    """Write the draws and the tables. Returns the content of run.json."""
    write_table(result.marked(result.projection.bands), folder / PROJECTIONS)
    write_table(result.marked(as_hubverse(result.problem, result.projection)), folder / HUBVERSE)
    for name, answers in ((SCENARIOS, result.projection.averted), (TARGETS, result.projection.chances)):
        if not answers.empty:
            write_table(result.marked(answers), folder / name)
    return _write_draws(result, folder)


def _write_draws(result: Result, folder: Path) -> dict[str, Any]:
    """Write the draws and their summary. Returns the content of run.json."""
    calibration, problem, last = result.calibration, result.problem, result.calibration.attempts[-1]
    (folder / POSTERIOR).write_bytes(as_netcdf(calibration, result.faults))
    write_table(result.marked(calibration.summary), folder / SUMMARY)
    record = _Record(
        diagnostics=result.status,
        faults=result.faults,
        divergences=last.divergences,
        failed_solves=last.failed_solves,
        failed_projections=result.projection.failed,
        failed_prior_draws=calibration.failed_prior_draws,
        seed=calibration.seed,
        horizon=result.projection.horizon,
        **attributes(groups.Questions, result.projection.questions),
        settings=last.settings,
        attempts=calibration.attempts,
        **attributes(groups.Priors, problem),
        variation=problem.variation,
        measures=problem.measures,
        refits=result.refits,
        remarks=problem.remarks,
        versions=dict(calibration.versions),
        data_hash=problem.table.digest,
        data=problem.table,
        model=_SavedModel(name=problem.model.name, text=problem.model.text),
    )
    return {"format_version": FORMAT_VERSION, "kind": "fit", **record.model_dump(mode="json")}


def read_result(folder: Path) -> Result:
    """A saved fit, with its projections as they were written. Scenarios and targets are worked out anew."""
    calibration, record = _read(folder)
    if any(attributes(groups.Questions, record).values()) or not (folder / PROJECTIONS).is_file():
        return Result(calibration, project(calibration, record.horizon, record.questions), record.refits)
    moment = date.fromisoformat if isinstance(record.data.observations[0].start, date) else int
    try:
        bands = pd.read_csv(
            folder / PROJECTIONS,
            converters={"start": moment, "end": moment},
            dtype={"value": float},
            na_filter=False,
        )[COLUMNS]
    except (OSError, ValueError, KeyError):
        raise InputError(f"{folder / PROJECTIONS}: the file is damaged. `tbfit project` writes it anew.") from None
    return Result(calibration, Projection(record.horizon, bands, record.failed_projections), record.refits)


def read_calibration(folder: Path) -> Calibration:
    """A saved fit's posterior, from run.json and posterior.nc alone."""
    return _read(folder)[0]


def read_questions_and_refits(folder: Path) -> tuple[Questions, tuple[Refit, ...]]:
    record = _read_record(folder)
    return record.questions, record.refits


def _read(folder: Path) -> tuple[Calibration, _Record]:
    for each in (*folder.absolute().parents[:3], folder):  # a fit may be part of a run
        finish_interrupted(each)
    record = _read_record(folder)
    with at(str(folder / RECORD)):
        if record.data.digest != record.data_hash:
            raise InputError("the data no longer match their hash, so the file has been edited or damaged")
        model = parse_model(record.model.text, record.model.name)
        problem = Problem(model, record.data, variation=record.variation, **attributes(groups.Priors, record))
        problem.check()
    with at(str(folder / POSTERIOR)):
        tree = _read_tree(folder / POSTERIOR, problem)
    if START_EXCESS in problem.model.auxiliary and START_EXCESS not in tree["posterior"]:
        problem = replace(problem, variation=problem.variation.model_copy(update={"may_revert": False}))
    posterior, prior = (
        {str(name): draws.to_numpy() for name, draws in tree[group].data_vars.items() if draws.ndim == 2}
        for group in ("posterior", "prior")
    )
    calibration = Calibration(
        problem=problem,
        seed=record.seed,
        tree=tree,
        summary=summarise(problem, posterior, prior),
        attempts=record.attempts,
        failed_prior_draws=record.failed_prior_draws,
        versions=record.versions,
    )
    return calibration, record


def _read_record(folder: Path) -> _Record:
    if not os.path.lexists(folder / RECORD):
        cause = f"it has no {RECORD}" if os.path.lexists(folder) else "there is no such folder"
        raise InputError(f"{folder}: not a saved fit: {cause}. Give a folder that `tbfit fit` wrote.")
    with at(str(folder / RECORD)):
        try:
            content = json.loads(files.read_text(folder / RECORD))
        except json.JSONDecodeError as error:
            raise InputError(f"not valid JSON: {error}") from None
        if not isinstance(content, dict):
            raise InputError("not the record of a fit")
        files.check_version(content, FORMAT_VERSION)
        if content.get("kind", "fit") != "fit":
            fits = ", ".join(str(folder / name) for name in content.get("fits", {}))
            advice = f"Give one of its fits: {fits}" if fits else "Give a folder that `tbfit fit` wrote"
            raise InputError(f"this is a {content['kind']}, not a single fit. {advice}.")
        return files.validate(content, _Record)


def _read_tree(path: Path, problem: Problem) -> xr.DataTree:
    if not path.is_file():
        raise InputError("the file is missing")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        observed = {name: tree["observed_data"][name].to_numpy().tolist() for name in problem.measures}
        complete = all(
            name in tree[group]
            for group in ("posterior", "prior")
            for name in (*problem.roles.priors, *problem.innovations)
        )
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError("the file is damaged, or is not this fit's") from None
    if not complete or observed != {name: series.values.tolist() for name, series in problem.series.items()}:
        raise InputError(f"the draws belong to another fit than {RECORD} describes")
    return tree
