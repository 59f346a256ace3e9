"""A table as understood: counts over windows, and what is known of where they came from."""

import hashlib
from typing import Literal

import pydantic

from tbfit.tables.periods import Moment, Period

Cohort = Literal["closed", "open"]

NOTIFIED, DIED, RESISTANT, RECOVERED = "notified", "died", "resistant", "recovered"


class Observation(pydantic.BaseModel, frozen=True):
    start: Moment
    end: Moment
    measure: str
    value: int

    @property
    def period(self) -> Period:
        return Period(self.start, self.end)


class Table(pydantic.BaseModel, frozen=True):
    """In a closed cohort every case has its outcome; in an open one, only those that ended within the window."""

    name: str
    title: str
    source: str = ""
    assumptions: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    population: float | None = None
    cohort: Cohort = "closed"
    observations: tuple[Observation, ...]

    def series(self, measure: str) -> dict[Period, int]:
        return dict(sorted((o.period, o.value) for o in self.observations if o.measure == measure))

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(observation.measure for observation in self.observations))

    @property
    def digest(self) -> str:
        """The same for the same counts, whatever the form of their file."""
        rows = sorted(f"{o.start},{o.end},{o.measure},{o.value}" for o in self.observations)
        return hashlib.sha256("\n".join(rows).encode()).hexdigest()
