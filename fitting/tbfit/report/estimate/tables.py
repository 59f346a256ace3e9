"""The tables of an estimate, for a terminal, a notebook and a page alike."""

from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED, Levels
from tbfit.forecast.evidence import evidence_in
from tbfit.report.fit import scenarios
from tbfit.report.fit.findings import Findings
from tbfit.report.model.labels import deaths_label
from tbfit.report.render.numbers import interval, percent
from tbfit.report.render.text_table import TextTable
from tbfit.tables.dates.periods import SLACK, Period, elapsed

LEAST_NARROWING = 0.03  # less than this is lost in the Monte Carlo error


def shown(quantity: str, levels: Levels) -> str:
    return percent(*levels) if quantity == SHARE_NOTIFIED else interval(*levels)


def when(period: Period) -> str:
    return f"in {period}" if abs(elapsed(*period, "year") - 1) < SLACK else f"a year, over {period}"


def burden(findings: Findings) -> TextTable:
    latest = findings.burden
    labels = {
        "incidence": "New cases",
        MISSED: "Missed cases",
        SHARE_NOTIFIED: "Share notified",
        "tb_deaths": deaths_label(findings.result.problem.model),
        "prevalence": "Ill and not on treatment, at the end",
    }
    rows = []
    for name, label in labels.items():
        levels, rate = latest.levels[name], ""
        if latest.population and name != SHARE_NOTIFIED:
            rate = interval(*(level / latest.population * 100_000 for level in levels))
        rows.append([label, shown(name, levels), rate])
    return TextTable(f"TB {when(latest.period)}", ["", "Median (95% interval)", "Per 100,000"], rows)


def interventions(findings: Findings) -> TextTable:
    """Every scenario, with the one that averts most cases first."""
    projection, counts, rows = findings.result.projection, scenarios.effects(findings.result), []
    for name in projection.ranking.index.unique(0):
        shares = [percent(*row[["q50", "q2.5", "q97.5"]]) for _, row in projection.ranking.loc[name].iterrows()]
        rows.append([name, counts[name][0], shares[0], counts[name][1], shares[1]])
    title = f"Averted by the end of {scenarios.last_period(findings.result)}"
    return TextTable(title, ["Intervention", "Cases", "Share of cases", "Deaths", "Share of deaths"], rows)


def evidence(findings: Findings) -> TextTable:
    """The burden as each kind of evidence is added to those above it. It has no rows if there is none to add."""
    result, quantities = findings.result, ("incidence", SHARE_NOTIFIED, "tb_deaths", "prevalence")
    labels = ["Notified cases alone", *(f"+ {label}" for label in evidence_in(result.problem))]
    rows = []
    for label, refit in zip(labels, result.refits, strict=False):
        doubt = " (rough: this short fit failed its checks)" if refit.faults else ""
        rows.append([label + doubt, *(shown(name, refit.levels[name]) for name in quantities)])
    if rows:
        rows.append([labels[-1], *(shown(name, findings.burden.levels[name]) for name in quantities)])
    header = ["Evidence", "New cases", "Share notified", "TB deaths", "Ill and not on treatment"]
    return TextTable("What each kind of evidence changed", header, rows)


def missing(findings: Findings) -> TextTable:
    rows = [
        [each.label, f"{each.narrowing['incidence']:.0%}", f"{each.narrowing['tb_deaths']:.0%}"]
        for each in findings.missing_evidence
        if max(each.narrowing.values()) >= LEAST_NARROWING
    ]
    header = ["Evidence", "Narrows new cases by about", "Narrows TB deaths by about"]
    return TextTable("What more evidence would do", header, rows)
