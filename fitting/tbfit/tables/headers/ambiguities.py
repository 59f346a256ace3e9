"""What to assume, say or refuse where the headers leave it open what a table counts."""

import re
from collections.abc import Sequence

from tbfit.errors import InputError, option
from tbfit.tables.headers.candidates import hints_for_cases, is_code, is_serial, possible_counts, without_labels
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.context import NOTE, Statement, objections
from tbfit.tables.headers.measures import (
    NOT_CASES,
    POPULATION,
    RATE,
    ROLES,
    UNCLEAR,
    UNNAMED,
    Meaning,
    Requested,
    as_chosen,
    concepts,
    meaning_of,
    states_unit,
)
from tbfit.tables.headers.series import Series
from tbfit.tables.hints import REGIONS_ACROSS, Hint, RefusalError, hint
from tbfit.tables.table import (
    COHORT_SIZE,
    DIED,
    ESTIMATES,
    INCIDENCE,
    MORTALITY,
    NOTIFIED,
    PREVALENCE,
    RECOVERED,
    REGISTER_COVERAGE,
    REGISTERED_DEATHS,
    RESISTANT,
)
from tbfit.tables.values.numbers import is_number
from tbfit.tables.wordings.outside import names_coverage
from tbfit.tables.wordings.subjects import is_estimate, is_not_cases, subgroup
from tbfit.tables.words import is_total, key, listed

_SOME_CASES = re.compile(r"\b(new|novos|nuevos|nouveaux|confirm\w+)\b")
_OTHER_CASES = re.compile(r"\b(relapse|recurren|retreat|retrat|previously|clinical|probable|recidiva|recaida|rechute)")


def name_the_unnamed(every: Sequence[Series], titles: Sequence[str], default: str) -> None:
    """Bare numbers are taken for `default` only if nothing else is, and nothing in the titles speaks against it."""
    bare = [one for one in every if one.holds(UNNAMED) and one.meaning and not one.meaning.bound]
    bare = [one for one in bare if not _numbers_rows(one, every)]
    named = [one for one in every if one.meaning and not (one.holds(POPULATION) or one.is_outside)]
    if named and all(one.holds(NOTIFIED) and not one.chosen and concepts(one.name) <= {"rate", ""} for one in named):
        _check_rate(named[0], titles)
    if not bare or any(
        one.holds(default) and one.meaning and not (one.meaning.rate and not one.chosen) for one in every
    ):
        return
    beside = [POPULATION] if is_total(bare[0].name) else [POPULATION, DIED, RESISTANT, RECOVERED]
    if default == NOTIFIED and any(
        one.holds(*ESTIMATES, COHORT_SIZE, UNCLEAR) or (one.chosen and not (one.is_outside or one.holds(*beside)))
        for one in every
    ):
        return
    against = next((title for title in titles if concepts(title) & (NOT_CASES - {default})), None)
    said = meaning_of(against) if against else None
    if against and not (said and said.measure == default):
        raise RefusalError(
            f"'{bare[0]}' does not say what is counted, and '{against[:80]}' suggests that it may not be {default}.",
            *_role_hints(bare[0], _roles_in(against, default)),
            advice=f"{option('columns')} gives it any other role.",
        )
    if default == NOTIFIED and is_estimate(bare[0].name):
        raise RefusalError(
            f"'{bare[0]}' does not say what is estimated.",
            *_role_hints(bare[0], [INCIDENCE, INCIDENCE + RATE, MORTALITY]),
        )
    for one in bare:
        one.meaning = said or Meaning(default, scale=one.meaning.scale if one.meaning else 1)
        one.is_assumed = True


def _numbers_rows(one: Series, every: Sequence[Series]) -> bool:
    """Whether a column headed "N" or "Number" only numbers the rows. It then stands first."""
    return len(every) > 1 and one.columns[0].index == 0 and is_serial(one.columns[0].sample(one.rows))


def _roles_in(title: str, default: str) -> list[str]:
    """The measures that a title speaks of."""
    said = concepts(title)
    if is_estimate(title) and DIED in said:
        said = said - {DIED} | {MORTALITY}
    roles = [measure for measure in (DIED, RESISTANT, RECOVERED, COHORT_SIZE, *ESTIMATES) if measure in said]
    if not is_estimate(title) and (not roles or said & {"cases", NOTIFIED, INCIDENCE}):
        roles.insert(0, default)
    roles = roles or [INCIDENCE]
    rates = [role + RATE for role in roles if role + RATE in ROLES]
    if "percent" in said:
        return []
    return rates if "rate" in said else roles + (rates if said & set(ESTIMATES) else [])


def _role_hints(one: Series, roles: Sequence[str]) -> list[Hint]:
    return [hint(f"If it is {role}", columns={role: str(one)}) for role in roles]


def _check_rate(rate: Series, titles: Sequence[str]) -> None:
    for title in titles:
        if concepts(title) & {DIED, MORTALITY, PREVALENCE, "percent"}:
            roles = _roles_in(f"{title} rate", NOTIFIED)
            raise RefusalError(
                f"'{rate}' does not say what it is a rate of, and '{title[:80]}' suggests that it may not be cases.",
                *_role_hints(rate, roles),
                advice=f"{option('columns')} gives it any other role.",
            )


def settle_deaths(every: Sequence[Series], own: Requested, *, joined: bool) -> list[str]:
    """Tell the deaths in a death register from deaths among the notified cases. Returns remarks.

    A register's file has deaths beside its coverage, and has no cases or cohort.
    """
    deaths = next((one for one in every if one.holds(DIED, REGISTERED_DEATHS)), None)
    if deaths is None or deaths.meaning is None or (deaths.chosen and deaths.holds(DIED)):
        return []
    is_wanted = REGISTERED_DEATHS in own.measures
    coverage = next((one for one in every if names_coverage(one.name)), None)
    if coverage is None or any(one.holds(NOTIFIED, COHORT_SIZE) for one in every):
        if not is_wanted or any(one.holds(REGISTERED_DEATHS, COHORT_SIZE) for one in every):
            return []
        choice = option("columns", {REGISTERED_DEATHS: str(deaths)})
        return [
            f"'{deaths}' is read as deaths among the notified cases. If they are from a death register, add {choice}."
        ]
    if is_wanted:
        deaths.meaning = deaths.meaning._replace(measure=REGISTERED_DEATHS)
        if not any(one.chosen and one.holds(REGISTER_COVERAGE) for one in every):
            coverage.meaning = as_chosen(Meaning(REGISTER_COVERAGE, outside=True), coverage.name)
        return [
            f"'{deaths}' is read as {REGISTERED_DEATHS}, the TB deaths in a death register, and '{coverage}' as "
            f"{REGISTER_COVERAGE}, the share of all deaths that it holds."
        ]
    doubt = f"'{deaths}' stands beside '{coverage}', so it looks like deaths in a death register"
    if joined:
        deaths.meaning = None
        return [f"{doubt}. It is left out, as only a model with the measure {REGISTERED_DEATHS} can use those."]
    return [f"{doubt}. It is read as {DIED}, which a model takes for deaths among the notified cases."]


def check_all_cases(series: Sequence[Series], every: Sequence[Series]) -> None:
    """New cases beside a column of relapses are not all of the cases."""
    cases = next((one for one in series if one.meaning == Meaning(NOTIFIED) and not one.chosen), None)
    if cases and _SOME_CASES.search(name := key(cases.name)) and not _OTHER_CASES.search(name):
        for other in (one for one in every if one.meaning is None and _OTHER_CASES.search(key(one.name))):
            raise RefusalError(
                f"'{cases}' may be only some of the cases, as there is also '{other}'.",
                hint("To read the sum of the two", columns={NOTIFIED: f"{cases}+{other}"}),
                hint("If it is all of them", columns={NOTIFIED: str(cases)}),
            )


def check_enough(
    series: Sequence[Series],
    every: Sequence[Series],
    said: Sequence[Statement],
    time: Sequence[Column],
    *,
    population_only: bool,
) -> None:
    """Refuse a table in which nothing is recognised. No column is offered as the cases if it is `said` to hold none."""
    if any(one.holds(POPULATION) == population_only and not one.is_outside for one in series):
        return
    if population_only:
        raise InputError(f"no column is recognised as the population, among: {listed(map(str, every))}")
    if unclear := next((one for one in every if one.holds(UNCLEAR)), None):
        roles = _roles_in(unclear.name, NOTIFIED)
        raise RefusalError(f"'{unclear}' may be people or a rate.", *_role_hints(unclear, roles))
    numeric = [str(one) for one in every if any(text[:1].isdigit() for text in one.columns[0].sample(one.rows))]
    cause = f"no measure is recognised, among: {listed(numeric or map(str, every)) or 'no columns'}."
    advice = f"{option('columns')} gives a column its role, such as {NOTIFIED}."
    if objection := next((each for each in objections(said, every) if each.binding), None):
        raise InputError(f"{cause} Also, {objection}. {advice}")
    counts = without_labels(possible_counts(every), time)
    spoken_of = {concept for statement in said if statement.source != NOTE for concept in concepts(statement.text)}
    is_about_others = spoken_of & {POPULATION, DIED, MORTALITY} and not spoken_of & {"cases", NOTIFIED}
    hints = [] if is_about_others else hints_for_cases(counts)
    for one in [one for one in counts if is_estimate(one.name) and not concepts(one.name) & NOT_CASES][:1]:
        hints.append(hint(f"If '{one}' is the estimated number of new cases", columns={INCIDENCE: str(one)}))
    if len(counts) > 1 and not any(
        subgroup(one.name) or is_not_cases(one.name) or one.indicator or one.is_period for one in counts
    ):
        hints.append(hint("If each column is a region", columns={"region": REGIONS_ACROSS}))
    if all(is_code(one.name, one.texts()) for one in every if str(one) in numeric and is_number(one.texts()[0])):
        has_days = time and time[-1].role in ("time", "month")
        hints.append(hint("If each row is one patient", period="month" if has_days else "year"))
    raise RefusalError(cause, *hints, advice=advice)


def unit_in_titles(titles: Sequence[str], every: Sequence[Series]) -> list[str]:
    """A title's "in thousands" or "per 100,000" is not applied, so it needs a remark if no header accounts for it."""
    title = next((title for title in titles if states_unit(title) or "multiple" in concepts(title)), None)
    if title is None or any(
        concepts(one.name) & {"rate", "multiple"} or (one.meaning and (one.meaning.rate or one.meaning.scale != 1))
        for one in every
    ):
        return []
    return [
        f"The title '{title[:80]}' states a unit, but the values are read as single people. "
        "If the unit is theirs, put it in the header, as in 'Cases (thousands)' or 'Cases per 100,000'."
    ]


def _speaks_of_incidence(name: str) -> bool:
    """A ministry's incidence is what it notified, and that of WHO or a study is an estimate."""
    return "inciden" in key(name) and NOTIFIED not in concepts(name)


def explained(series: Sequence[Series], every: Sequence[Series]) -> list[str]:
    remarks = []
    for one in series:
        if one.is_assumed and one.meaning:
            remarks.append(
                f"'{one}' does not say what is counted, and is read as {one.meaning.name}. "
                f"{option('columns', {'ROLE': str(one)})} changes that."
            )
        if (
            one.meaning
            and one.holds(INCIDENCE)
            and not (one.chosen or one.meaning.bound)
            and is_estimate(one.name)
            and " " in one.name
        ):
            remarks.append(f"'{one}' is read as an estimate of incidence, and not as notified cases.")
        if one.meaning == Meaning(NOTIFIED) and not one.chosen and _speaks_of_incidence(one.name):
            choice = option("columns", {INCIDENCE: str(one)})
            remarks.append(f"'{one}' is read as notified cases. If they are estimates, add {choice}.")
        if one.holds(MORTALITY) and key(one.name) in ("e mort num", "e mort 100k"):
            without_hiv = option("columns", {MORTALITY: "e_mort_exc_tbhiv_num"})
            has_it = any(key(other.name) == "e mort exc tbhiv num" for other in every)
            advice = f" {without_hiv} reads the deaths of HIV-negative people alone." if has_it else ""
            remarks.append(f"WHO's '{one}' includes TB deaths of people with HIV.{advice}")
        elif one.meaning and one.meaning.outside and one.meaning.scale == 0.01:
            remarks.append(f"'{one}' is read as {one.meaning.name} in percent, so that 1 is 0.01.")
        elif one.meaning and one.meaning.rate and not one.meaning.bound and key(one.name) != key(one.meaning.name):
            unit = "" if states_unit(one.name) or one.chosen else ", taken to be per 100,000"
            if one.holds(NOTIFIED) or unit:
                what = "cases notified" if one.holds(NOTIFIED) else "an estimate"
                remarks.append(f"'{one}' is read as a rate of {what} within each period{unit}.")
        elif not one.chosen and sum(key(other.name) == key(one.name) for other in every) > 1:
            remarks.append(f"Of the columns '{one}', only #{one.columns[0].index + 1} holds counts, so that is read.")
    if left := list(dict.fromkeys(str(one) for one in every if one not in series)):
        remarks.append(f"Left out: {listed(left)}. {option('columns', {'ROLE': 'HEADER'})} reads one.")
    return remarks
