"""Does the choice matter? What each model, and their mixture, says of R0, the burden, scenarios and targets."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial

import numpy as np
import pandas as pd
from dateutil.relativedelta import relativedelta

from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.forecast.projection import Questions, carry, choose_horizon
from tbfit.forecast.rehearsal import check_questions
from tbfit.forecast.targets import averted_by_draw
from tbfit.inference.calibration import Calibration
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import ONSETS, TB_DEATHS
from tbfit.progress import Progress
from tbfit.tables.dates.periods import Period, extended
from tbfit.timevarying.parameters import is_multiplier
from tbfit.timevarying.scenarios import BASELINE, read_scenarios
from tbfit.workflows.parallel import attempt_all

MIXTURE = "mixture"
LEVELS = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
COLUMNS = ["quantity", "scenario", "target", "model", *LEVELS, "chance"]
SURE = 0.9  # a model supports a conclusion if it gives it this chance or more
APART = 0.25  # the choice of model matters to a conclusion if two models' chances differ by this much
LEAST_AVERTED = 0.5  # people, so that rounding is not taken for an effect


@dataclass(frozen=True)
class Quantity:
    """For the `fall` that a `target` is about, `needed` is the fall that meets it."""

    name: str
    scenario: str = BASELINE
    target: str = ""
    needed: float = 0.0


@dataclass(frozen=True)
class Conclusion:
    """A statement, its opposite, and the chance of the statement under each model."""

    statement: str
    opposite: str
    chances: Mapping[str, float]

    @property
    def agreed(self) -> str | None:
        """Whichever of the two every model supports."""
        if min(self.chances.values()) >= SURE:
            return self.statement
        return self.opposite if max(self.chances.values()) <= 1 - SURE else None

    @property
    def depends_on_model(self) -> bool:
        """Otherwise a conclusion that is not agreed is in much the same doubt under every model."""
        return max(self.chances.values()) - min(self.chances.values()) >= APART


@dataclass(frozen=True)
class Consequences:
    """`draws` are by quantity and then by model. The burden is that of `year`, and what is averted runs to `last`.

    `failures` say why a model that should have answered did not.
    """

    draws: Mapping[Quantity, Mapping[str, Array]]
    weights: Mapping[str, float]
    year: Period
    last: Period
    failures: Mapping[str, str]

    def summary(self, quantity: Quantity) -> pd.DataFrame:
        """A row for each model that has the quantity, and one for their mixture. `chance` is that of a target."""
        draws = self.draws[quantity]
        samples = {label: (values, np.full(len(values), 1 / len(values))) for label, values in draws.items()}
        if whole := sum(self.weights[label] for label in draws):
            shares = [weights * self.weights[label] / whole for label, (_, weights) in samples.items()]
            samples[MIXTURE] = np.concatenate(list(draws.values())), np.concatenate(shares)
        rows = {}
        for label, (values, weights) in samples.items():
            levels = np.quantile(values, list(LEVELS.values()), method="inverted_cdf", weights=weights)
            rows[label] = [*levels, weights[values >= quantity.needed].sum() if quantity.target else np.nan]
        return pd.DataFrame.from_dict(rows, orient="index", columns=[*LEVELS, "chance"]).rename_axis("model")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The content of consequences.csv."""
        parts = {(each.name, each.scenario, each.target): self.summary(each) for each in self.draws}
        return pd.concat(parts, names=COLUMNS[:3]).reset_index() if parts else pd.DataFrame(columns=COLUMNS)

    @property
    def conclusions(self) -> list[Conclusion]:
        return list(self._conclusions())

    def _conclusions(self) -> Iterator[Conclusion]:
        for quantity, draws in self.draws.items():
            if quantity.name in ("R0", "Re"):
                statements, least = (f"{quantity.name} is above 1", f"{quantity.name} is under 1"), 1.0
            elif quantity.name == "cases_averted":
                statements = f"'{quantity.scenario}' averts cases", f"'{quantity.scenario}' averts no cases"
                least = LEAST_AVERTED
            elif quantity.target:
                under = "at baseline" if quantity.scenario == BASELINE else f"under '{quantity.scenario}'"
                statements = f"'{quantity.target}' is met {under}", f"'{quantity.target}' is missed {under}"
                least = quantity.needed
            else:
                continue
            yield Conclusion(*statements, {label: float(np.mean(x >= least)) for label, x in draws.items()})

        averted = {each.scenario: draws for each, draws in self.draws.items() if each.name == "cases_averted"}
        for one, other in itertools.combinations(averted, 2):
            both = [label for label in averted[one] if label in averted[other]]
            if chances := {label: float(np.mean(averted[one][label] > averted[other][label])) for label in both}:
                statement = f"'{one}' averts more cases than '{other}'"
                yield Conclusion(statement, f"'{other}' averts at least as many cases as '{one}'", chances)


def questions_for(problem: Problem, questions: Questions, horizon: float) -> Questions:
    """The questions without the scenarios that this model cannot take, as it lacks one of their parameters."""
    scenarios = {}
    for name, changes in questions.scenarios.items():
        try:
            Questions({name: changes}).read(problem, horizon)
        except InputError:
            continue
        scenarios[name] = changes
    return Questions(scenarios, questions.targets)


def check_shared_questions(problems: Mapping[str, Problem], questions: Questions, horizon: float | None) -> None:
    """Raise unless some model can take each scenario, and all that can take it mean the same by its parameters."""
    horizon = choose_horizon(next(iter(problems.values())), horizon)
    own = {label: questions_for(problem, questions, horizon) for label, problem in problems.items()}
    for name, changes in questions.scenarios.items():
        able = {label: problem for label, problem in problems.items() if name in own[label].scenarios}
        if not able:
            label, problem = next(iter(problems.items()))
            with at(f"no model can take this scenario. In {label}"):
                Questions({name: changes}).read(problem, horizon)
        meanings: dict[str, dict[str, str]] = {}
        for label, problem in able.items():
            for change in read_scenarios({name: changes}, problem.timeline)[name].changes:
                if not is_multiplier(problem.model, change.parameter):
                    meaning = problem.model.parameters[change.parameter].meaning
                    meanings.setdefault(change.parameter, {}).setdefault(meaning, label)
        for parameter, labels in meanings.items():
            if len(stated := {meaning: label for meaning, label in labels.items() if meaning}) > 1:
                uses = "; ".join(f"in {label}: {meaning}" for meaning, label in stated.items())
                raise InputError(f"scenario '{name}': the meaning of {parameter} differs between the models: {uses}")
    for label, problem in problems.items():
        with at(label):
            check_questions(problem, horizon, own[label])


def work_out(
    fits: Mapping[str, Calibration],
    weights: Mapping[str, float],
    questions: Questions,
    horizon: float,
    progress: Progress,
) -> Consequences:
    problem = next(iter(fits.values())).problem
    year = Period(problem.periods[0].start, problem.end)
    if isinstance(year.start, date) and isinstance(year.end, date):
        year = Period(max(year.start, year.end - relativedelta(years=1)), year.end)
    jobs = [partial(_answers, fit, questions, horizon, year) for fit in fits.values()]
    draws: dict[Quantity, dict[str, Array]] = {}
    failures = {}
    for label, answers in zip(fits, attempt_all(jobs, "asking each model", progress), strict=True):
        if isinstance(answers, str):
            failures[label] = answers
            continue
        for quantity, values in answers.items():
            draws.setdefault(quantity, {})[label] = values
    last = max(extended(problem.periods, horizon), key=lambda period: period.end)
    return Consequences(draws, weights, year, last, failures)


def _answers(calibration: Calibration, questions: Questions, horizon: float, year: Period) -> dict[Quantity, Array]:
    problem, posterior = calibration.problem, calibration.tree["posterior"]
    plans, targets = questions_for(problem, questions, horizon).read(problem, horizon)
    periods = extended(problem.periods, horizon)
    wanted = [*periods, *(period for target in targets for period in (target.reference, target.deadline)), year]
    solutions = {name: paths.solution for name, paths in carry(calibration, wanted, plans)[0].items()}

    found = {Quantity(name): posterior[name].to_numpy().ravel() for name in ("R0", "Re")}
    found[Quantity("incidence")] = solutions[BASELINE].columns[ONSETS][:, -1]
    found[Quantity("tb_deaths")] = solutions[BASELINE].columns[TB_DEATHS][:, -1]
    for (scenario, name), gaps in averted_by_draw(solutions, periods).items():
        found[Quantity(name, scenario)] = gaps
    for target, (scenario, solution) in itertools.product(targets, solutions.items()):
        found[Quantity("fall", scenario, target.text, target.fall)] = target.falls(solution, wanted)
    return found
