"""Put DATA, the files joined to it and its population together, region by region."""

from collections.abc import Collection
from pathlib import Path

from tbfit.errors import InputError, at
from tbfit.tables.headers.measures import HIGH, LOW, POPULATION, RATE, ROLES
from tbfit.tables.options import Reading
from tbfit.tables.sources import Source, TableSource, open_source
from tbfit.tables.table import COHORT_SIZE
from tbfit.tables.values.people import settle_population, tidy_estimates
from tbfit.tables.values.plausibility import OUTCOMES, check_facts, few_outcomes, incomplete_period, incomplete_remark
from tbfit.tables.values.regions import UNDATED, Fact, Region
from tbfit.tables.words import listed


class NoValuesError(InputError):
    """A region is listed, but all its cells are blank or outside the years asked for."""


def assemble(data: TableSource, own: Collection[str], reading: Reading) -> Source:
    """Each region of the result has its final `values` and `remarks`, or an `error`."""
    source = open_source(data, own, reading)
    keys = source.keys
    shared = Reading(since=keys.since, until=keys.until)
    with at("--join"):
        joined = [open_source(Path(name), own, shared) for name in keys.join]
    census = None
    if isinstance(keys.population, str):
        with at("--population"):
            census = open_source(Path(keys.population), (), {}, population_only=True)
    alone = len(source.regions.regions) == 1
    for region in source.regions.regions:
        try:
            source.read(region)
            for other in joined:
                _join(region, other, keys.ignore, alone=alone)
            _add_population(region, source, census, alone=alone)
            with at(source.place):
                _finish(region, source)
        except InputError as error:
            region.error = NoValuesError(str(error)) if region.is_read and _is_empty(region) else error
    source.remarks.extend(source.reader.remarks)
    for other in (*joined, *filter(None, [census])):
        source.remarks.extend(f"{Path(other.place).name}: {text}" for text in (*other.remarks, *other.reader.remarks))
    return source


def _is_empty(region: Region) -> bool:
    return region.values.keys() <= {POPULATION}


def _counterpart(region: Region, other: Source, flag: str, *, alone: bool) -> Region:
    with at(f"{flag}: {other.place}"):
        found = other.regions.counterpart(region, alone=alone)
    if not found.is_read:
        with at(flag):
            other.read(found)
    return found


def _join(region: Region, other: Source, ignore: Collection[str], *, alone: bool) -> None:
    found = _counterpart(region, other, "--join", alone=alone)
    taken = {_measure(name) for name in region.values if RATE not in name} | (region.values.keys() & ROLES.keys())
    if region.values.keys() & set(OUTCOMES):
        taken |= {COHORT_SIZE, *OUTCOMES}  # outcomes and their cohort must come from one file
    offered = {name: values for name, values in found.values.items() if _measure(name) not in ignore}
    added = {name: dict(values) for name, values in offered.items() if not {name, _measure(name)} & taken}
    region.values |= added
    region.notes = found.notes | region.notes
    region.remarks += found.remarks
    if again := dict.fromkeys(_measure(name) for name in offered if name not in added):
        region.remarks.append(f"{Path(other.place).name}: left out, as an earlier file gives them: {listed(again)}.")
    with at(f"--join: {other.place}"):
        check_facts({n: {p: Fact(v, f"{p}, {n}") for p, v in each.items()} for n, each in region.values.items()})


def _measure(name: str) -> str:
    return name.removesuffix(LOW).removesuffix(HIGH).removesuffix(RATE) if name in ROLES else name


def _add_population(region: Region, source: Source, census: Source | None, *, alone: bool) -> None:
    given, stated = source.keys.population, source.about.population
    if census is not None:
        sizes = _counterpart(region, census, "--population", alone=alone).values.get(POPULATION)
        if not sizes:
            raise InputError(f"--population: {census.place}: no population is given for '{region.name}'")
    elif isinstance(given, float | int):
        sizes = {UNDATED: given}
        if isinstance(stated, float | int) and stated != given:
            region.remarks.append(f"The population is {given:,.0f}, as given, in place of {stated:,.0f}.")
        if not alone:
            region.remarks.append("The same --population is used for every region.")
    else:
        return
    if POPULATION in region.values:
        region.remarks.append("--population is used in place of the table's own population.")
    region.values[POPULATION] = dict(sizes)


def _finish(region: Region, source: Source) -> None:
    values = region.values
    tidy_estimates(region)
    for outcome in (outcome for outcome in OUTCOMES if outcome in values and COHORT_SIZE in values):
        kept = {period: count for period, count in values[outcome].items() if period in values[COHORT_SIZE]}
        if len(kept) < len(values.pop(outcome)):
            region.remarks.append("Outcomes are left out where the size of their cohort is missing.")
        values |= {outcome: kept} if kept else {}
    if _is_empty(region):
        limited = " between --since and --until" if source.keys.since or source.keys.until else ""
        raise InputError(f"the table holds no counts{f' for {region.name}' if region.name else ''}{limited}")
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
