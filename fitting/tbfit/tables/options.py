"""The options that say how to read DATA. The command line imports this file, so it imports nothing heavy."""

import os
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Literal, TypedDict

CalendarName = Literal["gregorian", "ethiopian"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal["point", "comma"]
Duplicates = Literal["sum", "first", "last", "shortest"]


class Reading(TypedDict, total=False):
    """How to read a table. Every key is optional, and `None` is the same as leaving it out.

    population: People at the start of the data, or a file from which only the population is taken.
    columns: Role to header, for a header that is not recognised. `#3` stands for the third column.
    ignore: Headers, indicators or measures to leave out.
    where: Header to value. Only the rows that have all these values are read.
    region: The name or code of the one region to read.
    calendar: The calendar in which the table's periods are written. The default is `gregorian`.
    since: The first Gregorian year, month (`2019-03`) or date to keep. A period must lie wholly inside.
    until: The last one to keep, in the same forms.
    join: Further files. Their measures for the same region are added to those of DATA.
    sheet: The sheet of a workbook that has several tables.
    encoding: The encoding of a text file, such as `cp1251`.
    decimal: Whether the decimal mark is a `point` or a `comma`. The other is then the thousands mark.
    date_order: Whether 01/02/2019 has the day first (`dmy`) or the month first (`mdy`).
    fiscal_start: The number of the month in which the table's years start, in the table's calendar.
    duplicates: For a period that is counted twice: add its rows up (`sum`), keep the `first` or the `last`, or
        keep the `shortest` of periods that overlap.
    """

    population: float | str | os.PathLike[str] | None
    columns: Mapping[str, str] | None
    ignore: Collection[str] | None
    where: Mapping[str, str] | None
    region: str | None
    calendar: CalendarName | None
    since: int | str | date | None
    until: int | str | date | None
    join: Sequence[str | os.PathLike[str]] | None
    sheet: str | None
    encoding: str | None
    decimal: DecimalMark | None
    date_order: DateOrder | None
    fiscal_start: int | None
    duplicates: Duplicates | None
