"""Find the columns that tell the rows of one period apart, and the rows among them that are totals of others."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from tbfit.tables.dates.periods import Period
from tbfit.tables.headers.columns import Column
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import is_missing, is_number
from tbfit.tables.values.regions import Fact, Region
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.headings import TIME_ROLES
from tbfit.tables.wordings.personal import personal_field
from tbfit.tables.words import is_total, key, listed, vocabulary

Repeated = Mapping[Period, Sequence[Fact]]

_ROUNDING = 0.02  # by which a total may differ from the sum of its parts
_FEWEST_PEOPLE = 30  # in sums that are equal for a reason, and not by chance
_MOST_FOR_SUBTOTALS = 12  # categories, among which subtotals are looked for
_MAY_BE_TOTALS = vocabulary("t tot any persons people personas personnes pessoas mf m_f combined national nacional")


class Total(NamedTuple):
    """The rows with `value` in `column` count again the people of other rows: of all of them if `is_whole`."""

    column: Column
    value: str
    is_whole: bool = True


def category(fact: Fact, column: Column) -> str:
    return fact.row.text(column.index) if fact.row else ""


def categories_of(repeated: Repeated, column: Column) -> list[str]:
    return list(dict.fromkeys(category(fact, column) for facts in repeated.values() for fact in facts))


def telling_columns(repeated: Repeated, unread: Sequence[Column]) -> list[Column]:
    """As few of the `unread` columns as tell the rows apart. A column of figures does only if they are codes."""
    facts = [(period, fact) for period, each in repeated.items() for fact in each]
    values = {column: categories_of(repeated, column) for column in unread}
    has_figures = {column: all(is_number(text) or is_missing(text) for text in values[column]) for column in unread}
    found: list[Column] = []
    groups = len(repeated)
    for column in sorted(unread, key=lambda each: (has_figures[each], len(values[each]))):
        recurs = len(repeated) > 1 and 2 * len(values[column]) <= len(facts)
        is_code = recurs or column.role in TIME_ROLES or personal_field(str(column)) in ("age", "sex")
        if len(values[column]) < 2 or (has_figures[column] and not is_code):
            continue
        finer = len({(period, *(category(fact, each) for each in (*found, column))) for period, fact in facts})
        if finer > groups:
            found.append(column)
            groups = finer
    return sorted(found, key=lambda column: column.index)


def find_totals(
    repeated: Repeated, columns: Sequence[Column], find: Callable[[Repeated, Column], Total | None]
) -> list[Total]:
    """Each total among the rows of those before it. Among the totals of ages, that of the sexes shows by its value."""
    found: list[Total] = []
    left = list(columns)
    while total := next(filter(None, (find(repeated, column) for column in left)), None):
        if not total.is_whole:
            return found or [total]
        found.append(total)
        left.remove(total.column)
        repeated = with_totals(repeated, [total])
    return found


def with_totals(repeated: Repeated, totals: Sequence[Total]) -> Repeated:
    """The periods that are still repeated among the rows of these totals."""
    kept = {
        period: [fact for fact in facts if all(category(fact, total.column) == total.value for total in totals)]
        for period, facts in repeated.items()
    }
    return {period: facts for period, facts in kept.items() if len(facts) > 1}


def find_total(repeated: Repeated, column: Column, *, by_sums: bool) -> Total | None:
    """A total is known by its name or, if `by_sums`, by its value. A blank or a "T" is one unless it is too small."""
    names = categories_of(repeated, column)
    if len(names) < 2:
        return None
    named = [name for name in names if is_total(name)]
    margins = [_margins(facts, column) for facts in repeated.values()]
    if named:
        return Total(column, max(named, key=lambda name: math.fsum(sum(each.get(name, ())) for each in margins)))
    for name in filter(_may_be_total, names):
        if _is_large_enough(margins, name) if by_sums else not name:
            return Total(column, name)
    if not by_sums:
        return None
    sums = [{name: math.fsum(values) for name, values in each.items()} for each in margins]
    for name in {max(each, key=each.__getitem__) for each in sums if each}:
        others = [other for other in names if other != name]
        if len(others) > 1 and _adds_up(sums, name, others, _ROUNDING if len(sums) > 2 else 0):
            return Total(column, name)
    return _subtotal(margins, sums, column, names) if len(names) <= _MOST_FOR_SUBTOTALS else None


def _may_be_total(name: str) -> bool:
    """As a category, "<15" is an age, and not a count that is withheld."""
    return key(name) in _MAY_BE_TOTALS or (is_missing(name) and subjects.age_band(name) is None)


def _margins(facts: Sequence[Fact], column: Column) -> dict[str, list[float]]:
    """The values of one period, by category."""
    found = defaultdict(list)
    for fact in facts:
        if fact.value is not None:
            found[category(fact, column)].append(fact.value)
    return dict(found)


def _is_large_enough(margins: Sequence[Mapping[str, list[float]]], name: str) -> bool:
    """A blank may also stand for "not known", which is a small part, or be the rest of a merged cell.

    Several rows with a blank for the sex are the totals of each age, and perhaps also the total of all.
    """
    compared = [each for each in margins if name in each and len(each) > 1]
    for each in compared:
        own, others = each[name], [value for other in each if other != name for value in each[other]]
        if len(own) == 1 and own[0] < max(others):
            return False
        matches = any(math.isclose(total, sum(others), rel_tol=_ROUNDING) for total in (sum(own), max(own)))
        if len(own) > 1 and not matches:
            return False
    return any(sum(each[name]) for each in compared)


def _adds_up(sums: Sequence[Mapping[str, float]], name: str, parts: Collection[str], tolerance: float) -> bool:
    compared = [each for each in sums if name in each and not each.keys().isdisjoint(parts)]
    agree = all(
        math.isclose(each[name], math.fsum(each.get(part, 0) for part in parts), rel_tol=tolerance or 1e-9)
        for each in compared
    )
    fewest = _FEWEST_PEOPLE if len(compared) > 1 else 5 * _FEWEST_PEOPLE
    return agree and sum(each[name] for each in compared) >= fewest


def _subtotal(
    margins: Sequence[Mapping[str, list[float]]], sums: Sequence[Mapping[str, float]], column: Column, names: list[str]
) -> Total | None:
    """Such as pulmonary cases beside smear-positive and smear-negative, or the rows by sex beside those by age."""
    for name in names:
        others = [other for other in names if other != name]
        for other in others:
            has_several_rows = len(margins[0].get(other, ())) > 1
            if has_several_rows and _adds_up(sums, name, [other], 0):
                return Total(column, name)
        for parts in (*itertools.combinations(others, 2), *itertools.combinations(others, 3)):
            if len(sums) > 1 and _adds_up(sums, name, parts, 0):
                return Total(column, name, is_whole=False)
    return None


def counted_again(repeated: Repeated, column: Column, columns: Sequence[Column]) -> list[str]:
    """The categories whose names put their people in another row too: "of which ...", or ages that overlap."""
    found = [name for name in categories_of(repeated, column) if subjects.is_part_of_another(name)]
    if "age" not in (subjects.subgroup(str(column)), personal_field(str(column))):
        return found
    groups = defaultdict(set)
    for period, facts in repeated.items():
        for fact in facts:
            others = tuple(category(fact, other) for other in columns if other is not column)
            groups[period, others].add(category(fact, column))
    for names in dict.fromkeys(map(frozenset, groups.values())):
        bands = [(band, name) for name in sorted(names) if (band := subjects.age_band(name))]
        oldest = -math.inf
        for (low, high), name in sorted(bands, key=lambda each: (each[0][0], -each[0][1])):
            if low < oldest:
                found.append(name)
            oldest = max(oldest, high)
    return list(dict.fromkeys(found))


def remarks_on_sums(regions: Sequence[Region]) -> list[str]:
    """A country or a province may be listed like its districts, just before or after them, with nothing to mark it."""
    counted = [region for region in regions if NOTIFIED in region.values]
    series = [region.values[NOTIFIED] for region in counted]
    sums = []
    for place, region in enumerate(counted):
        for side in (range(place + 1, len(series)), range(place - 1, -1, -1)):
            parts = _parts_of(series[place], (series[other] for other in side))
            if parts > 1 and (len(series[place]) > 1 or parts == len(series) - 1):
                sums.append(region.name)
                break
    if not sums:
        return []
    return [
        f"In every period, the cases of these regions are the sum of those listed next to them: {listed(sums)}. "
        "If they are totals, leave them out before the regions are added up."
    ]


def _parts_of(whole: Mapping[Period, float], others: Iterable[Mapping[Period, float]]) -> int:
    """How many of the first `others` add up to `whole` in every period. 0 if none do, or if it could be chance."""
    left = dict(whole)
    if math.fsum(left.values()) < 3 * _FEWEST_PEOPLE:
        return 0
    for count, other in enumerate(others, 1):
        left = {period: value - other.get(period, 0) for period, value in left.items()}
        if min(left.values()) < 0:
            break
        if not any(left.values()):
            return count
    return 0
