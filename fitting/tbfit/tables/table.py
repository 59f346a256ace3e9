"""A table as understood: counts over windows, and what is known of where they came from."""

import hashlib
from datetime import date
from typing import Literal

import pydantic

from tbfit.tables.dates.periods import Moment, Period

Cohort = Literal["closed", "open"]

NOTIFIED, DIED, RESISTANT, RECOVERED = "notified", "died", "resistant", "recovered"
COHORT_SIZE = "cohort_size"  # where a period has one, its outcomes are out of this and not of the notified cases
# Estimates, in people: onsets and TB deaths in a window, and people with active disease at an instant.
INCIDENCE, MORTALITY, PREVALENCE = ESTIMATES = "incidence_estimate", "mortality_estimate", "prevalence_estimate"
REGISTERED_DEATHS = "registered_deaths"  # TB deaths in a death register, which are not an outcome of the notified cases
# The outside series that are shares: of TB cases with HIV, of the population with HIV, of people with HIV on
# antiretroviral therapy, and of all deaths that the death register holds.
SHARES = ("hiv_share", "hiv_prevalence", "art_coverage", "register_coverage")
HIV_SHARE, HIV_PREVALENCE, ART_COVERAGE, REGISTER_COVERAGE = SHARES


class Observation(pydantic.BaseModel, frozen=True):
    """One value of a count, an estimate or an outside series.

    A count is a whole number. An estimate is above 0, and may have a 95% interval from `low` to `high`. An outside
    series may have any finite value.
    """

    start: Moment
    end: Moment
    measure: str
    value: int | float
    low: float | None = None
    high: float | None = None

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)


class Table(pydantic.BaseModel, frozen=True):
    """In a closed cohort every case has its outcome; in an open one, only those that ended within the window.

    `population` is the number of people at the start. If it changes, `populations` has two or more sizes, each with
    its date, in order. `incomplete` is the last period, if it looks as if not all of its cases are in yet.
    `outside_series` names the observations that drive a model and are not fitted. They are not among `measures`, and
    their periods may lie before or after those of the measures.
    """

    name: str
    title: str
    region: str = ""
    source: str = ""
    assumptions: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    population: float | None = None
    populations: tuple[tuple[date, float], ...] = ()
    cohort: Cohort = "closed"
    incomplete: Period | None = None
    outside_series: tuple[str, ...] = ()
    observations: tuple[Observation, ...]

    def series(self, measure: str) -> dict[Period, float]:
        return dict(sorted((o.period, o.value) for o in self.observations if o.measure == measure))

    @property
    def measures(self) -> list[str]:
        names = dict.fromkeys(observation.measure for observation in self.observations)
        return [name for name in names if name not in self.outside_series]

    @property
    def digest(self) -> str:
        """The same for the same values, whatever the form of their file."""
        rows = sorted(
            f"{o.start},{o.end},{o.measure},{o.value}" + ("" if o.low is o.high is None else f",{o.low},{o.high}")
            for o in self.observations
        )
        return hashlib.sha256("\n".join(rows).encode()).hexdigest()
