"""Gather the columns and the rows that count some of the people under the series that they are parts of."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from tbfit.errors import InputError, option
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.labels import (
    AGE,
    EVERYONE,
    FEMALE,
    SEX,
    UNKNOWN,
    Part,
    dimension_of,
    is_unknown,
    sex_of,
    split_label,
)
from tbfit.tables.headers.columns import GROUP, Column
from tbfit.tables.headers.measures import POPULATION, UNNAMED, Meaning, Requested, concepts, meaning_of
from tbfit.tables.headers.series import UNHEADED, Series
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import NOTIFIED
from tbfit.tables.wordings.personal import personal_field
from tbfit.tables.words import is_total, key, vocabulary

_AGE_HEADERS = vocabulary("agegroup agegrp agecat ageband faixa_etaria grupo_etario")
_NOT_ONES_AGE = vocabulary("mean median average avg media moyen")
_WHOLE = vocabulary("total totals all")
_MAY_BE_EVERYONE = vocabulary("t default persons allage yearsall")
_MOST_CATEGORIES = 1000


def mark_group_columns(columns: Sequence[Column], rows: Sequence[Row], keys: ReadingKeys, own: Requested) -> None:
    """Give their role to the columns that say which group a row counts. One that `where` has settled is not."""
    for column in columns:
        if column.role or column.stamp or any(map(column.answers_to, keys.columns.values())):
            continue
        texts = {row.text(column.index) for row in rows}
        is_settled = any(
            column.answers_to(name) and key(value) in map(key, texts) for name, value in keys.where.items()
        )
        if is_settled or not 1 < len(texts) <= _MOST_CATEGORIES:
            continue
        named = sum(bool(split_label(text, own.groups)[1]) for text in texts)
        if dimension_in(column, own) or (2 * named >= len(texts) and not _names_counts(column, own)):
            column.role = GROUP


def _names_counts(column: Column, own: Requested) -> bool:
    """Under such a header, "<5" is a count that is withheld."""
    return bool(
        split_label(column.name, own.groups)[1] or meaning_of(column.name, own) or "cases" in concepts(column.name)
    )


def dimension_in(column: Column, own: Requested) -> str | None:
    """The dimension that a header such as "Age group" names."""
    header = column.parts[-1] if column.parts else ""
    if _names_counts(column, own) and not any(key(header) == key(each.name) for each in own.groups):
        return None
    for each in own.groups:
        if key(header) in (key(each.name), f"{key(each.name)} status", f"{key(each.name)} group"):
            return dimension_of(each)[0]
    field = AGE if key(header) in _AGE_HEADERS else personal_field(header)
    return field if field in (AGE, SEX) and _NOT_ONES_AGE.isdisjoint(key(header).split()) else None


def part_in_cell(text: str, dimension: str | None, own: Requested, *, m_is_female: bool = False) -> Part | None:
    """None if the column is of one `dimension`, and the text is no category of it."""
    part = split_label(text, own.groups)[1]
    if not text or key(text) in _MAY_BE_EVERYONE or (is_total(text) and not part):
        return EVERYONE
    if dimension is None or dimension in dict(part):
        return part
    if dimension == SEX and (sex := sex_of(text)):
        return frozenset({(SEX, FEMALE if m_is_female and key(text) == "m" else sex)})
    if dimension == AGE and text.isdecimal() and len(text) < 4 and int(text) < 125:
        return frozenset({(AGE, (int(text), int(text)))})
    return frozenset({(dimension, UNKNOWN)}) if is_unknown(text) else None


def gather_parts(every: list[Series], keys: ReadingKeys, own: Requested) -> ReadingKeys:
    """Put each series whose name has a group among the `parts` of one that lacks it. Returns the options left.

    `columns` may give a series such a name, as in notified_0_4=Infants.
    """
    renamed: dict[Series, str] = {}
    left: dict[str, str] = {}
    for role, header in keys.columns.items():
        named = [one for one in every if one.answers_to(header)] if split_label(role, own.groups)[1] else []
        renamed |= dict.fromkeys(named[:1], role)
        left |= {} if named else {role: header}
    by_stem: dict[str, list[tuple[Part, Series]]] = defaultdict(list)
    for one in list(every):
        stem, part = split_label(renamed.get(one, one.name), own.groups)
        is_models_own = (
            one.meaning is not None and one.meaning.measure in own.names and stem not in (NOTIFIED, POPULATION)
        )
        if part and not is_models_own and not any(map(one.answers_to, keys.ignore)):
            by_stem[_without_totals(stem)].append((part, one))
            every.remove(one)
            one.meaning = None
    for stem, parts in by_stem.items():
        whole = next((one for one in every if _without_totals(key(one.name)) == stem and one.texts()), None)
        if whole is None:
            first, name = parts[0][1], stem or UNHEADED
            meaning = Meaning(NOTIFIED) if stem == "newrel" else meaning_of(name, own)
            every.append(whole := Series(name, first.columns, first.rows, meaning=meaning, is_sum=True))
        whole.parts = parts
    return keys.model_copy(update={"columns": left})


def _without_totals(stem: str) -> str:
    return " ".join(word for word in stem.split() if word not in _WHOLE).removesuffix(" ages")


def attach_sums(every: list[Series], titles: Sequence[str]) -> list[str]:
    """Put parts with no total of their own name under the total of their measure, if any. Returns remarks."""
    remarks = []
    for one in [one for one in every if one.is_sum and one.meaning]:
        if one.meaning and one.holds(UNNAMED) and any(POPULATION in concepts(title) for title in titles):
            one.meaning = one.meaning._replace(measure=POPULATION)
        measure = NOTIFIED if one.holds(UNNAMED) else one.meaning and one.meaning.measure
        totals = [other for other in every if other.meaning and other.meaning.name == measure and other is not one]
        totals = [other for other in totals if not other.is_sum] or ([] if one.holds(UNNAMED) else totals[:1])
        if len(totals) == 1 and one.meaning and not one.meaning.rate:
            if one.holds(UNNAMED):
                remarks.append(f"Columns such as '{one.parts[0][1]}' are read as parts of '{totals[0]}'.")
            totals[0].parts += [(part, replace(each, meaning=one.meaning)) for part, each in one.parts]
            every.remove(one)
    return remarks


def divided(series: Sequence[Series], columns: Sequence[Column], own: Requested) -> list[Series]:
    """The series to read: one for each total, and one for each part. Only counts and populations have parts."""
    labelling = [column for column in columns if column.role == GROUP]
    found = []
    for whole in series:
        meaning = whole.meaning or Meaning("")
        has_parts = meaning.is_count or meaning.measure == POPULATION
        sources = [] if whole.is_sum else [(EVERYONE, whole)]
        _check_distinct(whole)
        for named, one in sources + (whole.parts if has_parts else []):
            scale = (one.meaning or meaning).scale
            by_part = _rows_by_part(one.rows, labelling, own)
            if not has_parts:
                by_part = {EVERYONE: by_part.get(EVERYONE, one.rows)}
            for part, rows in by_part.items():
                its_meaning = meaning._replace(scale=scale, part=frozenset((dict(part) | dict(named)).items()))
                places = frozenset(row.place for row in rows) if labelling else None
                found.append(replace(one, rows=rows, meaning=its_meaning, chosen=whole.chosen, parts=[], places=places))
    return found


def _check_distinct(whole: Series) -> None:
    seen: dict[Part, Series] = {}
    for part, one in whole.parts:
        if (other := seen.setdefault(part, one)) is not one:
            raise InputError(f"'{other}' and '{one}' count the same group. Leave one out with {option('ignore')}.")


def _rows_by_part(rows: Sequence[Row], labelling: Sequence[Column], own: Requested) -> dict[Part, Sequence[Row]]:
    if not labelling:
        return {EVERYONE: rows}
    parts: dict[tuple[Column, str], Part] = {}
    for column in labelling:
        first_rows = {row.text(column.index): row for row in reversed(rows)}
        dimension, has_hombres = dimension_in(column, own), "h" in map(key, first_rows)
        named = {name for text in first_rows for name, _ in split_label(text, own.groups)[1]}
        for text, row in first_rows.items():
            # Beside ages, a cell such as "Smear-positive" must not pass for their total.
            needed = dimension or (None if split_label(text, own.groups)[1] else min(named, default=None))
            if (part := part_in_cell(text, needed, own, m_is_female=has_hombres)) is None:
                raise InputError(f"{row.place}, column {column}: '{text}' is not {_expected(needed, own)}")
            parts[column, text] = part
    found: dict[Part, list[Row]] = defaultdict(list)
    for row in rows:
        found[EVERYONE.union(*(parts[column, row.text(column.index)] for column in labelling))].append(row)
    return dict(found)


def _expected(dimension: str | None, own: Requested) -> str:
    if dimension == AGE:
        return "an age band, such as 5-14, <5, 65+, All or Unknown. Has a spreadsheet turned it into a date?"
    groups = [label for each in own.groups if each.name == dimension for label in each.groups] or ["Male", "Female"]
    return f"one of {', '.join(groups)}, All or Unknown"
