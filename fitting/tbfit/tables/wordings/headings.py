"""The usual headers of the columns that say when, where and what a row counts."""

import re

from tbfit.tables.dates.labels import HALF_WORDS, MONTH_WORDS, QUARTER_WORDS, WEEK_WORDS
from tbfit.tables.words import key, spaced_key, vocabulary

TIME_ROLES = ("time", "year", "half", "quarter", "month", "week", "day", "start", "end")
LABEL_ROLES = (*TIME_ROLES, "region", "measure")

_WHOLE_NAMES = {
    "time": "time period periodid period_id periodcode periodname period_name pe periodo periode date dates data fecha "
    "tanggal timedim time_period year_month yearmonth month_year year_quarter year_week ano_mes дата период ቀን ጊዜ 时间 "
    "日期 datum week_ending week_starting week_beginning month_ending quarter_ending year_ending",
    "day": "day days dia jour",
    "start": "start start_date startdate period_start from date_from begin inicio debut date_debut fecha_inicio",
    "end": "end end_date enddate period_end to date_to fim fin date_fin fecha_fin",
    "region": "region regions country countries country_name country_or_area country_territory_area entity location "
    "location_name geography area state states state_ut states_uts state_union_territory province district county "
    "zone woreda kebele city town municipality facility health_facility division oblast governorate jurisdiction "
    "reporting_area organisationunitname organisation_unit organisation_unit_name organization_unit org_unit orgunit "
    "orgunitname orgunitlevel1 orgunitlevel2 orgunitlevel3 orgunitlevel4 orgunitlevel5 region_name state_name "
    "district_name pais pays regiao estado uf uf_de_notificacao uf_de_residencia municipio provincia departamento "
    "departement distrito entidad provinsi kabupaten регион область ክልል ዞን ወረዳ naannoo godina aanaa 地区 省份",
    "code": "iso3 iso2 iso_code iso country_code code fips organisationunitid organisationunitcode ou "
    "spatialdimvaluecode",
    "measure": "measure measure_name metric metric_name indicator indicator_name series series_name variable dataname "
    "data_name data_element dataelement dx unit units unit_of_measure indicador indicateur medida",
}
_ROLES = {name: role for role, names in _WHOLE_NAMES.items() for name in vocabulary(names)}
_PLACES = vocabulary(
    "region regions country countries state states province provinces district districts subdistrict county counties "
    "subcounty zone zones woreda woredas municipality municipalities commune communes ward lga upazila tehsil township "
    "prefecture governorate facility facilities city cities regiao regioes regiones estado estados municipio "
    "municipios provincia provincias departamento departamentos departement departements distrito distritos zona "
    "comuna canton provinsi kabupaten kota kecamatan bundesland landkreis kreis bezirk regione wilaya mkoa район "
    "районам область"
)
_LEVEL = re.compile(r"(adm|admin|admin level) ?[0-4]( name| en| fr| es)?|health area|aire de sante")
_PLACE_QUALIFIERS = vocabulary(
    "health sanitaire sanitario sanitaria sante salud saude sub name nom nome nombre nama of de do da du reporting "
    "residence residencia notification notificacao notificacion administrative"
)
_UNITS = {
    "year": vocabulary("year years yr ano anio annee jahr tahun год ዓመት አመት ዓም bara waggaa 年 年份 fy efy"),
    "half": HALF_WORDS,
    "quarter": QUARTER_WORDS,
    "month": MONTH_WORDS | vocabulary("months jia 月份"),
    "week": WEEK_WORDS | vocabulary("epiweek"),
    "time": vocabulary("period date data fecha"),
}
_FISCAL = vocabulary("fiscal financial budget fy efy በጀት የበጀት")
_ETHIOPIAN = vocabulary("efy ec ethiopian ዓም")
_QUALIFIERS = (_FISCAL | _ETHIOPIAN) | vocabulary(
    "of de do da del du d calendar reporting report notification notified diagnosis diagnostic diagnostico diag "
    "notificacao notificacion registration cohort survey iso epi epidemiological epidemiologica epidemiologique "
    "number no name gc gregorian mmwr cdc morbidity statistical"
)


def role_of(header: str) -> str | None:
    """One of `LABEL_ROLES`, or `code` for another name of the region."""
    if key(header) in _ROLES:
        return _ROLES[key(header)]
    if (named := set(spaced_key(header).split())) & _PLACES and named <= _PLACES | _PLACE_QUALIFIERS:
        return "region"
    if _LEVEL.fullmatch(spaced_key(header)):
        return "region"
    words = _words(header)
    units = [role for role, names in _UNITS.items() if any(word in names and len(word) > 1 for word in words)]
    units = units or [role for role, names in _UNITS.items() if set(words) <= names and not header.isascii()]
    known = all(word in _QUALIFIERS or any(word in names for names in _UNITS.values()) for word in words)
    return (units[0] if len(units) == 1 else "time") if units and words and known else None


def is_plain_region(header: str) -> bool:
    """Whether the header is a usual one such as "District", and is not only made of words for places."""
    return _ROLES.get(key(header)) == "region"


def speaks_of_places(text: str) -> bool:
    """Whether a text such as "Cases by district" or "Alder County" has a word for a kind of place."""
    return not _PLACES.isdisjoint(spaced_key(text).split())


def year_prefix(header: str) -> str:
    """What a header such as "Fiscal year (E.C.)" says about the years below it, as it would stand in a label."""
    words = set(_words(header))
    return "FY " * bool(words & _FISCAL) + "EC " * bool(words & _ETHIOPIAN)


def _words(header: str) -> list[str]:
    text = f" {key(header)} "
    for spelled, word in (("e f y", "efy"), ("e c", "ec"), ("g c", "gc"), ("ji a", "jia"), ("ዓ ም", "ዓም")):
        text = text.replace(f" {spelled} ", f" {word} ")
    return text.replace("ሩብ ዓመት", "ሩብ").replace("half year", "half").split()
