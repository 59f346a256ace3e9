"""Make sure that nobody is counted twice: repeated periods, subtotals and periods that overlap."""

import bisect
import itertools
import math
from collections.abc import Mapping, Sequence
from functools import partial

from tbfit.errors import InputError, option
from tbfit.options.groups import Duplicates
from tbfit.tables.dates.periods import Period, day_number
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import POPULATION, Meaning
from tbfit.tables.hints import Hint, RefusalError, hint
from tbfit.tables.keys import ReadingKeys
from tbfit.tables.values.regions import Fact
from tbfit.tables.values.totals import (
    Repeated,
    Total,
    categories_of,
    category,
    counted_again,
    find_total,
    find_totals,
    telling_columns,
    with_totals,
)
from tbfit.tables.wordings import subjects
from tbfit.tables.wordings.personal import identifies
from tbfit.tables.words import is_total, listed


def one_for_each_period(
    found: Repeated, meaning: Meaning, unread: Sequence[Column], keys: ReadingKeys
) -> tuple[dict[Period, Fact], list[str]]:
    """The values of one series, and remarks. The `unread` columns, such as sex, may tell repeated rows apart."""
    single = {period: next((f for f in facts if f.value is not None), facts[0]) for period, facts in found.items()}
    repeated: Repeated = {p: facts for p, facts in found.items() if len(facts) > 1 and single[p].value is not None}
    if meaning.outside or (meaning.measure == POPULATION and keys.duplicates != "sum"):
        repeated = {p: facts for p, facts in repeated.items() if len({f.value for f in facts} - {None}) > 1}
    if not repeated or keys.duplicates == "first":
        return single, []
    if keys.duplicates == "last":
        return single | {
            p: next(f for f in reversed(facts) if f.value is not None) for p, facts in repeated.items()
        }, []
    columns = telling_columns(repeated, unread)
    if keys.duplicates != "sum" and not columns:
        repeated = {p: facts for p, facts in repeated.items() if sum(f.value is not None for f in facts) > 1}
        if not repeated:
            return single, []
    if meaning.measure == POPULATION and keys.duplicates == "sum":
        repeated, remarks = _distinct_populations(repeated, columns)
    else:
        remarks = []
    totals = find_totals(repeated, columns, partial(_total_in, meaning=meaning, keys=keys))
    if keys.duplicates != "sum":
        raise _repeated_period(repeated, columns, totals)
    _check_sum(repeated, columns, totals, meaning)
    if meaning.bound:
        remarks.append(
            "The bounds of estimates are added too, which gives the widest interval that their sum can have."
        )
    return single | {period: added(facts) for period, facts in repeated.items()}, remarks


def added(facts: Sequence[Fact]) -> Fact:
    """A sum with a missing part is missing."""
    values = [fact.value for fact in facts if fact.value is not None]
    return facts[0]._replace(value=math.fsum(values) if len(values) == len(facts) else None)


def _distinct_populations(repeated: Repeated, columns: Sequence[Column]) -> tuple[Repeated, list[str]]:
    """Rows for the forms of TB repeat one population, and rows for the sexes each have their own.

    The whole series shows which it is, as two populations may be equal in one period by chance.
    """

    def by(kept: Sequence[Column], facts: Sequence[Fact]) -> dict[tuple[str, ...], list[Fact]]:
        groups: dict[tuple[str, ...], list[Fact]] = {}
        for fact in facts:
            groups.setdefault(tuple(category(fact, column) for column in kept), []).append(fact)
        return groups

    def is_settled_by(kept: Sequence[Column]) -> bool:
        groups = (group for facts in repeated.values() for group in by(kept, facts).values())
        return all(len({fact.value for fact in group} - {None}) <= 1 for group in groups)

    if not is_settled_by(columns):
        return repeated, []
    kept = list(columns)
    for column in columns:
        if is_settled_by(fewer := [other for other in kept if other is not column]):
            kept = fewer
    distinct = {
        period: [max(group, key=lambda fact: fact.value is not None) for group in by(kept, facts).values()]
        for period, facts in repeated.items()
    }
    same = [f"'{column}'" for column in columns if column not in kept]
    return distinct, [f"The population is the same for every {listed(same)}, so it is counted once."] if same else []


def _total_in(repeated: Repeated, column: Column, meaning: Meaning, keys: ReadingKeys) -> Total | None:
    """The rows that the user has listed in `where` are not suspected for their values alone."""
    adds_up = not (meaning.rate or meaning.outside or meaning.bound)
    total = find_total(repeated, column, by_sums=adds_up)
    if total is None or is_total(total.value):
        return total
    if not adds_up and keys.duplicates == "sum":
        return None  # whether a blank is a total is for the counts beside it to show
    return None if any(map(column.answers_to, keys.where)) else total


def _check_sum(repeated: Repeated, columns: Sequence[Column], totals: Sequence[Total], meaning: Meaning) -> None:
    place = next(iter(repeated.values()))[-1].place
    if totals:
        raise RefusalError(
            f"{place}: the sum would count people twice, as {_described(totals[0])}.", _without_totals(repeated, totals)
        )
    for column in columns:
        if again := counted_again(repeated, column, columns):
            others = "+".join(name for name in categories_of(repeated, column) if name not in again)
            raise RefusalError(
                f"{place}: the sum would count people twice, as '{again[0]}' under '{column}' overlaps another row.",
                hint("To add up the others", where={str(column): others}, duplicates="sum"),
            )
        if {"sex", "age"} <= set(map(subjects.subgroup, categories_of(repeated, column))):
            raise InputError(
                f"{place}: the sum would count people twice, as '{column}' has both sexes and ages. "
                f"{option('where')} chooses the rows to add, with a plus between their names."
            )
    if meaning.rate or meaning.outside:
        raise InputError(f"{place}: {meaning.name} cannot be added up over rows. Choose one with {option('where')}.")


def _described(total: Total) -> str:
    rows = f"the rows with '{total.value}'" if total.value else "the rows with nothing"
    return f"{rows} under '{total.column}' are a total of other rows"


def _without_totals(repeated: Repeated, totals: Sequence[Total]) -> Hint:
    """Keep the rows that are totals of everything, or else add up those that are not subtotals."""
    if not totals[0].is_whole:
        parts = [name for name in categories_of(repeated, totals[0].column) if name != totals[0].value]
        return hint("To add up the others", where={str(totals[0].column): "+".join(parts)}, duplicates="sum")
    where = {str(total.column): total.value for total in totals}
    if with_totals(repeated, totals):
        return hint("To add up those totals alone", where=where, duplicates="sum")
    return hint("To read the totals", where=where)


def _repeated_period(repeated: Repeated, columns: Sequence[Column], totals: Sequence[Total]) -> RefusalError:
    period, (first, second, *_) = next(iter(repeated.items()))
    places = first.place, second.place
    if first.row and second.row and first.row is not second.row:
        places = first.row.place, second.row.place
    cause = f"{places[1]}: {period} is already in {places[0]}."
    adding = hint("If the rows count different people", duplicates="sum")
    rows = sum(map(len, repeated.values()))
    if rows > 2 * len(repeated) and all(fact.value == 1 for facts in repeated.values() for fact in facts):
        return RefusalError(f"{cause} Each row counts 1, so it may be a patient.", adding)  # and its cells are private
    is_each_its_own = {c: len(repeated) > 1 and len(categories_of(repeated, c)) == rows for c in columns}
    shown = [column for column in columns if not (identifies(str(column)) or is_each_its_own[column])]  # never a name
    if not shown:
        is_copy = all(len({fact.value for fact in facts}) == 1 for facts in repeated.values())
        keeping = [hint("To keep the first", duplicates="first"), hint("To keep the last", duplicates="last")]
        return RefusalError(cause, *(keeping[:1] if is_copy else keeping), adding)
    differences = [f"'{c}': {listed((name or 'a blank' for name in categories_of(repeated, c)), 4)}" for c in shown[:3]]
    cause += f" The rows differ in {', and in '.join(differences)}."
    if totals:
        return RefusalError(cause, _without_totals(repeated, totals))
    hints = [adding]
    column = shown[0]
    names = [name for name in categories_of(repeated, column) if not subjects.is_not_cases(name)]
    if len(columns) == 1 and column.role is None and names:
        hints.append(hint(f"To read only '{names[0]}'", where={str(column): names[0]}))
    for each in shown:
        if each.role is None and all(
            len({category(f, each) for f in facts}) == len(facts) for facts in repeated.values()
        ):
            hints.append(hint(f"To read each '{each}' as a region", columns={"region": str(each)}))
    if any(map(subjects.is_not_cases, categories_of(repeated, column))):
        hints.remove(adding)
    return RefusalError(cause, *hints, advice="" if len(hints) > 1 else f"{option('where')} chooses some of the rows.")


def without_overlaps(facts: Mapping[Period, Fact], rule: Duplicates | None) -> tuple[dict[Period, Fact], bool]:
    """Drop each period that is the sum of shorter ones. Also says whether any was dropped."""
    periods = sorted((period for period in facts if period.start != period.end), key=_start_then_longest)
    if all(day_number(one.end) <= day_number(other.start) for one, other in itertools.pairwise(periods)):
        return dict(facts), False
    kept: list[Period] = []
    for period in sorted(periods, key=lambda each: day_number(each.end) - day_number(each.start)):
        low = bisect.bisect_right(kept, day_number(period.start), key=lambda each: day_number(each.end))
        high = bisect.bisect_left(kept, day_number(period.end), key=lambda each: day_number(each.start))
        inside = kept[low:high]
        if not inside:
            kept.insert(low, period)
        elif rule != "shortest" and not _is_subtotal(period, inside, facts):
            raise RefusalError(
                f"{facts[inside[0]].place}: {inside[0]} overlaps {period} in {facts[period].place}, so cases would "
                "count twice.",
                hint("To keep the shorter periods", duplicates="shortest"),
            )
    dropped = set(periods) - set(kept)
    return {period: fact for period, fact in facts.items() if period not in dropped}, True


def _start_then_longest(period: Period) -> tuple[int, int]:
    return day_number(period.start), -day_number(period.end)


def _is_subtotal(period: Period, inside: Sequence[Period], facts: Mapping[Period, Fact]) -> bool:
    within = day_number(period.start) <= day_number(inside[0].start) and day_number(inside[-1].end) <= day_number(
        period.end
    )
    return within and math.isclose(math.fsum(facts[part].value or 0 for part in inside), facts[period].value or 0)
