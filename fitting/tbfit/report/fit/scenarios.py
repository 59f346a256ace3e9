"""What scenarios change, in sentences."""

from tbfit.model.expressions import rests_on
from tbfit.model.symbolic import TRANSMISSION, Model, total
from tbfit.report.render.numbers import chance, interval
from tbfit.results.saved_fit import Result
from tbfit.tables.dates.periods import Period
from tbfit.timevarying.aims import has_group_values, parameter_of
from tbfit.timevarying.parameters import only_scales_reports
from tbfit.timevarying.scenarios import BASELINE, read_scenarios


def effects(result: Result) -> dict[str, list[str]]:
    """For each scenario, the cases and the deaths that it averts."""
    found: dict[str, list[str]] = {}
    for _, row in result.projection.averted.iterrows():
        found.setdefault(row["scenario"], []).append(interval(row["q50"], row["q2.5"], row["q97.5"]))
    return found


def last_period(result: Result) -> Period:
    return Period(*result.projection.of("prevalence").index[-1])


def sentences(result: Result) -> list[str]:
    found = [
        f"Scenario '{name}' averts {cases} cases and {deaths} deaths by the end of {last_period(result)}."
        for name, (cases, deaths) in effects(result).items()
    ]
    return [*found, *remarks(result)]


def remarks(result: Result) -> list[str]:
    """How to read what is averted, and the chance of each target."""
    averted, found = result.projection.averted, _without_effect(result)
    if not averted.empty and (averted["q50"] < 0).any():
        found.append("A negative number averted is an increase.")
    for _, row in result.projection.chances.iterrows():
        under = "at baseline" if row["scenario"] == BASELINE else f"under '{row['scenario']}'"
        middle, high, low = (f"{-row[f'fall_q{level}']:+z.0%}" for level in (50, 2.5, 97.5))
        found.append(
            f"Target '{row['target']}', {under}: the chance is {chance(row['chance'])}. "
            f"The change from {row['reference']} is {middle} ({low} to {high})."
        )
    return found


def _without_effect(result: Result) -> list[str]:
    """Why a change averts nothing."""
    model, averted, found = result.problem.model, result.projection.averted, []
    in_flows = {TRANSMISSION, *rests_on(model.definitions, total(model.flows))}
    for name, plan in read_scenarios(result.projection.questions.scenarios, result.problem.timeline).items():
        changed = list(dict.fromkeys(parameter_of(change.parameter) for change in plan.changes))
        idle = [
            parameter for parameter in changed if parameter not in in_flows and not has_group_values(model, parameter)
        ]
        found += [_only_counted(model, parameter) for parameter in idle]
        if changed != idle and not averted.loc[averted["scenario"] == name, ["q2.5", "q97.5"]].to_numpy().any():
            found.append(
                f"Scenario '{name}' averts nothing, as it leaves the flows into and out of disease as they are. Does "
                "it set a value that holds already, or scale one that is 0?"
            )
    return list(dict.fromkeys(found))


def _only_counted(model: Model, parameter: str) -> str:
    if not only_scales_reports(model, parameter):
        return f"In this model {parameter} changes only what is counted, so it averts nothing."
    advice = "To treat more cases, raise recovery too, or use `tbfit estimate`, whose model has diagnosis."
    if model.burden:
        advice = "Its patients are on treatment whether or not they are reported."
    return f"In this model {parameter} changes only what is notified, so it averts nothing. {advice}"
