"""The reading options as checked values, whether they come from a TOML file, from flags or from Python."""

import re
from datetime import date
from pathlib import Path
from typing import Any

from dateutil.relativedelta import relativedelta

from tbfit import files
from tbfit.errors import InputError, at, option
from tbfit.options.checking import checked, from_file, schema
from tbfit.options.groups import Reading


class ReadingKeys(schema(Reading)):  # type: ignore[misc]
    """An attribute for each option of `Reading`."""

    def reading(self, base: Path) -> Reading:
        """The keys that are set, with their paths taken from the folder `base`."""
        return from_file(Reading, self, base)

    def window(self) -> tuple[date, date]:
        """The first day to keep, and the day after the last."""
        first = date.min if self.since is None else _limit("since", self.since)[0]
        after = date.max if self.until is None else _limit("until", self.until)[1]
        if after <= first:
            raise InputError(f"{option('until', self.until)} is before {option('since', self.since)}")
        return first, after


def checked_keys(*readings: Reading) -> ReadingKeys:
    """Later readings replace earlier ones, but add to their lists and mappings."""
    merged: dict[str, Any] = {}
    for reading in readings:
        for key, value in checked(reading, Reading).items():
            if key in merged and isinstance(value, list):
                value = merged[key] + value
            elif key in merged and isinstance(value, dict):
                value = merged[key] | value
            merged[key] = value
    return files.validate(merged, ReadingKeys)


def _limit(name: str, value: int | date | str) -> tuple[date, date]:
    with at(option(name)):
        try:
            if not re.fullmatch(r"[12]\d{3}(-\d\d?){0,2}", str(value)):
                raise ValueError
            parts = [int(part) for part in str(value).split("-")]
            first = date(*[*parts, 1, 1][:3])
        except ValueError:
            raise InputError(f"'{value}' is not a year, month or date such as 2019, 2019-03 or 2019-03-31") from None
    return first, first + relativedelta(**{("years", "months", "days")[len(parts) - 1]: 1})
