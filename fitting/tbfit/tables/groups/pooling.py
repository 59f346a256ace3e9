"""Add a table's own age bands and sexes up to a model's groups, so that nobody is counted twice."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from tbfit.options.stratification import Band, Stratification, chains, in_groups
from tbfit.tables.dates.periods import Period
from tbfit.tables.groups.labels import AGE, EVERYONE, FEMALE, MALE, SEX, UNKNOWN, Category, Part, dimension_of

Counts = Mapping[Part, float | None]
"""One period's values. None is a blank cell."""

_ALL_AGES: Band = (0, math.inf)


class Tally:
    """The people in any part that one period's `counts` make up. A sum with a missing piece is missing."""

    def __init__(self, counts: Counts, groups: Sequence[Stratification]) -> None:
        self._known: dict[Part, float | None] = {part: value for part, value in counts.items() if value is not None}
        self._named = {dimension for part in self._known for dimension, _ in part}
        self._categories: dict[str, list[Category]] = {SEX: [MALE, FEMALE]}
        self._categories.update(map(dimension_of, groups))
        self._bands = sorted(
            {band for part in self._known for _, band in part if isinstance(band, tuple)}, reverse=True
        )

    def of(self, part: Part) -> float | None:
        if part not in self._known:
            self._known[part] = next((value for value in self._sums(dict(part)) if value is not None), None)
        return self._known[part]

    def _with(self, part: Mapping[str, Category], dimension: str, category: Category) -> float | None:
        return self.of(frozenset({**part, dimension: category}.items()))

    def _sums(self, part: Mapping[str, Category]) -> Iterator[float | None]:
        """Each way of adding the part up. Where only people of unknown sex or group are counted, they are everyone."""
        if isinstance(wanted := part.get(AGE), tuple):
            for band in self._bands:
                if band[0] == wanted[0] and band[1] < wanted[1] and (first := self._with(part, AGE, band)) is not None:
                    rest = self._with(part, AGE, (int(band[1]) + 1, wanted[1]))
                    yield None if rest is None else first + rest
        for dimension in sorted(self._named - part.keys()):
            categories = [_ALL_AGES] if dimension == AGE else self._categories[dimension]
            values, unknown = (
                [self._with(part, dimension, each) for each in categories],
                self._with(part, dimension, UNKNOWN),
            )
            if None not in values:
                yield math.fsum(value or 0 for value in (*values, unknown))
            elif dimension != AGE and unknown and not any(values):
                yield unknown


def by_group(name: str, counts: Counts, groups: Sequence[Stratification]) -> list[dict[str, float]]:
    """The ways in which the counts divide the people into the model's groups, each by the names of its parts.

    Where the table has 0-14 and the model 0-4 and 5-14, those two stay together.
    """
    tally, found = Tally(counts, groups), []
    for index, stratum in enumerate(groups):
        for contexts in chains(groups, index):
            parts = [_divided(name, tally, groups, within, stratum) for within in contexts]
            if all(parts):
                found.append({label: value for each in parts for label, value in each.items()})
    return found


def _divided(
    name: str, tally: Tally, groups: Sequence[Stratification], within: Sequence[str], stratum: Stratification
) -> dict[str, float]:
    context = {_category(each, each.run(label)) for each, label in zip(groups, within, strict=False)}

    def onwards(first: int) -> dict[str, float]:
        for run in stratum.runs_from(first):
            if (value := tally.of(frozenset({*context, _category(stratum, run)}))) is not None:
                own = {in_groups(name, [*within, stratum.label(run)]): value}
                if run.stop == len(stratum.groups):
                    return own
                if rest := onwards(run.stop):
                    return own | rest
        return {}

    return onwards(0)


def _category(stratum: Stratification, run: range) -> tuple[str, Category]:
    dimension, categories = dimension_of(stratum)
    return dimension, stratum.band(run) if stratum.bands else categories[run[0]]


def with_plain_bands(by_period: Mapping[Period, Counts]) -> dict[Period, Counts]:
    """Bands such as 0-5, 5-15 and 15+ end just before their last age. A last band that ends at 99 or later is open."""
    bands = {band for counts in by_period.values() for part in counts for _, band in part if isinstance(band, tuple)}
    starts = {low for low, _ in bands}
    plain: dict[Category, Band] = {}
    for low, high in bands:
        if low < high and high in starts and high + 1 not in starts:
            plain[low, high] = low, high - 1
        elif high >= 99 and high == max(end for _, end in bands):
            plain[low, high] = low, math.inf
    return {
        period: {frozenset((name, plain.get(each, each)) for name, each in part): x for part, x in counts.items()}
        for period, counts in by_period.items()
    }


def without_repeats(by_period: Mapping[Period, Counts]) -> dict[Period, Counts]:
    """A population that is the same in the rows of every age, or of both sexes, is that of them all."""
    found = dict(by_period)
    for dimension in sorted({name for counts in found.values() for part in counts for name, _ in part}):
        merged: dict[Period, dict[Part, list[float]]] = {}
        for period, counts in found.items():
            for part, value in counts.items():
                wider = frozenset(pair for pair in part if pair[0] != dimension)
                merged.setdefault(period, {}).setdefault(wider, []).extend([] if value is None else [value])
        repeats = [values for each in merged.values() for values in each.values() if values]
        if all(len(values) > 1 and len(set(values)) == 1 for values in repeats):
            found = {p: {part: next(iter(values), None) for part, values in each.items()} for p, each in merged.items()}
    return found


def absent_parts(counts: Counts, every: set[Part]) -> list[Part]:
    """The parts that other periods list, and whose people are in none of this period's."""
    listed = [dict(part) for part in counts if part != EVERYONE]
    absent: list[Part] = []
    for part in sorted(every - {EVERYONE}, key=lambda each: (-len(each), sorted(map(str, each)))) if listed else ():
        if not any(_overlap(dict(part), other) for other in (*listed, *map(dict, absent))):
            absent.append(part)
    return absent


def _overlap(one: Mapping[str, Category], other: Mapping[str, Category]) -> bool:
    for dimension in one.keys() & other.keys():
        ours, theirs = one[dimension], other[dimension]
        if isinstance(ours, tuple) and isinstance(theirs, tuple):
            if ours[1] < theirs[0] or theirs[1] < ours[0]:
                return False
        elif ours != theirs:
            return False
    return True


def unlisted_rest(every: set[Part], stratum: Stratification) -> Part | None:
    """The one group that a table never lists, as in "Cases" beside "Cases with diabetes" or "Cases under 15"."""
    dimension, categories = dimension_of(stratum)
    own = [part for part in every if dimension in dict(part)]
    if not own or any(len(part) > 1 for part in own):
        return None
    listed = {category for _, category in itertools.chain(*own)}
    if UNKNOWN in listed:
        return None
    if stratum.bands:
        oldest = max(band[1] for band in listed if isinstance(band, tuple))
        return None if oldest == math.inf else frozenset({(AGE, (int(oldest) + 1, math.inf))})
    unlisted = [category for category in categories if category not in listed]
    return frozenset({(dimension, unlisted[0])}) if len(unlisted) == 1 else None
