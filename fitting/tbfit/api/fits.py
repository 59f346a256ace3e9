"""The verbs for one model and one table."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack, overload

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import FitJob
from tbfit.api.batches import Batch, is_batch, run_batch
from tbfit.api.keywords import output_of, takes
from tbfit.errors import InputError
from tbfit.forecast import projection
from tbfit.forecast.rehearsal import check_questions
from tbfit.inference.calibration import Calibration
from tbfit.inference.settings import full_effort
from tbfit.model.read import ModelSource, load_model
from tbfit.options.declaration import only
from tbfit.options.groups import FitOptions, Grouping, Mixing, ProblemOptions, ProjectOptions, Questions, Sampling
from tbfit.progress import Progress, announce, display
from tbfit.report import notebook
from tbfit.report import output as writer
from tbfit.report.estimate import terminal as estimate_terminal
from tbfit.report.fit import terminal
from tbfit.report.fit.findings import Findings
from tbfit.results.hubverse import as_hubverse
from tbfit.results.safekeeping import safekeeping
from tbfit.results.saved_fit import Result, read_calibration, read_questions_and_refits, read_result, solve
from tbfit.tables.read import TableSource
from tbfit.workflows.ages import with_ages
from tbfit.workflows.defaults import REFERENCE
from tbfit.workflows.problems import named_model, set_up


class Fit:
    """A calibrated model with its checks and projections. `estimate`, `fit`, `run`, `project` and `load` return it."""

    def __init__(self, result: Result) -> None:
        self._result, self._findings = result, Findings(result)

    def __repr__(self) -> str:
        return f"<Fit of {self._result.problem}: diagnostics {self._result.status}>"

    def __str__(self) -> str:
        return (estimate_terminal if self._result.problem.model.burden else terminal).as_text(self._findings)

    def _repr_html_(self) -> str:
        return notebook.of_fit(self._findings)

    @property
    def passed(self) -> bool:
        """Whether every diagnostic check passed. Do not rely on a fit for which this is False."""
        return not self._result.faults

    @property
    def faults(self) -> list[str]:
        """One sentence for each check that failed."""
        return self._result.faults

    @property
    def summary(self) -> pd.DataFrame:
        """The content of summary.csv, indexed by parameter. The three rates are per year."""
        return self._result.marked(self._result.calibration.summary)

    @property
    def projections(self) -> pd.DataFrame:
        """The content of projections.csv: a row for each quantity, period and quantile."""
        return self._result.marked(self._result.projection.bands)

    @property
    def averted(self) -> pd.DataFrame:
        """The content of scenarios.csv: the cases and deaths that each scenario averts up to the horizon."""
        return self._result.marked(self._result.projection.averted)

    @property
    def targets(self) -> pd.DataFrame:
        """The content of targets.csv: the chance of reaching each target under each scenario."""
        return self._result.marked(self._result.projection.chances)

    @property
    def hubverse(self) -> pd.DataFrame:
        """The content of hubverse.csv: the projections past the data, as hubverse quantile output."""
        return self._result.marked(as_hubverse(self._result.problem, self._result.projection))

    @property
    def idata(self) -> Any:
        """The content of posterior.nc: a DataTree under ArviZ 1, an InferenceData under ArviZ 0.23."""
        from tbfit.inference.backend.compat import arviz_object

        return arviz_object(self._result.marked_tree())

    def save(self, output: files.Location) -> None:
        """Write the result files and the report to a folder, replacing an earlier result there."""
        writer.save_fit(self._findings, files.as_path(output))


@overload
def fit(
    data: TableSource, model: ModelSource | None = None, *, by: None = None, **options: Unpack[FitOptions]
) -> Fit: ...
@overload
def fit(data: TableSource, model: ModelSource | None = None, *, by: str, **options: Unpack[FitOptions]) -> Batch: ...
@takes(FitOptions, Grouping)
def fit(
    data: TableSource, model: ModelSource | None = None, *, by: str | None = None, **options: Unpack[FitOptions]
) -> Fit | Batch:
    """Calibrate a model to a table, check the sampling, and project.

    A fit that fails its diagnostics is returned all the same: see `Fit.passed`. With `by="region"` the result is a
    `Batch`. Nothing is written unless `output` is given.

    Args:
        data: A built-in table's name, the path of a CSV, Excel or table file, or a DataFrame.
        model: Anything `load_model` takes. By default the table's own model, or else one that suits its measures.
    """
    questions = projection.Questions(**only(Questions, options))
    loaded = named_model(data, model)
    if options.get("ages") or options.get("contacts"):
        loaded = with_ages(loaded or load_model(REFERENCE), **only(Mixing, options))
    if is_batch(by, options):
        return run_batch(FitJob.of([loaded] if loaded else [], options, questions=questions), data, options)
    problem = set_up(data, loaded, **only(ProblemOptions, options))
    output, effort = output_of(options), full_effort(**only(Sampling, options))
    if output is not None:
        writer.check_fit_folder(output)
    horizon = check_questions(problem, options.get("horizon"), questions)
    with safekeeping(output, [""]) as safe, display(options["progress"]) as show:
        result = solve(
            problem,
            horizon=horizon,
            questions=questions,
            seed=options["seed"],
            effort=effort,
            progress=show,
            keep=partial(safe.keep, ""),
        )
        safe.finished.add("")
        return _saved(result, output, show)


@overload
def estimate(
    data: TableSource, model: ModelSource | None = None, *, by: None = None, **options: Unpack[FitOptions]
) -> Fit: ...
@overload
def estimate(
    data: TableSource, model: ModelSource | None = None, *, by: str, **options: Unpack[FitOptions]
) -> Batch: ...
@takes(FitOptions, Grouping)
def estimate(
    data: TableSource, model: ModelSource | None = None, *, by: str | None = None, **options: Unpack[FitOptions]
) -> Fit | Batch:
    """Estimate how much TB there is, how much is missed, and what a standard set of interventions would avert.

    This is `fit` with a model of burden. `Fit.projections` also has the missed cases and the share notified, and
    `Fit.averted` has the interventions, with any `scenarios` of your own.

    Args:
        data: A built-in table's name, the path of a CSV, Excel or table file, or a DataFrame.
        model: By default `reference`. Another must declare `burden = true`, as a changed copy of that one does.
    """
    loaded = load_model(REFERENCE if model is None else model)
    if not loaded.burden:
        raise InputError(
            f"model {loaded.name} is not one of burden, so it cannot give an estimate. Leave `model` out, or use "
            "`tbfit fit` for that model's own answer."
        )
    return fit(data, loaded, by=by, **options)


@takes(ProjectOptions)
def project(fit: Fit | files.Location, **options: Unpack[ProjectOptions]) -> Fit:
    """Project a fit, or the saved fit in a folder, `horizon` years past its data.

    Nothing is sampled again. With `output`, the whole fit is written there with the new projections.
    `scenarios` and `targets` replace those that the fit had; left out, those are kept. An estimate keeps its standard
    interventions either way.
    """
    calibration = calibration_of(fit)
    horizon = projection.choose_horizon(calibration.problem, options.get("horizon"))
    if isinstance(fit, Fit):
        asked, refits = fit._result.projection.questions, fit._result.refits
    else:
        asked, refits = read_questions_and_refits(files.as_path(fit))
    questions = replace(asked, **only(Questions, options)).with_interventions(calibration.problem.model, horizon)
    with display(options["progress"]) as show:
        show("projecting", None)
        result = Result(calibration, projection.project(calibration, horizon, questions), refits)
        return _saved(result, output_of(options), show)


def load(folder: files.Location) -> Fit:
    """Open a saved fit. It needs neither the original table nor the model file."""
    return Fit(read_result(files.as_path(folder)))


def models() -> pd.DataFrame:
    """The built-in models, indexed by name, with their title, compartments, measures and source."""
    rows = {
        model.name: {
            "title": model.title,
            "compartments": ", ".join(model.compartments),
            "measures": ", ".join(model.measures),
            "source": model.source,
        }
        for model in map(load_model, files.built_in("models"))
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


@takes(ProblemOptions)
def build(data: TableSource, model: ModelSource | None = None, **options: Unpack[ProblemOptions]) -> Any:
    """The `pm.Model` that `fit` samples for the same arguments.

    It has a random variable for each sampled parameter, and an observed one for each fitted measure.
    """
    problem = set_up(data, model, **options)
    from tbfit.inference.graph import build_model

    return build_model(problem)


def calibration_of(fit: Fit | files.Location) -> Calibration:
    return fit._result.calibration if isinstance(fit, Fit) else read_calibration(files.as_path(fit))


def _saved(result: Result, output: Path | None, show: Progress) -> Fit:
    answer = Fit(result)
    announce(answer)
    if output is not None:
        show("writing the report", None)
        writer.save_fit(answer._findings, output)
    return answer
