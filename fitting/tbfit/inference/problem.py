"""What is to be fitted: a model, a table and the user's choices, checked against each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from tbfit.dynamics.reproduction import next_generation
from tbfit.dynamics.system import Array, Grid, Outputs, Solution, System, build_system
from tbfit.errors import InputError
from tbfit.modelfile.model import NOTIFIED, POPULATION, Model, total
from tbfit.modelfile.roles import Roles, assign_roles
from tbfit.tables.periods import Moment, Period, elapsed
from tbfit.tables.table import RECOVERED, Table

# Names of the solver's outputs. The colon keeps them apart from any name in a model file.
ONSETS, EXITS, TB_DEATHS, PERSON_TIME, PREVALENCE = (
    ":onsets",
    ":exits",
    ":deaths",
    ":person time",
    ":prevalence",
)
_LEAST_DISPERSION = 1e-9  # keeps the likelihood finite when a dispersion is fixed at 0


def expected(measure: str) -> str:
    return f"{measure}:expected"


def dispersion(measure: str) -> str:
    return f"{measure}:dispersion"


@dataclass(frozen=True)
class Series:
    """One measure's observations. `rows` index the problem's periods, and `spans` are their lengths.

    A split is out of `trials`: the notified cases less those in earlier links of its chain. `earlier` says, for
    each such link, in which of these periods it was counted.
    """

    rows: NDArray[np.int64]
    values: NDArray[np.int64]
    trials: NDArray[np.int64]
    earlier: Mapping[str, Array]
    spans: Array


@dataclass(frozen=True)
class Problem:
    model: Model
    table: Table
    priors: Mapping[str, str] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    hidden: frozenset[Period] = frozenset()  # kept from the likelihood; the model still runs through them

    def __str__(self) -> str:
        return f"model {self.model.name} on {self.table.name}"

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

    @cached_property
    def _usable(self) -> tuple[dict[str, dict[Period, int]], list[str]]:
        counts: dict[str, dict[Period, int]] = {}
        remarks = [
            f"'{name}' is left out: the model does not predict it."
            for name in self.table.measures
            if name not in self.model.measures
        ]
        notified = self.table.series(NOTIFIED)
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
        return counts, remarks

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
                counts.get(NOTIFIED, {}).get(period, 0) - sum(counts[other].get(period, 0) for other in earlier)
                for period in values
            ]
            found[name] = Series(
                rows=np.array([index[period] for period in values], dtype=np.int64),
                values=np.array(list(values.values()), dtype=np.int64),
                trials=np.array(trials, dtype=np.int64),
                earlier={other: np.array([float(p in counts[other]) for p in values]) for other in earlier},
                spans=self.spans(list(values)),
            )
        return found

    def spans(self, periods: Sequence[Period]) -> Array:
        return np.array([elapsed(start, end, self.model.time_unit) for start, end in periods])

    def grid(self, periods: Sequence[Period]) -> Grid:
        """The model's clock starts with the first fitted period."""
        origin, unit = self.periods[0].start, self.model.time_unit
        return Grid.of([(elapsed(origin, start, unit), elapsed(origin, end, unit)) for start, end in periods])

    @property
    def constants(self) -> dict[str, float]:
        population = {POPULATION: self.table.population or 0.0} if self.roles.needs_population else {}
        return {**self.roles.constants, **population}

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        """All that differs between two problems of one shape, and so can change with no new compilation."""
        grid = self.grid(self.periods)
        data: dict[str, NDArray[Any]] = {
            "fixed values": np.array(list(self.constants.values()), dtype=float),
            "segment edges": grid.edges,
            "period edges": grid.periods,
        }
        for name, series in self.series.items():
            data |= {f"{name} rows": series.rows, f"{name} values": series.values}
            if self.model.measures[name].is_split:
                data[f"{name} trials"] = series.trials
                data |= {f"{name} after {other}": counted for other, counted in series.earlier.items()}
            if self.model.measures[name].kind == "outcome" and self.table.cohort == "open":
                data[f"{name} spans"] = series.spans
        return data

    @cached_property
    def system(self) -> System:
        model, measures = self.model, {name: self.model.measures[name] for name in self.measures}
        sums = {ONSETS: total(model.onsets), TB_DEATHS: total(model.flows_of("tb_death"))}
        if any(measure.kind == "outcome" for measure in measures.values()):
            sums[EXITS] = total(model.exits)
            if self.table.cohort == "open":
                sums[PERSON_TIME] = total(model.active)
        stocks: dict[str, sympy.Expr] = {PREVALENCE: total(model.active)}
        for name, measure in measures.items():
            (stocks if measure.kind == "stock" else sums)[expected(name)] = measure.expression
        extras = {
            dispersion(name): measure.dispersion + _LEAST_DISPERSION
            for name, measure in measures.items()
            if measure.dispersion is not None
        }
        return build_system(
            model,
            free=list(self.roles.priors),
            constant=list(self.constants),
            derived=self.roles.derived,
            outputs=Outputs(sums, stocks, extras),
        )

    def solve(self, draws: Mapping[str, Array], periods: Sequence[Period]) -> Solution:
        """Solve over `periods` for each draw of the sampled parameters."""
        return self.system.solve({**draws, **self.constants}, self.grid(periods))
