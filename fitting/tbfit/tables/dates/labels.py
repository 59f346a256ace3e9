"""What the label of a period says, before a calendar turns it into dates."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal

from tbfit.tables.dates.months import Naming, month_names
from tbfit.tables.words import FOOTNOTE_MARKS, key, vocabulary

YEARS = range(1800, 2201)

QUARTER_WORDS = vocabulary("q qtr quarter t trim trimestre quartal triwulan квартал ሩብ kurmaana")
HALF_WORDS = vocabulary("s sem h half semester semestre halbjahr hj")
MONTH_WORDS = vocabulary("m month mes mois monat bulan месяц ወር")
WEEK_WORDS = vocabulary(
    "w wk week weeks semana semaine se ew epiweek epiwk woche kw cw kalenderwoche meldewoche settimana minggu wiki "
    "uke vecka viikko tydzien hafta pekan неделя нед ሳምንት 周"
)
_MONTHS_IN = dict.fromkeys(QUARTER_WORDS, 3) | dict.fromkeys(HALF_WORDS, 6)
_HALF_OR_WEEK = vocabulary("s sem")
_FILLERS = vocabulary("of de del to a au st nd rd th er e eme o year yr ano x y cy gc iso epi ዓመት no nr n ke")
_ORDINALS = {
    word: number
    for words in ("i ii iii iv", "first second third fourth")
    for number, word in enumerate(words.split(), 1)
}
_WEEKDAYS = {"": 0, "bi": 0, "wed": 2, "thu": 3, "fri": 4, "sat": 5, "sun": 6}
_DHIS2_STARTS = {"feb": 2, "april": 4, "july": 7, "aug": 8, "sep": 9, "oct": 10, "nov": 11}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"年": "-", "月": "-", "日": ""})
_NOTED = re.compile(
    rf"(.+?)\s*([{FOOTNOTE_MARKS}]+|\(.*\)|\[.*\]|(?<=\d{{4}}) [1-9]|(?<=\d{{4}}) ?[a-dp]"
    r"|(?<=\d) (?:provisional|preliminary|partial|ytd|till|up ?to|as of)\b.*)",
    re.IGNORECASE | re.DOTALL,
)
_EXCEL_DAY_ZERO = date(1899, 12, 30)
_CLOCK = r"(?:[ t]\d\d?:\d\d[\d:.+z apm-]*)?"


@dataclass(frozen=True)
class Label:
    """`number` is that of the month, the week, or the part of the year, and `length` counts months or weeks.

    A fiscal year has the number of the year in which it ends. `numeric` is a date whose `number` and `day` may be
    the other way round, and `elapsed` counts days from the start of an outbreak.
    """

    kind: Literal["year", "part", "month", "week", "date", "numeric", "range", "elapsed"]
    year: int | None = None
    number: int = 1
    length: int = 1
    day: int = 0
    fiscal: bool = False
    naming: Naming | None = None
    note: str = ""
    ends: "tuple[Label, Label] | None" = None
    among_months: "Label | None" = None  # 2011-12 is a fiscal year, but a month in a column of months
    among_weeks: "Label | None" = None  # 2022-S1 is half a year, but a week ("semaine") in a column of weeks
    own_year: bool = False  # part of a DHIS2 financial year, whose label says in which month that starts

    @property
    def whole(self) -> bool:
        """Whether it names a period with no help from another cell."""
        return self.year is not None or self.kind in ("range", "elapsed")


@lru_cache(maxsize=1 << 16)
def parse_label(text: str) -> Label | None:
    if not text or len(text) > 80:
        return None
    unmarked = text.rstrip(FOOTNOTE_MARKS + " ")
    plain = (
        unicodedata.normalize("NFKC", unmarked.replace("第", " ").replace("周", " w"))
        .translate(_DASHES)
        .casefold()
        .strip(" -'")
    )
    if label := _from_figures(plain) or _from_range(plain) or _from_words(plain):
        in_range = label.year is None or label.year in YEARS
        return replace(label, note=text[len(unmarked) :].strip()) if in_range else None
    if (noted := _NOTED.fullmatch(text)) and (label := parse_label(noted[1])):
        months = parse_label(noted[2].strip("()[]")) if label.kind == "part" else None
        shifted = (
            months is not None and months.kind == "month" and months.number != (label.number - 1) * label.length + 1
        )
        return replace(label, note=noted[2].strip(), fiscal=label.fiscal or shifted)  # "Q1 (Jul-Sep)" is fiscal
    return None


def from_day_number(text: str) -> date | None:
    """The date, from 1980 to 2050, that Excel shows as this number once it has lost its format."""
    match = re.fullmatch(r"(\d{5})([.,]\d+)?", text)
    day = _EXCEL_DAY_ZERO + timedelta(days=int(match[1])) if match else None
    return day if day and 1980 <= day.year <= 2050 else None


def _from_figures(text: str) -> Label | None:
    if match := re.fullmatch(r"(\d{4})(\.0+)?", text):
        return Label("year", int(match[1]))
    if match := re.fullmatch(r"day (\d{1,5})", text):
        return Label("elapsed", day=int(match[1]))
    if match := re.fullmatch(rf"(\d{{4}})(?:[-/.](\d\d?)[-/.](\d\d?)|([01]\d)([0-3]\d)){_CLOCK}", text):
        return Label("date", int(match[1]), int(match[2] or match[4]), day=int(match[3] or match[5]))
    if match := re.fullmatch(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_CLOCK}", text):
        return Label("numeric", _full_year(match[3]), int(match[2]), day=int(match[1]))
    if match := re.fullmatch(r"(\d{4})0([1-6])b", text):
        return Label("month", int(match[1]), 2 * int(match[2]) - 1, 2)
    if match := re.fullmatch(r"(\d{4})(bi|wed|thu|fri|sat|sun|)w(\d\d?)", text):
        length = 2 if match[2] == "bi" else 1
        return Label("week", int(match[1]), length * (int(match[3]) - 1) + 1, length, _WEEKDAYS[match[2]])
    if match := re.fullmatch(r"(\d{4})(feb|april|july|aug|sep|oct|nov)(?:([sq])([1-4]))?", text):
        return _dhis2_fiscal(int(match[1]), _DHIS2_STARTS[match[2]], match[3], int(match[4] or 1))
    if match := re.fullmatch(r"(?P<year>\d{4})(?:(?P<mark> ?[-/] ?)(?P<n>\d\d?)|\.?(?P<m>\d\d))", text) or re.fullmatch(
        r"(?:(?P<n>\d\d?)[-/]|(?P<m>\d\d)\.)(?P<year>\d{4})(?P<mark>)", text
    ):
        year, number = int(match["year"]), int(match["n"] or match["m"])
        month = Label("month", year, number) if 1 <= number <= 13 else None
        if match["mark"] and len(match["n"]) == 2 and number == (year + 1) % 100:
            return Label("year", year + 1, fiscal=True, among_months=month)
        return month
    return None


def _dhis2_fiscal(year: int, start: int, unit: str | None, number: int) -> Label:
    """DHIS2 names a year from November after its end, and the others after their start."""
    length = _MONTHS_IN[unit] if unit else 12
    years, month = divmod(start - 1 + (number - 1) * length, 12)
    plain = None if unit else Label("month", year, start, naming="gregorian")
    if start == 11:
        year -= 1
    return Label("month", year + years, month + 1, length, among_months=plain, own_year=True)


def _from_range(text: str) -> Label | None:
    match = (
        re.fullmatch(r"(?:\D*\d\d? )?(\d{4}-\d\d-\d\d) ?(?:[-/]|to) ?(\d{4}-\d\d-\d\d)", text)
        or re.fullmatch(r"(.+?) (?:-|to|a|au|à) (.+)", text)
        or re.fullmatch(r"([^-]*\d{4})-([^-]*\d{4})", text)
    )
    first, last = (parse_label(match[1]), parse_label(match[2])) if match else (None, None)
    if not (first and last and first.year and last.year):
        return None
    if first.kind == last.kind == "year" and last.year == first.year + 1:
        return None  # a fiscal year
    return Label("range", ends=(first, last))


def _from_words(text: str) -> Label | None:
    text = re.sub(r"\be\. ?c\b|ዓ[./]? ?ም", " ec ", re.sub(r"\bg\. ?c\b", " ", re.sub(r"\be\.f\.y\b", "efy", text)))
    span = re.search(r"(?<![\d/-])(\d{4}|(?<=fy)\d\d|(?<=fy )\d\d) ?[-/] ?(\d{4}|\d\d)(?![\d/])", text)
    if span and (end := _full_year(span[1]) + 1) % 100 == int(span[2]) % 100:
        text = f"{text[: span.start()]} fy {end} {text[span.end() :]}"
    text = re.sub(r"fy ?(\d\d)\b", lambda match: f"fy {_full_year(match[1])}", text)
    text = re.sub(r"(?<![\d/.-])((?:kw|w|wk|week|se|ew) ?\d\d?) ?/ ?(\d\d)$", _with_full_year, text)
    words = [word for word in re.findall(r"\d+|[^\W\d]+", key(text)) if word not in _FILLERS]
    fiscal, ethiopian = bool({"fy", "efy"} & set(words)), bool({"efy", "ec"} & set(words))
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    rest = [word for word in words if word not in ("fy", "efy", "ec") and not (word.isdecimal() and len(word) == 4)]
    if len(years) > 1 or len(rest) > 3 or not (years or rest):
        return None
    year = years[0] if years else None
    label = _within_year(rest, year) if rest else Label("year", year)
    if label is None:
        return None
    if label.kind == "month" and label.year and (label.length == 12 or not fiscal) and label.number + label.length > 13:
        first_year = label.year - 1 if label.length > 1 else label.year  # "Nov - Jan 2019" ends in 2019
        label, fiscal = replace(label, year=first_year), False
    return replace(label, fiscal=fiscal, naming=label.naming or ("ethiopian" if ethiopian else None))


def _within_year(words: list[str], year: int | None) -> Label | None:
    figures = [word for word in words if word.isdecimal() or word in _ORDINALS]
    names = [word for word in words if word not in figures]
    numbers = [_ORDINALS.get(word) or int(word) for word in figures]
    if len(names) == len(numbers) == 1:
        if names[0] in _HALF_OR_WEEK and 1 <= numbers[0] <= 53:
            week = Label("week", year, numbers[0])
            return week if numbers[0] > 2 else Label("part", year, numbers[0], 6, among_weeks=week)
        if names[0] in _MONTHS_IN and 1 <= numbers[0] * _MONTHS_IN[names[0]] <= 12:
            return Label("part", year, numbers[0], _MONTHS_IN[names[0]])
        if names[0] in MONTH_WORDS and 1 <= numbers[0] <= 13:
            return Label("month", year, numbers[0])
        if names[0] in WEEK_WORDS and 1 <= numbers[0] <= 53:
            return Label("week", year, numbers[0])
    if not names or any(name not in month_names() for name in names) or not all(map(str.isdecimal, figures)):
        return None
    month, naming = month_names()[names[0]]
    if not figures and len(names) <= 2:
        last = min(month_names()[names[-1]][0], max(month, 12))
        return Label("month", year, month, (last - month) % 12 + 1, naming=naming)
    if len(names) > 1:
        return None
    if year is not None:
        return Label("date", year, month, day=numbers[0], naming=naming) if len(numbers) == 1 else None
    if words[-1] not in figures or len(words[-1]) != 2:
        return None
    if len(numbers) == 1:
        return Label("month", _full_year(words[-1]), month, naming=naming)
    return Label("date", _full_year(words[-1]), month, day=numbers[0], naming=naming)


def _with_full_year(match: re.Match[str]) -> str:
    return f"{match[1]} {_full_year(match[2])}"


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 50 else 1900)
