"""Write the folder of a fit or of a run."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from tbfit import folders
from tbfit.inference.result import FORMAT_VERSION, POSTERIOR, PROJECTIONS, SUMMARY, Result, write_result
from tbfit.report.figures import FIGURES, draw_all
from tbfit.report.findings import Findings
from tbfit.report.page import Section, fit_page, run_page
from tbfit.studies.pipeline import Pipeline

REPORT = "report.html"
_FIT_FILES = [
    folders.RECORD,
    REPORT,
    POSTERIOR,
    SUMMARY,
    PROJECTIONS,
    *(f"figures/{name}.png" for name in FIGURES),
]


def check_fit_folder(folder: Path) -> None:
    folders.check_writable(folder, _FIT_FILES)
    folders.check_kind(folder, "fit")


def check_run_folder(folder: Path, fits: Iterable[str]) -> None:
    folders.check_kind(folder, "run")
    folders.check_writable(folder, [folders.RECORD, REPORT, *(f"{fit}/{name}" for fit in fits for name in _FIT_FILES)])


def save_fit(result: Result, folder: Path) -> None:
    with folders.replacing(folder) as draft:
        _write_fit(result, draft)


def save_run(pipeline: Pipeline, results: Mapping[str, Result], folder: Path) -> None:
    with folders.replacing(folder) as draft:
        sections = {name: _write_fit(result, draft / name) for name, result in results.items()}
        (draft / REPORT).write_text(run_page(pipeline.title, sections), encoding="utf-8")
        record = {
            "format_version": FORMAT_VERSION,
            "kind": "run",
            "diagnostics": "failed" if any(result.faults for result in results.values()) else "passed",
            "divergences": sum(result.calibration.attempts[-1].divergences for result in results.values()),
            "fits": {name: result.status for name, result in results.items()},
            "pipeline": {"name": pipeline.name, "text": pipeline.text},
        }
        folders.write_record(draft, record)


def _write_fit(result: Result, folder: Path) -> Section:
    (folder / "figures").mkdir(parents=True)
    findings = Findings(result)
    section = Section(findings, draw_all(findings))
    for name, picture in section.pictures.items():
        (folder / "figures" / f"{name}.png").write_bytes(picture.png)
    (folder / REPORT).write_text(fit_page(section), encoding="utf-8")
    folders.write_record(folder, write_result(result, folder))
    return section
