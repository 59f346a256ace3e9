"""The verbs that study a model's equations."""

import copy
import os
from typing import Any, Unpack

import pandas as pd

from tbfit import files
from tbfit.api.fits import Fit, calibration_of
from tbfit.api.keywords import output_of, takes
from tbfit.model.read import ModelSource, load_model
from tbfit.options.groups import AnalyzeOptions
from tbfit.progress import display
from tbfit.report.analysis import printed_numbers
from tbfit.report.analysis import record as analysis_record
from tbfit.report.analysis import tables as analysis_tables
from tbfit.report.analysis.output import check_analysis_folder, save_analysis
from tbfit.workflows.analysis.inputs import at_values, of_fit
from tbfit.workflows.analysis.model_analysis import ModelAnalysis
from tbfit.workflows.analysis.reproduce import Paper, recompute


class Analysis:
    """A model's reproduction numbers, thresholds, equilibria and bifurcation diagram. `analyze` returns it."""

    def __init__(self, study: ModelAnalysis) -> None:
        self._study, self._record = study, analysis_record.record(study)

    def __repr__(self) -> str:
        return f"<Analysis: {analysis_tables.heading(self._record, self._study.given.changes)}>"

    def __str__(self) -> str:
        return analysis_tables.as_text(self._record, self._study.given.changes)

    @property
    def passed(self) -> bool:
        """False if this is the analysis of a fit that failed its diagnostics."""
        return not self._study.given.faults

    @property
    def branches(self) -> pd.DataFrame:
        """The content of bifurcation.csv: a row for each point of the diagram."""
        return analysis_record.branches(self._study)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain data, with the keys of analysis.json."""
        return copy.deepcopy(self._record)

    def save(self, output: files.Location) -> None:
        """Write the results, the figures and a report to a folder, replacing an earlier analysis there."""
        save_analysis(self._study, self._record, files.as_path(output))


@takes(AnalyzeOptions)
def analyze(model: ModelSource | Fit, **options: Unpack[AnalyzeOptions]) -> Analysis:
    """Derive R0, its thresholds, the natural history, the equilibria and a bifurcation diagram from a model's flows.

    Args:
        model: Anything `load_model` takes, for its published values or else its priors' medians. Or a Fit, or the
            folder of one, for credible intervals.
    """
    changes, population, output = options.get("values") or {}, options.get("population"), output_of(options)
    if isinstance(model, Fit) or (isinstance(model, str | os.PathLike) and _is_folder(model)):
        given = of_fit(calibration_of(model), changes, population)
    else:
        given = at_values(load_model(model), changes, population)
    study = ModelAnalysis(given, options.get("along"), options.get("between"))
    if output is not None:
        check_analysis_folder(output)
    with display(options["progress"] and given.is_fit) as show:
        show("analysing the draws", None)
        analysis = Analysis(study)
        if output is not None:
            show("writing the report", None)
            analysis.save(output)
    return analysis


def reproduce(model: files.Location | None = None) -> pd.DataFrame:
    """Each number that a model's paper prints, beside its recomputed value. By default for every built-in model.

    The columns are model, figure, printed (as text), recomputed, verdict and cause.
    """
    return printed_numbers.as_frame(papers(model))


def papers(model: files.Location | None) -> list[Paper]:
    return [recompute(each) for each in (files.built_in("models") if model is None else [model])]


def _is_folder(location: files.Location) -> bool:
    """A built-in model's name wins over a folder of that name."""
    return location not in files.built_in("models") and os.path.isdir(files.as_path(location))  # noqa: PTH112
