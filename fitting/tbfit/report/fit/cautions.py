"""The warnings that a fit deserves, even if its diagnostics passed."""

from collections.abc import Mapping, Sequence

from tbfit.analysis.natural_history import HIV_SERIES
from tbfit.diagnostics.residuals import Residuals
from tbfit.inference.problem import Problem
from tbfit.model.symbolic import NOTIFIED
from tbfit.report.fit.checks import Check
from tbfit.report.render.numbers import chance
from tbfit.results.saved_fit import Result
from tbfit.tables.dates.periods import elapsed
from tbfit.tables.table import DIED, INCIDENCE, MORTALITY, REGISTERED_DEATHS

_UNLIKELY = 0.05


def cautions(result: Result, all_checks: Sequence[Check], residuals: Mapping[str, Residuals]) -> list[str]:
    problem, found = result.problem, list(result.calibration.attempts[-1].warnings)
    if len(problem.periods) == 1 and not problem.model.burden:
        found.append(
            "One window shows no trend. Re, R0 and the direction of the projection rest on the priors, "
            "including the assumption that the epidemic starts near balance."
        )
    for name in problem.measures:
        checks = [check for check in all_checks if check.measure == name]
        found += _patterns(problem, name, residuals.get(name))
        missed = [str(check.period) for check in checks if not check.inside]
        if len(missed) > 0.2 * len(checks):
            shown = missed if len(missed) <= 8 else [*missed[:8], "..."]
            found.append(
                f"The model does not follow '{name}': {len(missed)} of {len(checks)} counts lie outside the 95% "
                f"predictive band ({', '.join(shown)})."
            )
    prevalence, re = result.projection.of("prevalence")[0.5], result.projection.of("Re")[0.5]
    ahead = [key for key in re.index if key[1] >= problem.end]
    if len(ahead) > 1 and (re[ahead] > 1).all() and prevalence[ahead[-1]] < 0.9 * prevalence[ahead[0]]:
        found.append(
            "The median projection falls although Re is above 1. Re counts all the cases that today's infections "
            "will ever cause, and in this model many of them come after the horizon."
        )
    found += _about_change(problem) + _about_groups(problem)
    if problem.model.burden:
        found += _about_an_estimate(problem)
    elif DIED in problem.measures and NOTIFIED in problem.measures:
        found.append(
            "The death rate is that of registered patients. The model applies it to cases that are never "
            "notified too, so its count of deaths (tb_deaths) is likely to be too low."
        )
    return found


def _patterns(problem: Problem, name: str, check: Residuals | None) -> list[str]:
    if check is None:
        return []
    subject = f"'{name}' as a share of the cases" if problem.model.measures[name].is_split else f"'{name}'"
    if name in problem.splits:
        subject = f"'{name}' as a share of {problem.model.measures[name].sample}"
    if check.trend < _UNLIKELY:
        way, error = ("rises", "low") if check.rising else ("falls", "high")
        return [
            f"{subject} {way} over time in a way that the model does not (chance of such a trend: "
            f"{chance(check.trend)}). If that goes on, its projection is too {error}."
        ]
    if check.runs < _UNLIKELY:
        return [f"{subject} runs above or below the model for stretches (chance of such runs: {chance(check.runs)})."]
    if check.scatter < _UNLIKELY:
        return [f"{subject} scatters more than the model allows (chance of such scatter: {chance(check.scatter)})."]
    return []


def _about_groups(problem: Problem) -> list[str]:
    grouped, found = problem.model.grouped, []
    for stratum in [grouped.strata[index] for index in grouped.reported] if grouped else ():
        periods = {period for each in problem.splits.values() if each.stratum == stratum.name for period in each.trials}
        if not periods:
            found.append(f"The table has no cases by {stratum.name}, so each group's part comes from the priors alone.")
        elif elapsed(max(periods).end, problem.end, "year") > 2:
            found.append(
                f"The cases by {stratum.name} end with {max(periods)}. The groups' parts are carried on from there."
            )
    return found


def _about_change(problem: Problem) -> list[str]:
    found = []
    if problem.table.incomplete in problem.periods:
        found.append(
            f"{problem.table.incomplete} looks incomplete, and is fitted as it stands. If cases are still to be "
            "reported, Re and the projection are too low. `until` leaves it out."
        )
    has_two_walks = problem.timeline.kalman_walk and problem.timeline.driving
    if has_two_walks and INCIDENCE not in problem.measures and not problem.model.burden:
        found.append(
            "Notifications alone cannot tell a change in detection from a change in TB. Quick changes are put down "
            "to detection and slow ones to transmission, which is an assumption. Re and incidence rest on it."
        )
    for parameter, when in problem.variation.steps[-1:]:
        if elapsed(when, problem.end, "year") < 0:
            found.append(f"The data end before the step in {parameter} of {when}, so its size is that of its prior.")
        elif elapsed(when, problem.end, "year") <= 2:
            found.append(f"The projection keeps the step in {parameter} of {when}. If that was temporary, it is off.")
    return found


def _about_an_estimate(problem: Problem) -> list[str]:
    model, found = problem.model, []
    local = [name for name, parameter in model.parameters.items() if parameter.within_country]
    taken = sum(name in problem.priors for name in local)
    if local and taken <= len(local) / 2:  # `priors_from` sets nearly all of them
        found.append(
            "The priors were learnt on whole countries, where a low notification rate goes with good diagnosis. A "
            "district may notify little because it diagnoses little. If this is part of a country, estimate the "
            "country first, and give that folder as `priors_from`."
        )
    if REGISTERED_DEATHS in model.measures and not {REGISTERED_DEATHS, MORTALITY} & {*problem.measures}:
        found.append(
            "Nothing in the table counts all TB deaths. In countries with good death registers, estimates made this "
            f"way were about three times the registered deaths. If there is a register, add it as {REGISTERED_DEATHS}."
        )
    given = {*problem.timeline.series, *problem.fix, *problem.priors}
    if model.series.keys() & HIV_SERIES and given.isdisjoint(HIV_SERIES):
        found.append(
            "The table gives nothing on HIV, so its part is assumed. If more than a fifth of TB cases have HIV, deaths "
            "are likely to be too low and prevalence too high. Add a column hiv_share or hiv_prevalence."
        )
    return found
