"""From draws of the parameters to what a table would show: the compiled system, and what is applied after it."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
import sympy

from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.inference.group_outputs import group_sums
from tbfit.model.expressions import evaluate, ordered, rests_on
from tbfit.model.roles import Roles
from tbfit.model.symbolic import POPULATION, Measure, Model, total
from tbfit.ode.system import Outputs, Solution, System, build_system
from tbfit.tables.dates.periods import Period
from tbfit.timevarying.aims import is_aimed, with_aims
from tbfit.timevarying.parameters import added, kept, now, only_scales_reports, symbol, with_time_varying
from tbfit.timevarying.reporting import after_shift, beyond_reporting, on_trend
from tbfit.timevarying.scenarios import Scenario
from tbfit.timevarying.timeline import Timeline, as_columns
from tbfit.timevarying.variation import scale_of

# Names of the solver's outputs. The colon keeps them apart from any name in a model file.
ONSETS, EXITS, TB_DEATHS, PERSON_TIME, PREVALENCE = ":onsets", ":exits", ":deaths", ":person time", ":prevalence"
PEOPLE, LIVED = ":people", ":lived"  # everyone at the end of a period, and their person-time in it
REPORTED = ":reported"  # the expected notified cases, without their seasons
_LEAST_DISPERSION = 1e-9  # keeps the likelihood finite when a dispersion is fixed at 0


def expected(measure: str) -> str:
    return f"{measure}:expected"


def dispersion(measure: str) -> str:
    return f"{measure}:dispersion"


def headcount_of(measure: Measure) -> str:
    return PEOPLE if measure.kind == "stock" else LIVED


@dataclass(frozen=True)
class Simulator:
    """`adjustable` are the parameters that scenarios will change, and `cuts` the times at which any of them does."""

    timeline: Timeline
    roles: Roles
    measures: Sequence[str]
    adjustable: Sequence[str] = ()
    cuts: Sequence[float] = ()

    @property
    def constants(self) -> dict[str, float]:
        population = {POPULATION: self.timeline.table.population or 0.0} if self.roles.needs_population else {}
        return {**self.roles.constants, **population}

    @property
    def follows_population(self) -> bool:
        return bool(self.timeline.table.populations) and self.roles.needs_population

    @property
    def _steered(self) -> list[str]:
        """The adjustable parameters that act inside the solver."""
        return [
            name for name in self.adjustable if is_aimed(name) or not only_scales_reports(self.timeline.model, name)
        ]

    @cached_property
    def moving(self) -> Model:
        """The model as it runs after the start."""
        model, formulas = self.timeline.model, dict(self.timeline.formulas)
        for parameter in itertools.filterfalse(is_aimed, self._steered):
            baseline = formulas.get(parameter, symbol(model, parameter))
            formulas[parameter] = baseline * sympy.Symbol(kept(parameter)) + sympy.Symbol(added(parameter))
        return with_time_varying(with_aims(model, [*filter(is_aimed, self._steered)]), formulas)

    @cached_property
    def outputs(self) -> Outputs:
        model, timeline = self.moving, self.timeline
        measures = {name: model.measures[name] for name in self.measures}
        sums = {ONSETS: total(model.onsets), TB_DEATHS: total(model.flows_of("tb_death"))}
        stocks: dict[str, sympy.Expr] = {PREVALENCE: total(model.active)}
        if any(measure.kind == "outcome" for measure in measures.values()):
            sums[EXITS] = total(model.outcomes)
            if timeline.table.cohort == "open":
                sums[PERSON_TIME] = total(model.followed)
        if self.follows_population:
            sums[LIVED] = stocks[PEOPLE] = total(model.compartments)
        for name, measure in measures.items():
            (stocks if measure.kind == "stock" else sums)[expected(name)] = measure.expression
        sums |= group_sums(model, with_cases=model.cases in measures)
        for parameter in (*timeline.changing, *self._steered):
            if parameter not in timeline.reporting:
                stocks[now(parameter).name] = now(parameter)
        extras = {
            dispersion(name): measure.dispersion + _LEAST_DISPERSION
            for name, measure in measures.items()
            if measure.dispersion is not None
        }
        return Outputs(sums, stocks, extras)

    @cached_property
    def system(self) -> System:
        return build_system(
            self.timeline.model,
            free=list(self.roles.priors),
            constant=list(self.constants),
            derived=self.roles.derived,
            outputs=self.outputs,
            moving=self.moving,
            scheduled=[
                *self.timeline.scheduled,
                *(part(parameter) for parameter in self._steered for part in (kept, added)),
            ],
        )

    @cached_property
    def _early(self) -> dict[str, sympy.Expr]:
        """The formulas behind the walks' scales and the steps, and behind a reporting share where that is needed."""
        model, variation = self.timeline.model, self.timeline.variation
        wanted = [scale_of(parameter) for parameter in variation.vary]
        wanted += [size for parameter in variation.parameters for size in variation.steps_of(parameter)]
        definitions = {**model.definitions, **self.roles.derived}
        for parameter in self.timeline.reporting if model.cases in self.measures else ():
            if model.burden or parameter in model.over_time.trends:
                wanted += [
                    parameter,
                    *sorted(rests_on(definitions, model.over_time.trends.get(parameter, sympy.S.One))),
                ]
        for name in wanted:
            if state := rests_on(definitions, sympy.Symbol(name)) - {*definitions, *self.roles.priors, *self.constants}:
                raise InputError(f"{name} is needed before the start is known, so it cannot rest on {min(state)}")
        return ordered(definitions, wanted)

    def with_early_values(self, inputs: Mapping[str, Any], xp: ModuleType) -> dict[str, Any]:
        """The sampled and fixed values, with the derived ones that are needed outside the solver."""
        values = dict(inputs)
        for name, formula in self._early.items():
            values[name] = evaluate(formula, values, xp)
        return values

    def solve(
        self,
        draws: Mapping[str, Array],
        periods: Sequence[Period],
        seed: int,
        scenario: Scenario | None = None,
        *,
        stiff: bool = False,
    ) -> Solution:
        """The compartments keep the model's own size. The outputs follow the given population, if there is one."""
        return next(self.solve_each(draws, periods, seed, [scenario or Scenario()], stiff=stiff))

    def solve_each(
        self,
        draws: Mapping[str, Array],
        periods: Sequence[Period],
        seed: int,
        scenarios: Sequence[Scenario],
        *,
        stiff: bool = False,
    ) -> Iterator[Solution]:
        """`solve` under each scenario. The time before they begin is solved once."""
        grid = self.timeline.grid(periods, self.cuts)
        common = self.with_early_values({**draws, **self.constants}, np)
        common |= self.timeline.schedule(common, grid, seed)
        variants = [dict(common) for _ in scenarios]
        for (variant, scenario), parameter in itertools.product(zip(variants, scenarios, strict=True), self._steered):
            variant[kept(parameter)], variant[added(parameter)] = scenario.effect(parameter, grid.segments)
        for scenario, solution in zip(scenarios, self.system.solve_each(variants, grid, stiff=stiff), strict=True):
            columns, values = dict(solution.columns), {**draws, **solution.start}
            with np.errstate(all="ignore"):
                if self.follows_population:
                    self._follow_population(columns, periods)
                if self.timeline.model.cases in self.measures:
                    self._report(columns, values, periods, seed, scenario)
            yield replace(solution, columns=columns)

    def _follow_population(self, columns: dict[str, Array], periods: Sequence[Period]) -> None:
        per_head = {expected(name) for name in self.measures if self.timeline.model.is_per_head(name)}
        for names, whole in ((self.outputs.sums, LIVED), (self.outputs.stocks, PEOPLE)):
            # An instant has no person-time, and its sums are 0.
            growth = self.timeline.people(periods, at_end=whole == PEOPLE) / (columns[whole] + 1e-300)
            columns |= {name: columns[name] * growth for name in names.keys() - per_head if not name.endswith(":now")}

    def _report(
        self,
        columns: dict[str, Array],
        values: Mapping[str, Any],
        periods: Sequence[Period],
        seed: int,
        scenario: Scenario,
    ) -> None:
        """Apply the seasons and the changes in reporting to the notified cases, and add the reporting share."""
        timeline, model = self.timeline, self.timeline.model
        windows, season = timeline.windows(periods), timeline.season(values, periods)
        cases = columns[expected(model.cases)] * season
        burden = [ONSETS, EXITS, TB_DEATHS, PERSON_TIME, PREVALENCE]
        for name in self.measures:
            if model.measures[name].is_split or (
                model.burden and name != model.cases and not model.measures[name].sample
            ):
                burden.append(expected(name))
        for parameter in sorted({*timeline.reporting, *self.adjustable} - {*self._steered}):
            shift = timeline.shift(parameter, values, windows, seed) + np.zeros_like(cases)
            usual = on_trend(model, parameter, as_columns(values), timeline.years(windows), np)
            if parameter in model.over_time.trends:
                cases = cases * usual / values[parameter][:, None]
            current = after_shift(model, parameter, usual, shift, np)
            rest = np.where(shift == 0, 1.0, beyond_reporting(model, parameter, usual, shift, np))
            columns |= {name: columns[name] * rest for name in burden if name in columns}
            keep, add = scenario.effect(parameter, windows)
            cases = cases * np.exp(shift) * (keep + np.where(add == 0, 0.0, add / current))
            columns[now(parameter).name] = current * keep + add
        columns[expected(model.cases)], columns[REPORTED] = cases, cases / season
