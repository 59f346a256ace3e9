"""Carry every posterior draw forward, under the baseline and any scenarios, and reduce the paths to bands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbfit.analysis.next_generation import next_generation
from tbfit.arrays import Array
from tbfit.errors import InputError, at, checked_number
from tbfit.forecast.burden import MISSED, missed_cases
from tbfit.forecast.groups import PROJECTED, burden_in, margins, populations
from tbfit.forecast.marginals import Marginals, condensed
from tbfit.forecast.targets import Target, averted, chances, ranked, read_target
from tbfit.inference.calibration import Calibration
from tbfit.inference.likelihood import predict_counts
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import state_at
from tbfit.inference.simulator import ONSETS, PEOPLE, PREVALENCE, REPORTED, TB_DEATHS, Simulator
from tbfit.model.expressions import rests_on
from tbfit.model.symbolic import TRANSMISSION, Model, total
from tbfit.ode.system import Solution
from tbfit.options.stratification import in_groups
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period, day_number, elapsed, extended
from tbfit.timevarying.aims import has_group_values, parameter_of
from tbfit.timevarying.parameters import now, range_of
from tbfit.timevarying.scenarios import BASELINE, Scenario, read_scenarios

QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
# These can be added over places, as can any measure that is counted in whole numbers.
ADDITIVE = ("incidence", "prevalence", "tb_deaths", MISSED, "population")
COLUMNS = ["scenario", "quantity", "start", "end", "quantile", "value"]


@dataclass(frozen=True)
class Questions:
    """What is asked of a projection besides the baseline: scenarios by name, and targets, as users write them."""

    scenarios: Mapping[str, str] = field(default_factory=dict)
    targets: Sequence[str] = ()

    def own(self, model: Model) -> "Questions":
        """Without the model's standard interventions."""
        scenarios = {name: text for name, text in self.scenarios.items() if model.interventions.get(name) != text}
        return replace(self, scenarios=scenarios)

    def with_interventions(self, model: Model, horizon: float) -> "Questions":
        """With the model's standard interventions, if there is any time ahead. A scenario of the same name wins."""
        standard = model.interventions if horizon else {}
        return replace(self, scenarios={**standard, **self.own(model).scenarios})

    def read(self, problem: Problem, horizon: float) -> tuple[dict[str, Scenario], list[Target]]:
        plans = read_scenarios(self.scenarios, problem.timeline)
        last = max(period.end for period in extended(problem.periods, horizon))
        formulas = [total(problem.model.flows), *(problem.model.measures[x].expression for x in problem.measures)]
        in_use = {TRANSMISSION, *rests_on(problem.model.definitions, *formulas)}
        in_use |= {parameter for parameter in problem.model.parameters if has_group_values(problem.model, parameter)}
        for name, plan in plans.items():
            if idle := [change.parameter for change in plan.changes if parameter_of(change.parameter) not in in_use]:
                raise InputError(f"scenario '{name}': nothing in this fit rests on {idle[0]}")
            if any(change.start >= problem.timeline.time(last) for change in plan.changes):
                raise InputError(
                    f"scenario '{name}': a change comes after the projection ends, at {last}. Raise `horizon`."
                )
        return plans, [read_target(text, problem) for text in self.targets]


NO_QUESTIONS = Questions()


@dataclass(frozen=True)
class Projection:
    """`horizon` is in years. Draws that could not be carried that far are counted in `failed`, and left out."""

    horizon: float
    bands: pd.DataFrame
    failed: int
    questions: Questions = NO_QUESTIONS
    averted: pd.DataFrame = field(default_factory=pd.DataFrame)
    chances: pd.DataFrame = field(default_factory=pd.DataFrame)
    marginals: Marginals = field(default_factory=dict)  # of the quantities that can be added over places
    ranking: pd.DataFrame = field(default_factory=pd.DataFrame)  # of the scenarios, as `targets.ranked` gives it

    @property
    def lead(self) -> str:
        """The first fitted measure that is projected, or else the incidence."""
        return str(self.bands["quantity"].iloc[0])

    def of(self, quantity: str, scenario: str = BASELINE) -> pd.DataFrame:
        """One quantity, with a row for each (start, end) and a column for each quantile."""
        rows = self.bands[(self.bands["quantity"] == quantity) & (self.bands["scenario"] == scenario)]
        return rows.pivot(index=["start", "end"], columns="quantile", values="value")


@dataclass(frozen=True)
class Paths:
    """One fit's solved draws under one scenario."""

    calibration: Calibration
    simulator: Simulator
    solution: Solution


def choose_horizon(problem: Problem, horizon: float | None) -> float:
    """Ten years by default; for a model in shorter units, or for daily data, as long again as the data."""
    if horizon is None:
        is_daily = all(0 < elapsed(*period, "day") < 7 for period in problem.periods)
        span = elapsed(problem.periods[0].start, problem.end, "year")
        horizon = 10.0 if problem.model.time_unit == "year" and not is_daily else min(span, 5.0)
    extended(problem.periods, checked_number("`horizon`", horizon, 0, 200))
    return float(horizon)


def project(calibration: Calibration, horizon: float, questions: Questions = NO_QUESTIONS) -> Projection:
    """A draw that fails under one scenario is left out of all, so that they stay paired."""
    periods = extended(calibration.problem.periods, horizon)
    plans, aims = questions.read(calibration.problem, horizon)
    wanted = [*periods, *(period for aim in aims for period in (aim.reference, aim.deadline))]
    paths, failed = carry(calibration, wanted, plans)
    solutions = {name: each.solution for name, each in paths.items()}
    bands, marginals = _reduced({name: [each] for name, each in paths.items()}, periods, None)
    answers = averted(solutions, periods), chances(aims, solutions, wanted)
    ranking = ranked(solutions, periods, calibration.problem.end)
    return Projection(horizon, bands, failed, questions, *answers, marginals=marginals, ranking=ranking)


def project_mixture(parts: Sequence[tuple[Calibration, float]], horizon: float) -> Projection:
    """Bands of the weighted mixture of several fits to the same periods and measures."""
    periods = extended(parts[0][0].problem.periods, horizon)
    carried = [carry(calibration, periods, {}) for calibration, _ in parts]
    paths = [each[BASELINE] for each, _ in carried]
    sizes = [each.solution.solved.size for each in paths]
    weights = np.repeat(np.divide([weight for _, weight in parts], sizes), sizes) if len(parts) > 1 else None
    bands, marginals = _reduced({BASELINE: paths}, periods, weights)
    return Projection(horizon, bands, sum(failed for _, failed in carried), marginals=marginals)


def forecast(calibration: Calibration, periods: Sequence[Period]) -> Projection:
    """The baseline's bands in just these periods."""
    paths, failed = carry(calibration, periods, {})
    horizon = elapsed(calibration.problem.end, periods[-1].end, "year")
    bands, _ = _reduced({BASELINE: [paths[BASELINE]]}, periods, None)
    return Projection(horizon, bands, failed)


def simulator_for(problem: Problem, plans: Mapping[str, Scenario]) -> Simulator:
    """One simulator that can solve the baseline and all these scenarios."""
    adjustable = sorted({change.parameter for plan in plans.values() for change in plan.changes})
    cuts = [cut for plan in plans.values() for cut in plan.cuts]
    return replace(problem.simulator, adjustable=adjustable, cuts=cuts) if adjustable else problem.simulator


def carry(
    calibration: Calibration, periods: Sequence[Period], plans: Mapping[str, Scenario]
) -> tuple[dict[str, Paths], int]:
    """Every scenario takes the baseline's steps, so that it differs from it by its changes alone."""
    problem, draws = calibration.problem, calibration.draws
    simulator = simulator_for(problem, plans)
    solutions: dict[str, Solution] = {}
    plans = {BASELINE: Scenario(), **plans}
    pending = simulator.solve_each(draws, periods, calibration.seed, list(plans.values()), stiff=True)
    for name, plan in plans.items():
        with at(str(problem) if name == BASELINE else f"scenario '{name}'"):
            for parameter in dict.fromkeys(change.parameter for change in plan.changes):
                _check_range(problem, plan, parameter, solutions[BASELINE], periods)
            solutions[name] = next(pending)
            solved = np.all([each.solved for each in solutions.values()], axis=0)
            if not solved.any():
                advice = "Try a shorter `horizon`." if name == BASELINE else "Does a flow turn negative?"
                raise InputError(f"no draw can be solved as far as {max(p.end for p in periods)}. {advice}")
    paths = {name: Paths(calibration, simulator, each.select(solved)) for name, each in solutions.items()}
    return paths, int((~solved).sum())


def _check_range(
    problem: Problem, plan: Scenario, parameter: str, baseline: Solution, periods: Sequence[Period]
) -> None:
    values = baseline.columns[now(parameter).name]
    keep, add = plan.effect(parameter, problem.timeline.windows(periods)[:, [1, 1]])
    values, upper = (values * keep + add)[baseline.solved], range_of(problem.model, parameter_of(parameter))[1]
    if (above := (values > upper).any(axis=1)).any():
        raise InputError(
            f"{parameter} is a share, and would rise above 1 in {above.sum():,} of the {above.size:,} draws, "
            f"to as much as {values.max():.3g}. Set it to a value instead, as in {parameter_of(parameter)}=0.9."
        )


def _reduced(
    paths: Mapping[str, Sequence[Paths]], periods: Sequence[Period], weights: Any
) -> tuple[pd.DataFrame, Marginals]:
    """The bands and the marginals. `paths` has those of one or more fits for each scenario."""
    rows: dict[tuple[str, str], list[tuple[Any, ...]]] = {}
    marginals: Marginals = {}
    for index, period in enumerate(periods):
        of_baseline = _summaries(paths[BASELINE], index, period, weights)
        for scenario, own in paths.items():
            is_unchanged = all(map(partial(_agree, index), own, paths[BASELINE]))  # as before a scenario begins
            summaries = of_baseline if is_unchanged else _summaries(own, index, period, weights)
            for name, (levels, marginal) in summaries.items():
                rows.setdefault((scenario, name), []).extend(
                    (scenario, name, *period, quantile, float(level))
                    for quantile, level in zip(QUANTILES, levels, strict=True)
                )
                if marginal is not None:
                    marginals[scenario, name, period.start, period.end] = marginal
    by_scenario = sorted(rows, key=lambda key: list(paths).index(key[0]))
    return pd.DataFrame([row for key in by_scenario for row in rows[key]], columns=COLUMNS), marginals


def _agree(index: int, one: Paths, other: Paths) -> bool:
    ours, theirs = one.solution.columns, other.solution.columns
    return one is other or all(np.array_equal(ours[name][:, index], theirs[name][:, index]) for name in ours)


def _summaries(
    paths: Sequence[Paths], index: int, period: Period, weights: Any
) -> dict[str, tuple[Array, Array | None]]:
    """Each quantity's quantiles in one period, and its marginal if it can be added over places."""
    draws, found = [dict(_quantities(each, index, period)) for each in paths], {}
    model = paths[0].calibration.problem.model
    additive = {*ADDITIVE, *(in_groups(name, [group]) for name in ADDITIVE for group in margins(model))}
    for name in (name for name in draws[0] if all(name in each for each in draws)):
        values = np.concatenate([each[name] for each in draws])
        if np.isfinite(values).all():
            is_additive = name in additive or np.issubdtype(values.dtype, np.integer)
            levels = np.quantile(values, QUANTILES, method="inverted_cdf", weights=weights)
            found[name] = levels, condensed(values, weights) if is_additive else None
    return found


def _quantities(paths: Paths, index: int, period: Period) -> Iterator[tuple[str, NDArray[Any]]]:
    """Each quantity's draws for one period. Counts cover the period; stocks and Re are at its end."""
    problem, is_window = paths.calibration.problem, period.start != period.end
    solved = {name: values[:, index] for name, values in paths.solution.columns.items()}
    # A stream for each period, so that a longer horizon leaves the earlier bands as they were.
    rng = generator(paths.calibration.seed, Stream.PROJECTION, *map(day_number, period))
    yield from predict_counts(problem, solved, period, rng).items()
    if is_window:
        yield "incidence", solved[ONSETS]
    yield "prevalence", solved[PREVALENCE]
    if is_window:
        yield "tb_deaths", solved[TB_DEATHS]
    if is_window and problem.model.burden:
        yield from missed_cases(solved[ONSETS], solved[REPORTED]).items()
    for group, cells in margins(problem.model).items():
        for name, values in burden_in(problem.model, solved, cells).items():
            if name in PROJECTED and (is_window or name == "prevalence"):
                yield in_groups(name, [group]), values
    yield "Re", next_generation(paths.simulator.moving).number(state_at(paths.solution, index))
    if PEOPLE in solved:
        yield "population", solved[PEOPLE]
    changing = {parameter: solved[now(parameter).name] for parameter in problem.timeline.changing}
    # The table's population of a group sets only its share, and stops with the data.
    yield from (changing | populations(problem.model, solved)).items()
