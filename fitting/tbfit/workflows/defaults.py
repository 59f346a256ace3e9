"""The choices that tbfit makes from the shape of a series, where the user has made none."""

from collections.abc import Collection, Sequence
from datetime import date

from tbfit.errors import InputError, at
from tbfit.inference.problem import Problem
from tbfit.model.read import load_model
from tbfit.model.symbolic import NOTIFIED, Model
from tbfit.tables.dates.periods import Moment, elapsed
from tbfit.tables.table import MORTALITY, Table
from tbfit.timevarying.parameters import DETECTION, TRANSMISSION, changeable, death_rate_of, only_scales_reports
from tbfit.timevarying.scenarios import read_moment
from tbfit.timevarying.variation import Variation

NONE = "none"
_MODELS = ("seirs", "north-shoa")  # the simplest first
_LEAST_PERIODS = 7  # with fewer, the scale of a walk would be all prior
_LEAST_YEARS = 3
_PANDEMIC: tuple[Moment, Moment] = date(2020, 4, 1), date(2022, 1, 1)  # notifications fell, and came back


def pick_model(table: Table, parameters: Collection[str]) -> tuple[Model, list[str]]:
    """The first of those that have the most of the named parameters and the table's measures, and a remark."""
    model = max(
        map(load_model, _MODELS),
        key=lambda model: (len(model.parameters.keys() & parameters), len(model.measures.keys() & table.measures)),
    )
    return model, [f"No model was named, so this is {model.name}. `tbfit models` lists the others."]


def pick_variation(
    problem: Problem,
    vary: Sequence[str] | None,
    steps: Sequence[str] | None,
    seasonal: bool | None,
) -> tuple[Variation, list[str]]:
    """What the user gave, completed where it is None, and a sentence for each choice made."""
    model, periods, first = problem.model, problem.periods, problem.periods[0].start
    notified = list(problem.table.series(NOTIFIED)) if NOTIFIED in problem.measures else []
    is_surveillance = isinstance(first, date) and model.time_unit == "year"
    years, picked = elapsed(first, problem.end, "year"), []

    if vary is None:
        vary = []
        if is_surveillance and len(periods) >= _LEAST_PERIODS:
            can_vary = (
                len(notified) >= _LEAST_PERIODS and DETECTION in model.parameters and DETECTION not in problem.fix
            )
            vary += [DETECTION] * (can_vary and only_scales_reports(model, DETECTION))
            vary += [TRANSMISSION] * (years >= _LEAST_YEARS)
            # With a constant death rate, deaths that fall faster than cases would be put down to the length of disease.
            deadly = death_rate_of(model)
            if deadly and deadly not in problem.fix and len(problem.table.series(MORTALITY)) >= _LEAST_PERIODS:
                vary.append(deadly)
        if vary:
            picked.append(f"{' and '.join(vary)} may wander over time (--vary NAME to choose, or --vary none)")
    vary = sorted(
        _listed("--vary", vary),
        key=lambda parameter: not (parameter in changeable(model) and only_scales_reports(model, parameter)),
    )

    moments = [_step(text, first) for text in _listed("--step", steps or [])]
    if steps is None and DETECTION in vary and is_surveillance and notified:
        fall, recovery = _PANDEMIC
        # A yearly count cannot show where in 2020 the fall came.
        starts = [period.start for period in notified if 0 <= elapsed(period.start, fall, "year") < 0.5]
        fall = starts[-1] if starts else fall
        ahead = [when for when in (fall, recovery) if elapsed(notified[0].start, when, "year") > 0]
        moments = [(DETECTION, when) for when in ahead if elapsed(when, notified[-1].end, "month") > 1]
        if moments:
            dates = " and ".join(str(when) for _, when in moments)
            picked.append(f"detection may jump on {dates}, for COVID-19 (--step DATE to choose, or --step none)")

    if seasonal is None:
        short = [period for period in notified if elapsed(*period, "month") < 4]
        seasonal = is_surveillance and sum(elapsed(*period, "year") for period in short) > 1.9
        if seasonal:
            picked.append("notifications have seasons (--no-seasonal to stop it)")
    variation = Variation(vary=tuple(vary), steps=tuple(moments), seasonal=seasonal)
    return variation, [f"Chosen from the series: {choice}." for choice in picked]


def _listed(flag: str, items: Collection[str]) -> list[str]:
    texts = [items] if isinstance(items, str | int | date) else items
    found = list(dict.fromkeys(part.strip() for text in texts for part in str(text).split(",")))
    if NONE in found and len(found) > 1:
        raise InputError(f"{flag}: '{NONE}' cannot go with another value")
    return [item for item in found if item != NONE]


def _step(text: str, like: Moment) -> tuple[str, Moment]:
    parameter, _, when = text.rpartition("=")
    with at(f"--step {text}"):
        return parameter.strip() or DETECTION, read_moment(when.strip(), like)
