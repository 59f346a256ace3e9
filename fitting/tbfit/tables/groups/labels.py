"""Find an age band, a sex or one of a model's own groups in a header or a cell."""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from tbfit.options.stratification import Band, Stratification, in_groups
from tbfit.tables.words import key, vocabulary

AGE, SEX = "age", "sex"
MALE, FEMALE, UNKNOWN = "male", "female", "?"
Category = Band | str
Part = frozenset[tuple[str, Category]]
"""Some of the people: a category in each of some dimensions, such as age. The empty part is everyone."""
EVERYONE: Part = frozenset()

_SEXES = dict.fromkeys(
    vocabulary(
        "male males men man boys masc masculino masculin hombre hombres homme hommes homens mannlich laki "
        "мужчины 男 ወንድ"
    ),
    MALE,
) | dict.fromkeys(
    vocabulary(
        "female females women woman girls fem feminino femenino feminin mujer mujeres femme femmes mulheres weiblich "
        "perempuan женщины 女 ሴት"
    ),
    FEMALE,
)
_INITIALS = {"m": MALE, "h": MALE, "f": FEMALE, "w": FEMALE}
_UNKNOWN = (
    r"(?:unknown|unk|not known|not stated|not recorded|not reported|unspecified|missing|ignorado|inconnu|desconocido)"
)
_AGE_WORDS = vocabulary("age ages aged old years year yrs yr y anos ans edad idade group groups")
_NEGATIONS = vocabulary("no non not without sin sem sans")

_WHO = re.compile(r"newrel_(?P<sex>m|f|sexunk)(?P<age>\d+|15plus|u|ageunk)")
_WHO_AGES: dict[str, Category] = {
    **{f"{low}{high}": (low, high) for low, high in ((0, 4), (5, 9), (10, 14), (5, 14), (0, 14), (15, 19), (20, 24))},
    **{f"{low}{low + 9}": (low, low + 9) for low in range(15, 65, 10)},
    **{"65": (65, math.inf), "15plus": (15, math.inf), "u": UNKNOWN, "ageunk": UNKNOWN},
}

_N = r"(?<![\d.])(\d{1,3})(?![\d.%])"
_YEARS = r"(?: ?(?:years?|yrs?|y|anos?|años?|ans?)\b)?"
_MONTHS = r" ?(?:months?|mos?|mths?|meses|mes|mois)\b"
_TO = r" ?(?:[-\u2013\u2014 t]|to|a|à) ?"
_UNDER = r"(?:<|\bunder|\bbelow|\bless than|\bmenor(?:es)? de|\bmoins de) ?"
_OVER = r" ?(?:\+|plus\b|(?:and|&|or) (?:over|above|older|more)\b|[ey] (?:mais|m[aá]s)\b|et plus\b)"
_AND_OVER = r"(?:≥|>=|(?<=\by )ge) ?"


def _in_months(low: int, high: int) -> Band | None:
    return (low // 12, high // 12) if low % 12 == 0 and high % 12 == 11 else None


def _above(age: int) -> Band:
    """Tables write both >14 and >15 for 15 and over."""
    return age + (age % 5 == 4), math.inf


_BANDS: list[tuple[re.Pattern[str], Callable[..., Band | None]]] = [
    (re.compile(pattern), band)
    for pattern, band in (
        (f"{_N}{_TO}{_N}{_MONTHS}", _in_months),
        (f"{_UNDER}{_N}{_MONTHS}", lambda months: _in_months(0, months - 1)),
        (f"{_N}{_YEARS}{_OVER}", lambda low: (low, math.inf)),
        (f"{_N}{_YEARS}{_TO}{_N}", lambda low, high: (low, high) if low <= high else None),
        (f"(?:≤|<=) ?{_N}", lambda high: (0, high)),
        (f"{_AND_OVER}{_N}", lambda low: (low, math.inf)),
        (rf"(?:{_UNDER}|\bu){_N}", lambda limit: (0, limit - 1) if limit else None),
        (rf"(?:>|\bover|\babove) ?{_N}", _above),
    )
]


def dimension_of(groups: Stratification) -> tuple[str, list[Category]]:
    """What a table calls a model's stratification, and its groups."""
    if groups.bands:
        return AGE, list(groups.bands)
    sexes = [sex_of(label) for label in groups.groups]
    if sorted(map(str, sexes)) == [FEMALE, MALE]:
        return SEX, [str(sex) for sex in sexes]
    return groups.name, list(groups.groups)


def sex_of(text: str) -> str | None:
    return _SEXES.get(key(text)) or _INITIALS.get(key(text))


def is_unknown(text: str) -> bool:
    return re.fullmatch(rf"(\w+ )?{_UNKNOWN}( \w+)?|u|other|others", key(text)) is not None


@lru_cache(maxsize=1 << 14)
def split_label(text: str, groups: Sequence[Stratification]) -> tuple[str, Part]:
    """What is left of the text, as a key, and the part that it names: "TB cases, male <5" has "tb cases" left."""
    if who := _WHO.fullmatch(text.strip().casefold()):
        if who["age"] not in _WHO_AGES:
            return key(text), EVERYONE
        return "newrel", frozenset({(SEX, _INITIALS.get(who["sex"], UNKNOWN)), (AGE, _WHO_AGES[who["age"]])})
    found: dict[str, Category] = {}
    rest = " ".join(text[:300].casefold().replace("_", " ").split())
    for pattern, make in _BANDS:
        if match := pattern.search(rest):
            if (band := make(*map(int, match.groups()))) is None:
                return key(text), EVERYONE
            found[AGE], rest = band, f"{rest[: match.start()]} {rest[match.end() :]}"
            break
    rest = key(rest)
    for dimension in (AGE, SEX):
        rest, count = re.subn(rf"\b({dimension} {_UNKNOWN}|{_UNKNOWN} {dimension})\b", "", rest)
        found |= {dimension: UNKNOWN} if count else {}
    for each in groups:
        if dimension_of(each)[0] not in (AGE, SEX):
            rest = _without_own_group(rest, each, found)
    words = rest.split()
    sexes = {word: _SEXES.get(word) or (AGE in found and _INITIALS.get(word)) for word in words}
    if len(named := {sex for sex in sexes.values() if sex}) == 1:
        found[SEX] = named.pop()
    dropped = {*(word for word, sex in sexes.items() if sex), "sex", "sexes", "both", *_AGE_WORDS} if found else set()
    return " ".join(word for word in words if word not in dropped), frozenset(found.items())


def _without_own_group(text: str, groups: Stratification, found: dict[str, Category]) -> str:
    """The longest name wins, so that "no diabetes" is not taken for "diabetes". Nor is it if only that is a group."""
    for label in sorted(groups.groups, key=len, reverse=True):
        if match := re.search(rf"\b{re.escape(key(in_groups('', [label])))}\b", text):
            before = text[: match.start()].split()
            if before and before[-1] in _NEGATIONS:
                return text
            found[groups.name] = label
            rest = f"{text[: match.start()]} {text[match.end() :]}"
            return re.sub(rf"\b{re.escape(key(groups.name))}\b", "", rest)
    return text
