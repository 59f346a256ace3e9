"""From draws of the parameters to what a table would show: the compiled system, and what is applied after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from tbfit.inference.reparameterisation.spectral import RESPONSE, response_formula
from tbfit.model.roles import Roles
from tbfit.model.symbolic import NOTIFIED, POPULATION, Measure, Model, total
from tbfit.ode.system import Array, Outputs, Solution, System, build_system
from tbfit.tables.dates.periods import Period
from tbfit.timevarying.parameters import now, only_scales_reports, range_of, shifted, symbol, with_time_varying
from tbfit.timevarying.scenarios import Scenario, added, kept
from tbfit.timevarying.timeline import Timeline

# Names of the solver's outputs. The colon keeps them apart from any name in a model file.
ONSETS, EXITS, TB_DEATHS, PERSON_TIME, PREVALENCE = ":onsets", ":exits", ":deaths", ":person time", ":prevalence"
PEOPLE, LIVED = ":people", ":lived"  # everyone at the end of a period, and their person-time in it
_LEAST_DISPERSION = 1e-9  # keeps the likelihood finite when a dispersion is fixed at 0


def expected(measure: str) -> str:
    return f"{measure}:expected"


def dispersion(measure: str) -> str:
    return f"{measure}:dispersion"


def headcount_of(measure: Measure) -> str:
    return PEOPLE if measure.kind == "stock" else LIVED


@dataclass(frozen=True)
class Simulator:
    """`adjustable` are the dials that scenarios will change, and `cuts` the times at which any of them does."""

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
        return [parameter for parameter in self.adjustable if not only_scales_reports(self.timeline.model, parameter)]

    @cached_property
    def moving(self) -> Model:
        """The model as it runs after the start."""
        model, formulas = self.timeline.model, dict(self.timeline.formulas)
        for parameter in self._steered:
            baseline = formulas.get(parameter, symbol(model, parameter))
            formulas[parameter] = baseline * sympy.Symbol(kept(parameter)) + sympy.Symbol(added(parameter))
        return with_time_varying(model, formulas)

    @cached_property
    def outputs(self) -> Outputs:
        model, timeline = self.moving, self.timeline
        measures = {name: model.measures[name] for name in self.measures}
        sums = {ONSETS: total(model.onsets), TB_DEATHS: total(model.flows_of("tb_death"))}
        stocks: dict[str, sympy.Expr] = {PREVALENCE: total(model.active)}
        if any(measure.kind == "outcome" for measure in measures.values()):
            sums[EXITS] = total(model.exits)
            if timeline.table.cohort == "open":
                sums[PERSON_TIME] = total(model.active)
        if self.follows_population:
            sums[LIVED] = stocks[PEOPLE] = total(model.compartments)
        for name, measure in measures.items():
            (stocks if measure.kind == "stock" else sums)[expected(name)] = measure.expression
        stocks |= {now(parameter).name: now(parameter) for parameter in (*timeline.driving, *self._steered)}
        extras = {
            dispersion(name): measure.dispersion + _LEAST_DISPERSION
            for name, measure in measures.items()
            if measure.dispersion is not None
        }
        if timeline.is_spectral:
            extras[RESPONSE] = response_formula(timeline.model)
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

    def solve(
        self,
        draws: Mapping[str, Array],
        periods: Sequence[Period],
        seed: int,
        plan: Scenario | None = None,
        *,
        stiff: bool = False,
    ) -> Solution:
        """The compartments keep the model's own size. The outputs follow the given population, if there is one."""
        timeline, plan = self.timeline, plan or Scenario()
        grid = timeline.grid(periods, self.cuts)
        values: dict[str, Any] = {**draws, **self.constants}
        schedule = timeline.schedule(values, grid, seed)
        for parameter in self._steered:
            schedule[kept(parameter)], schedule[added(parameter)] = plan.effect(parameter, grid.segments)
        solution = self.system.solve(values | schedule, grid, stiff=stiff)
        columns, values = dict(solution.columns), {**draws, **solution.start}
        with np.errstate(all="ignore"):
            if self.follows_population:
                self._follow_population(columns, periods)
            if NOTIFIED in self.measures:
                self._report(columns, values, periods, seed, plan)
        return replace(solution, columns=columns)

    def _follow_population(self, columns: dict[str, Array], periods: Sequence[Period]) -> None:
        for names, whole in ((self.outputs.sums, LIVED), (self.outputs.stocks, PEOPLE)):
            # An instant has no person-time, and its sums are 0.
            growth = self.timeline.people(periods, at_end=whole == PEOPLE) / (columns[whole] + 1e-300)
            columns |= {name: columns[name] * growth for name in names if not name.endswith(":now")}

    def _report(
        self, columns: dict[str, Array], values: Mapping[str, Any], periods: Sequence[Period], seed: int, plan: Scenario
    ) -> None:
        """Apply the seasons and the reporting dials to the notified cases, and add each such dial's values."""
        timeline, measures = self.timeline, self.timeline.model.measures
        windows, cases = timeline.windows(periods), columns[expected(NOTIFIED)] * timeline.season(values, periods)
        burden = [ONSETS, EXITS, TB_DEATHS, PERSON_TIME, PREVALENCE]
        burden += [expected(name) for name in self.measures if measures[name].is_split]
        for parameter in sorted({*timeline.reporting, *self.adjustable} - {*self._steered}):
            shift = timeline.shift(parameter, values, windows, seed) + np.zeros_like(cases)
            current = shifted(values[parameter][:, None], shift, range_of(timeline.model, parameter), np)
            # Detection cannot pass 1, so what it cannot explain of a change in notifications is a change in burden.
            rest = np.where(shift == 0, 1.0, values[parameter][:, None] * np.exp(shift) / current)
            columns |= {name: columns[name] * rest for name in burden if name in columns}
            keep, add = plan.effect(parameter, windows)
            cases = cases * np.exp(shift) * (keep + np.where(add == 0, 0.0, add / current))
            columns[now(parameter).name] = current * keep + add
        columns[expected(NOTIFIED)] = cases
