"""The verbs that make many fits: run, compare and validate."""

import os
from collections.abc import Sequence
from functools import partial
from typing import Any, Union, Unpack, overload

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import ComparisonJob
from tbfit.api.batches import Batch, is_batch, run_batch
from tbfit.api.fits import Fit, calibration_of
from tbfit.api.keywords import output_of, takes
from tbfit.errors import InputError, at, option
from tbfit.forecast.projection import COLUMNS, Questions, choose_horizon
from tbfit.forecast.rehearsal import check_questions
from tbfit.inference.calibration import Calibration
from tbfit.inference.settings import full_effort
from tbfit.model.read import ModelSource, load_model
from tbfit.options import groups
from tbfit.options.declaration import only
from tbfit.options.groups import CompareOptions, Grouping, ProblemOptions, RunOptions, Sampling, ValidateOptions
from tbfit.progress import announce, display, labelled, silent
from tbfit.report import notebook
from tbfit.report import output as writer
from tbfit.report.comparison import natural_history, verdict
from tbfit.report.render.text_table import listed
from tbfit.results.safekeeping import safekeeping
from tbfit.results.saved_fit import solve
from tbfit.tables.read import TableSource
from tbfit.workflows.comparison import consequences, forecasts
from tbfit.workflows.comparison.consequences import check_shared_questions
from tbfit.workflows.comparison.scoring import RankedSet, fit_and_rank_all, results_of
from tbfit.workflows.comparison.sets import fit_folders, plan_comparison_sets, published_models
from tbfit.workflows.pipeline import read_pipeline
from tbfit.workflows.problems import label_all, read_for, set_up
from tbfit.workflows.validation import ValidationStudy, run_study

TableOrFits = Union[TableSource, Sequence[Fit | files.Location]]  # noqa: UP007 (TableSource holds a forward reference)


class Comparison:
    """Models ranked on the same counts, as `compare` returns them."""

    def __init__(self, ranked_sets: Sequence[RankedSet]) -> None:
        self._ranked_sets = ranked_sets

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.table.index)}>"

    def __str__(self) -> str:
        return verdict.as_text(self._ranked_sets)

    def _repr_html_(self) -> str:
        return notebook.of_comparison(self._ranked_sets[0])

    @property
    def passed(self) -> bool:
        """Whether every model was fitted and scored."""
        return not any(ranked_set.faults for ranked_set in self._ranked_sets)

    @property
    def table(self) -> pd.DataFrame:
        """The content of comparison.csv, indexed by model, best first."""
        return self._ranked_sets[0].ranking.table.copy()

    @property
    def forecasts(self) -> pd.DataFrame:
        """The content of comparison-forecasts.csv, indexed by model, best first. Empty unless the series is long."""
        ranking = self._ranked_sets[0].forecasts
        return pd.DataFrame(columns=forecasts.COLUMNS) if ranking is None else ranking.table.copy()

    @property
    def natural_history(self) -> pd.DataFrame:
        """The content of natural-history.csv: each model's scorecard, as fitted and at its published values."""
        return natural_history.as_frame(self._ranked_sets[0])

    @property
    def consequences(self) -> pd.DataFrame:
        """The content of consequences.csv. Empty for a short series with no scenario or target."""
        found = self._ranked_sets[0].consequences
        return pd.DataFrame(columns=consequences.COLUMNS) if found is None else found.table.copy()

    @property
    def verdict(self) -> str:
        """What the comparison does and does not show, in words."""
        return " ".join(verdict.verdict(self._ranked_sets[0]) + verdict.on_consequences(self._ranked_sets[0]))

    @property
    def projections(self) -> pd.DataFrame:
        """The weighted mixture of the models' projections, with the columns of projections.csv."""
        stacked = self._ranked_sets[0].stacked
        return pd.DataFrame(columns=COLUMNS) if stacked is None else stacked.bands.copy()

    @property
    def fits(self) -> dict[str, Fit]:
        """Each fit by its folder: "MODEL", "over-time/MODEL" on a long series, and "with-MEASURE/MODEL"."""
        return {name: Fit(result) for name, result in results_of(self._ranked_sets).items()}

    def save(self, output: files.Location) -> None:
        """Write the tables, the fits and the report to a folder."""
        writer.save_comparison(self._ranked_sets, files.as_path(output), silent)


class Validation:
    """The outcome of simulation-based calibration, as `validate` returns it."""

    def __init__(self, study: ValidationStudy) -> None:
        self._study = study

    def __str__(self) -> str:
        return "\n".join([f"Validation of {self._study.problem}", *listed(verdict.validation_verdict(self._study))])

    @property
    def passed(self) -> bool:
        """Whether the ranks and the coverage are those of a sound posterior, and few fits failed."""
        return not self._study.faults

    @property
    def table(self) -> pd.DataFrame:
        """The content of validation.csv, indexed by quantity."""
        return self._study.table.copy()

    def save(self, output: files.Location) -> None:
        """Write the tables, the rank plots and the report to a folder."""
        writer.save_validation(self._study, files.as_path(output))


@takes(RunOptions)
def run(pipeline: files.Location = "ethiopia", **options: Unpack[RunOptions]) -> dict[str, Fit | Comparison]:
    """Carry out a pipeline, given by built-in name or path.

    Returns a `Fit` under "TABLE/MODEL" for each table with one model, and a `Comparison` under "TABLE" for each
    with several. `horizon` and `seed` replace the pipeline's own. With `output`, all is written there.
    """
    study = read_pipeline(pipeline)
    horizon, output = options.get("horizon", study.horizon), output_of(options)
    if output is not None:
        writer.check_run_folder(output, study)
    for table, questions in study.questions.items():
        for problem in study.problems(table):
            with at(f"{table}/{problem.model.name}"):
                check_questions(problem, horizon, questions)
    sampling: dict[str, Any] = {"seed": options.get("seed", study.seed), "effort": full_effort(**study.sampling)}
    singles, ranked_sets = {}, {}
    answers: dict[str, Fit | Comparison] = {}
    with safekeeping(output, study.fit_folders) as safe, display(options["progress"]) as show:
        for name, problem in study.singles.items():
            singles[name] = solve(
                problem,
                horizon=choose_horizon(problem, horizon),
                questions=study.questions[name.partition("/")[0]],
                progress=labelled(show, name),
                keep=partial(safe.keep, name),
                **sampling,
            )
            safe.finished.add(name)
            answers[name] = Fit(singles[name])
            announce(answers[name])
        for table, comparison_sets in study.comparison_sets.items():
            ranked_sets[table] = fit_and_rank_all(
                comparison_sets,
                safe,
                f"{table}/",
                horizon=horizon,
                questions=study.questions[table],
                progress=show,
                **sampling,
            )
            answers[table] = Comparison(ranked_sets[table])
            announce(answers[table])
        if output is not None:
            writer.save_run(study, singles, ranked_sets, output, show)
    return answers


@overload
def compare(
    data: TableOrFits,
    models: Sequence[ModelSource] | None = None,
    *,
    by: None = None,
    **options: Unpack[CompareOptions],
) -> Comparison: ...
@overload
def compare(
    data: TableOrFits, models: Sequence[ModelSource] | None = None, *, by: str, **options: Unpack[CompareOptions]
) -> Batch: ...
@takes(CompareOptions, Grouping)
def compare(
    data: TableOrFits,
    models: Sequence[ModelSource] | None = None,
    *,
    by: str | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison | Batch:
    """Rank models by how well they predict a table. By default, all the built-in ones.

    `data` is a table, or a list of fits (or their folders) to the same table. A prior, a fixed value or a scenario
    goes to every model that has a parameter of that name. The likelihood is scored with constant rates, unless `vary`
    says otherwise. On a long series the models are also ranked by their forecasts, with rates that change.
    """
    batch, problem_options = is_batch(by, options), only(ProblemOptions, options)
    questions = Questions(**only(groups.Questions, options))
    known: dict[str, Calibration] = {}
    if isinstance(data, list | tuple):
        if given := [name for name, value in {"models": models, "by": by, **problem_options}.items() if value]:
            raise InputError(
                f"{option(given[0])} cannot be changed for fits that are already made. Give the table instead."
            )
        calibrations = [calibration_of(each) for each in data]
        problems = label_all(each.problem for each in calibrations)
        known = dict(zip(problems, calibrations, strict=True))
        comparison_sets = plan_comparison_sets(problems)
    elif isinstance(models, str | os.PathLike):
        raise InputError(f"give a list of models, as in {option('models', ['seirs', 'waaler'])}")
    else:
        loaded = published_models() if models is None else [load_model(model) for model in models]
        job = ComparisonJob.of(loaded, options, questions=questions, with_reference=models is None)
        if batch:
            return run_batch(job, data, options)
        comparison_sets = job.plan(read_for(data, loaded, problem_options))
    folder, seed, effort = output_of(options), options["seed"], full_effort(**only(Sampling, options))
    horizon = options.get("horizon")
    check_shared_questions(comparison_sets[0].leading, questions, horizon)
    if folder is not None:
        writer.check_comparison_folder(folder, comparison_sets)
    with safekeeping(folder, fit_folders(comparison_sets)) as safe, display(options["progress"]) as show:
        ranked_sets = fit_and_rank_all(
            comparison_sets,
            safe,
            horizon=horizon,
            questions=questions,
            seed=seed,
            effort=effort,
            progress=show,
            known=known,
        )
        announce(comparison := Comparison(ranked_sets))
        if folder is not None:
            writer.save_comparison(ranked_sets, folder, show)
    return comparison


@takes(ValidateOptions)
def validate(data: TableSource, model: ModelSource | None = None, **options: Unpack[ValidateOptions]) -> Validation:
    """Check that fits recover known truths, from `repeats` tables simulated on this table's windows.

    The table's own counts are not used. `data` and `model` are as for `fit`.
    """
    problem, output = set_up(data, model, **only(ProblemOptions, options)), output_of(options)
    if output is not None:
        writer.check_validation_folder(output)
    with display(options["progress"]) as show:
        validation = Validation(run_study(problem, repeats=options["repeats"], seed=options["seed"], progress=show))
    announce(validation)
    if output is not None:
        validation.save(output)
    return validation
