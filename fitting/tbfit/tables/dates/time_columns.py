"""Decide which of a table's columns give the period of a row, and what their headers add to their cells."""

import calendar
import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta

from tbfit.tables.dates.labels import Label, from_day_number, parse_label
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.columns import Column
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.wordings.headings import TIME_ROLES, year_prefix
from tbfit.tables.words import is_total, key, listed, spaced_key, vocabulary

_PREFIXES = {"week": "W", "month": "M", "quarter": "Q", "half": "H", "day": "day "}
_MOST_IN_YEAR = {"week": 53, "quarter": 4, "half": 2}
_YEAR_AND_NUMBER = re.compile(r"(\d{4})(?: ?[-/] ?|\.?(?=\d\d))(0?[1-9]|[1-5]\d)")
_WEEK_AND_YEAR = re.compile(r"(\d\d?) ?[-/.] ?(\d{4})")
_WEEKS_IN_MONTH = 365.25 / 7 / 12
_LONG_ENDINGS = vocabulary("quarter_ending year_ending")
_LAST_DAY = re.compile(r"\b(end\w*|w e|weekend\w*|fim|fin|final|termin\w+|hasta|ate|bis|\w*ende|last)\b")
_FIRST_DAY = re.compile(r"(start|begin|commenc|inici|debut|anfang|first|\b(w c|from|du|desde|von)\b)")
_OTHER_EVENT = re.compile(
    r"publi|updat|extract|submi|receiv|entry|entered|\bas (of|at)\b|report(ing|ed)? (date|on)|of report"
)


def time_columns(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    """One whole label; a start and an end; or a year and its parts, finest first. Other time columns repeat these."""
    timed = sorted((c for c in columns if c.role in TIME_ROLES), key=lambda column: not column.chosen)
    first = {role: next((c for c in timed if c.role == role), None) for role in ("start", "end", "day")}
    chosen = timed[0] if timed and timed[0].chosen else None
    if first["start"] and first["end"] and chosen in (None, first["start"], first["end"]):
        return [first["start"], first["end"]]
    labels = {column: _first_label(column, rows) for column in timed}
    years = [c for c, label in labels.items() if (label.kind == "year" if label else c.role == "year")]
    parts = [c for c, label in labels.items() if (not label.whole if label else c.role in _PREFIXES)]
    parts.sort(key=lambda column: (not column.chosen, [*_PREFIXES, column.role].index(column.role)))
    wholes = [column for column in timed if column not in years + parts and column.role != "day"]
    if chosen in wholes:
        return timed[:1]
    if chosen is None and (dated := _dates_of_weeks(columns, labels, rows) or _other_first_days(columns, labels, rows)):
        return [dated]
    if years and parts:
        _check_weeks_of_year([*parts, *wholes], rows)
        day = first["day"]
        if day and day is not parts[0] and parts[0].role == "month":
            return [years[0], day, parts[0]]
        return [years[0], *parts]
    for group in (wholes, years):
        if len(group) > 1 and not group[0].chosen and not _in_step(group, rows):
            hints = [hint(f"To count by '{column}'", columns={"time": str(column)}) for column in group[:3]]
            raise RefusalError(f"the columns {listed(map(str, group))} may each hold the time.", *hints)
    if wholes and years and not _divides(wholes[0], years[0], rows):
        return years[:1]
    return (wholes or years or parts or timed)[:1]


def _first_label(column: Column, rows: Sequence[Row]) -> Label | None:
    return next(filter(None, (parse_label(with_header(column, text)) for text in column.sample(rows))), None)


def _dates_of_weeks(
    columns: Sequence[Column], labels: dict[Column, Label | None], rows: Sequence[Row]
) -> Column | None:
    """A column with one date for each numbered week. It says on which day the weeks start, as their numbers do not."""
    weeks = [column for column, label in labels.items() if label and label.kind == "week"]
    if not weeks:
        return None
    numbering = [weeks[0], *(column for column, label in labels.items() if label and label.kind == "year")]
    for column in columns:
        if column in numbering or column.stamp or column.role not in (None, *TIME_ROLES):
            continue
        as_time = replace(column, role="time") if column.role or _FIRST_DAY.search(_words(column)) else column
        found = [parse_label(with_header(as_time, text)) for text in column.sample(rows)]
        if not found or not all(label and label.kind in ("date", "numeric", "range") for label in found):
            continue
        pairs = {(row.text(column.index), tuple(row.text(each.index) for each in numbering)) for row in rows}
        pairs = {(day, week) for day, week in pairs if day}
        one_each = len({day for day, _ in pairs}) == len({week for _, week in pairs}) == len(pairs) > 1
        if one_each and not _OTHER_EVENT.search(_words(column)):
            column.role = "time"
            return column
    return None


def _other_first_days(
    columns: Sequence[Column], labels: dict[Column, Label | None], rows: Sequence[Row]
) -> Column | None:
    """A column of first days which shows that the years or quarters beside it are not those of the calendar."""
    numbered = {column: label for column, label in labels.items() if label and label.kind not in ("date", "numeric")}
    if not numbered or any(label.kind not in ("year", "part") for label in numbered.values()):
        return None
    finest = min(numbered, key=lambda column: numbered[column].kind == "year")
    for column in columns:
        if column in numbered or column.stamp or column.role not in (None, *TIME_ROLES):
            continue
        if not _FIRST_DAY.search(_words(column)):
            continue
        texts = {tuple(row.text(each.index) for each in (column, finest, *numbered)) for row in rows}
        texts = {each for each in texts if each[0] and not is_total(each[0])}
        if not len({each[0] for each in texts}) == len({each[1:] for each in texts}) == len(texts) > 1:
            continue
        as_time = replace(column, role="time")
        months = [_month_begun(parse_label(with_header(as_time, each[0]))) for each in texts]
        periods = [parse_label(with_header(finest, each[1])) for each in texts]
        usual = [(period.number - 1) * period.length + 1 if period else None for period in periods]
        if all(months) and all(usual) and all(month != first for month, first in zip(months, usual, strict=True)):
            column.role = "time"
            return column
    return None


def _month_begun(label: Label | None) -> int | None:
    """The month whose first day a date is, in whichever order its day and month are written."""
    if label is None or label.kind not in ("date", "numeric"):
        return None
    if label.day == 1:
        return label.number
    return label.day if label.kind == "numeric" and label.number == 1 and label.day <= 12 else None


def are_last_days(columns: Sequence[Column], days: Collection[date]) -> bool:
    """Whether dates end their periods. Where no header says, weeks that are dated by a Saturday do."""
    headers = " ".join(map(_words, columns))
    if _LAST_DAY.search(headers):
        return True
    is_weekly = timedelta(weeks=1) in {later - day for day, later in itertools.pairwise(sorted(days))}
    return is_weekly and not _FIRST_DAY.search(headers) and all(day.weekday() == calendar.SATURDAY for day in days)


def _words(column: Column) -> str:
    return spaced_key(str(column))


def _check_weeks_of_year(parts: Sequence[Column], rows: Sequence[Row]) -> None:
    """Weeks that are numbered within each month or quarter would otherwise be dated from January."""
    week, *longer = parts
    for column in longer:
        for texts, place in {tuple(row.text(c.index) for c in (week, column)): row.place for row in rows[::-1]}.items():
            numbered, within = (
                parse_label(with_header(c, text)) for c, text in zip((week, column), texts, strict=True)
            )
            if not (numbered and within and numbered.kind == "week" and within.kind in ("month", "part")):
                continue
            first_month = within.number if within.kind == "month" else (within.number - 1) * within.length + 1
            weeks_before = (first_month - 1) * _WEEKS_IN_MONTH
            last_month = first_month + within.length - 1
            if (first_month == 1 and numbered.number >= 52) or (
                last_month == 12 and (numbered.number, within.length) == (1, 1)
            ):
                continue  # a week at the turn of the year
            if not weeks_before - 1 <= numbered.number <= weeks_before + within.length * _WEEKS_IN_MONTH + 2:
                raise RefusalError(
                    f"{place}: week {numbered.number} of the year is not in {column} '{texts[1]}', so the weeks seem "
                    "to be counted from another start, which does not give their dates.",
                    hint("To add up the weeks of each of those periods", ignore=[str(week)], duplicates="sum"),
                    advice="A column with the first day of each week would be read.",
                )


def _divides(whole: Column, year: Column, rows: Sequence[Row]) -> bool:
    """Whether `whole` names parts of the years beside it, and is not some other date, such as that of a report."""
    pairs = {(parse_label(row.text(whole.index)), parse_label(row.text(year.index))) for row in rows}
    found = [(part, its_year) for part, its_year in pairs if part and its_year]
    if not found or any(part.kind not in ("date", "numeric") for part, _ in found):
        return True
    agreeing = sum(part.year == its_year.year for part, its_year in found)
    return 2 * agreeing > len(found) > len({its_year for _, its_year in found})


def _in_step(columns: Sequence[Column], rows: Sequence[Row]) -> bool:
    """Whether the columns spell the same periods in different ways, as the period columns of DHIS2 do."""
    together = {tuple(row.text(column.index) for column in columns) for row in rows}
    if any(len({texts[i] for texts in together}) != len(together) for i in (0, -1)):
        return False
    years = [{label.year for label in map(parse_label, texts) if label and label.kind == "year"} for texts in together]
    return all(len(each) <= 1 for each in years)


def with_header(column: Column, text: str) -> str:
    """A cell with what its header adds: 3 under "Quarter" is Q3, and 2019-03 under "Week" is not March."""
    if column.role and (day := from_day_number(text)):
        return str(day)
    if column.role == "week" and (numbered := _WEEK_AND_YEAR.fullmatch(text)):
        return f"W{numbered[1]} {numbered[2]}"
    if column.role == "week" and (label := parse_label(text)) and label.among_weeks:
        return f"W{label.number} {label.year or ''}".strip()
    if (numbered := _YEAR_AND_NUMBER.fullmatch(text)) and int(numbered[2]) <= _MOST_IN_YEAR.get(column.role or "", 0):
        return f"{_PREFIXES[column.role or '']}{numbered[2]} {numbered[1]}"
    if column.role in _PREFIXES and re.fullmatch(r"\d{1,5}(\.0)?|[IViv]{1,3}|\d(st|nd|rd|th|º|°)", text):
        small = column.role == "day" or len(text) < 4 or "." in text
        return f"{_PREFIXES[column.role].strip()} {text.removesuffix('.0')}" if small else text
    prefix = year_prefix(str(column))
    if prefix and (label := parse_label(text)) and label.kind == "year":
        return prefix + text.removesuffix(".0")
    return text


def check_lone_months(time: Sequence[Column], rows: Sequence[Row]) -> None:
    """A month under "Quarter" stands for three months, and does not say which. Months in a run are just months."""
    for column in time[:2][-1:]:  # the finest
        if column.chosen or not (column.role in ("year", "half", "quarter") or key(str(column)) in _LONG_ENDINGS):
            continue
        labels = {text: parse_label(with_header(column, text)) for text in dict.fromkeys(column.texts(rows))}
        months = {text: one.number for text, one in labels.items() if one and (one.kind, one.length) == ("month", 1)}
        numbers = set(months.values())
        if numbers and not any(number % 12 + 1 in numbers for number in numbers):
            raise RefusalError(
                f"column {column}: '{next(iter(months))}' is one month, but the header names a longer period. Write "
                "periods such as 2019 Q1, 2018/19 or Apr 2018 - Mar 2019.",
                hint("If they are single months", columns={"time": str(column)}),
            )
