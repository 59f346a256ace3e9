"""Decide which cells hold which measure, and refuse where that is in doubt."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from tbfit.errors import InputError, at, option, unknown
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.labels import Part
from tbfit.tables.headers.columns import Column, added_names
from tbfit.tables.headers.measures import (
    HIGH,
    LOW,
    ROLES,
    UNCLEAR,
    UNNAMED,
    Meaning,
    Requested,
    as_chosen,
    concepts,
    meaning_of,
    misspelling,
)
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.table import ESTIMATES, NOTIFIED, REGISTERED_DEATHS, SHARES
from tbfit.tables.values.numbers import is_number, may_be_count, with_interval
from tbfit.tables.wordings.headings import LABEL_ROLES
from tbfit.tables.wordings.subjects import is_cumulative
from tbfit.tables.words import key, listed, not_among

UNHEADED = "value"  # what options call the cells below headers that are only periods
_BOUND_SUFFIXES = {"lo": LOW, "low": LOW, "lower": LOW, "hi": HIGH, "high": HIGH, "upper": HIGH}


@dataclass(eq=False)
class Series:
    """The cells of `columns` in `rows`, which all hold the same thing. In a long table, `indicator` picked the rows.

    Several that are `chosen` for one measure are added up. The meaning `is_assumed` if the name gave none.
    `is_other_total` marks a total of several diseases. `parts` count some of its people, in its unit unless they have a
    meaning, and if it `is_sum` it has no cells but theirs. With `places`, it is read in just those rows.
    """

    name: str
    columns: list[Column]
    rows: Sequence[Row]
    indicator: str = ""
    meaning: Meaning | None = None
    chosen: bool = False
    is_assumed: bool = False
    is_other_total: bool = False
    parts: list[tuple[Part, "Series"]] = field(default_factory=list)
    is_sum: bool = False
    places: frozenset[str] | None = None

    def __str__(self) -> str:
        return self.name or (UNHEADED if self.columns[0].stamp else str(self.columns[0]))

    def texts(self) -> list[str]:
        return [text for column in self.columns for text in column.texts(self.rows)]

    def answers_to(self, name: str) -> bool:
        names = (
            str(self),
            self.indicator,
            self.columns[0].name,
            *self.columns[0].parts[-1:] * (len(self.columns) == 1),
        )
        return key(name) in filter(None, map(key, names)) or [c.answers_to(name) for c in self.columns] == [True]

    @property
    def is_outside(self) -> bool:
        return self.meaning is not None and self.meaning.outside

    @property
    def is_period(self) -> bool:
        """Whether its header is a part of the row's period, such as "Week 1" beside a month."""
        return self.name.isdecimal() or parse_label(self.name) is not None

    @property
    def is_cumulative(self) -> bool:
        return is_cumulative(self.name)

    def holds(self, *measures: str) -> bool:
        return self.meaning is not None and self.meaning.measure in measures


def indicator_of(row: Row, columns: Sequence[Column]) -> str:
    return " ".join(filter(None, (row.text(column.index) for column in columns)))


def list_series(columns: Sequence[Column], rows: Sequence[Row], own: Requested) -> list[Series]:
    """Every series that the table offers, with the meaning that its name gives it."""
    labelling = [column for column in columns if column.role == "measure"]
    by_indicator = defaultdict(list)
    for row in rows if labelling else ():
        by_indicator[indicator_of(row, labelling)].append(row)
    groups: dict[str | int, list[Column]] = defaultdict(list)
    for column in columns:
        if column.role is None and (column.parts or any(column.texts(rows))):
            groups[key(column.name) if column.stamp else column.index].append(column)
    found = []
    for group in groups.values():
        name = group[0].name
        meaning = meaning_of(name, own) if group[0].parts else None
        if by_indicator and (group[0].stamp or (meaning and meaning.measure in (UNNAMED, NOTIFIED))):
            for indicator, its_rows in by_indicator.items():
                bare = meaning == Meaning(UNNAMED)
                full = indicator if bare else f"{indicator} {name}".strip()
                found.append(Series(full, group, its_rows, indicator, meaning_of(full, own)))
                if meaning and meaning.bound:
                    found[-1].meaning = meaning
        else:
            found.append(Series(name, group, rows, meaning=meaning))
    bounds = {(one.indicator, one.columns[0].index) for one in found if one.meaning and one.meaning.bound}
    for one in found:
        if one.meaning is None or one.meaning.bound or not (one.indicator or concepts(one.name) & set(ESTIMATES)):
            continue
        beside = {(one.indicator, one.columns[0].index + step) for step in (1, 2)} & bounds
        if beside or any(len(with_interval(text)) > 1 for text in one.columns[0].sample(one.rows[:200])):
            one.meaning = meaning_of(one.name, own, bounded=True)
    return found


def apply_choices(every: Sequence[Series], keys: ReadingKeys, own: Requested) -> dict[str, InputError]:
    """What `columns` says replaces what the names say. Returns, by role, the error for each header that is absent."""
    absent = {}
    for role, name in keys.columns.items():
        if key(role) in LABEL_ROLES:
            continue
        with at(option("columns", {role: name})):
            meaning = _role_meaning(role, own)
            names = added_names(name, partial(_named, every, exactly=True)) or added_names(name, partial(_named, every))
            parts = [_only(_named(every, each, exactly=True) or _named(every, each), meaning) for each in names]
            if any(one.chosen for one in parts) or len(set(parts)) < len(parts):
                raise InputError("this column is given two roles")
            if len({as_chosen(meaning, one.name).rate for one in parts}) > 1:
                raise InputError("a rate cannot be added to a number of people")
        are_sums = {one.is_sum for one in parts} or {False}  # a total and the counts by group are not rivals
        rivals = [other for other in every if other not in parts and not other.chosen and other.is_sum in are_sums]
        _displace(rivals, meaning)
        if not parts:
            missing = next((each.strip() for each in name.split("+") if each and not _named(every, each)), name)
            absent[role] = not_among("column", missing, map(str, every))
        for one in parts:
            one.meaning, one.chosen = as_chosen(meaning, one.name), True
        if len(parts) == 1 and meaning.measure in ESTIMATES and not meaning.bound:
            _name_bounds(parts[0], every)
    return absent


def _named(every: Sequence[Series], name: str, *, exactly: bool = False) -> list[Series]:
    """Unless `exactly`, letter case and punctuation do not matter, but for the number of plus signs."""
    if exactly:
        found = [one for one in every if str(one) == name and not name.startswith("#")]
    else:
        every = [one for one in every if name.count("+") <= str(one).count("+")]
        found = [one for one in every if key(str(one)) == key(name) and not name.startswith("#")]
        found = found or [one for one in every if one.answers_to(name)]
    return [one for one in found if not (one.meaning and one.meaning.bound)] or found


def _name_bounds(estimate: Series, every: Sequence[Series]) -> None:
    """The bounds of a column "x" may be called "x_lo" and "x_hi"."""
    for other in every:
        stem, _, suffix = key(other.name).rpartition(" ")
        if estimate.meaning and stem == key(estimate.name) and suffix in _BOUND_SUFFIXES and not other.chosen:
            other.meaning = estimate.meaning._replace(bound=_BOUND_SUFFIXES[suffix])


def _role_meaning(role: str, own: Requested) -> Meaning:
    roles = {name: Meaning(name, continuous=name in own.continuous) for name in own.measures} | ROLES
    roles |= {name: Meaning(name, outside=True) for name in own.series}
    meaning = next((roles[each] for each in roles if key(each) == key(role)), None)
    if meaning is None and key(role) not in map(key, (REGISTERED_DEATHS, *SHARES)):
        meaning = meaning_of(role)
    elif meaning is None:
        raise InputError(f"'{role}' is read only for a model that uses it. Name one with {option('model')}.")
    if meaning is None or meaning.measure in (UNNAMED, UNCLEAR):
        raise unknown("role", role, [*LABEL_ROLES, *roles])
    return meaning


def _displace(others: Sequence[Series], chosen: Meaning) -> None:
    """Stop reading the series that the user's choice replaces. The bounds of an estimate go with it."""
    rivals = [other for other in others if other.holds(chosen.measure)]
    replaced = [other for other in rivals if other.meaning and other.meaning.bound == chosen.bound]
    for other in rivals if replaced and not chosen.bound else replaced:
        other.meaning = None


def attach_bounds(every: Sequence[Series]) -> None:
    """A bare "Low" or "High" belongs to the estimate on its left."""
    latest: dict[str, Meaning | None] = {}
    for one in every:
        if one.meaning and one.meaning.bound and one.holds(UNNAMED, UNCLEAR):
            estimate = latest.get(one.indicator)
            usable = estimate is not None and estimate.measure in ESTIMATES
            one.meaning = estimate._replace(bound=one.meaning.bound) if estimate and usable else None
        else:
            latest[one.indicator] = one.meaning


def one_for_each_measure(every: Sequence[Series]) -> list[Series]:
    """A count wins over a rate. Two candidates for the same measure are an error."""
    candidates: dict[Meaning, list[Series]] = defaultdict(list)
    for one in every:
        if one.meaning and not one.holds(UNNAMED, UNCLEAR):
            candidates[one.meaning._replace(scale=1)].append(one)
    counted = {meaning for meaning, found in candidates.items() if any(one.texts() for one in found)}
    kept = []
    for meaning, found in candidates.items():
        if not (meaning.rate and Meaning(meaning.measure) in counted):
            kept += [one for one in found if one.chosen] or [_only(found, meaning)]
    return kept


def _only(found: Sequence[Series], meaning: Meaning) -> Series:
    """Of several candidates, the one whose cells can be this measure. Percentage changes cannot be counts."""
    if len(found) > 1:
        fits = may_be_count if meaning.is_count else is_number
        found = [one for one in found if 2 * sum(map(fits, texts := one.texts())) > len(texts)] or found
        found = [one for one in found if not one.is_cumulative] or found
    if len(found) == 1:
        return found[0]
    repeated = len({key(str(one)) for one in found}) < len(found)
    names = [f"#{one.columns[0].index + 1} ({one})" if repeated else f"'{one}'" for one in found]
    headers = [f"#{one.columns[0].index + 1}" if repeated else str(one) for one in found]
    raise RefusalError(
        f"{listed(names)}: {'both hold' if len(found) == 2 else 'all hold'} '{meaning.name}'.",
        *(hint(f"To read '{header}'", columns={meaning.name: header}) for header in headers[:3]),
    )


def check_spelling(every: Sequence[Series], own: Requested) -> None:
    taken = {one.meaning.measure for one in every if one.meaning}
    for one in every:
        near = None if one.meaning or len(one.name) > 80 or meaning_of(one.name, own) else misspelling(one.name, own)
        if near and near[1].measure not in taken and any(map(is_number, one.texts())):
            place = "indicator" if one.indicator else f"column {one.columns[0].index + 1}: unknown column"
            raise RefusalError(
                f"{place} '{one}'. Did you mean '{near[0]}'?",
                hint("If so", columns={near[1].name: str(one)}),
                hint("To leave it out", ignore=[str(one)]),
            )
