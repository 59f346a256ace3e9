"""The reading options as checked values, whether they come from a TOML file, from flags or from Python."""

import os
import re
from collections.abc import Collection, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any, cast

from dateutil.relativedelta import relativedelta
from pydantic import Field, field_validator

from tbfit import files
from tbfit.errors import InputError, at, checked_number
from tbfit.tables.options import CalendarName, DateOrder, DecimalMark, Duplicates, Reading


class ReadingKeys(files.Schema):
    """The keys of `Reading`, for the files that describe a table."""

    population: float | str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)
    where: dict[str, str] = Field(default_factory=dict)
    region: str | None = None
    calendar: CalendarName | None = None
    since: int | date | str | None = None
    until: int | date | str | None = None
    join: list[str] = Field(default_factory=list)
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    fiscal_start: int | None = Field(default=None, ge=1, le=12)
    duplicates: Duplicates | None = None

    @field_validator("population")
    @classmethod
    def _is_above_zero(cls, population: float | str | None) -> float | str | None:
        if isinstance(population, float | int) and population <= 0:
            raise ValueError("must be above 0")
        return population

    def reading(self, base: Path) -> Reading:
        """The keys that are set, with their paths taken from the folder `base`."""
        given = {key: value for key in ReadingKeys.model_fields if (value := getattr(self, key)) not in (None, [], {})}
        if isinstance(self.population, str):
            given["population"] = base / files.as_path(self.population)
        if self.join:
            given["join"] = [base / files.as_path(name) for name in self.join]
        return cast(Reading, given)

    def window(self) -> tuple[date, date]:
        """The first day to keep, and the day after the last."""
        first = date.min if self.since is None else _limit("--since", self.since)[0]
        after = date.max if self.until is None else _limit("--until", self.until)[1]
        if after <= first:
            raise InputError(f"--until {self.until} is before --since {self.since}")
        return first, after


def checked_keys(*readings: Reading) -> ReadingKeys:
    """Later readings replace earlier ones, but add to their lists and mappings."""
    merged: dict[str, Any] = {}
    for reading in readings:
        for key, value in reading.items():
            if key not in ReadingKeys.model_fields:
                raise TypeError(f"got an unexpected keyword argument '{key}'")
            if value is None:
                continue
            plain = _plain(key, value)
            try:
                files.validate({key: plain}, ReadingKeys)
            except InputError as error:
                cause = str(error).split(";")[0].partition(": ")[2]
                raise InputError(f"--{key.removesuffix('s' * (key == 'columns')).replace('_', '-')}: {cause}") from None
            if key in merged and isinstance(plain, list | dict):
                plain = merged[key] + plain if isinstance(plain, list) else merged[key] | plain
            merged[key] = plain
    return files.validate(merged, ReadingKeys)


def _plain(key: str, value: Any) -> Any:
    """What Python callers may pass, in the types that TOML has."""
    if key in ("ignore", "join"):
        several = isinstance(value, Collection) and not isinstance(value, str)
        return [_path_as_text(item) for item in (value if several else [value])]
    if isinstance(value, Mapping):
        return {str(name): str(item) for name, item in value.items()}
    if key == "population" and not isinstance(value, str | os.PathLike):
        return checked_number("--population", value)
    if isinstance(value, datetime):
        return value.date()
    return value.item() if hasattr(value, "item") and not isinstance(value, Collection) else _path_as_text(value)


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _limit(flag: str, value: int | date | str) -> tuple[date, date]:
    with at(flag):
        try:
            if not re.fullmatch(r"[12]\d{3}(-\d\d?){0,2}", str(value)):
                raise ValueError
            parts = [int(part) for part in str(value).split("-")]
            first = date(*[*parts, 1, 1][:3])
        except ValueError:
            raise InputError(f"'{value}' is not a year, month or date such as 2019, 2019-03 or 2019-03-31") from None
    return first, first + relativedelta(**{("years", "months", "days")[len(parts) - 1]: 1})
