"""Recognise a register, in which each row is one patient, and find its dates and outcomes."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from tbfit.errors import InputError, option
from tbfit.tables.dates.labels import Label, parse_label
from tbfit.tables.dates.time_columns import time_columns, with_header
from tbfit.tables.files.grid import Row
from tbfit.tables.headers.candidates import is_code
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import NOTHING_MORE, POPULATION, UNNAMED, Requested, meaning_of
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import is_number
from tbfit.tables.wordings.headings import TIME_ROLES
from tbfit.tables.wordings.personal import heads_dates, personal_field
from tbfit.tables.words import listed, phrases, spaced_key

SAMPLED_ROWS = 2000
_MOST_SEARCHED = 40  # columns, for a first sign of dates

# The dates by which a case is counted, the best first.
_EVENTS = [
    phrases("notif* report* declar* *meld* lapor*"),
    phrases("regist* enregistr* enrol* daftar регистр* *登记*"),
    phrases("diag* confirm* диагноз* выявл* *诊断*"),
    phrases("start* initiat* inic* debut mulai began начал*"),
]
_OTHER_EVENT = phrases(
    "death died obito deces defunc* fallec* outcome end ended ence* fim fin complet* discharge* alta egreso issue "
    "akhir updat* extract* export* entry digit* follow* last"
)


def is_register(columns: Sequence[Column], rows: Sequence[Row], own: Requested) -> bool:
    """Whether the rows are patients: no column counts anything, and several hold facts about one person."""
    if any(column.stamp for column in columns):
        return False
    rows = rows[:SAMPLED_ROWS]
    if not any(personal_field(str(column)) for column in columns):
        return False
    has_days = any(_are_scattered_days(_dates_in(column, rows)) for column in columns[:_MOST_SEARCHED])
    fields, has_figures = set(), False
    for column in columns:
        sample = column.sample(rows)
        field = personal_field(str(column))
        if not sample or column.role:
            continue
        is_identifier = field in ("identity", "identifier") and _identifies_rows(sample, has_days=has_days)
        if _counts(column, sample, own) and not is_identifier:
            return False
        if field == "age" and not all(text.isdecimal() for text in sample[:5]):
            continue  # age groups
        if is_identifier or field not in (None, "identifier"):
            fields.add(field)
        elif all(map(is_number, sample)) and set(sample) != {"1"} and not is_code(str(column), sample):
            has_figures = True
    evidence = len(fields) + has_days + ("identity" in fields)
    if has_figures:
        return evidence >= 4
    return evidence >= 2 or (len(rows) > 1 and "identifier" in fields and len(columns) > 2 and has_days)


def _counts(column: Column, sample: Sequence[str], own: Requested) -> bool:
    """A register may have a 1 under "Cases", or a code under "Died"."""
    meaning = meaning_of(str(column), own) if column.parts else None
    figures = {text for text in sample if is_number(text)}
    if meaning is None or meaning.measure == POPULATION or not figures:
        return False
    return not figures <= ({"1"} if meaning.measure in (NOTIFIED, UNNAMED) else {"0", "1", "2", "9"})


def _identifies_rows(sample: Sequence[str], *, has_days: bool) -> bool:
    """ "Case number" may head the number of cases. A patient's number differs from the next, and usually rises."""
    if not all(text.isdecimal() and len(text) < 16 for text in sample):
        return 2 * len(set(sample)) > len(sample) and not all(map(is_number, sample))
    rises = sum(int(later) > int(text) for text, later in itertools.pairwise(sample))
    is_long = min(map(len, sample)) > 3
    return len(sample) > 2 and (rises > 0.9 * (len(sample) - 1) or (has_days and is_long))


def _dates_in(column: Column, rows: Sequence[Row]) -> list[Label]:
    """The dates of a column that holds little else."""
    sample = column.sample(rows)
    is_headed = column.role in TIME_ROLES or heads_dates(str(column))
    as_time = replace(column, role="time" if is_headed else None)
    labels = [parse_label(with_header(as_time, text)) for text in sample if is_headed or not text.isdecimal()]
    dates = [label for label in labels if label and label.kind in ("date", "numeric")]
    return dates if 2 * len(dates) > len(sample) else []


def _are_scattered_days(dates: Sequence[Label]) -> bool:
    """Not the first or last days of months."""
    return min(len({label.day for label in dates if label.day < 28}), len({label.number for label in dates}) + 2) > 2


def date_columns(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    """The columns that say when each case is counted."""
    rows = rows[:SAMPLED_ROWS]
    if not any(column.chosen and column.role in TIME_ROLES for column in columns):
        ranks = {column: _rank(column) for column in columns if column.role != "ignored" and _dates_in(column, rows)}
        ranked = {column: rank for column, rank in ranks.items() if rank is not None}
        best = [column for column, rank in ranked.items() if rank == min(ranked.values())]
        if len(best) > 1:
            raise RefusalError(
                f"each row is a patient, who may be counted by any of these dates: {listed(map(str, best))}.",
                *(hint(f"To count by '{column}'", columns={"time": str(column)}) for column in best[:3]),
            )
        if best:
            return [replace(best[0], role="time")]
        columns = [column for column in columns if column not in ranks]
    if time := time_columns(columns, rows):
        return time
    raise InputError(
        "each row is a patient, but no column is recognised as the date of notification or diagnosis. "
        f"{option('columns')} gives a column the role time."
    )


def _rank(column: Column) -> int | None:
    """None for a date by which no case is counted, such as that of birth."""
    words = spaced_key(str(column))
    if personal_field(str(column)) == "identity" or _OTHER_EVENT.search(words):
        return None
    return next((rank for rank, event in enumerate(_EVENTS) if event.search(words)), len(_EVENTS))


def measure_of(column: Column) -> str | None:
    meaning = meaning_of(str(column), NOTHING_MORE) if column.parts else None
    return meaning.measure if meaning else None
