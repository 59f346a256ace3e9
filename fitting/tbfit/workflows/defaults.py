"""The choices that tbfit makes from the shape of a series, where the user has made none."""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

from tbfit.errors import InputError, at, option
from tbfit.inference.problem import Problem
from tbfit.model.read import load_model
from tbfit.model.symbolic import TRANSMISSION, Model
from tbfit.tables.dates.periods import Moment, Period, elapsed
from tbfit.tables.table import MORTALITY, Table
from tbfit.timevarying.parameters import (
    case_finding_of,
    changeable,
    death_rate_of,
    only_scales_reports,
    reporting_share_of,
)
from tbfit.timevarying.scenarios import read_moment
from tbfit.timevarying.variation import PANDEMIC_FALL, PANDEMIC_RECOVERY, Variation, pandemic_steps

NONE = "none"
REFERENCE = "reference"  # the model of an estimate
CHOSEN = "Chosen from the series"
_MODELS = ("seirs", "north-shoa")  # the simplest first
_LEAST_PERIODS = 7  # with fewer, the scale of a walk would be all prior
_LEAST_YEARS = 3


def pick_model(table: Table, parameters: Collection[str]) -> tuple[Model, list[str]]:
    """The first of those that have the most of the named parameters and the table's measures, and a remark."""
    model = max(
        map(load_model, _MODELS),
        key=lambda model: (len(model.parameters.keys() & parameters), len(model.measures.keys() & table.measures)),
    )
    return model, [f"No model was named, so this is {model.name}. `tbfit models` lists the others."]


def pick_variation(
    problem: Problem,
    vary: Sequence[str] | None = None,
    steps: Sequence[str] | None = None,
    seasonal: bool | None = None,
    **as_given: Any,
) -> tuple[Variation, list[str]]:
    """What the user gave, completed where it is None, and a sentence for each choice made."""
    model, first, picked = problem.model, problem.periods[0].start, []
    notified = list(problem.table.series(model.cases)) if model.cases in problem.measures else []
    is_surveillance = isinstance(first, date) and model.time_unit == "year"
    finding = case_finding_of(model)

    if vary is None:
        vary = _usual_walks(problem, notified) if is_surveillance or model.over_time.vary else []
        if vary:
            picked.append(f"{' and '.join(vary)} may change at random over time (`vary` to choose, or `vary=[]`)")
        if vary and notified and finding is None and model.over_time.vary is None:
            picked.append("case finding is constant, as no parameter of the model is a share or a rate of cases found")
    vary = _listed("vary", vary)
    reporting = [name for name in vary if name in changeable(model) and only_scales_reports(model, name)]
    vary = reporting + [name for name in vary if name not in reporting]

    moments = [_step(text, first, reporting_share_of(model)) for text in _listed("steps", steps or [])]
    struck = model.over_time.pandemic or (finding if finding in vary else None)
    if steps is None and struck and is_surveillance and notified:
        moments = _pandemic_steps(model, struck, notified)
        if moments:
            dates = " and ".join(str(when) for _, when in moments)
            picked.append(f"{struck} may jump on {dates}, for COVID-19 (`steps` to choose, or `steps=[]`)")

    if seasonal is None:
        short = [period for period in notified if elapsed(*period, "month") < 4]
        seasonal = is_surveillance and sum(elapsed(*period, "year") for period in short) > 1.9
        if seasonal:
            picked.append("notifications have seasons (`seasonal=False` to stop it)")
    variation = Variation(vary=tuple(vary), steps=tuple(moments), seasonal=seasonal, **as_given)
    return variation, [f"{CHOSEN}: {choice}." for choice in picked]


def _usual_walks(problem: Problem, notified: Sequence[Period]) -> list[str]:
    """Those that the model declares, or else those that the series is long enough for."""
    model, vary = problem.model, []
    if model.over_time.vary is not None:
        for name in model.over_time.vary:
            if name not in problem.fix and (notified or not only_scales_reports(model, name)):
                vary.append(name)
        return vary
    if len(problem.periods) < _LEAST_PERIODS:
        return []
    finding = case_finding_of(model)
    if len(notified) >= _LEAST_PERIODS and finding and finding not in problem.fix:
        vary.append(finding)
    if elapsed(problem.periods[0].start, problem.end, "year") >= _LEAST_YEARS:
        vary.append(TRANSMISSION)
    # With a constant death rate, deaths that fall faster than cases would be put down to the length of disease.
    deadly = death_rate_of(model)
    if deadly and deadly not in problem.fix and len(problem.table.series(MORTALITY)) >= _LEAST_PERIODS:
        vary.append(deadly)
    return vary


def _pandemic_steps(model: Model, parameter: str, notified: Sequence[Period]) -> list[tuple[str, Moment]]:
    """The fall and the recovery, where the counts reach them. A model with a prior for the recovery needs no counts."""
    # A yearly count cannot show where in 2020 the fall came.
    starts = [period.start for period in notified if 0 <= elapsed(period.start, PANDEMIC_FALL, "year") < 0.5]
    both = [(parameter, starts[-1] if starts else PANDEMIC_FALL), (parameter, PANDEMIC_RECOVERY)]
    first, last = notified[0].start, notified[-1].end
    seen = [step for step in both if elapsed(first, step[1], "year") > 0 and elapsed(step[1], last, "month") > 1]
    if both[0] in seen and pandemic_steps(model, Variation(steps=tuple(both))):
        return both
    return seen


def _listed(keyword: str, items: Collection[str]) -> list[str]:
    texts = [items] if isinstance(items, str | int | date) else items
    found = list(dict.fromkeys(part.strip() for text in texts for part in str(text).split(",")))
    if NONE in found and len(found) > 1:
        raise InputError(f"{option(keyword)}: '{NONE}' cannot go with another value")
    return [item for item in found if item != NONE]


def _step(text: str, like: Moment, usual: str) -> tuple[str, Moment]:
    parameter, _, when = text.rpartition("=")
    with at(option("steps", [text])):
        return parameter.strip() or usual, read_moment(when.strip(), like)
