"""What is to be fitted: a model, a table and the user's choices, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.analysis.next_generation import next_generation
from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.inference.simulator import Simulator
from tbfit.model.roles import Roles, assign_roles, with_dependent_priors
from tbfit.model.symbolic import Model
from tbfit.observation import estimates, groups
from tbfit.observation.families import family_of
from tbfit.ode.system import Solution
from tbfit.tables.dates.periods import Moment, Period, day_number, elapsed
from tbfit.tables.table import COHORT_SIZE, RECOVERED, Table
from tbfit.timevarying.outside_series import with_outside_values
from tbfit.timevarying.timeline import Timeline
from tbfit.timevarying.variation import Variation, innovations_of, with_variation


@dataclass(frozen=True)
class Conditions:
    """What a measure's distribution needs from the table, for each of its periods. Unused fields may be None.

    A split is out of `trials`: the cohort or the cases, less those in earlier links of its chain. `earlier` says, for
    each such link, in which periods it was counted. `spans` are the periods' lengths. `variances` are those that the
    table states, for the log of an estimate.
    """

    trials: Any
    earlier: Mapping[str, Any]
    spans: Any
    variances: Any = None


@dataclass(frozen=True)
class Series:
    """One measure's observations. `rows` index the problem's periods."""

    rows: NDArray[np.int64]
    values: NDArray[Any]
    conditions: Conditions


@dataclass(frozen=True)
class Problem:
    """`written` is the model as its file has it. `model` adds what the table and the variation call for."""

    written: Model
    table: Table
    priors: Mapping[str, str] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    variation: Variation = field(default_factory=Variation)
    hidden: frozenset[Period] = frozenset()  # kept from the likelihood; the model still runs through them
    left_out: frozenset[str] = frozenset()  # measures that are kept from the likelihood in every period

    def __str__(self) -> str:
        return f"model {self.written.name} on {self.table.name}"

    @cached_property
    def model(self) -> Model:
        model = estimates.with_estimates(with_variation(self.with_outside_values, self.variation), self.table)
        return with_dependent_priors(groups.with_splits(model, self.splits), self.priors)

    @cached_property
    def splits(self) -> dict[str, groups.Split]:
        """The table's counts of cases by group, by their measures' names."""
        return groups.splits_of(self.written, self.table)

    def sample_sizes(self, name: str) -> dict[Period, float]:
        """The people that a count with a `sample` is out of."""
        if name in self.splits:
            return self.splits[name].trials
        return self.table.series(self.model.measures[name].sample or "")

    @cached_property
    def with_outside_values(self) -> Model:
        """The model as written, with the calendar and the table's series as parameters."""
        if not self.periods:
            return self.written
        return with_outside_values(self.written, self.table, self.periods[0].start, [*self.priors, *self.fix])

    def check(self) -> None:
        """Raise for every fault that can be found before anything is compiled."""
        if not self.measures:
            predicted = ", ".join(self.model.measures) or "nothing"
            raise InputError(f"{self}: nothing to fit. The model predicts {predicted}. {' '.join(self.remarks)}")
        if self.model.burden and self.model.cases not in self.measures:
            raise InputError(f"{self}: an estimate needs counts of '{self.model.cases}', and the table has none")
        if self.roles.needs_population and self.table.population is None:
            raise InputError(f"{self}: the population is not known. Give it with `population`.")
        if not self.roles.priors:
            raise InputError(f"{self}: nothing to fit, because no parameter has a prior. Give one with `priors`.")
        for name, series in self.series.items():
            for row, value, trials in zip(series.rows, series.values, series.conditions.trials, strict=True):
                period, measure = self.periods[row], self.model.measures[name]
                if value <= (family := family_of(measure)).above:
                    raise InputError(f"{self}: {period}: {name} is {value:g}, which a {family.name} value cannot be")
                if measure.sample and value > trials:
                    raise InputError(f"{self.table.name}: {period}: {value} {name} is more than the {trials} sampled")
                if self.model.measures[name].kind != "stock" and period.start == period.end:
                    raise InputError(f"{self}: {period}: {name} is a count over a window, and this one is empty")
                if self.model.measures[name].is_split and value > trials:
                    taken = " or ".join(series.conditions.earlier)
                    left = f"notified who are not counted as {taken}" if taken else "notified"
                    raise InputError(f"{self.table.name}: {period}: {value} {name} is more than the {trials} {left}")
        next_generation(self.model)
        self.timeline.check(self.measures)
        for parameter in self.variation.parameters:
            if self.roles.constants.get(parameter) == 0 and self.model.parameters[parameter].range[0] == 0:
                raise InputError(
                    f"{parameter} is fixed at 0, so no relative change moves it. Set it with `priors` or `fix`."
                )

    @cached_property
    def _usable(self) -> tuple[dict[str, dict[Period, float]], list[str]]:
        counts: dict[str, dict[Period, float]] = {}
        predicted = groups.with_splits(estimates.with_estimates(self.written, self.table), self.splits).measures
        rests = groups.names_by_group(self.written)
        remarks = [
            f"'{name}' is left out: the model does not predict it."
            for name in self.table.measures
            if name not in (*predicted, *rests, COHORT_SIZE, *(measure.sample for measure in predicted.values()))
        ]
        notified = self.cohorts
        for name, measure in sorted(predicted.items(), key=lambda item: item[1].is_split):
            series = self.table.series(name)
            if name in self.splits:
                counts[name] = {period: series[period] for period in self.splits[name].trials}
                continue
            # A model with a cohort of its own, such as those on treatment, has other ways out than death and cure.
            is_the_rest = name == RECOVERED and self.table.cohort == "closed" and not self.written.cohort
            if series and measure.kind == "outcome" and is_the_rest:
                remarks.append(f"'{name}' is left out: it is taken as the rest of the cases, so it adds nothing.")
                continue
            if measure.is_split and (alone := [str(period) for period in series if period not in notified]):
                remarks.append(f"'{name}' is left out for {', '.join(alone)}: no notified count for it to split.")
                series = {period: value for period, value in series.items() if period in notified}
            if measure.sample and (unsized := series.keys() - self.table.series(measure.sample).keys()):
                raise InputError(f"{self.table.name}: {min(unsized)}: {name} needs its sample size, {measure.sample}")
            if series:
                counts[name] = series
                remarks += estimates.remarks(self.table, name) if measure.is_estimate else []
        return counts, remarks

    @cached_property
    def cohorts(self) -> dict[Period, float]:
        """The cases that each period's outcomes are out of."""
        return self.table.series(self.written.cases) | self.table.series(COHORT_SIZE)

    @property
    def measures(self) -> list[str]:
        """The measures that are fitted: counts and stocks, then splits in the order of their chains."""
        return list(self._usable[0])

    @property
    def remarks(self) -> list[str]:
        remarks = [*self.table.remarks, *self.written.remarks, *self._usable[1]]
        if self.measures and self.table.population is not None and not self.roles.needs_population:
            remarks.append("The population is not used: the model file sets its own starting state.")
        if not set(self.model.flows_of("recovery")) & set(self.model.exits):
            remarks.append('recovery_rate is 0 because no flow out of active disease has kind = "recovery".')
        if self.model.time_unit == "year" and self.model.cases in self.measures and self.table.population:
            cases = self.series[self.model.cases]
            if (rate := cases.values.sum() / cases.conditions.spans.sum() / self.table.population * 1e5) > 3000:
                remarks.append(f"{rate:,.0f} cases per 100,000 a year is extreme for TB. Check the population.")
        for name, text in self.priors.items():
            prior = self.roles.priors.get(name)
            if prior and prior.family == "TruncatedNormal" and "TruncatedNormal" not in text:
                remarks.append(f"The prior of {name} is cut to the parameter's range: {prior}.")
        for name in self.timeline.series:
            given = list(self.table.series(name))
            starts_late = day_number(given[0].start) > day_number(self.periods[0].start)
            if starts_late or day_number(given[-1].end) < day_number(self.end):
                remarks.append(f"{name} is given from {given[0]} to {given[-1]}. Beyond that, the nearest value holds.")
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
            hidden = counted if name in self.left_out else self.hidden
            values = {period: value for period, value in counted.items() if period not in hidden}
            earlier, sample = self.earlier(name), self.model.measures[name].sample
            wholes = self.sample_sizes(name) if sample else self.cohorts
            trials = [
                wholes.get(period, 0) - sum(counts[other].get(period, 0) for other in earlier) for period in values
            ]
            measure, variances = self.model.measures[name], None
            if measure.is_estimate:
                stated = estimates.own_variances(self.table, name)
                variances = np.array([stated[period] for period in values])
            conditions = Conditions(
                trials=np.array(trials, dtype=np.int64),
                earlier={other: np.array([float(p in counts[other]) for p in values]) for other in earlier},
                spans=self.spans(list(values)),
                variances=variances,
            )
            found[name] = Series(
                rows=np.array([index[period] for period in values], dtype=np.int64),
                values=np.array(list(values.values()), dtype=family_of(measure).dtype),
                conditions=conditions,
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
