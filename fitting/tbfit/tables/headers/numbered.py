"""Headers that only number the weeks, months or quarters of a year: 1, 2, 3 and so on."""

from collections.abc import Sequence
from datetime import date

from tbfit.tables.dates.labels import from_day_number
from tbfit.tables.files.grid import Row
from tbfit.tables.wordings.headings import role_of
from tbfit.tables.words import key, phrases

_MOST_IN_YEAR = {"W": 53, "M": 13, "Q": 4}
_UNIT_WORDS = {
    "W": phrases("*week* wk semana* semaine* *woche* wochentlich kw minggu* недел*"),
    "M": phrases("month* mes meses mensal mensual mois mensuel* monat* bulan* месяц*"),
    "Q": phrases("quarter* trimestr* quartal* triwulan квартал*"),
}
_WHOLE_YEAR = {12: "M", 52: "W", 53: "W"}
_SHORTEST = 4
_MOST_TITLES = 10


def with_named_periods(rows: Sequence[Row]) -> list[Row]:
    """The first rows of a table, in which a header of plain numbers has become W1, M1 or Q1, and so on.

    The unit is the one that the rows above name, or else the one of which a year has that many.
    """
    named = list(rows)
    for index, row in enumerate(rows):
        texts = (row.text(n).removesuffix(".0") for n in range(len(row.cells)))
        numbers = {n: int(text) for n, text in enumerate(texts) if text.isdecimal() and len(text) < 5}
        if index < _MOST_TITLES and (days := _excel_dates(row)):
            named[index] = Row(row.place, [str(days.get(n, cell)) for n, cell in enumerate(row.cells)])
        if not numbers or min(numbers.values()) > _MOST_IN_YEAR["W"]:
            continue
        if _count_from_one(list(numbers.values())):
            around = " ".join(cell for above in rows[: index + 1] for cell in above.cells)
            is_first_of_values = index > 0 and all(rows[index - 1].text(n) for n in numbers)
            unit = _unit(max(numbers.values()), "" if is_first_of_values else key(around))
            if unit:
                cells = [f"{unit}{numbers[n]}" if n in numbers else cell for n, cell in enumerate(row.cells)]
                named[index] = Row(row.place, cells)
    return named


def _excel_dates(row: Row) -> dict[int, date]:
    """By column, if all the row's figures are the numbers that Excel shows for the first days of months."""
    days = {n: from_day_number(cell) for n in range(len(row.cells)) if (cell := row.text(n))[:1].isdecimal()}
    firsts = {n: day for n, day in days.items() if day and day.day == 1}
    return firsts if len(set(firsts.values())) == len(days) > 2 else {}


def _count_from_one(numbers: Sequence[int]) -> bool:
    """The count may start again, as it does below each of several years."""
    previous = 0
    for number in numbers:
        if number not in (1, previous + 1):
            return False
        previous = number
    return max(numbers) >= _SHORTEST


def _unit(highest: int, text: str) -> str | None:
    said = [unit for unit, words in _UNIT_WORDS.items() if words.search(text) and highest <= _MOST_IN_YEAR[unit]]
    if len(said) == 1:
        return said[0]
    is_beside_years = any(role_of(word) == "year" for word in text.split()) and not _UNIT_WORDS["M"].search(text)
    return "W" if is_beside_years and _MOST_IN_YEAR["M"] < highest <= _MOST_IN_YEAR["W"] else _WHOLE_YEAR.get(highest)
