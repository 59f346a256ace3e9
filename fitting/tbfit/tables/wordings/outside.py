"""Recognise the header of an outside series: a quantity that drives a model, and is not fitted."""

import re

from tbfit.tables.table import ART_COVERAGE, HIV_PREVALENCE, HIV_SHARE, REGISTER_COVERAGE
from tbfit.tables.words import key, vocabulary

_PERCENT = re.compile(r"\b(in |en |em )?(percent(age)?|per cent|pr?ct|pour ?cent(age)?|por ?ci?ent(o|aje|agem))\b")
_USUAL_HEADERS = {
    HIV_SHARE: vocabulary(
        "e_tbhiv tbhiv tb_hiv tbhiv_share tb_hiv_share tb_hiv_coinfection hiv_coinfection hiv_positive_share "
        "share_of_tb_cases_with_hiv tb_cases_with_hiv tb_patients_with_hiv hiv_positive_tb_patients "
        "hiv_prevalence_in_tb_cases hiv_prevalence_in_tb_patients hiv_prevalence_among_tb_patients "
        "hiv_in_incident_tb estimated_hiv_in_incident_tb coinfeccao_tb_hiv coinfeccion_tb_vih coinfection_tb_vih"
    ),
    HIV_PREVALENCE: vocabulary(
        "hiv_prev prevalence_of_hiv hiv_prevalence_all_ages prevalence_du_vih prevalence_vih prevalencia_de_vih "
        "prevalencia_del_vih prevalencia_de_hiv prevalencia_do_hiv"
    ),
    ART_COVERAGE: vocabulary(
        "art_cov arv_coverage coverage_of_art antiretroviral_coverage antiretroviral_therapy_coverage "
        "antiretroviral_therapy_coverage_of_people_living_with_hiv couverture_tar couverture_arv cobertura_tarv "
        "cobertura_de_tarv cobertura_de_tar"
    ),
    REGISTER_COVERAGE: vocabulary(
        "vr_coverage death_register_coverage death_registration_coverage vital_registration_coverage "
        "death_registration_completeness completeness_of_death_registration cobertura_do_sim"
    ),
}
# Headers that name a share only if they say percent: without it, they are counts of people.
_ALSO_COUNTS = vocabulary(
    "tbhiv tb_hiv tb_hiv_coinfection hiv_coinfection tb_cases_with_hiv tb_patients_with_hiv hiv_positive_tb_patients "
    "coinfeccao_tb_hiv coinfeccion_tb_vih coinfection_tb_vih"
)
_COVERAGE = vocabulary("coverage completeness cobertura couverture completude")


def is_in_percent(header: str, series: str) -> bool:
    """Whether the header says percent. A series that has the word in its own name is taken as it is written."""
    return _PERCENT.search(key(header)) is not None and key(header) != key(series)


def names_series(header: str, series: str) -> bool:
    """Whether `header` is the name of `series`, or a usual header for it, with or without a word for percent."""
    words = _without_percent(header)
    if key(series) in (key(header), words):
        return True
    if words in _ALSO_COUNTS and not is_in_percent(header, series):
        return False
    return words in _USUAL_HEADERS.get(series, ())


def names_coverage(header: str) -> bool:
    """Whether, beside deaths alone, `header` is the coverage of a death register."""
    return _without_percent(header) in _COVERAGE or names_series(header, REGISTER_COVERAGE)


def _without_percent(header: str) -> str:
    return " ".join(_PERCENT.sub(" ", key(header)).split())
