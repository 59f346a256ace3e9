"""Read a built-in table, a table file, a text file, a workbook or a DataFrame into tables."""

from collections.abc import Collection
from datetime import date
from typing import Unpack

from tbfit import files
from tbfit.errors import InputError, at, option
from tbfit.options.groups import Reading
from tbfit.options.stratification import Stratification
from tbfit.tables.headers.measures import HIGH, LOW, POPULATION, RATE, ROLES, Requested
from tbfit.tables.sources import Source, TableSource, description
from tbfit.tables.table import ESTIMATES, Observation, Table
from tbfit.tables.trials import read_source
from tbfit.tables.values.people import Population, extent
from tbfit.tables.values.plausibility import incomplete_period
from tbfit.tables.values.regions import Region
from tbfit.tables.words import listed

__all__ = ["TableSource", "read_regions", "read_table", "suggested_model"]


def read_table(
    data: TableSource,
    *,
    measures: Collection[str] = (),
    series: Collection[str] = (),
    continuous: Collection[str] = (),
    groups: Collection[Stratification] = (),
    **reading: Unpack[Reading],
) -> Table:
    """The table of one region.

    `measures` are the counts to accept besides the usual ones, and `series` are the outside series to read.
    The `continuous` measures need not be whole numbers. The cases and the population are also read by `groups`.
    """
    source = read_source(data, Requested.of(measures, series, continuous, groups), reading)
    regions = source.regions.regions
    if len(regions) > 1:
        readable = next((region for region in regions if region.error is None), regions[0])
        if readable.error is not None:
            raise readable.error
        raise InputError(
            f"{source.place}: has {len(regions)} regions: {listed((region.name for region in regions), 5)}. "
            f"Choose one, as in {option('region', readable.name)}."
        )
    return _table(regions[0], source)


def read_regions(
    data: TableSource,
    *,
    measures: Collection[str] = (),
    series: Collection[str] = (),
    continuous: Collection[str] = (),
    groups: Collection[Stratification] = (),
    **reading: Unpack[Reading],
) -> dict[str, Table | InputError]:
    """Each region's table, or what is wrong with it. A table with no regions is under the table's name."""
    source = read_source(data, Requested.of(measures, series, continuous, groups), reading)
    tables: dict[str, Table | InputError] = {}
    for region in source.regions.regions:
        try:
            tables[region.name or source.name] = _table(region, source)
        except InputError as error:
            tables[region.name or source.name] = error
    return tables


def suggested_model(data: TableSource) -> files.Location | None:
    """The model that a table file names as its own."""
    if hasattr(data, "itertuples"):
        return None
    path = files.locate("data", data)
    if (name := description(path).model) is None:
        return None
    with at(f"{files.shown(path)}: model"):
        return files.locate("models", name, path.parent)


def _table(region: Region, source: Source) -> Table:
    if region.error is not None:
        raise region.error
    values, about = region.values, source.about
    if rate := next((name for name in values if name in ROLES and RATE in name), None):
        raise InputError(
            f"{source.place}: {rate} is a rate, and a fit needs people. Give the population with `population`, "
            "as a number or a file."
        )
    observations = [
        Observation(
            start=period.start,
            end=period.end,
            measure=name,
            value=float(value) if name in ESTIMATES or value % 1 else int(value),
            low=values.get(name + LOW, {}).get(period) if name in ESTIMATES else None,
            high=values.get(name + HIGH, {}).get(period) if name in ESTIMATES else None,
        )
        for name, each in values.items()
        if name != POPULATION and not (name in ROLES and ROLES[name].bound)
        for period, value in each.items()
    ]
    for name, each in sorted(region.outside.items()):
        observations += [Observation(start=start, end=end, measure=name, value=v) for (start, end), v in each.items()]
    population = Population(values[POPULATION]) if POPULATION in values else None
    dated = [(day, size) for day, size in (population.dated if population else ()) if isinstance(day, date)]
    return Table(
        name=source.name,
        title=": ".join(filter(None, [region.name, about.title or source.name])),
        region=region.name,
        source=about.source,
        assumptions=tuple(" ".join(text.split()) for text in about.assumptions),
        remarks=tuple(dict.fromkeys([*source.remarks, *region.remarks])),
        population=population.at(extent(values).start) if population else None,
        populations=tuple(dated) if len({size for _, size in dated}) > 1 else (),
        cohort=about.cohort,
        incomplete=incomplete_period(region),
        outside_series=tuple(sorted(region.outside)),
        observations=tuple(sorted(observations, key=lambda observation: observation.period)),
    )
