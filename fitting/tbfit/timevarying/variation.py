"""How a fit's rates change over time: random walks, steps at known dates, and seasons."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pydantic
import sympy

from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.model.priors import parse_prior
from tbfit.model.symbolic import TRANSMISSION, Model, Parameter, with_parameters
from tbfit.tables.dates.periods import Moment, Period, elapsed
from tbfit.timevarying.parameters import (
    check_changeable,
    death_rate_of,
    is_multiplier,
    only_scales_reports,
    range_of,
    re_formula,
)

HARMONICS = 4
SEASONS = tuple(f"season_{wave}{k}" for k in range(1, HARMONICS + 1) for wave in ("cos", "sin"))
START_EXCESS = "log_Re_start"
MEMORY = 0.9  # of transmission's distance from balance, after a year
PANDEMIC_FALL, PANDEMIC_RECOVERY = date(2020, 4, 1), date(2022, 1, 1)  # notifications fell, and came back
PANDEMIC_SIZES = "pandemic_fall", "pandemic_recovery"  # parameters that a model may declare for those two steps
_REAL = (-math.inf, math.inf)


class Variation(pydantic.BaseModel, frozen=True):
    """The parameters that follow a random walk, those that step and when, and whether notifications have seasons.

    If a reporting share is among those that follow a walk, it comes first.
    """

    vary: tuple[str, ...] = ()
    steps: tuple[tuple[str, Moment], ...] = ()
    seasonal: bool = False
    # False only in a saved fit that was sampled without mean reversion, as its posterior shows.
    may_revert: bool = pydantic.Field(default=True, exclude=True, repr=False)

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys([*self.vary, *(name for name, _ in self.steps)]))

    def steps_of(self, parameter: str) -> dict[str, Moment]:
        """Each step's time, by the name of the parameter that is its size."""
        return {f"{parameter}_step_{_label(when)}": when for name, when in self.steps if name == parameter}

    def shift(self, parameter: str, values: Mapping[str, Any], walked: Any, after: Any) -> Any:
        """The log of a parameter's change since the start.

        `walked` is its walk at scale 1, and `after` has a row for each of its steps.
        """
        shift = values[scale_of(parameter)] * walked if parameter in self.vary else 0.0
        return shift + weighted(list(self.steps_of(parameter)), values, after)


def weighted(names: Sequence[str], values: Mapping[str, Any], rows: Any) -> Any:
    return sum(values[name] * rows[index] for index, name in enumerate(names))


def scale_of(parameter: str) -> str:
    return f"{parameter}_walk"


def ratio_of(parameter: str) -> str:
    return f"{parameter}_walk_ratio"


def innovations_of(parameter: str) -> str:
    return f"{parameter}_innovations"


def _label(when: Moment) -> str:
    return str(when).removesuffix("-01-01").replace("-", "_")


def with_variation(model: Model, variation: Variation) -> Model:
    """The model with the parameters that the variation needs."""
    added: dict[str, Parameter] = {}
    for parameter in model.over_time.trends:
        with at(f"model {model.name}: over_time.trends.{parameter}"):
            check_changeable(model, parameter)
    for parameter in variation.parameters:
        with at(f"`{'vary' if parameter in variation.vary else 'steps'}` {parameter}"):
            check_changeable(model, parameter)
        unit = "change" if range_of(model, parameter)[0] < 0 else "relative change"
        if parameter in variation.vary and scale_of(parameter) not in model.parameters:
            added |= _scale(model, variation, parameter, unit)
        added |= _steps(model, variation, parameter, unit)
    if TRANSMISSION in variation.vary and variation.may_revert and (formula := _starting_re(model)) is not None:
        added[START_EXCESS] = Parameter("Log of Re at the start", "", _REAL, derived=sympy.log(formula))
    if variation.seasonal:
        if not model.cases:
            raise InputError(f"`seasonal`: the model {model.name} has no measure of notified cases")
        for index, name in enumerate(SEASONS):
            cycles = index // 2 + 1
            prior, meaning = f"Normal(mu=0, sigma={0.1 / cycles**0.5:.2f})", f"Seasonal wave, {cycles} a year"
            added[name] = assumed(meaning, "relative height", prior, "a swing of up to about 20%.")
    # A ratio is needed only through its scale, and so drops out if the user sets that scale.
    needed = [name for name in added if not name.endswith(ratio_of(""))]
    needed += [scale_of(parameter) for parameter in variation.vary if scale_of(parameter) not in added]
    return replace(with_parameters(model, added), auxiliary=(*model.auxiliary, *needed))


def _scale(model: Model, variation: Variation, parameter: str, unit: str) -> dict[str, Parameter]:
    """Notifications can hardly tell a walk in transmission from one in reporting, so the two scales are tied."""
    span = "a year" if model.time_unit == "year" else "a tenth of the series"
    prior, basis = "Gamma(alpha=2, beta=25)", "1% to 22%."
    if parameter == death_rate_of(model):
        prior, basis = "LogNormal(mu=-2.3, sigma=0.3)", "6% to 18%, as fatality can halve in a decade or two."
    scale = assumed(f"Random change of {parameter} in {span}", f"sd of its {unit}", prior, basis)
    leader = variation.vary[0]
    if parameter != TRANSMISSION or leader == parameter or not only_scales_reports(model, leader):
        return {scale_of(parameter): scale}
    name, meaning = ratio_of(parameter), f"Random change of {parameter}, relative to that of {leader}"
    formula = sympy.Symbol(name) * sympy.Symbol(scale_of(leader))
    return {
        name: assumed(meaning, "ratio", "LogNormal(mu=-0.35, sigma=0.3)", "0.4 to 1.3 times as much."),
        scale_of(parameter): replace(scale, prior=None, derived=formula, basis=""),
    }


def _steps(model: Model, variation: Variation, parameter: str, unit: str) -> dict[str, Parameter]:
    added, declared = {}, pandemic_steps(model, variation)
    for name, when in variation.steps_of(parameter).items():
        meaning, basis = f"Step in {parameter} on {when}", "up to about 40%, up or down."
        added[name] = assumed(meaning, f"log of its {unit}", "Normal(mu=0, sigma=0.2)", basis)
        if size := declared.get((parameter, when)):
            added[name] = replace(added[name], prior=None, derived=sympy.Symbol(size), basis="")
    return added


def pandemic_steps(model: Model, variation: Variation) -> dict[tuple[str, Moment], str]:
    """The steps that are COVID-19's fall and recovery, each with the model's own parameter for its size."""
    parameter = model.over_time.pandemic
    if parameter is None or not all(size in model.parameters for size in PANDEMIC_SIZES):
        return {}
    dates = [when for when in variation.steps_of(parameter).values() if isinstance(when, date)]
    falls = [when for when in dates if abs(elapsed(when, PANDEMIC_FALL, "year")) < 0.5]
    if not falls:
        return {}
    steps = [(parameter, falls[0]), (parameter, PANDEMIC_RECOVERY)]
    return {step: size for step, size in zip(steps, PANDEMIC_SIZES, strict=True) if step in variation.steps}


def _starting_re(model: Model) -> sympy.Expr | None:
    """Re at the start, if transmission is to revert to where Re is 1. A trend that the model declares replaces that."""
    is_endemic = model.time_unit == "year" and is_multiplier(model, TRANSMISSION)
    return re_formula(model) if is_endemic and TRANSMISSION not in model.over_time.trends else None


def assumed(meaning: str, unit: str, prior: str, basis: str) -> Parameter:
    allowed = _REAL if prior.startswith("Normal") else (0.0, math.inf)
    return Parameter(meaning, unit, allowed, prior=parse_prior(prior, allowed), basis=f"Assumed: {basis}")


def seasonal_waves(periods: Sequence[Period]) -> Array:
    """Each wave's mean over each period, (waves, periods). Whole years get 0."""
    starts, ends = np.array([[elapsed(date(2000, 1, 1), moment, "year") for moment in each] for each in periods]).T
    cycles = np.arange(1, HARMONICS + 1)[:, None]
    waves = np.sinc(cycles * (ends - starts)) * np.exp(1j * np.pi * cycles * (starts + ends))
    return np.stack([waves.real, waves.imag], axis=1).reshape(len(SEASONS), -1)
