"""The opening of an estimate's report, in plain sentences."""

from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED
from tbfit.forecast.evidence import OUTCOMES, evidence_in
from tbfit.forecast.targets import AVERTED
from tbfit.report.estimate import tables
from tbfit.report.fit import answer, scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.groups import tables as group_tables
from tbfit.report.model.labels import deaths_label, in_a_sentence
from tbfit.report.render.numbers import chance, change
from tbfit.tables.table import INCIDENCE


def paragraphs(findings: Findings) -> list[str]:
    first, *rest = burden(findings)
    parts = [rest, group_tables.sentences(findings), trend(findings), interventions(findings), evidence(findings)]
    return [first, *(" ".join(part) for part in parts if part), *scenarios.remarks(findings.result)]


def burden(findings: Findings) -> list[str]:
    latest, deaths = findings.burden, deaths_label(findings.result.problem.model)
    shown = {name: tables.shown(name, levels) for name, levels in latest.levels.items()}
    return [
        f"About {shown['incidence']} people fell ill with TB {tables.when(latest.period)}.",
        f"The share notified was {shown[SHARE_NOTIFIED]}, so {shown[MISSED]} cases were missed: never diagnosed, "
        "diagnosed later, or treated without being reported.",
        f"{deaths}, came to {shown['tb_deaths']}." if "," in deaths else f"{deaths} came to {shown['tb_deaths']}.",
    ]


def trend(findings: Findings) -> list[str]:
    """The priors of the trend are learnt, so it is given even where the counts add little to them.

    From notifications alone it comes with no chance of a fall, which would claim more than they can tell.
    """
    found, problem = findings.trend, findings.result.problem
    if found is None or not found.years:
        return ["It takes at least two years of counts, in more than one period, to show a trend."]
    per_head = " per head" if found.per_head else ""
    sentences = [f"From {found.first} to {found.last}, new cases{per_head} changed by {change(*found.change)} a year."]
    if found.prior_led:
        sentences.append("That trend owes more to the priors than to these counts.")
    sentences += answer.notified_change(problem, found)
    if INCIDENCE in problem.measures:
        return [*sentences, f"The chance that new cases fell is {chance(found.falling)}."]
    if found.rising > found.falling:
        return [
            "These data cannot show whether TB is rising, as finding more cases looks the same.",
            *sentences,
            "That takes most of the rise in notifications as a rise in TB. If there has been a drive to find cases, it "
            "is too high, and so are the projections.",
        ]
    return [
        *sentences,
        "Most of any quick change in notifications is taken as a change in TB. So if case finding or the definition "
        "of a case has changed, the true trend may lie outside that interval.",
    ]


def interventions(findings: Findings) -> list[str]:
    ranking, sentences = findings.result.projection.ranking, []
    if ranking.empty:
        return []
    counts, last = scenarios.effects(findings.result), scenarios.last_period(findings.result)
    for index, quantity in enumerate(AVERTED):
        own = ranking.xs(quantity, level=1)
        best, what = own["chance_first"].idxmax(), quantity.removesuffix("_averted")
        sentences.append(
            f"'{best}' averts most {what} by the end of {last}: {counts[best][index]}. The chance that it comes "
            f"first is {chance(own.loc[best, 'chance_first'])}."
        )
    return [*sentences, "The ranks hold for these coverages, and take no account of cost."]


def evidence(findings: Findings) -> list[str]:
    given, sentences = evidence_in(findings.result.problem), []
    if given.keys() <= {OUTCOMES}:
        sentences.append(
            "Notifications cannot show how many cases are missed. That comes from the priors, and the intervals show "
            "how much places with such notifications differ."
        )
    if given:
        sentences.append(f"Besides the notified cases, this rests on: {'; '.join(map(in_a_sentence, given))}.")
    helps: dict[str, list[str]] = {}
    for quantity, what in (("incidence", "new cases"), ("tb_deaths", "deaths")):
        best = max(findings.missing_evidence, key=lambda each: each.narrowing[quantity], default=None)
        if best and best.narrowing[quantity] >= tables.LEAST_NARROWING:
            helps.setdefault(best.label, []).append(f"{what} by about {best.narrowing[quantity]:.0%}")
    gains = [f"{in_a_sentence(label)}, to narrow {' and '.join(parts)}" for label, parts in helps.items()]
    if gains:
        sentences.append(f"The evidence that would help most: {'; '.join(gains)}.")
    return sentences
