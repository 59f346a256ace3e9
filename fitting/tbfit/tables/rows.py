"""Turn rows of text into observations, refusing any that cannot be right."""

import itertools
import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta

from tbfit.errors import InputError, at
from tbfit.tables.columns import TIME_ROLES
from tbfit.tables.periods import Period, day_number
from tbfit.tables.table import DIED, NOTIFIED, RECOVERED, RESISTANT, Observation

Row = tuple[str, Sequence[str]]  # what messages call it, and its cells

_MISSING = {"", "na", "n/a", "nan"}
_YEARS = range(1800, 2201)
_LARGEST = 10**12
_INCLUSIVE = "looks like the last day of its period, but `end` is the first day after the period."


def read_rows(headers: Sequence[str], rows: Sequence[Row], positions: Mapping[str, int]) -> list[Observation]:
    found: list[tuple[Observation, str]] = []
    for place, cells in rows:
        if len(cells) != len(headers):
            raise InputError(
                f"{place}: has {len(cells)} cells where the header has {len(headers)}. "
                "Write numbers without commas, and keep the comma of a blank cell."
            )
        places = {role: f"{place}, column {headers[index]}" for role, index in positions.items()}
        texts = {role: cells[index] for role, index in positions.items()}
        start, end = _period(texts, places)
        counts = {}
        for role, text in texts.items():
            if role not in TIME_ROLES and text.lower() not in _MISSING:
                with at(places[role]):
                    counts[role] = _whole_number(text)
        _check_outcomes(counts, places)
        found += [(Observation(start=start, end=end, measure=m, value=v), place) for m, v in counts.items()]
    if not found:
        raise InputError("the table holds no counts")
    _check_overlaps(found)
    if "end" in positions:
        _check_ends(found)
    return sorted((observation for observation, _ in found), key=lambda observation: observation.period)


def _whole_number(text: str) -> int:
    if re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", text):
        raise InputError(f"'{text}' may have a thousands mark or a decimal mark. Write whole numbers with neither.")
    if not re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", text):
        raise InputError(f"'{text}' is not a number. Leave the cell blank if the value is missing.")
    number = float(text)
    if number < 0:
        raise InputError(f"{text} is negative")
    if number > _LARGEST:
        raise InputError(f"{text} is too large")
    if not number.is_integer():
        raise InputError(f"{text} is not a whole number. Give counts of people, not rates.")
    return int(number)


def _period(texts: Mapping[str, str], places: Mapping[str, str]) -> Period:
    if "year" in texts:
        if not re.fullmatch(r"\d{4}(\.0)?", texts["year"]) or (year := int(texts["year"][:4])) not in _YEARS:
            raise InputError(f"{places['year']}: '{texts['year']}' is not a year such as 2018")
        return Period(date(year, 1, 1), date(year + 1, 1, 1))
    if "day" in texts:
        if not re.fullmatch(r"\d{1,5}(\.0)?", texts["day"]):
            raise InputError(f"{places['day']}: '{texts['day']}' is not a whole number of days since the start")
        day = int(float(texts["day"]))
        return Period(max(day - 1, 0), day)
    start, end = (_date(texts[role], places[role]) for role in ("start", "end"))
    if end < start:
        raise InputError(f"{places['end']}: {end} is before the start, {start}")
    after = end + timedelta(days=1)
    if end != start and start.day == after.day and (start.day == 1 or start.month == after.month):
        raise InputError(f"{places['end']}: {end} {_INCLUSIVE} Write {after}.")
    return Period(start, end)


def _date(text: str, place: str) -> date:
    try:
        day = date.fromisoformat(text.removesuffix(" 00:00:00"))
    except ValueError:
        day = date.min
    if day.year not in _YEARS:
        raise InputError(f"{place}: '{text}' is not a date such as 2018-06-01")
    return day


def _check_outcomes(counts: Mapping[str, int], places: Mapping[str, str]) -> None:
    if NOTIFIED not in counts:
        return
    for outcome in (DIED, RESISTANT, RECOVERED):
        if counts.get(outcome, 0) > counts[NOTIFIED]:
            raise InputError(f"{places[outcome]}: {counts[outcome]} is more than the {counts[NOTIFIED]} notified")
    outcomes = sum(counts.get(outcome, 0) for outcome in (DIED, RESISTANT, RECOVERED))
    if RECOVERED in counts and outcomes > 1.02 * counts[NOTIFIED] + 1:  # registers are often out by a case or two
        raise InputError(f"{places[RECOVERED]}: the outcomes add up to {outcomes}, of {counts[NOTIFIED]} notified")


def _check_ends(found: Sequence[tuple[Observation, str]]) -> None:
    places = {observation.period: place for observation, place in found if observation.start != observation.end}
    periods = sorted(places)
    gaps = {day_number(other.start) - day_number(one.end) for one, other in itertools.pairwise(periods)}
    if 1 in gaps and 0 not in gaps:
        raise InputError(f"{places[periods[0]]}: {periods[0].end} {_INCLUSIVE} Add a day to every end.")


def _check_overlaps(found: Sequence[tuple[Observation, str]]) -> None:
    ranked = sorted(found, key=lambda item: (item[0].measure, item[0].period))
    for (one, one_place), (other, other_place) in itertools.pairwise(ranked):
        if one.measure != other.measure:
            continue
        if one.period == other.period:
            raise InputError(f"{other_place}: {other.period} is already in {one_place}. Each period needs one row.")
        if day_number(other.start) < day_number(one.end) and other.start != other.end:
            raise InputError(
                f"{other_place}: {other.period} overlaps {one.period} in {one_place}, so cases would count twice"
            )
