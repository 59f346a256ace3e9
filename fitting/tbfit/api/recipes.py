"""What a batch does with one region's table, for each of the three verbs."""

import abc
import hashlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from tbfit.errors import checked_number
from tbfit.inference.problem import Problem
from tbfit.inference.projection import Questions, choose_horizon
from tbfit.inference.result import Result, solve
from tbfit.inference.settings import Effort
from tbfit.modelfile.model import Model
from tbfit.progress import silent
from tbfit.report import backtest, output
from tbfit.report.findings import Findings
from tbfit.report.region_folders import Parcel, pack
from tbfit.studies.backtest import Plan, plan_trial, run_trial
from tbfit.studies.comparison import hold
from tbfit.studies.contests import Contest, plan_contests
from tbfit.studies.problems import label_all, pose_each, pose_table
from tbfit.studies.regions import Outline, outline_of
from tbfit.studies.software import software
from tbfit.tables.table import Table


@dataclass(frozen=True)
class Recipe(abc.ABC):
    """Every region gets the same seed, so its result is the one that it would have on its own."""

    kind: ClassVar[str]
    models: Sequence[Model]  # with none, each region gets one that suits its measures
    fitting: Mapping[str, Any]
    horizon: float | None
    seed: int
    effort: Effort

    @abc.abstractmethod
    def pose(self, table: Table) -> object:
        """Raise for all that can be found wrong without sampling."""

    @abc.abstractmethod
    def run(self, table: Table, folder: Path | None) -> Outline:
        """Do the work, and write the result to `folder` if there is one."""

    def inputs(self, table: Table) -> str:
        """A hash of all that the result rests on. The file's name, and remarks on its rows, are no part of that."""
        content = {
            **vars(self),
            "kind": self.kind,
            "models": [(model.name, model.text) for model in self.models],
            "fitting": {name: value for name, value in self.fitting.items() if value is not None},
            "horizon": None if self.horizon is None else checked_number("--horizon", self.horizon),
            "table": table.model_dump(mode="json", exclude={"name", "title", "remarks"}),
            "software": software(),
        }
        return hashlib.sha256(json.dumps(content, sort_keys=True, default=repr).encode()).hexdigest()

    def parcel(self, table: Table, *, with_files: bool) -> Parcel:
        """The job of a worker, which may share no disk with the client."""
        with tempfile.TemporaryDirectory(prefix="tbfit-") as scratch:
            return pack(self.run(table, Path(scratch) if with_files else None), Path(scratch))

    @property
    def model(self) -> Model | None:
        return self.models[0] if self.models else None


@dataclass(frozen=True)
class Fitting(Recipe):
    kind = "fit"
    questions: Questions

    def pose(self, table: Table) -> Problem:
        problem = pose_table(table, self.model, **self.fitting)
        self.questions.read(problem, choose_horizon(problem, self.horizon))
        return problem

    def run(self, table: Table, folder: Path | None) -> Outline:
        problem = self.pose(table)
        horizon = choose_horizon(problem, self.horizon)
        result = solve(problem, horizon=horizon, questions=self.questions, seed=self.seed, effort=self.effort)
        if folder is not None:
            output.save_fit(result, folder)
        return _outline(result, result.faults)


@dataclass(frozen=True)
class Comparing(Recipe):
    kind = "comparison"

    def pose(self, table: Table) -> list[Contest]:
        contests = plan_contests(label_all(pose_each(table, self.models, **self.fitting)))
        choose_horizon(contests[0].first, self.horizon)
        return contests

    def run(self, table: Table, folder: Path | None) -> Outline:
        standings = [
            hold(contest, horizon=self.horizon, seed=self.seed, effort=self.effort, progress=silent)
            for contest in self.pose(table)
        ]
        if folder is not None:
            output.save_comparison(standings, folder, silent)
        main, faults = standings[0], [fault for standing in standings for fault in standing.faults]
        leaders = [name for name in main.ranking.ranked if name not in main.ranking.worse]
        about = {"model": leaders[0], "warnings": Findings(main.results[leaders[0]]).warnings} if leaders else {}
        return outline_of(main.contest.first, main.stacked, faults, tied_with=leaders[1:], **about)


@dataclass(frozen=True)
class Backtesting(Recipe):
    """The ranks need a fit to the whole series as well. It is projected as far as the forecasts were tested."""

    kind = "backtest"
    origins: int

    def pose(self, table: Table) -> Plan:
        return plan_trial(table, self.model, self.fitting, horizon=self.horizon, origins=self.origins)

    def run(self, table: Table, folder: Path | None) -> Outline:
        plan = self.pose(table)
        trial = run_trial(plan, seed=self.seed, effort=self.effort, progress=silent)
        whole = solve(plan.problem, horizon=plan.horizon, seed=self.seed, effort=self.effort)
        if folder is not None:
            backtest.save(trial, folder)
            output.save_fit(whole, folder / "fit")
        return _outline(whole, [*trial.faults, *whole.faults], scores=trial.table.to_dict("index"))


def _outline(result: Result, faults: list[str], **more: object) -> Outline:
    findings, problem = Findings(result), result.problem
    about = {"model": problem.model.name, "Re_set_by": findings.rows["Re"].set_by, "warnings": findings.warnings}
    return outline_of(problem, result.projection, faults, **about, **more)
