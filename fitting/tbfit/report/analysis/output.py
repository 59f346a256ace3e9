"""Write the folder of an analysis."""

import json
from pathlib import Path

from tbfit import folders
from tbfit.options.flags import with_flags
from tbfit.report.analysis import tables
from tbfit.report.analysis.figures import FIGURES, draw_analysis
from tbfit.report.analysis.record import FORMAT_VERSION, branches
from tbfit.report.model import mathml
from tbfit.report.model.section import FLOWS, ModelSection
from tbfit.report.page import REPORT, write_page
from tbfit.report.plotting.pictures import picture_files, write_pictures
from tbfit.results.saved_fit import write_table
from tbfit.workflows.analysis.model_analysis import ModelAnalysis

ANALYSIS, BIFURCATION = "analysis.json", "bifurcation.csv"
_KIND = "model analysis"


def json_text(record: tables.Record) -> str:
    """The record as a file holds it and the command line prints it, with flags in its sentences."""
    sentences = {key: [with_flags(sentence) for sentence in record[key]] for key in ("notes", "warnings")}
    return json.dumps({**record, **sentences}, indent=2, allow_nan=False)


def check_analysis_folder(folder: Path) -> None:
    folders.check_kind(folder, _KIND)
    folders.check_writable(folder, [folders.RECORD, REPORT, ANALYSIS, BIFURCATION, FLOWS, *picture_files(FIGURES)])


def save_analysis(study: ModelAnalysis, record: tables.Record, folder: Path) -> None:
    given, section, pictures = study.given, ModelSection.of(study.model), draw_analysis(study)
    formulas = {name: study.numbers[name].formula for name in tables.formulas(record)}
    with folders.replacing(folder) as draft:
        write_pictures(pictures, draft)
        (draft / FLOWS).write_bytes(section.diagram)
        (draft / ANALYSIS).write_text(json_text(record) + "\n", encoding="utf-8")
        if study.diagram is not None:
            write_table(branches(study), draft / BIFURCATION)
        write_page(
            draft,
            "analysis",
            record=record,
            heading=tables.heading(record, given.changes),
            faults=given.faults,
            numbers=tables.numbers(record),
            formulas=[mathml.definition(name, x) for name, x in formulas.items()],
            history=tables.history(record),
            levers=tables.levers(record),
            equilibria=tables.equilibria(record),
            folds=tables.folds(record),
            pictures=pictures,
            section=section,
        )
        status = {"diagnostics": "failed" if given.faults else "passed", "faults": list(given.faults)}
        about = {"set": dict(given.changes), "model": {"name": study.model.name, "text": study.model.text}}
        folders.write_record(draft, {"format_version": FORMAT_VERSION, "kind": _KIND, **status, **about})
