"""Turn the labels of one table into periods, in its calendar and its way of writing dates."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

from tbfit.errors import InputError
from tbfit.tables.dates.labels import Label
from tbfit.tables.dates.periods import Period, day_number
from tbfit.tables.keys import ReadingKeys

_ETHIOPIAN_NEW_YEAR_2000 = date(2007, 9, 12)
_JULY, _HAMLE, _PAGUME = 7, 11, 13


def from_ethiopian(year: int, month: int, day: int) -> date:
    """Twelve months of 30 days, then Pagume, which has six days in the year before every fourth and else five."""
    if not (1 <= month <= _PAGUME and 1 <= day <= (30 if month < _PAGUME else 5 + (year % 4 == 3))):
        raise ValueError("no such day")
    years = year - 2000
    return _ETHIOPIAN_NEW_YEAR_2000 + timedelta(days=365 * years + years // 4 + 30 * (month - 1) + day - 1)


class Calendar:
    """One label can be ambiguous where a table's labels together are not, so this is made from all of them."""

    def __init__(self, labels: Collection[Label], keys: ReadingKeys) -> None:
        labels = [end for label in labels for end in label.ends or (label,)]
        self.keys = keys
        self.ethiopian = keys.calendar == "ethiopian"
        self.remarks: dict[str, str] = {}
        months = [label for label in labels if label.kind == "month" and not label.among_months]
        self._has_months = any(label.length == 1 and not label.fiscal for label in months)
        self._has_pagume = any(label.number == _PAGUME for label in months)
        numeric = [label for label in labels if label.kind == "numeric"]
        most = _PAGUME if self.ethiopian else 12
        day_first = any(label.day > most for label in numeric)
        month_first = any(label.number > most for label in numeric)
        self._order = keys.date_order or (None if day_first == month_first else "dmy" if day_first else "mdy")

    def period(self, label: Label) -> Period:
        """A date gives an instant."""
        if label.kind == "elapsed":
            return Period(label.day, label.day)
        if label.ends:
            first, last = map(self.period, label.ends)
            end = last.end + timedelta(days=last.start == last.end) if isinstance(last.end, date) else last.end
            if day_number(end) <= day_number(first.start):
                raise InputError("ends before it starts")
            return Period(first.start, end)
        if label.among_months and self._has_months:
            label = label.among_months
        label = self._in_this_calendar(label)
        if label.year is None:
            raise InputError("has no year. If a column holds the year, name it with --column year=HEADER")
        try:
            if label.kind in ("date", "numeric"):
                return Period(*[self._date(label, label.year)] * 2)
            return self._week(label, label.year) if label.kind == "week" else self._months(label, label.year)
        except InputError:
            raise
        except ValueError:
            hint = " See --date-order" if label.kind == "numeric" else " See --calendar"
            raise InputError(f"is not in the {(self.keys.calendar or 'gregorian').title()} calendar.{hint}") from None

    def _in_this_calendar(self, label: Label) -> Label:
        if label.naming == "either" and self.keys.calendar is None:
            raise InputError("is a month of two calendars. Add --calendar ethiopian or --calendar gregorian")
        if label.naming == "ethiopian" and not self.ethiopian:
            raise InputError("is in the Ethiopian calendar. Add --calendar ethiopian")
        if self.ethiopian and (label.naming == "gregorian" or label.kind == "week"):
            raise InputError("is a Gregorian month or week. Leave out --calendar ethiopian")
        if self.ethiopian and label.naming == "either":
            return replace(label, number=(label.number - 9) % 12 + 1)
        return label

    def _date(self, label: Label, year: int) -> date:
        month, day = label.number, label.day
        if label.kind == "numeric" and month != day:
            if self._order is None:
                raise InputError("may have the day or the month first. Add --date-order dmy or --date-order mdy")
            month, day = (month, day) if self._order == "dmy" else (day, month)
        return from_ethiopian(year, month, day) if self.ethiopian else date(year, month, day)

    def _week(self, label: Label, year: int) -> Period:
        """Week 1 is the one with 4 January in it, whichever day the weeks start on."""
        fourth = date(year, 1, 4)
        start = fourth + timedelta(days=7 * (label.number - 1) - (fourth.weekday() - label.day) % 7)
        if label.fiscal:
            raise InputError("is a week of a fiscal year, which has no agreed dates")
        if (start + timedelta(days=3)).year != year:
            raise InputError(f"is not an ISO week: {year} has no week {label.number}")
        return Period(start, start + timedelta(weeks=label.length))

    def _months(self, label: Label, year: int) -> Period:
        if label.kind == "month" and label.number == _PAGUME:
            if not self.ethiopian:
                raise ValueError("no such month")
            year -= label.fiscal and self._fiscal_start(label) > 1
            return Period(from_ethiopian(year, _PAGUME, 1), from_ethiopian(year + 1, 1, 1))
        fiscal = label.fiscal or (label.kind != "month" and self.keys.fiscal_start is not None)
        origin = self._fiscal_start(label) if fiscal else 1
        length = 12 if label.kind == "year" else label.length
        offset = (label.number - origin) % 12 if label.kind == "month" else (label.number - 1) * length
        first = 12 * (year - (origin > 1)) + origin - 1 + offset
        period = Period(self._first_day(first), self._first_day(first + length))
        if self._has_pagume and self.ethiopian and length == 1 and first % 12 == 11:
            period = Period(period.start, from_ethiopian(first // 12, _PAGUME, 1))
        if origin > 1 or self.ethiopian:
            self._explain(year, origin)
        return period

    def _fiscal_start(self, label: Label) -> int:
        if self.keys.fiscal_start is None and not self.ethiopian and label.kind != "year":
            raise InputError("is part of a fiscal year. Give its first month, as in --fiscal-start 7 for July")
        return self.keys.fiscal_start or (_HAMLE if self.ethiopian else _JULY)

    def _first_day(self, months: int) -> date:
        year, month = divmod(months, 12)
        return from_ethiopian(year, month + 1, 1) if self.ethiopian else date(year, month + 1, 1)

    def _explain(self, year: int, origin: int) -> None:
        first = 12 * (year - (origin > 1)) + origin - 1
        dates = Period(self._first_day(first), self._first_day(first + 12))
        if origin > 1:
            text = f"The fiscal year {year - 1}/{year % 100:02}, or {year}, is read as {dates}."
            self.remarks.setdefault("fiscal", f"{text} --fiscal-start sets the number of its first month.")
        else:
            text = f"The Ethiopian year {year} is read as {dates}, from Meskerem."
            self.remarks.setdefault("year", f"{text} For fiscal years, from Hamle, add --fiscal-start 11.")
