"""What is to be fitted: a model, a table and the user's choices, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.analysis.next_generation import next_generation
from tbfit.errors import InputError
from tbfit.inference.simulator import Simulator
from tbfit.model.roles import Roles, assign_roles
from tbfit.model.symbolic import NOTIFIED, Model
from tbfit.observation import estimates
from tbfit.ode.system import Array, Solution
from tbfit.tables.dates.periods import Moment, Period, elapsed
from tbfit.tables.table import COHORT_SIZE, RECOVERED, Table
from tbfit.timevarying.timeline import Timeline
from tbfit.timevarying.variation import Variation, innovations_of, with_variation


@dataclass(frozen=True)
class Series:
    """One measure's observations. `rows` index the problem's periods, and `spans` are their lengths.

    A split is out of `trials`: the cohort or the notified cases, less those in earlier links of its chain. `earlier`
    says, for each such link, in which of these periods it was counted. An estimate has `variances`, of its log.
    """

    rows: NDArray[np.int64]
    values: NDArray[Any]
    trials: NDArray[np.int64]
    earlier: Mapping[str, Array]
    spans: Array
    variances: Array | None


@dataclass(frozen=True)
class Problem:
    """`written` is the model as its file has it. `model` adds what the table and the variation call for."""

    written: Model
    table: Table
    priors: Mapping[str, str] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    variation: Variation = field(default_factory=Variation)
    hidden: frozenset[Period] = frozenset()  # kept from the likelihood; the model still runs through them

    def __str__(self) -> str:
        return f"model {self.written.name} on {self.table.name}"

    @cached_property
    def model(self) -> Model:
        return estimates.with_estimates(with_variation(self.written, self.variation), self.table)

    def check(self) -> None:
        """Raise for every fault that can be found before anything is compiled."""
        if not self.measures:
            predicted = ", ".join(self.model.measures) or "nothing"
            raise InputError(f"{self}: nothing to fit. The model predicts {predicted}. {' '.join(self.remarks)}")
        if self.roles.needs_population and self.table.population is None:
            raise InputError(f"{self}: the population is not known. Give it with --population N.")
        if not self.roles.priors:
            raise InputError(f"{self}: nothing to fit, because no parameter has a prior. Give one with --prior.")
        for name, series in self.series.items():
            for row, value, trials in zip(series.rows, series.values, series.trials, strict=True):
                period = self.periods[row]
                if self.model.measures[name].kind != "stock" and period.start == period.end:
                    raise InputError(f"{self}: {period}: {name} is a count over a window, and this one is empty")
                if self.model.measures[name].is_split and value > trials:
                    taken = " or ".join(series.earlier)
                    left = f"notified who are not counted as {taken}" if taken else "notified"
                    raise InputError(f"{self.table.name}: {period}: {value} {name} is more than the {trials} {left}")
        next_generation(self.model)
        self.timeline.check(self.measures)
        for parameter in self.variation.parameters:
            if self.roles.constants.get(parameter) == 0 and self.model.parameters[parameter].range[0] == 0:
                raise InputError(
                    f"{parameter} is fixed at 0, so no relative change moves it. Give it a --prior or --fix."
                )

    @cached_property
    def _usable(self) -> tuple[dict[str, dict[Period, float]], list[str]]:
        counts: dict[str, dict[Period, float]] = {}
        remarks = [
            f"'{name}' is left out: the model does not predict it."
            for name in self.table.measures
            if name not in (*self.model.measures, COHORT_SIZE)
        ]
        notified = self.cohorts
        for name, measure in sorted(self.model.measures.items(), key=lambda item: item[1].is_split):
            series = self.table.series(name)
            if series and name == RECOVERED and measure.kind == "outcome" and self.table.cohort == "closed":
                remarks.append(f"'{name}' is left out: it is taken as the rest of the cases, so it adds nothing.")
                continue
            if measure.is_split and (alone := [str(period) for period in series if period not in notified]):
                remarks.append(f"'{name}' is left out for {', '.join(alone)}: no notified count for it to split.")
                series = {period: value for period, value in series.items() if period in notified}
            if series:
                counts[name] = series
                remarks += estimates.remarks(self.table, name) if measure.is_estimate else []
        return counts, remarks

    @cached_property
    def cohorts(self) -> dict[Period, float]:
        """The cases that each period's outcomes are out of."""
        return self.table.series(NOTIFIED) | self.table.series(COHORT_SIZE)

    @property
    def measures(self) -> list[str]:
        """The measures that are fitted: counts and stocks, then splits in the order of their chains."""
        return list(self._usable[0])

    @property
    def remarks(self) -> list[str]:
        remarks = [*self.table.remarks, *self._usable[1]]
        if self.measures and self.table.population is not None and not self.roles.needs_population:
            remarks.append("The population is not used: the model file sets its own starting state.")
        if not set(self.model.flows_of("recovery")) & set(self.model.exits):
            remarks.append('recovery_rate is 0 because no flow out of active disease has kind = "recovery".')
        if self.model.time_unit == "year" and NOTIFIED in self.measures and self.table.population:
            notified = self.series[NOTIFIED]
            if (rate := notified.values.sum() / notified.spans.sum() / self.table.population * 1e5) > 3000:
                remarks.append(f"{rate:,.0f} cases per 100,000 a year is extreme for TB. Check the population.")
        for name, text in self.priors.items():
            if self.roles.priors[name].family == "TruncatedNormal" and "TruncatedNormal" not in text:
                remarks.append(f"The prior of {name} is cut to the parameter's range: {self.roles.priors[name]}.")
        return remarks

    @cached_property
    def roles(self) -> Roles:
        return assign_roles(self.model, self.measures, self.priors, self.fix)

    @cached_property
    def periods(self) -> list[Period]:
        return sorted({period for series in self._usable[0].values() for period in series})

    @property
    def end(self) -> Moment:
        return max(period.end for period in self.periods)

    def earlier(self, name: str) -> list[str]:
        """The fitted splits that come before this one in its chain."""
        measures = self.model.measures
        before = self.measures[: self.measures.index(name)]
        return [other for other in before if measures[name].is_split and measures[other].kind == measures[name].kind]

    @cached_property
    def series(self) -> dict[str, Series]:
        counts, index = self._usable[0], {period: row for row, period in enumerate(self.periods)}
        found = {}
        for name, counted in counts.items():
            values = {period: value for period, value in counted.items() if period not in self.hidden}
            earlier = self.earlier(name)
            trials = [
                self.cohorts.get(period, 0) - sum(counts[other].get(period, 0) for other in earlier)
                for period in values
            ]
            is_estimate = self.model.measures[name].is_estimate
            variances = estimates.own_variances(self.table, name) if is_estimate else {}
            found[name] = Series(
                rows=np.array([index[period] for period in values], dtype=np.int64),
                values=np.array(list(values.values()), dtype=float if is_estimate else np.int64),
                trials=np.array(trials, dtype=np.int64),
                earlier={other: np.array([float(p in counts[other]) for p in values]) for other in earlier},
                spans=self.spans(list(values)),
                variances=np.array([variances[period] for period in values]) if is_estimate else None,
            )
        return found

    def spans(self, periods: Sequence[Period]) -> Array:
        return np.array([elapsed(start, end, self.model.time_unit) for start, end in periods])

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.model, self.table, self.variation, self.periods)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.timeline, self.roles, self.measures)

    @property
    def innovations(self) -> dict[str, int]:
        """The vectors that are sampled besides the parameters, with their lengths. Each entry is standard normal."""
        return {innovations_of(parameter): walk.size for parameter, walk in self.timeline.walks.items()}

    def solve(self, draws: Mapping[str, Array], periods: Sequence[Period], seed: int = 0) -> Solution:
        """Solve over `periods` for each draw of what is sampled. `seed` fixes how walks go on past the data."""
        return self.simulator.solve(draws, periods, seed)
