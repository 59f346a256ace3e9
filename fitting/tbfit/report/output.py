"""Write the folder of a fit, a comparison, a run or a validation, and check beforehand that it can be written."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit import folders
from tbfit.inference.problem import Problem
from tbfit.options.declaration import attributes
from tbfit.options.groups import Priors
from tbfit.progress import Progress
from tbfit.report import rerun
from tbfit.report.comparison import natural_history
from tbfit.report.comparison.figures import COMPARISON_FIGURES, draw_comparison, draw_validation
from tbfit.report.comparison.section import ComparisonSection
from tbfit.report.comparison.verdict import validation_verdict, verdict
from tbfit.report.estimate import figures as estimate_figures
from tbfit.report.fit.figures import FIGURES, draw_all
from tbfit.report.fit.findings import Findings
from tbfit.report.model.section import FLOWS, ModelSection
from tbfit.report.page import REPORT, write_page
from tbfit.report.plotting.pictures import Picture, picture_files, write_pictures
from tbfit.results.saved_fit import (
    FORMAT_VERSION,
    HUBVERSE,
    POSTERIOR,
    PROJECTIONS,
    SCENARIOS,
    SUMMARY,
    TARGETS,
    Result,
    write_result,
    write_table,
)
from tbfit.workflows.comparison.scoring import RankedSet, results_of
from tbfit.workflows.comparison.sets import ComparisonSet
from tbfit.workflows.parallel import run_all
from tbfit.workflows.pipeline import Pipeline
from tbfit.workflows.validation import ValidationStudy

COMPARISON, FUTURE, POINTWISE = "comparison.csv", "comparison-future.csv", "pointwise.csv"
FORECAST_RANKING, FORECASTS, CONSTANT = "comparison-forecasts.csv", "forecasts.csv", "projections-constant.csv"
NATURAL_HISTORY, CONSEQUENCES = "natural-history.csv", "consequences.csv"
SENSITIVITY, VALIDATION, RANKS = "sensitivity.csv", "validation.csv", "ranks.csv"


@dataclass(frozen=True)
class _FitSection:
    findings: Findings
    pictures: Mapping[str, Picture]
    model: ModelSection
    rerun: rerun.Rerun
    compared: Sequence[str]  # the verdict, if the fit is part of a comparison


def file_names(prefix: str, tables: Iterable[str], figures: Iterable[str]) -> list[str]:
    return [prefix + name for name in (folders.RECORD, REPORT, *tables, *picture_files(figures))]


def _fit_files(prefix: str) -> list[str]:
    tables = POSTERIOR, SUMMARY, PROJECTIONS, SENSITIVITY, HUBVERSE, SCENARIOS, TARGETS
    return file_names(prefix, (*tables, *rerun.FILES, FLOWS), (*FIGURES, *estimate_figures.FIGURES))


def _comparison_files(prefix: str, comparison_sets: Sequence[ComparisonSet]) -> list[str]:
    tables = COMPARISON, FUTURE, POINTWISE, PROJECTIONS, FORECAST_RANKING, FORECASTS, CONSTANT
    names = []
    for comparison_set in comparison_sets:
        names += file_names(
            prefix + comparison_set.folder, (*tables, NATURAL_HISTORY, CONSEQUENCES), COMPARISON_FIGURES
        )
        names += [name for folder in comparison_set.fits for name in _fit_files(f"{prefix}{folder}/")]
    return names


def check(folder: Path, kind: str, names: Iterable[str]) -> None:
    folders.check_kind(folder, kind)
    folders.check_writable(folder, names)


def check_fit_folder(folder: Path) -> None:
    check(folder, "fit", _fit_files(""))


def check_comparison_folder(folder: Path, comparison_sets: Sequence[ComparisonSet]) -> None:
    check(folder, "comparison", _comparison_files("", comparison_sets))


def check_validation_folder(folder: Path) -> None:
    check(folder, "validation", file_names("", (VALIDATION, RANKS), ["ranks"]))


def check_run_folder(folder: Path, pipeline: Pipeline) -> None:
    names = [name for fit in pipeline.singles for name in _fit_files(f"{fit}/")]
    names += [name for table, each in pipeline.comparison_sets.items() for name in _comparison_files(f"{table}/", each)]
    check(folder, "run", [*file_names("", (), ()), *names])


def save_fit(findings: Findings, folder: Path) -> None:
    with folders.replacing(folder) as draft:
        _write_fit(findings, draft)


def save_comparison(ranked_sets: Sequence[RankedSet], folder: Path, progress: Progress) -> None:
    with folders.replacing(folder) as draft:
        _write_comparison(ranked_sets, draft, progress)


def save_run(
    pipeline: Pipeline,
    singles: Mapping[str, Result],
    ranked_sets: Mapping[str, Sequence[RankedSet]],
    folder: Path,
    progress: Progress,
) -> None:
    with folders.replacing(folder) as draft:
        jobs = [partial(_write_fit, Findings(result), draft / name) for name, result in singles.items()]
        sections = dict(zip(singles, run_all(jobs, "writing the reports", progress), strict=True))
        comparisons = {table: _write_comparison(each, draft / table, progress) for table, each in ranked_sets.items()}
        faults = [f"{name}: {fault}" for name, result in singles.items() for fault in result.faults]
        results = dict(singles)
        for table, each in ranked_sets.items():
            faults += [f"{table}/{fault}" for ranked_set in each for fault in ranked_set.faults]
            results |= {f"{table}/{name}": result for name, result in results_of(each).items()}
        write_page(draft, "run", title=pipeline.title, sections=sections, comparisons=comparisons, faults=faults)
        write_record(draft, "run", faults, **_listing(results), pipeline={"name": pipeline.name, "text": pipeline.text})


def save_validation(study: ValidationStudy, folder: Path) -> None:
    with folders.replacing(folder) as draft:
        pictures = write_pictures(draw_validation(study), draft)
        write_table(study.table, draft / VALIDATION)
        write_table(study.ranks.assign(faults=["; ".join(each.faults) for each in study.repeats]), draft / RANKS)
        write_page(draft, "validation", study=study, pictures=pictures, verdict=validation_verdict(study))
        counts = {"seed": study.seed, "repeats": len(study.repeats), "failed_fits": study.failed}
        write_record(draft, "validation", study.faults, **counts, **about(study.problem))


def about(problem: Problem) -> dict[str, Any]:
    """What the record of a study says of its problem."""
    return {
        **attributes(Priors, problem),
        "variation": problem.variation.model_dump(mode="json"),
        "data_hash": problem.table.digest,
        "model": {"name": problem.model.name, "text": problem.model.text},
    }


def _write_fit(findings: Findings, folder: Path, compared: Sequence[str] = ()) -> _FitSection:
    result = findings.result
    model = ModelSection.of(result.problem.written)
    pictures = write_pictures(draw_all(findings) | estimate_figures.draw_all(findings), folder)
    (folder / FLOWS).write_bytes(model.diagram)
    section = _FitSection(findings, pictures, model, rerun.prepare(result, folder), compared)
    write_page(folder, "fit", section=section)
    write_table(result.marked(findings.sensitivity), folder / SENSITIVITY)
    folders.write_record(folder, write_result(result, folder))
    return section


def _write_comparison(ranked_sets: Sequence[RankedSet], root: Path, progress: Progress) -> list[ComparisonSection]:
    results = results_of(ranked_sets)
    verdicts = {folder: verdict(each) for each in ranked_sets for folder in each.fits}
    jobs = [partial(_write_fit, Findings(each), root / name, verdicts[name]) for name, each in results.items()]
    written = dict(zip(results, run_all(jobs, f"writing {len(jobs)} reports", progress), strict=True))
    sections = []
    for ranked_set in ranked_sets:
        folder = root / ranked_set.comparison_set.folder
        findings = {name: written[name].findings for name in ranked_set.fits}
        pictures = write_pictures(draw_comparison(ranked_set), folder)
        sections.append(ComparisonSection(ranked_set, pictures, findings, rerun.comparing(ranked_set)))
        for name, table in _tables_of(ranked_set).items():
            write_table(table, folder / name)
    faults = [fault for ranked_set in ranked_sets for fault in ranked_set.faults]
    write_page(root, "comparison", comparison_sets=sections, faults=faults)
    write_record(root, "comparison", faults, **_listing(results), verdict=sections[0].verdict)
    return sections


def _tables_of(ranked_set: RankedSet) -> dict[str, pd.DataFrame]:
    tables = {COMPARISON: ranked_set.ranking.table, POINTWISE: ranked_set.ranking.pointwise}
    if ranked_set.future is not None:
        tables[FUTURE] = ranked_set.future.table
    for name, projection in ((PROJECTIONS, ranked_set.stacked), (CONSTANT, ranked_set.constant)):
        if projection is not None:
            tables[name] = projection.bands
    if ranked_set.forecasts is not None:
        tables |= {FORECAST_RANKING: ranked_set.forecasts.table, FORECASTS: ranked_set.forecasts.long_form}
    if ranked_set.histories:
        tables[NATURAL_HISTORY] = natural_history.as_frame(ranked_set)
    if ranked_set.consequences is not None:
        tables[CONSEQUENCES] = ranked_set.consequences.table
    return tables


def _listing(results: Mapping[str, Result]) -> dict[str, Any]:
    divergences = sum(result.calibration.attempts[-1].divergences for result in results.values())
    return {"divergences": divergences, "fits": {name: result.status for name, result in results.items()}}


def write_record(folder: Path, kind: str, faults: list[str], **more: Any) -> None:
    status = {"diagnostics": "failed" if faults else "passed", "faults": faults}
    folders.write_record(folder, {"format_version": FORMAT_VERSION, "kind": kind, **status, **more})
