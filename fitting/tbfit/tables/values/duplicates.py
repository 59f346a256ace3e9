"""Make sure that nobody is counted twice: repeated periods, subtotals and periods that overlap."""

import bisect
import itertools
import math
from collections.abc import Mapping, Sequence

from tbfit.errors import InputError
from tbfit.options.groups import Duplicates
from tbfit.tables.dates.periods import Period, day_number
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import POPULATION, Meaning
from tbfit.tables.values.regions import Fact
from tbfit.tables.words import is_total, listed


def one_fact(
    period: Period, facts: Sequence[Fact], meaning: Meaning, unread: Sequence[Column], rule: Duplicates | None
) -> Fact:
    """`unread` are the columns that may tell repeated rows apart, such as sex."""
    present = [fact for fact in facts if fact.value is not None]
    if not present or len(facts) == 1:
        return facts[0]
    if meaning.measure == POPULATION and len({fact.value for fact in facts}) == 1:
        return facts[0]
    if meaning.outside and len({fact.value for fact in present}) == 1:
        return present[0]
    texts = {c: list(dict.fromkeys(fact.row.text(c.index) for fact in facts if fact.row)) for c in unread}
    differing = {column: each for column, each in texts.items() if len(each) > 1}
    column = next((c for c in differing if not any(map(str.isdecimal, differing[c]))), next(iter(differing), None))
    total = next(((c, text) for c, each in differing.items() for text in each if is_total(text)), None)
    if rule in ("first", "last"):
        return present[0 if rule == "first" else -1]
    if rule == "sum":
        if total:
            raise InputError(
                f"{facts[-1].place}: --duplicates sum would add a total. Use --where '{total[0]}={total[1]}'."
            )
        if not (meaning.is_count or meaning.measure == POPULATION):
            raise InputError(f"{facts[-1].place}: --duplicates sum cannot add up {meaning.name}. Use --where.")
        whole = len(present) == len(facts)
        return facts[0]._replace(value=math.fsum(fact.value or 0 for fact in facts) if whole else None)
    if len(present) == 1 and column is None:
        return present[0]
    advice = "Say which to keep with --duplicates first or --duplicates last, or add them with --duplicates sum."
    if column is not None:
        choice = f"{total[0]}={total[1]}" if total else f"{column}={differing[column][0]}"
        advice = (
            f"The rows differ in '{column}': {listed(differing[column], 4)}. Keep some with --where '{choice}', read "
            f"them apart with --column 'region={column}', or add them with --duplicates sum."
        )
    places = [fact.place for fact in facts[:2]]
    if facts[0].row and facts[1].row and facts[0].row is not facts[1].row:
        places = [facts[0].row.place, facts[1].row.place]
    raise InputError(f"{places[1]}: {period} is already in {places[0]}. {advice}")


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
            raise InputError(
                f"{facts[inside[0]].place}: {inside[0]} overlaps {period} in {facts[period].place}, so cases would "
                "count twice. --duplicates shortest keeps the shorter periods."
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
