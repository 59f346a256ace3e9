"""The opening of a fit's report, in plain sentences. Every figure in them is computed from the fit."""

from tbfit.inference.problem import Problem
from tbfit.inference.quantities import final
from tbfit.model.symbolic import NOTIFIED
from tbfit.report.fit import scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.rows import BOTH, DATA, PRIORS
from tbfit.report.fit.trend import Trend
from tbfit.report.model.labels import in_a_sentence
from tbfit.report.render.numbers import chance, change, interval
from tbfit.tables.dates.periods import Period, elapsed
from tbfit.tables.table import INCIDENCE
from tbfit.timevarying.parameters import DETECTION

_SURENESS = {0.95: "very likely", 0.8: "probably"}
_OPENINGS = {
    DATA: "Set mostly by the data",
    BOTH: "Set by data and assumptions together",
    PRIORS: "Set mostly by assumptions (the priors), not by these data",
}
_PLAIN = {
    "transmission_rate": "how many people one case infects in a year",
    "recovery_rate": "how fast people recover",
    "death_rate": "how fast the disease kills",
    "R0": "R0",
    "Re": "Re",
    "share_died": "the share of patients who die",
    "share_recovered": "the share who recover",
    "share_resistant": "the share with drug resistance",
}
_FOUND = "the share of cases that are notified, and so the true number of cases"


def paragraphs(findings: Findings) -> list[str]:
    verdict, *grounds = direction(findings)
    parts, asked = [grounds, reproduction(findings), expected(findings)], scenarios.sentences(findings.result)
    closing = [*unvalidated(findings), *determined(findings)]
    return [verdict, *(" ".join(part) for part in parts if part), *asked, *closing]


def unvalidated(findings: Findings) -> list[str]:
    problem = findings.result.problem
    if problem.model.time_unit != "year" or problem.model.cases not in problem.measures:
        return []
    return [
        "The burden here is this model's own, and is not validated. For new cases and deaths, use `tbfit estimate`."
    ]


def direction(findings: Findings) -> list[str]:
    """Whether the disease is rising or falling. The first sentence is the verdict."""
    problem = findings.result.problem
    disease = "TB" if problem.model.time_unit == "year" else "the disease"
    question = f"whether {disease} is rising or falling"
    if findings.result.faults:
        return [f"This fit failed its checks, so it cannot say {question}."]
    if len(problem.periods) == 1:
        return [f"One period of data cannot show {question}."]
    if (trend := findings.trend) is None:
        return [f"This model cannot say {question}."]
    if trend.prior_led:
        reason = "The fitted trend owes more to assumptions than to the counts."
        return [f"These data do not show {question}.", reason, *notified_change(problem, trend)]
    way, noun, sure = ("rising", "rise", trend.rising)
    if trend.falling > trend.rising:
        way, noun, sure = ("falling", "fall", trend.falling)
    verdict = f"It is not clear {question}."
    if word := next((word for least, word in _SURENESS.items() if sure >= least), None):
        verdict = f"{disease[0].upper()}{disease[1:]} has {word} been {way}{_condition(problem)}."
    per_head = " per head" if trend.per_head else ""
    what = f"new cases{per_head}, notified or not," if trend.years else f"people with active disease{per_head}"
    pace = " a year" if trend.years else ""
    size = (
        f"From {trend.first} to {trend.last}, the estimated number of {what} "
        f"changed by {change(*trend.change)}{pace}; the chance of a {noun} is {chance(sure)}."
    )
    return [verdict, size, *notified_change(problem, trend), *_provisos(problem, trend)]


def notified_change(problem: Problem, trend: Trend) -> list[str]:
    """The counts themselves, if both years are complete."""
    series, totals = problem.table.series(NOTIFIED), []
    for year in (trend.first, trend.last):
        inside = [period for period in series if _within(period, year)]
        if not trend.years or abs(sum(elapsed(*period, "year") for period in inside) - 1) > 0.005:
            return []
        totals.append(sum(series[period] for period in inside))
    return [f"Notified cases went from {totals[0]:,.0f} in {trend.first} to {totals[1]:,.0f} in {trend.last}."]


def _within(period: Period, year: Period) -> bool:
    return elapsed(year.start, period.start, "day") >= 0 and elapsed(period.end, year.end, "day") >= 0


def _condition(problem: Problem) -> str:
    """The verdict is quoted on its own, so it carries the assumption that it most rests on."""
    if INCIDENCE in problem.measures:
        return ", going by the table's estimates of incidence as well as its counts"
    if NOTIFIED not in problem.measures:
        return ""
    if DETECTION in problem.variation.parameters:
        return ", if case finding has changed only in the ways assumed"
    return ", if case finding has stayed the same"


def _provisos(problem: Problem, trend: Trend) -> list[str]:
    found = []
    if NOTIFIED in problem.measures and INCIDENCE not in problem.measures:
        found.append("Notifications also rise when more of the cases are found, and fall when fewer are.")
    if not trend.years and problem.model.time_unit == "year":
        found.append("Less than two years of data cannot tell a trend from a season.")
    if problem.table.incomplete in problem.periods:
        found.append("The last period looks incomplete, which pulls the trend down.")
    return found


def reproduction(findings: Findings) -> list[str]:
    now, basic = findings.rows["Re"], findings.rows["R0"]
    sentences = [f"At the end of the data, each case leads to {now.estimate} new cases (Re)."]
    if now.set_by == PRIORS:
        sentences.append("The size of that owes more to assumptions than to these data.")
    elif not findings.result.faults:
        above = float((findings.result.calibration.tree["posterior"]["Re"] > 1).mean())
        sentences.append(f"Above 1 the disease spreads, and the chance that it is above 1 is {chance(above)}.")
    return [*sentences, f"If everyone were susceptible it would be {basic.estimate} (R0)."]


def expected(findings: Findings) -> list[str]:
    problem, lead = findings.result.problem, findings.result.projection.lead
    parts = [f"{interval(*each.levels)} for {each.period}" for each in findings.expected]
    if not parts:
        return []
    label = (problem.model.measures[lead].meaning or lead) if lead in problem.measures else "New cases"
    condition = "if the rates keep changing as they have" if problem.variation.vary else "if the rates stay as fitted"
    return [f"Expected {in_a_sentence(label)}, {condition}: {', and '.join(parts)}."]


def determined(findings: Findings) -> list[str]:
    """Which results come from the data, and which from the priors."""
    rows, model = findings.rows, findings.result.problem.model
    words = {row.name: _PLAIN.get(row.name) or in_a_sentence(row.meaning) for row in findings.main_rows}
    words.pop("R0_paper", None)
    if DETECTION in rows:
        words[final(DETECTION) if final(DETECTION) in rows else DETECTION] = _FOUND
    sentences = []
    for source, opening in _OPENINGS.items():
        if names := [text for name, text in words.items() if rows[name].set_by == source]:
            sentences.append(f"{opening}: {'; '.join(names)}.")
    if (evidence := rows["R0"].evidence) and evidence.leans_on:
        meanings = {name: in_a_sentence(model.parameters[name].meaning) for name in evidence.leans_on}
        named = [f"{meaning} ({name})" if meaning else name for name, meaning in meanings.items()]
        sentences.append(f"R0 hangs on what is assumed for: {'; '.join(named)}.")
    return sentences
