"""What a header or an indicator's name says is counted. A name with any word that is not known says nothing."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from tbfit.options.stratification import Stratification
from tbfit.tables.groups.labels import EVERYONE, Part
from tbfit.tables.table import (
    COHORT_SIZE,
    DIED,
    ESTIMATES,
    INCIDENCE,
    MORTALITY,
    NOTIFIED,
    PREVALENCE,
    RECOVERED,
    RESISTANT,
    SHARES,
)
from tbfit.tables.wordings.outside import is_in_percent, names_series
from tbfit.tables.wordings.subjects import RUNNING_TOTAL
from tbfit.tables.words import key, vocabulary

POPULATION = "population"
RATE, LOW, HIGH = "_per_100k", "_low", "_high"
# Stand-ins for a measure: a bare "Value" or "Lower bound", and an "Incidence" that may be people or a rate.
UNNAMED, UNCLEAR = "?value", "?unit"
# The `concepts` which show that a title is not, or not only, about a number of cases.
NOT_CASES = {DIED, RESISTANT, RECOVERED, COHORT_SIZE, POPULATION, *ESTIMATES, "rate", "percent", "multiple"}


class Requested(NamedTuple):
    """The names that a model asks for besides the usual ones: of its own measures, and of outside series.

    The `continuous` measures need not be whole numbers. Cases and populations are also read by its `groups`.
    """

    measures: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    continuous: tuple[str, ...] = ()
    groups: tuple[Stratification, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.measures, *self.series)

    @classmethod
    def of(
        cls, measures: Iterable[str], series: Iterable[str], continuous: Iterable[str], groups: Iterable[Stratification]
    ) -> "Requested":
        """Of several models' stratifications with one name, the first stands."""
        by_name: dict[str, Stratification] = {}
        for each in groups:
            by_name.setdefault(each.name, each)
        return cls(tuple(measures), tuple(series), tuple(continuous), tuple(by_name.values()))

    def plus(self, measures: Iterable[str] = (), series: Iterable[str] = ()) -> "Requested":
        return self._replace(measures=(*self.measures, *measures), series=(*self.series, *series))


NOTHING_MORE = Requested()


class Meaning(NamedTuple):
    """A cell times `scale` is in people, or per 100,000 if `rate`, or in the unit of an `outside` series.

    It counts just the people in `part`, unless that is empty.
    """

    measure: str
    rate: bool = False
    bound: str = ""
    scale: float = 1
    outside: bool = False
    continuous: bool = False
    part: Part = EVERYONE

    @property
    def name(self) -> str:
        return self.measure + RATE * self.rate + self.bound

    @property
    def is_count(self) -> bool:
        return not (self.rate or self.outside or self.continuous) and self.measure not in (*ESTIMATES, POPULATION)


_ESTIMATED = [Meaning(m, rate, bound) for m in ESTIMATES for rate in (False, True) for bound in ("", LOW, HIGH)]
_COUNTED = map(Meaning, (NOTIFIED, DIED, RESISTANT, RECOVERED, COHORT_SIZE, POPULATION))
ROLES = {meaning.name: meaning for meaning in (*_COUNTED, Meaning(NOTIFIED, rate=True), *_ESTIMATED)}

_WHO_STEMS = {INCIDENCE: "e_inc", MORTALITY: "e_mort", PREVALENCE: "e_prev"}
_PUBLISHED = {
    "c_newinc": Meaning(NOTIFIED),
    "e_pop_num": Meaning(POPULATION),
    "newrel_coh": Meaning(COHORT_SIZE),
    "newrel_died": Meaning(DIED),
    "newrel_succ": Meaning(RECOVERED),
    **{f"{_WHO_STEMS[m.measure]}_{'100k' if m.rate else 'num'}{m.bound[:3]}": m for m in _ESTIMATED},
    "Incidence of tuberculosis (per 100,000 people)": Meaning(INCIDENCE, rate=True),
    "Incidence of tuberculosis (per 100 000 population per year)": Meaning(INCIDENCE, rate=True),
    "Number of incident tuberculosis cases": Meaning(INCIDENCE),
    "Number of incident TB cases": Meaning(INCIDENCE),
}
_EXACT = {key(name): meaning for name, meaning in (ROLES | _PUBLISHED).items()}

_FELL_ILL = re.compile(r"estimated (number of )?people (who fell|falling|who developed)( ill with)? (tb|tuberculosis)")
_CODED = re.compile(r"[(\[] ?(\w+_\w+) ?[)\]]|^(\w+_\w+) ?[-:\u2013|]|[-:\u2013|] ?(\w+_\w+)$")

_WORDS = {
    "cases": "cases case casos caso cas kasus falle patients casi fallzahl erkrankungen "
    "случаи случаев ታማሚዎች ታካሚዎች "
    "dhukkubsattoota 发病数",
    NOTIFIED: "notified notifications notification notificados notificacoes notificaciones notifies declares reported "
    "registered diagnosed detected confirmed confirmados confirmes reportados registrados diagnosticados enregistres "
    "gemeldete registrations",
    "new": "new novos nuevos nouveaux baru neue neuerkrankungen incident incidents incidentes",
    "relapse": "relapse relapses relapsed recurrent rechutes recaidas recidivas",
    DIED: "deaths death died dead obitos mortes deces decedes muertes defunciones fallecidos kematian ሞት የሞቱ 死亡数",
    RESISTANT: "resistant resistance resistentes resistants mdr rr dr",
    RECOVERED: "recovered recoveries cured success successful successfully curados cura gueris recuperados የዳኑ",
    COHORT_SIZE: "cohort cohorte coorte",
    POPULATION: "population populations pop populacao poblacion habitantes habitants inhabitants residents "
    "penduduk население ህዝብ ሕዝብ ummata 人口",
    INCIDENCE: "incidence incidencia заболеваемость 发病率",
    MORTALITY: "mortality mortalidade mortalidad mortalite",
    PREVALENCE: "prevalence prevalencia",
    "estimate": "estimated estimate estimates estimada estimado estimados estime estimee estimes estimation "
    "est expected estimativa estimacion estimasi perkiraan geschatzte modelled modeled best",
    "rate": "rate rates taxa tasa taux coeficiente cnr",
    LOW: "low lo lower lb lci inferior inferieure",
    HIGH: "high hi upper ub uci superior superieure",
    "number": "number numbers num count counts value values val valor valeur numero nombre total totals n jumlah ብዛት "
    "anzahl forms formes formas tb tuberculosis tuberculose ቲቢ የቲቢ",
    "": "of no nb the all form types and in with who de do da dos des du d la le les e et y toutes todas "
    "todos people persons drug multidrug treatment treated outcome outcomes size mid midyear resident residente "
    "annual yearly monthly quarterly weekly per year bound limit limite ci ui 95 percentci survey numeric obs",
}
_CONCEPTS = {word: concept for concept, words in _WORDS.items() for word in vocabulary(words)}
_MEASURES = (DIED, RESISTANT, RECOVERED, COHORT_SIZE, INCIDENCE, MORTALITY, PREVALENCE)
_SPELLED = [w for w, c in _CONCEPTS.items() if c in (*_MEASURES, "cases", "new", NOTIFIED, POPULATION) and len(w) > 3]
_REAL_WORDS = vocabulary("cause causes causa casa recorded reporter report reports register cure patient news cast")
_BASES = {"100000": 1e5, "100k": 1e5, "100mil": 1e5, "lakh": 1e5, "10000": 1e4, "1000": 1e3, "million": 1e6}
_BASES["1000000"] = 1e6
_PER = re.compile(
    r"\b(?:(?:per|por|pour|par|x) ?(1 ?000 ?000|100 ?000|100 ?k|100 mil|lakh|10 ?000|1 ?000|million)|(100 ?000|100k))\b"
    r"(?: (?:population|populations|pop|people|persons|inhabitants|hab|habitantes|habitants)\b)?"
)
_MULTIPLES = {"thousands": 1e3, "thousand": 1e3, "000": 1e3, "000s": 1e3, "milliers": 1e3, "miles": 1e3}
_MULTIPLES |= {"millions": 1e6, "million": 1e6}


def meaning_of(name: str, own: Requested = NOTHING_MORE, *, bounded: bool = False) -> Meaning | None:
    """What a header says is counted, if anything. What is `bounded` by a low and a high value is an estimate."""
    for series in own.series:
        if names_series(name, series):
            return as_chosen(Meaning(series, outside=True), name)
    for measure in own.measures:
        if key(measure) == key(name) and measure not in ROLES:
            return Meaning(measure, continuous=measure in own.continuous)
    if key(name) in _EXACT:
        return _EXACT[key(name)]
    if _FELL_ILL.fullmatch(key(name)):
        return Meaning(INCIDENCE)
    if coded := _by_published_code(name):
        return coded
    words, base, multiple = _words(name)
    if any(word not in _CONCEPTS for word in words):
        return None
    said = {_CONCEPTS[word] for word in words}
    named = [measure for measure in _MEASURES if measure in said]
    bound = LOW if LOW in said else HIGH if HIGH in said else ""
    rate = base is not None or "rate" in said
    estimated = bounded or bool(bound) or "estimate" in said
    cases = bool(said & {"cases", "new", NOTIFIED})
    scale = 1e5 / base if base else multiple
    if len(named) > 1 or ("relapse" in said and "new" not in said):
        return None
    if "estimate" in said and NOTIFIED in said and not named:
        return None
    if POPULATION in said:
        return None if named or rate or cases or bound else Meaning(POPULATION, scale=multiple)
    if "estimate" in said and {"tb", "tuberculosis"} & set(words) and not (named or cases or rate):
        return Meaning(UNCLEAR, bound=bound)
    if not (named or cases or rate):
        return Meaning(UNNAMED, bound=bound, scale=multiple) if said - {""} or not words else None
    measure = named[0] if named else INCIDENCE if estimated and cases and NOTIFIED not in said else NOTIFIED
    if measure == DIED and estimated:
        return Meaning(MORTALITY, rate, bound, scale)
    if measure == INCIDENCE and rate and not estimated:
        measure = NOTIFIED  # what a ministry calls incidence is its notification rate
    if measure in ESTIMATES:
        people = cases or bool({"number", "num", "count"} & set(words))
        if measure == INCIDENCE and people and not estimated:
            return Meaning(NOTIFIED, scale=scale)
        clear = base is not None or (people and not rate) or (rate and measure == INCIDENCE)
        return Meaning(measure if clear else UNCLEAR, rate, bound, scale)
    is_share = rate and base is None and (measure != NOTIFIED or "detected" in words)
    return None if bound or is_share or (rate and measure != NOTIFIED) else Meaning(measure, rate, scale=scale)


def _by_published_code(name: str) -> Meaning | None:
    """The meaning of a description that comes with its code, as in "New and relapse cases (c_newinc)"."""
    for match in _CODED.finditer(name.strip()[:500]):
        meaning = _EXACT.get(key(match[match.lastindex or 0]))
        if meaning and "percent" not in concepts(name.replace("95%", "")):
            return as_chosen(meaning, name)
    return None


def _words(name: str) -> tuple[list[str], float | None, float]:
    """The words of a name apart from its unit, the people that a rate is per, and the multiple a number is in."""
    text = key(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=TB)(?=[A-Z][a-z])", " ", name)).replace("95 percent", "95")
    per = _PER.search(text)
    words = RUNNING_TOTAL.sub(" ", _PER.sub(" ", text)).split()
    multiple = next((_MULTIPLES[word] for word in words if word in _MULTIPLES), 1)
    base = _BASES[(per[1] or per[2]).replace(" ", "")] if per else None
    return [word for word in words if word not in _MULTIPLES], base, multiple


def as_chosen(role: Meaning, name: str) -> Meaning:
    """The meaning of a column that the user gave a role. The unit that its name states still holds."""
    _, base, multiple = _words(name)
    if role.outside:
        if is_in_percent(name, role.measure):
            return role._replace(scale=0.01)
        return role._replace(scale=1 / base if base and role.measure in SHARES else 1)
    if base is not None and role.measure in (NOTIFIED, *ESTIMATES):
        return role._replace(rate=True, scale=1e5 / base)
    return role._replace(scale=multiple)


def states_unit(name: str) -> bool:
    return _words(name)[1] is not None


def concepts(text: str) -> set[str]:
    """Whatever is recognised in a text that may say much else, such as a title."""
    words, base, multiple = _words(text)
    found = {_CONCEPTS.get(word, "percent" if word == "percent" else "") for word in words}
    return found | ({"rate"} if base else set()) | ({"multiple"} if multiple > 1 else set())


def misspelling(name: str, own: Requested = NOTHING_MORE) -> tuple[str, Meaning] | None:
    """The word that would make `name` a measure's name if one mistyped word were replaced, and that measure."""
    if near := get_close_matches(key(name)[:100], [key(each) for each in own.measures if each not in ROLES], 1, 0.85):
        return near[0].replace(" ", "_"), meaning_of(near[0], own) or Meaning(near[0])
    strange = [word for word in _words(name)[0] if word not in _CONCEPTS]
    if len(strange) != 1 or not 4 <= len(strange[0]) <= 20 or strange[0] in _REAL_WORDS or not strange[0].isalpha():
        return None
    swapped = [word for word in _SPELLED if sorted(word) == sorted(strange[0]) and word[0] == strange[0][0]]
    for word in swapped or get_close_matches(strange[0], _SPELLED, 1, 0.8):
        if meaning := meaning_of(key(name).replace(strange[0], word)):
            return word, meaning
    return None
