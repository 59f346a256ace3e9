"""What a batch does with one region's table, for each of the three verbs."""

import abc
import hashlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

from tbfit.errors import reason_for
from tbfit.forecast.projection import Questions, choose_horizon
from tbfit.forecast.rehearsal import check_questions
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort, full_effort
from tbfit.model.symbolic import Model
from tbfit.options.declaration import only
from tbfit.options.groups import Changes, Fitting, Sampling
from tbfit.progress import silent
from tbfit.report import backtest, output
from tbfit.report.batch.region_folders import Parcel, files_in
from tbfit.report.fit.findings import Findings
from tbfit.results.safekeeping import Safe
from tbfit.results.saved_fit import solve
from tbfit.tables.table import Table
from tbfit.workflows.backtest import BacktestPlan, plan_backtest, run_backtest
from tbfit.workflows.batch.regions import ERROR, Outline, outline_of
from tbfit.workflows.batch.software import software
from tbfit.workflows.comparison.consequences import check_shared_questions
from tbfit.workflows.comparison.scoring import fit_and_rank_all
from tbfit.workflows.comparison.sets import ComparisonSet, fit_folders, plan_comparison_sets
from tbfit.workflows.country_priors import country_priors
from tbfit.workflows.problems import label_all, set_up_each, set_up_table

_WHOLE_FIT = "fit"


@dataclass(frozen=True)
class BatchJob(abc.ABC):
    """Every region gets the same seed, so its result is the one that it would have on its own."""

    kind: ClassVar[str]
    models: Sequence[Model]  # with none, each region gets one that suits its measures
    fitting: Mapping[str, Any]
    horizon: float | None
    seed: int
    effort: Effort

    @classmethod
    def of(cls, models: Sequence[Model], options: Mapping[str, Any], **more: Any) -> Self:
        effort = full_effort(**only(Sampling, options))
        fitting = only(Fitting, options)
        if "priors_from" in fitting:  # read once and here, as a worker may share no disk with the client
            fitting["priors_from"] = country_priors(fitting["priors_from"])
        return cls(models, fitting, options.get("horizon"), options["seed"], effort, **more)

    @abc.abstractmethod
    def set_up(self, table: Table) -> object:
        """Raise for all that can be found wrong without sampling."""

    @abc.abstractmethod
    def fit_folders(self, table: Table) -> list[str]:
        """The folder of each fit within the region's."""

    @abc.abstractmethod
    def run(self, table: Table, safe: Safe, folder: Path | None) -> Outline:
        """Do the work, with each posterior put in `safe`, and write the result to `folder` if there is one."""

    def inputs(self, table: Table) -> str:
        """A hash of all that the result rests on. The file's name, and remarks on its rows, are no part of that."""
        content = {
            **vars(self),
            "kind": self.kind,
            "models": [(model.name, model.text) for model in self.models],
            "table": table.model_dump(mode="json", exclude={"name", "title", "remarks"}),
            "software": software(),
        }
        return hashlib.sha256(json.dumps(content, sort_keys=True, default=repr).encode()).hexdigest()

    def parcel(self, table: Table, *, with_files: bool) -> Parcel:
        """The job of a worker, which may share no disk with the client.

        If the work fails after sampling, the posteriors go back in place of the result.
        """
        with tempfile.TemporaryDirectory(prefix="tbfit-") as scratch:
            folder = Path(scratch)
            safe = Safe.at(folder, self.fit_folders(table))
            try:
                outline = self.run(table, safe, folder if with_files else None)
            except Exception as error:
                if not (kept := safe.kept()):
                    raise
                posteriors = {name: files_in(place) for name, place in kept.items()}
                return Parcel(Outline(status=ERROR, faults=(reason_for(error),)), {}, posteriors)
            return Parcel(outline, files_in(folder) if with_files else {})

    @property
    def model(self) -> Model | None:
        return self.models[0] if self.models else None


@dataclass(frozen=True)
class FitJob(BatchJob):
    kind = "fit"
    questions: Questions

    def set_up(self, table: Table) -> Problem:
        problem = set_up_table(table, self.model, **self.fitting)
        check_questions(problem, self.horizon, self.questions)
        return problem

    def fit_folders(self, table: Table) -> list[str]:
        return [""]

    def run(self, table: Table, safe: Safe, folder: Path | None) -> Outline:
        problem = self.set_up(table)
        horizon, keep = choose_horizon(problem, self.horizon), partial(safe.keep, "")
        result = solve(
            problem, horizon=horizon, questions=self.questions, seed=self.seed, effort=self.effort, keep=keep
        )
        findings = Findings(result)
        if folder is not None:
            output.save_fit(findings, folder)
        return _outline(findings, result.faults)


@dataclass(frozen=True)
class ComparisonJob(BatchJob):
    kind = "comparison"
    questions: Questions
    with_reference: bool

    def plan(self, table: Table) -> list[ComparisonSet]:
        problems = label_all(set_up_each(table, self.models, **self.fitting))
        return plan_comparison_sets(problems, only(Changes, self.fitting), with_reference=self.with_reference)

    def set_up(self, table: Table) -> list[ComparisonSet]:
        comparison_sets = self.plan(table)
        check_shared_questions(comparison_sets[0].leading, self.questions, self.horizon)
        return comparison_sets

    def fit_folders(self, table: Table) -> list[str]:
        return fit_folders(self.plan(table))

    def run(self, table: Table, safe: Safe, folder: Path | None) -> Outline:
        ranked_sets = fit_and_rank_all(
            self.set_up(table),
            safe,
            horizon=self.horizon,
            questions=self.questions,
            seed=self.seed,
            effort=self.effort,
            progress=silent,
        )
        if folder is not None:
            output.save_comparison(ranked_sets, folder, silent)
        main, faults = ranked_sets[0], [fault for ranked_set in ranked_sets for fault in ranked_set.faults]
        leaders = main.leaders
        about = {"model": leaders[0], "warnings": Findings(main.leading[leaders[0]]).warnings} if leaders else {}
        return outline_of(main.comparison_set.first, main.stacked, faults, tied_with=leaders[1:], **about)


@dataclass(frozen=True)
class BacktestJob(BatchJob):
    """The ranks need a fit to the whole series as well. It is projected as far as the forecasts were tested."""

    kind = "backtest"
    origins: int

    def set_up(self, table: Table) -> BacktestPlan:
        return plan_backtest(table, self.model, self.fitting, horizon=self.horizon, origins=self.origins)

    def fit_folders(self, table: Table) -> list[str]:
        return [_WHOLE_FIT]

    def run(self, table: Table, safe: Safe, folder: Path | None) -> Outline:
        plan = self.set_up(table)
        backtested = run_backtest(plan, seed=self.seed, effort=self.effort, progress=silent)
        keep = partial(safe.keep, _WHOLE_FIT)
        whole = solve(plan.problem, horizon=plan.horizon, seed=self.seed, effort=self.effort, keep=keep)
        findings = Findings(whole)
        if folder is not None:
            backtest.save(backtested, folder)
            output.save_fit(findings, folder / _WHOLE_FIT)
        return _outline(findings, [*backtested.faults, *whole.faults], scores=backtested.table.to_dict("index"))


def _outline(findings: Findings, faults: list[str], **more: object) -> Outline:
    result, problem = findings.result, findings.result.problem
    about = {"model": problem.model.name, "Re_set_by": findings.rows["Re"].set_by, "warnings": findings.warnings}
    if problem.model.burden:
        burden = findings.burden
        more["latest"] = {name: (*levels, str(burden.period)) for name, levels in burden.levels.items()}
    return outline_of(problem, result.projection, faults, **about, **more)
