"""The verbs for one model and one table."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack, overload

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import FitJob
from tbfit.api.batches import Batch, Spread, run_batch
from tbfit.errors import InputError
from tbfit.forecast import projection
from tbfit.inference.calibration import Calibration
from tbfit.inference.settings import DEFAULT_DRAWS, DEFAULT_SEED, full_effort
from tbfit.model.read import ModelSource, load_model
from tbfit.progress import Progress, display
from tbfit.report import notebook
from tbfit.report import output as writer
from tbfit.report.fit import terminal
from tbfit.report.fit.findings import Findings
from tbfit.results.hubverse import as_hubverse
from tbfit.results.saved_fit import Result, read_calibration, read_questions, read_result, solve
from tbfit.seeds import check_seed
from tbfit.tables.read import TableSource
from tbfit.workflows.problems import Choices, named_model, set_up, split


class Fit:
    """A calibrated model with its checks and projections. `fit`, `run`, `project` and `load` return it."""

    def __init__(self, result: Result) -> None:
        self._result = result

    def __repr__(self) -> str:
        return f"<Fit of {self._result.problem}: diagnostics {self._result.status}>"

    def __str__(self) -> str:
        return terminal.as_text(Findings(self._result))

    def _repr_html_(self) -> str:
        return notebook.of_fit(self._result)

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
        writer.save_fit(self._result, files.as_path(output))


@overload
def fit(data: TableSource, model: ModelSource | None = None, *, by: None = None, **options: Any) -> Fit: ...
@overload
def fit(data: TableSource, model: ModelSource | None = None, *, by: str, **options: Any) -> Batch: ...
def fit(  # type: ignore[misc]
    data: TableSource,
    model: ModelSource | None = None,
    *,
    horizon: float | None = None,
    scenarios: Mapping[str, str] | None = None,
    targets: Sequence[str] | None = None,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    by: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    output: files.Location | None = None,
    progress: bool = False,
    **choices: Unpack[Choices],
) -> Fit | Batch:
    """Calibrate a model to a table, check the sampling, and project.

    Args:
        data: A built-in table's name, the path of a CSV, Excel or table file, or a DataFrame.
        model: Anything `load_model` takes. By default the table's own model, or else one that suits its measures.
        horizon: Years to project past the data. By default 10.
        scenarios: Changes by name: {"screening": "transmission*=0.7 from 2026 over 3"}.
        targets: Such as "incidence falls 80% by 2030 from 2015".
        seed: The same seed gives the same numbers.
        draws: Draws in each of the four chains. A failed fit is tried again with more.
        by: "region" fits every region of the table, and returns a `Batch`. With `output`, it resumes what is there.
        scheduler: The address of a Dask scheduler for the batch. By default it runs on this machine.
        workers: The number of processes for a batch on this machine. By default one for each core, up to 8.
        output: A folder for the result files. By default nothing is written.
        progress: Whether to show progress on stderr.
        population: People at the start of the data, or a file of populations.
        priors: Priors by parameter, as text: {"gamma": "LogNormal(mu=0, sigma=1)"}.
        fix: Values to hold parameters at, in the model's units.
        vary: What follows a random walk, such as ["detection", "transmission"]. [] holds all rates constant.
        steps: When something may jump: "2020-04" for detection, or "transmission=2020-04". [] allows no jump.
        seasonal: Whether notifications have seasons. This, `vary` and `steps` are by default chosen from the series.
        choices: Also `region`, `since`, `columns` and the other options of `check`, which say how to read the table.

    A fit that fails its diagnostics is returned all the same: see `Fit.passed`.
    """
    spread, questions = Spread(by, scheduler, workers), _questions(projection.NO_QUESTIONS, scenarios, targets)
    if by is not None:
        (reading, fitting), loaded = split(choices), named_model(data, model)
        job = FitJob([loaded] if loaded else [], fitting, horizon, check_seed(seed), full_effort(draws), questions)
        return run_batch(job, data, reading, spread, output, progress=progress)
    problem = set_up(data, model, **choices)
    horizon = projection.choose_horizon(problem, horizon)
    questions.read(problem, horizon)
    if output is not None:
        writer.check_fit_folder(files.as_path(output))
    with display(progress) as show:
        result = solve(
            problem, horizon=horizon, questions=questions, seed=seed, effort=full_effort(draws), progress=show
        )
        return _saved(result, output, show)


def project(
    fit: Fit | files.Location,
    *,
    horizon: float | None = None,
    scenarios: Mapping[str, str] | None = None,
    targets: Sequence[str] | None = None,
    output: files.Location | None = None,
    progress: bool = False,
) -> Fit:
    """Project a fit, or the saved fit in a folder, `horizon` years past its data (by default 10).

    Nothing is sampled again. With `output`, the whole fit is written there with the new projections.
    `scenarios` and `targets` are as for `fit`, and replace those that the fit had; left out, those are kept.
    """
    calibration = calibration_of(fit)
    horizon = projection.choose_horizon(calibration.problem, horizon)
    asked = fit._result.projection.questions if isinstance(fit, Fit) else read_questions(files.as_path(fit))
    questions = _questions(asked, scenarios, targets)
    with display(progress) as show:
        show("projecting", None)
        return _saved(Result(calibration, projection.project(calibration, horizon, questions)), output, show)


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


def build(
    data: TableSource,
    model: ModelSource | None = None,
    **choices: Unpack[Choices],
) -> Any:
    """The `pm.Model` that `fit` samples for the same arguments.

    It has a random variable for each sampled parameter, and an observed one for each fitted measure.
    """
    problem = set_up(data, model, **choices)
    from tbfit.inference.graph import build_model

    return build_model(problem)


def calibration_of(fit: Fit | files.Location) -> Calibration:
    return fit._result.calibration if isinstance(fit, Fit) else read_calibration(files.as_path(fit))


def _questions(
    asked: projection.Questions, scenarios: Mapping[str, str] | None, targets: Sequence[str] | None
) -> projection.Questions:
    if not isinstance(scenarios, Mapping | None):
        raise InputError('scenarios: give them by name, as in {"screening": "transmission*=0.7 from 2026"}')
    targets = [targets] if isinstance(targets, str) else targets
    return projection.Questions(
        dict(asked.scenarios if scenarios is None else scenarios), list(asked.targets if targets is None else targets)
    )


def _saved(result: Result, output: files.Location | None, show: Progress) -> Fit:
    if output is not None:
        show("writing the report", None)
        writer.save_fit(result, files.as_path(output))
    return Fit(result)
