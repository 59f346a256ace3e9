"""Settle a region's totals and its values by group against each other."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

from tbfit.errors import InputError, option
from tbfit.options.stratification import Stratification, in_groups
from tbfit.tables.dates.periods import Period, day_number
from tbfit.tables.groups import pooling
from tbfit.tables.groups.labels import EVERYONE, Part
from tbfit.tables.groups.pooling import Counts, Tally
from tbfit.tables.headers.measures import POPULATION
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.people import extent
from tbfit.tables.values.regions import UNDATED, Region
from tbfit.tables.words import listed

# Counts by group must add up to about their total. In WHO's file, those that fall far short are mostly of the
# smear-positive cases alone, among whom there are hardly any children.
LEAST_COVERED, MOST_COVERED = 0.85, 1.15
_SLACK = 2  # cases
_RARE = 10  # cases in a usual period; a group with more is most unlikely to have none


def tidied(
    measure: str, by_period: Mapping[Period, Counts], *, in_rows: bool, remarks: list[str]
) -> dict[Period, Counts]:
    """A table with a row for each group may have none for a group with no cases. For a large group it is a gap."""
    found = pooling.with_plain_bands(by_period)
    if measure == POPULATION:
        return pooling.without_repeats(found)
    every, filled = {part for counts in found.values() for part in counts}, []
    rare = {part for part in every if median(each.get(part) or 0 for each in found.values() if part in each) <= _RARE}
    for period, counts in sorted(found.items()) if in_rows else ():
        if absent := pooling.absent_parts(counts, every):
            found[period] = {**counts, **{part: 0.0 if part in rare else None for part in absent}}
            filled += [] if rare.isdisjoint(absent) else [str(period)]
    if filled:
        remarks.append(f"A small group with no row is read as 0 {measure}, in: {listed(filled)}.")
    return found


def missing_totals(
    measure: str,
    parts: Mapping[Period, Counts],
    stated: Mapping[Period, object],
    groups: Sequence[Stratification],
    remarks: list[str],
) -> dict[Period, float]:
    """The sum of the parts, in each period that has no total. Populations are not taken from two sources."""
    if measure == POPULATION and stated:
        return {}
    sums = {
        period: Tally(counts, groups).of(EVERYONE)
        for period, counts in sorted(parts.items())
        if any(value is not None for value in counts.values())
        and not any(period == other or _overlap(period, other) for other in stated)
    }
    found = {period: value for period, value in sums.items() if value is not None}
    if found and stated:
        remarks.append(f"With no total, {measure} is the sum of the groups in: {listed(map(str, found))}.")
    if lacking := [str(period) for period in sums if period not in found]:
        remarks.append(
            f"There is no {measure} where a group's value is missing and no total is given: {listed(lacking)}."
        )
    return found


def _overlap(one: Period, other: Period) -> bool:
    return day_number(one.start) < day_number(other.end) and day_number(other.start) < day_number(one.end)


def add_groups(region: Region, groups: Sequence[Stratification], series: Sequence[str], until: int) -> None:
    """Add the cases in each of the model's groups to the values, and those of its `series` that are their populations.

    Populations from the day numbered `until` are left out.
    """
    if NOTIFIED in region.parts:
        _add_cases(region, groups)
    for stratum in groups:
        names = [in_groups(POPULATION, [label]) for label in stratum.groups]
        if names[0] not in series:
            continue
        given, first = sorted(region.parts.get(POPULATION, {}).items()), day_number(extent(region.values).start)
        earlier = sum(day_number(period.start) <= first for period, _ in given)
        for period, counts in given[max(earlier - 1, 0) :]:
            sizes = next(iter(pooling.by_group(POPULATION, counts, [stratum])), {})
            if list(sizes) == names and day_number(period.start) < until:
                if 0 in sizes.values():
                    raise InputError(
                        f"{period}: {min(sizes, key=sizes.__getitem__)} is 0, and every group needs some people"
                    )
                for name, size in sizes.items():
                    region.outside.setdefault(name, {})[extent(region.values) if period == UNDATED else period] = size
        if POPULATION in region.parts and names[0] not in region.outside:
            raise InputError(f"the population's groups cannot be added up to the model's: {', '.join(stratum.groups)}")


def _add_cases(region: Region, groups: Sequence[Stratification]) -> None:
    parts, totals = region.parts[NOTIFIED], region.values.get(NOTIFIED, {})
    every = {part for counts in parts.values() for part in counts}
    rests = [(stratum, rest) for stratum in groups if (rest := pooling.unlisted_rest(every, stratum))]
    unlike, unmatched = [], []
    for period, counts in sorted(parts.items()):
        if period not in totals or not any(counts.values()):
            continue
        for _, rest in rests:
            counts = _with_rest(counts, rest, totals[period], groups)
        divisions = pooling.by_group(NOTIFIED, counts, groups) or _with_blanks_as_0(counts, totals[period], groups)
        unmatched += [] if divisions else [str(period)]
        for division in divisions:
            covered, total = math.fsum(division.values()), totals[period]
            if covered > 2 * total + 10 * _SLACK and total:
                raise InputError(
                    f"{period}: the cases by group add up to {covered:,.0f}, but their total is {total:,.0f}. A row "
                    f"with a blank for its group is read as the total. {option('ignore')} leaves a column out."
                )
            if LEAST_COVERED * total - _SLACK <= covered <= MOST_COVERED * total + _SLACK:
                for name, value in division.items():
                    region.values.setdefault(name, {})[period] = value
            elif total:
                unlike.append(f"{period} ({covered / total:.0%})")
    for stratum, _ in rests:
        region.remarks.append(
            f"The cases that are not listed by {stratum.name} are read as those of the remaining group."
        )
    if unlike:
        region.remarks.append(
            "The cases by group are left out where they are far from adding up to the total, as they may then be of "
            f"one kind of case only: {listed(dict.fromkeys(unlike), 12)}."
        )
    if unmatched:
        region.remarks.append(
            f"The cases by group are left out where some are missing, or cannot be added up to the model's groups: "
            f"{listed(unmatched)}."
        )


def _with_blanks_as_0(counts: Counts, total: float, groups: Sequence[Stratification]) -> list[dict[str, float]]:
    """Blanks are certainly 0 if the rest make up the total. Leaving such periods out would overstate a small group."""
    divisions = pooling.by_group(NOTIFIED, {part: value or 0.0 for part, value in counts.items()}, groups)
    return [division for division in divisions if math.fsum(division.values()) == total]


def _with_rest(counts: Counts, rest: Part, total: float, groups: Sequence[Stratification]) -> Counts:
    alike = {part: value for part, value in counts.items() if dict(part).keys() == dict(rest).keys()}
    listed_people = Tally({**alike, rest: 0.0}, groups).of(EVERYONE)
    return counts if listed_people is None else {**counts, rest: max(total - listed_people, 0)}
