"""Put DATA, the files joined to it and its population together, region by region."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tbfit.errors import InputError, at, option
from tbfit.options.groups import Reading
from tbfit.tables.groups.totals import add_groups
from tbfit.tables.headers.measures import HIGH, LOW, NOTHING_MORE, POPULATION, RATE, ROLES, Requested
from tbfit.tables.hints import RefusalError
from tbfit.tables.sources import Grids, Source, TableSource, open_source
from tbfit.tables.table import COHORT_SIZE
from tbfit.tables.values.people import extent, settle_population, tidy_estimates
from tbfit.tables.values.plausibility import OUTCOMES, check_facts, few_outcomes, incomplete_period, incomplete_remark
from tbfit.tables.values.regions import UNDATED, Fact, NoSuchRegionError, Region
from tbfit.tables.values.totals import remarks_on_sums
from tbfit.tables.words import listed


class NoValuesError(InputError):
    """A region is listed, but all its cells are blank or outside the years asked for."""


def assemble(data: TableSource, own: Requested, reading: Reading, grids: Grids) -> Source:
    """Each region of the result has its final `values` and `remarks`, or an `error`.

    `grids` keeps the cells of each file, for another reading with other options.
    """
    for name in own.series:
        if name in ROLES or name in own.measures:
            raise InputError(f"'{name}' is the name of a measure, so an outside series cannot have it")
    source = open_source(data, own, reading, grids)
    keys = source.keys
    joined = _open_joined(source, own.plus(source.about.other_measures, source.about.other_series), grids)
    census = None
    if isinstance(keys.population, str):
        with _in_other_file("population"):
            census = open_source(
                Path(keys.population), NOTHING_MORE._replace(groups=own.groups), {}, grids, "population"
            )
    alone = len(source.regions.regions) == 1
    for region in source.regions.regions:
        try:
            source.read(region)
            for other in joined:
                _join(region, other, alone=alone)
            _add_population(region, source, census, alone=alone)
            with at(source.place):
                _finish(region, source, own)
        except InputError as error:
            region.error = NoValuesError(str(error)) if region.is_read and _is_empty(region) else error
    source.remarks.extend([*source.reader.remarks, *remarks_on_sums(source.regions.regions)])
    for other in (*joined, *filter(None, [census])):
        source.remarks.extend(f"{Path(other.place).name}: {text}" for text in (*other.remarks, *other.reader.remarks))
    return source


@contextmanager
def _in_other_file(name: str) -> Iterator[None]:
    """Name the option that gave the file. Most other options do not reach that file, so their hints will not work."""
    try:
        with at(option(name)):
            yield
    except RefusalError as refusal:
        keys = dict.fromkeys(key for each in refusal.hints for key in each.options)
        advice = f"To give this file options of its own, such as {listed(keys)}, describe it in a table file."
        raise RefusalError(refusal.cause, *refusal.hints, advice=advice if keys else refusal.advice) from None


def _open_joined(source: Source, own: Requested, grids: Grids) -> list[Source]:
    """An entry of `columns` or `ignore` that DATA does not have is looked for in each joined file in turn.

    A measure that is ignored by its own name is ignored in every file.
    """
    keys = source.keys
    columns, ignored = source.reader.plan.absent_columns, source.reader.plan.absent_ignored
    measures = [name for name in keys.ignore if name in ROLES or name in own.names]
    joined = []
    for path in keys.join:
        reading = Reading(
            since=keys.since,
            until=keys.until,
            columns={role: keys.columns[role] for role in columns},
            ignore=list(dict.fromkeys([*ignored, *measures])),
        )
        with _in_other_file("join"):
            other = open_source(Path(path), own, reading, grids, "join")
        plan = other.reader.plan
        for role in plan.absent_columns.keys() - columns.keys():  # from the joined file's own table file
            raise InputError(f"{option('join')}: {other.place}: {option('columns')}: {plan.absent_columns[role]}")
        columns = {role: error for role, error in columns.items() if role in plan.absent_columns}
        ignored = {name: error for name, error in ignored.items() if name in plan.absent_ignored}
        joined.append(other)
    for role, error in columns.items():
        choice = option("columns", {role: keys.columns[role]})
        raise InputError(f"{source.place}: {choice}: {error} No joined file has it either.")
    for name, error in ignored.items():
        if name not in measures:
            raise InputError(f"{source.place}: {option('ignore')}: {error} No joined file has it either.")
    return joined


def _is_empty(region: Region) -> bool:
    return region.values.keys() <= {POPULATION}


def _counterpart(region: Region, other: Source, given_as: str, *, alone: bool) -> Region:
    try:
        found = other.regions.counterpart(region, alone=alone)
    except InputError as error:
        raise type(error)(f"{option(given_as)}: {other.place}: {error}") from None
    if not found.is_read:
        with _in_other_file(given_as):
            other.read(found)
    return found


def _join(region: Region, other: Source, *, alone: bool) -> None:
    if not other.reader.plan.series:
        return
    try:
        found = _counterpart(region, other, "join", alone=alone)
    except NoSuchRegionError:
        name = f"'{region.name}'" if alone else "this region"
        region.remarks.append(f"{Path(other.place).name}: has no rows for {name}, so it adds nothing.")
        return
    taken = {_measure(name) for name in region.values if RATE not in name} | (region.values.keys() & ROLES.keys())
    if region.values.keys() & set(OUTCOMES):
        taken |= {COHORT_SIZE, *OUTCOMES}  # outcomes and their cohort must come from one file
    added = {name: dict(values) for name, values in found.values.items() if not {name, _measure(name)} & taken}
    region.values |= added
    region.parts = found.parts | region.parts
    region.notes = found.notes | region.notes
    region.remarks += found.remarks
    again = list(dict.fromkeys(_measure(name) for name in found.values if name not in added))
    again = [name for name in again if region.parts.get(name) is not found.parts.get(name, {})]
    again += [name for name in found.outside if name in region.outside]
    region.outside = found.outside | region.outside
    if again:
        region.remarks.append(f"{Path(other.place).name}: left out, as an earlier file gives them: {listed(again)}.")
    with at(f"`join`: {other.place}"):
        check_facts({n: {p: Fact(v, f"{p}, {n}") for p, v in each.items()} for n, each in region.values.items()})


def _measure(name: str) -> str:
    return name.removesuffix(LOW).removesuffix(HIGH).removesuffix(RATE) if name in ROLES else name


def _add_population(region: Region, source: Source, census: Source | None, *, alone: bool) -> None:
    given, stated = source.keys.population, source.about.population
    if census is not None:
        found = _counterpart(region, census, "population", alone=alone)
        sizes = found.values.get(POPULATION)
        region.parts |= found.parts
        if not sizes:
            raise InputError(f"`population`: {census.place}: no population is given for '{region.name}'")
    elif isinstance(given, float | int):
        sizes = {UNDATED: given}
        if isinstance(stated, float | int) and stated != given:
            region.remarks.append(f"The population is {given:,.0f}, as given, in place of {stated:,.0f}.")
        if not alone:
            region.remarks.append("The same `population` is used for every region.")
    else:
        return
    if POPULATION in region.values:
        region.remarks.append("`population` is used in place of the table's own population.")
    region.values[POPULATION] = dict(sizes)


def _finish(region: Region, source: Source, own: Requested) -> None:
    values = region.values
    tidy_estimates(region)
    for outcome in (outcome for outcome in OUTCOMES if outcome in values and COHORT_SIZE in values):
        kept = {period: count for period, count in values[outcome].items() if period in values[COHORT_SIZE]}
        if len(kept) < len(values.pop(outcome)):
            region.remarks.append("Outcomes are left out where the size of their cohort is missing.")
        values |= {outcome: kept} if kept else {}
    if _is_empty(region):
        limited = " between `since` and `until`" if source.keys.since or source.keys.until else ""
        raise InputError(f"the table holds no counts{f' for {region.name}' if region.name else ''}{limited}")
    add_groups(region, own.groups, own.series, source.keys.window()[1].toordinal())
    dated = type(extent(values).start)
    for name, each in region.outside.items():
        if any(type(period.start) is not dated for period in each):
            raise InputError(f"{name} and the counts must both have dates, or both count days")
    settle_population(region, source.keys.window()[1])
    order = {name: place for place, name in enumerate(ROLES)}
    region.values = dict(sorted(values.items(), key=lambda item: (order.get(item[0], len(order)), item[0])))
    if region.notes:
        noted = listed(f"{period} '{note}'" for period, note in sorted(region.notes.items()))
        region.remarks.append(f"Periods with a note or a footnote mark are read as whole periods: {noted}.")
    if (last := incomplete_period(region)) is not None:
        region.remarks.append(incomplete_remark(last))
    if source.about.cohort == "closed":
        region.remarks += few_outcomes(values)
