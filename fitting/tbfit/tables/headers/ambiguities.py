"""What to assume, say or refuse where the headers leave it open what a table counts."""

import re
from collections.abc import Sequence

from tbfit.errors import InputError, option
from tbfit.tables.headers.measures import (
    NOT_CASES,
    POPULATION,
    UNCLEAR,
    UNNAMED,
    Meaning,
    Requested,
    as_chosen,
    concepts,
    meaning_of,
    states_unit,
)
from tbfit.tables.headers.outside import names_coverage
from tbfit.tables.headers.series import Series
from tbfit.tables.table import (
    COHORT_SIZE,
    DIED,
    ESTIMATES,
    INCIDENCE,
    MORTALITY,
    NOTIFIED,
    PREVALENCE,
    REGISTER_COVERAGE,
    REGISTERED_DEATHS,
)
from tbfit.tables.words import key, listed

_SOME_CASES = re.compile(r"\b(new|novos|nuevos|nouveaux|confirm\w+)\b")
_OTHER_CASES = re.compile(r"\b(relapse|recurren|retreat|retrat|previously|clinical|probable|recidiva|recaida|rechute)")


def name_the_unnamed(every: Sequence[Series], titles: Sequence[str], default: str) -> list[str]:
    """Bare numbers are taken for `default` only if nothing else is, and nothing in the titles speaks against it."""
    bare = [one for one in every if one.holds(UNNAMED)]
    named = [one for one in every if one.meaning and not (one.holds(POPULATION) or one.is_outside)]
    if named and all(one.holds(NOTIFIED) and not one.chosen and concepts(one.name) <= {"rate", ""} for one in named):
        _check_rate(named[0], titles)
    if not bare or any(
        one.holds(default) and one.meaning and not (one.meaning.rate and not one.chosen) for one in every
    ):
        return []
    if default == NOTIFIED and any(
        one.holds(*ESTIMATES, COHORT_SIZE, UNCLEAR) or (one.chosen and not (one.is_outside or one.holds(POPULATION)))
        for one in every
    ):
        return []
    against = next((title for title in titles if concepts(title) & (NOT_CASES - {default})), None)
    said = meaning_of(against) if against else None
    if against and not (said and said.measure == default):
        raise InputError(
            f"'{bare[0]}' does not say what is counted, and '{against[:80]}' suggests that it may not be {default}. "
            f"Say which it is, as in --column '{default}={bare[0]}' or --column '{DIED}={bare[0]}'."
        )
    for one in bare:
        one.meaning = said or Meaning(default, scale=one.meaning.scale if one.meaning else 1)
    read_as = (said or Meaning(default)).name
    return [
        f"'{bare[0]}' does not say what is counted, and is read as {read_as}. --column 'ROLE={bare[0]}' changes that."
    ]


def _check_rate(rate: Series, titles: Sequence[str]) -> None:
    for title in titles:
        if concepts(title) & {DIED, MORTALITY, PREVALENCE, "percent"}:
            raise InputError(
                f"'{rate}' does not say what it is a rate of, and '{title[:80]}' suggests that it may not be cases. "
                f"Say which it is, as in --column '{NOTIFIED}_per_100k={rate}'."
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
            raise InputError(
                f"'{cases}' may be only some of the cases, as there is also '{other}'. "
                f"To read it as all of them, add --column '{NOTIFIED}={cases}'."
            )


def check_enough(series: Sequence[Series], every: Sequence[Series], population_only: bool) -> None:
    if any(one.holds(POPULATION) == population_only and not one.is_outside for one in series):
        return
    if population_only:
        raise InputError(f"no column is recognised as the population, among: {listed(map(str, every))}")
    if unclear := next((one for one in every if one.holds(UNCLEAR)), None):
        measure = next(iter(concepts(unclear.name) & set(ESTIMATES)), MORTALITY)
        roles = [NOTIFIED, f"{NOTIFIED}_per_100k"] * (measure == INCIDENCE) + [measure, f"{measure}_per_100k"]
        raise InputError(
            f"'{unclear}' may be people or a rate. Say which with --column 'ROLE={unclear}', where ROLE is one of: "
            f"{', '.join(roles)}."
        )
    numeric = [str(one) for one in every if any(text[:1].isdigit() for text in one.columns[0].sample(one.rows))]
    raise InputError(
        f"no measure is recognised, among: {listed(numeric or map(str, every)) or 'no columns'}. "
        f"Name the cases, as in --column '{NOTIFIED}={numeric[0] if numeric else 'HEADER'}'."
    )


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


def explained(series: Sequence[Series], every: Sequence[Series]) -> list[str]:
    remarks = []
    for one in series:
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
        elif sum(key(other.name) == key(one.name) for other in every) > 1:
            remarks.append(f"Of the columns '{one}', only #{one.columns[0].index + 1} holds counts, so that is read.")
    if left := list(dict.fromkeys(str(one) for one in every if one not in series)):
        remarks.append(f"Left out: {listed(left)}. --column ROLE=HEADER reads one.")
    return remarks
