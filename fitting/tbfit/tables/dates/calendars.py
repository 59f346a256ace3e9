"""Turn the labels of one table into periods, in its calendar and its way of writing dates."""

import calendar
import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

from tbfit.errors import InputError
from tbfit.tables.dates.labels import Label
from tbfit.tables.dates.periods import Period, day_number
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys

_ETHIOPIAN_NEW_YEAR_2000 = date(2007, 9, 12)
_JULY, _HAMLE, _PAGUME = 7, 11, 13
_FUTURE = 10  # years from now, beyond which a count's date must be mistaken
# By about how many years each calendar is ahead of the Gregorian.
_OTHER_CALENDARS = {
    "Nepali (Bikram Sambat)": 57,
    "Thai Buddhist": 543,
    "Persian (Solar Hijri)": -621,
    "Islamic (Hijri)": -578,
}
CALENDAR_HINTS = (
    hint("If the table is in the Ethiopian calendar", calendar="ethiopian"),
    hint("If it is Gregorian", calendar="gregorian"),
)
_DATE_ORDERS = (hint("If the day is first", date_order="dmy"), hint("If the month is first", date_order="mdy"))


def from_ethiopian(year: int, month: int, day: int) -> date:
    """Twelve months of 30 days, then Pagume, which has six days in the year before every fourth and else five."""
    if not (1 <= month <= _PAGUME and 1 <= day <= (30 if month < _PAGUME else 5 + (year % 4 == 3))):
        raise ValueError("no such day")
    years = year - 2000
    return _ETHIOPIAN_NEW_YEAR_2000 + timedelta(days=365 * years + years // 4 + 30 * (month - 1) + day - 1)


def _first_month(year: int, origin: int) -> int:
    """Months from year 0 to the start of a year that starts in the month `origin`, and is named after its end."""
    return 12 * year if origin == 1 else 12 * (year - 1) + origin - 1


def foreign_calendar(text: str) -> str:
    """A sentence that names the calendar to which the year in `text` probably belongs. Empty for a usual year."""
    this_year = date.today().year
    for digits in re.findall(r"(?<!\d)\d{4}", text):
        for name, lead in _OTHER_CALENDARS.items():
            if this_year - 45 <= int(digits) - lead <= this_year + 1 and not 1800 <= int(digits) <= this_year + _FUTURE:
                return (
                    f" The year {digits} is probably in the {name} calendar, where it is about {int(digits) - lead}. "
                    "tbfit does not know that calendar: export the table with Gregorian dates."
                )
    return ""


def check_not_future(period: Period, text: str, *, ethiopian: bool) -> None:
    """Nothing has been counted in a period that is still years away, so its calendar must have been mistaken."""
    if not isinstance(period.start, date):
        return
    ahead = period.start.year - date.today().year
    if ethiopian and ahead > 1:
        raise RefusalError(
            f"'{text}' is in the future, in {period.start.year}, if it is in the Ethiopian calendar.",
            hint("If it is Gregorian", calendar="gregorian"),
        )
    if ahead > _FUTURE:
        raise InputError(f"'{text}' is far in the future.{foreign_calendar(text) or ' `until` leaves it out.'}")


class Calendar:
    """One label can be ambiguous where a table's labels together are not, so this is made from all of them.

    If `sunday_weeks`, numbered weeks start on Sunday, as the epidemiological weeks of the Americas do.
    """

    def __init__(self, labels: Collection[Label], keys: ReadingKeys, *, sunday_weeks: bool = False) -> None:
        labels = [end for label in labels for end in label.ends or (label,)]
        self.keys, self.sunday_weeks = keys, sunday_weeks
        self.ethiopian = keys.calendar == "ethiopian"
        self.remarks: dict[str, str] = {}
        months = [label for label in labels if label.kind == "month" and not label.among_months]
        financial_starts = {label.number for label in labels if label.own_year and label.among_months}
        self._has_months = any(label.length == 1 and not label.fiscal for label in months) or len(financial_starts) > 1
        self._has_weeks = any(label.kind == "week" for label in labels)
        self._has_pagume = any(label.number == _PAGUME for label in months)
        numeric = [label for label in labels if label.kind == "numeric"]
        most = _PAGUME if self.ethiopian else 12
        day_first = any(label.day > most for label in numeric)
        month_first = any(label.number > most for label in numeric)
        self._order = keys.date_order or (None if day_first == month_first else "dmy" if day_first else "mdy")

    def period(self, label: Label) -> Period:
        """A date gives an instant. The message of an error is to follow the label's text."""
        if label.kind == "elapsed":
            return Period(label.day, label.day)
        if label.ends:
            first, last = map(self.period, label.ends)
            end = last.end
            if isinstance(end, date) and last.start == end:
                end += timedelta(days=1)
            if day_number(end) <= day_number(first.start):
                raise InputError("ends before it starts.")
            return Period(first.start, end)
        if label.among_months and self._has_months:
            label = label.among_months
        if label.among_weeks and self._has_weeks:
            label = label.among_weeks
        label = self._in_this_calendar(label)
        if label.year is None:
            raise InputError("has no year. If a column holds the year, give it the role year with `columns`.")
        try:
            if label.kind in ("date", "numeric"):
                return Period(*[self._date(label, label.year)] * 2)
            return self._week(label, label.year) if label.kind == "week" else self._months(label, label.year)
        except InputError:
            raise
        except ValueError:
            hints = _DATE_ORDERS if label.kind == "numeric" else CALENDAR_HINTS
            raise RefusalError(
                f"is not in the {(self.keys.calendar or 'gregorian').title()} calendar.", *hints
            ) from None

    def _in_this_calendar(self, label: Label) -> Label:
        if label.naming == "either" and self.keys.calendar is None:
            raise RefusalError("is a month of two calendars.", *CALENDAR_HINTS)
        if label.naming == "ethiopian" and not self.ethiopian:
            raise RefusalError("is in the Ethiopian calendar.", hint("To convert it", calendar="ethiopian"))
        if self.ethiopian and label.naming == "gregorian":
            raise RefusalError("is a Gregorian month.", hint("If its year is Gregorian too", calendar="gregorian"))
        if self.ethiopian and label.naming == "either":
            return replace(label, number=(label.number - 9) % 12 + 1)
        return label

    def _date(self, label: Label, year: int) -> date:
        month, day = label.number, label.day
        if label.kind == "numeric" and month != day:
            if self._order is None:
                raise RefusalError("may have the day or the month first.", *_DATE_ORDERS)
            month, day = (month, day) if self._order == "dmy" else (day, month)
        return from_ethiopian(year, month, day) if self.ethiopian else date(year, month, day)

    def _week(self, label: Label, year: int) -> Period:
        """Week 1 holds the fourth day of the year, whichever day the weeks start on. DHIS2 does so in any calendar."""
        if label.fiscal:
            raise InputError("is a week of a fiscal year, which has no agreed dates.")
        weekday = calendar.SUNDAY if self.sunday_weeks and label.day == calendar.MONDAY else label.day
        fourth = self._first_day(12 * year) + timedelta(days=3)
        start = fourth + timedelta(days=7 * (label.number - 1) - (fourth.weekday() - weekday) % 7)
        if start + timedelta(days=3) >= self._first_day(12 * (year + 1)):
            raise InputError(f"is not a week: {year} has no week {label.number}.")
        if label.day == calendar.MONDAY or self.ethiopian:
            first = "4 Meskerem, as in DHIS2" if self.ethiopian else "4 January"
            self.remarks.setdefault(
                "week",
                f"Weeks are read as starting on {start:%A}, and week 1 as the one with {first}: week {label.number} "
                f"of {year} starts on {start}. A column of their first days would be read in place of their numbers.",
            )
        return Period(start, start + timedelta(weeks=label.length))

    def _months(self, label: Label, year: int) -> Period:
        if label.kind == "month" and label.number == _PAGUME:
            if not self.ethiopian:
                raise ValueError("no such month")
            if label.fiscal and self._fiscal_start(label) > 1:
                year -= 1
            return Period(from_ethiopian(year, _PAGUME, 1), from_ethiopian(year + 1, 1, 1))
        fiscal = label.fiscal or (label.kind != "month" and self.keys.fiscal_start is not None)
        origin = self._fiscal_start(label) if fiscal else 1
        length = 12 if label.kind == "year" else label.length
        offset = (label.number - origin) % 12 if label.kind == "month" else (label.number - 1) * length
        first = _first_month(year, origin) + offset
        period = Period(self._first_day(first), self._first_day(first + length))
        if self._has_pagume and self.ethiopian and length == 1 and first % 12 == 11:
            period = Period(period.start, from_ethiopian(first // 12, _PAGUME, 1))
        if label.own_year:
            self.remarks.setdefault("own", f"The periods are DHIS2's financial years or their parts, such as {period}.")
        elif origin > 1 or self.ethiopian:
            self._explain(year, origin)
        return period

    def _fiscal_start(self, label: Label) -> int:
        if self.keys.fiscal_start is None and not self.ethiopian and label.kind != "year":
            raise RefusalError(
                "is part of a fiscal year.",
                hint("If that starts in July", fiscal_start=_JULY),
                advice="`fiscal_start` is the number of its first month.",
            )
        return self.keys.fiscal_start or (_HAMLE if self.ethiopian else _JULY)

    def _first_day(self, months: int) -> date:
        year, month = divmod(months, 12)
        return from_ethiopian(year, month + 1, 1) if self.ethiopian else date(year, month + 1, 1)

    def _explain(self, year: int, origin: int) -> None:
        first = _first_month(year, origin)
        dates = Period(self._first_day(first), self._first_day(first + 12))
        if origin > 1:
            text = f"The fiscal year {year - 1}/{year % 100:02}, or {year}, is read as {dates}."
            self.remarks.setdefault("fiscal", f"{text} `fiscal_start` sets the number of its first month.")
        else:
            text = f"The Ethiopian year {year} is read as {dates}, from Meskerem."
            self.remarks.setdefault("year", f"{text} For fiscal years, from Hamle, add `fiscal_start=11`.")
