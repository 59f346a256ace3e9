"""What scenarios change, in sentences."""

from tbfit.report.render.numbers import chance, interval
from tbfit.results.saved_fit import Result
from tbfit.tables.dates.periods import Period
from tbfit.timevarying.parameters import only_scales_reports
from tbfit.timevarying.scenarios import BASELINE, read_scenarios


def effects(result: Result) -> dict[str, list[str]]:
    """For each scenario, the cases and the deaths that it averts."""
    found: dict[str, list[str]] = {}
    for _, row in result.projection.averted.iterrows():
        found.setdefault(row["scenario"], []).append(interval(row["q50"], row["q2.5"], row["q97.5"]))
    return found


def sentences(result: Result) -> list[str]:
    last = Period(*result.projection.of("prevalence").index[-1])
    found = [
        f"Scenario '{name}' averts {cases} cases and {deaths} deaths by the end of {last}."
        for name, (cases, deaths) in effects(result).items()
    ]
    if found and _changes_reporting(result):
        found.append("In this model detection changes only what is notified. To treat more cases, raise recovery too.")
    if found and (result.projection.averted["q50"] < 0).any():
        found.append("A negative number averted is an increase.")
    for _, row in result.projection.chances.iterrows():
        under = "at baseline" if row["scenario"] == BASELINE else f"under '{row['scenario']}'"
        middle, high, low = (f"{-row[f'fall_q{level}']:+z.0%}" for level in (50, 2.5, 97.5))
        found.append(
            f"Target '{row['target']}', {under}: the chance is {chance(row['chance'])}. "
            f"The change from {row['reference']} is {middle} ({low} to {high})."
        )
    return found


def _changes_reporting(result: Result) -> bool:
    plans = read_scenarios(result.projection.questions.scenarios, result.problem.timeline)
    return any(
        only_scales_reports(result.problem.model, each.parameter) for plan in plans.values() for each in plan.changes
    )
