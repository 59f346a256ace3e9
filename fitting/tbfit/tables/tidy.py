"""The table as understood, one value to a row, in the form that `check` prints and that can be read again."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

from tbfit.errors import InputError
from tbfit.options.groups import Reading
from tbfit.options.stratification import Stratification
from tbfit.tables.assembly import NoValuesError
from tbfit.tables.dates.periods import Moment
from tbfit.tables.headers.measures import Requested
from tbfit.tables.sources import TableSource
from tbfit.tables.trials import read_source
from tbfit.tables.words import listed


class TidyRow(NamedTuple):
    region: str
    start: str
    end: str
    measure: str
    value: int | float


def tidy_rows(
    data: TableSource,
    measures: Collection[str],
    reading: Reading,
    *,
    series: Collection[str] = (),
    continuous: Collection[str] = (),
    groups: Collection[Stratification] = (),
) -> tuple[list[TidyRow], list[str]]:
    """The rows of every region, and the remarks, each said once."""
    source = read_source(data, Requested.of(measures, series, continuous, groups), reading)
    regions = source.regions.regions
    good = [region for region in regions if region.error is None]
    faults = [(r.name, r.error) for r in regions if r.error and not (good and isinstance(r.error, NoValuesError))]
    if faults and good:
        names = listed((name for name, _ in faults), 5)
        raise InputError(f"{faults[0][1]}\nRegions with a fault: {names}. `region` reads one of the others.")
    if faults:
        raise faults[0][1]
    rows: list[TidyRow] = []
    said = defaultdict(list)
    for region in good:
        values = region.values | region.outside
        found = [(period, name, value) for name, each in values.items() for period, value in each.items()]
        for (start, end), name, value in sorted(found, key=lambda item: item[0]):
            rows.append(TidyRow(region.name, _shown(start), _shown(end), name, int(value) if value % 1 == 0 else value))
        for remark in dict.fromkeys(region.remarks):
            said[remark].append(region.name)
    remarks = [text if len(names) == len(good) else f"{listed(names, 3)}: {text}" for text, names in said.items()]
    if empty := [region.name for region in regions if region.error]:
        remarks.append(f"No values for: {listed(empty, 3)}.")
    return rows, [*source.remarks, *remarks]


def _shown(moment: Moment) -> str:
    return f"day {moment}" if isinstance(moment, int) else moment.isoformat()
