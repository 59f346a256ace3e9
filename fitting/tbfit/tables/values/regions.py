"""Sort the rows of a table by region, and find a region by any of its names."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tbfit.errors import InputError, at, option
from tbfit.tables.dates.periods import Period
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.labels import Part
from tbfit.tables.headers.columns import Column
from tbfit.tables.words import is_total, key, not_among, vocabulary

UNDATED = Period(-1, -1)  # of a population that is given with no year
_WHOLE_COUNTRY = vocabulary("national nationwide national_level whole_country countrywide nacional nasional")
_NAME_THE_COLUMN = option("columns", {"region": "HEADER"})


class NoSuchRegionError(InputError):
    """Another file does not list a region of the table."""


class Fact(NamedTuple):
    """One cell's number, or None if it is missing."""

    value: float | None
    place: str
    row: Row | None = None


@dataclass
class Region:
    """`values` is by the names that `check` prints, and `outside` holds the outside series in the same way. `parts` has
    the values by age, sex or group as the table gives them, with None for a blank.

    A table with no regions has one, whose name is empty. `is_total` says that its label makes it the sum of others.
    """

    name: str
    aliases: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    values: dict[str, dict[Period, float]] = field(default_factory=dict)
    outside: dict[str, dict[Period, float]] = field(default_factory=dict)
    parts: dict[str, dict[Period, Mapping[Part, float | None]]] = field(default_factory=dict)
    notes: dict[Period, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    is_total: bool = False
    is_read: bool = False
    error: InputError | None = None


def by_region(rows: Sequence[Row], columns: Sequence[Column]) -> tuple[list[Region], list[str]]:
    """Of several levels, such as zone and woreda, the finest is the region. Also returns remarks."""
    codes = [column for column in columns if column.role == "code"]
    levels = [column for column in columns if column.role == "region"] or codes[:1]
    if not levels:
        return [Region("", rows=list(rows))], []
    finest = max(reversed(levels), key=lambda column: len({row.text(column.index) for row in rows}))
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(key(row.text(column.index)) for column in levels)].append(row)
    namesakes: dict[str, int] = defaultdict(int)
    for its_rows in groups.values():
        namesakes[key(its_rows[0].text(finest.index))] += 1
    level = levels.index(finest)
    divided = {(*labels[:level], "", *labels[level + 1 :]) for labels in groups if labels[level]}
    regions = []
    for labels, its_rows in groups.items():
        first = its_rows[0]
        name = " ".join(first.text(finest.index).split())
        if namesakes[key(name)] > 1 or not name:
            name = " / ".join(filter(None, (first.text(column.index) for column in levels)))
        is_sum = not name or (labels in divided and not first.text(finest.index)) or key(name) in _WHOLE_COUNTRY
        is_sum = is_sum or any(map(is_total, name.split(" / ")))
        regions.append(Region(name, [first.text(column.index) for column in codes], its_rows, is_total=is_sum))
    several = len(levels) > 1 and len(regions) > 1
    return regions, [
        f"The regions are those of '{finest}'. {_NAME_THE_COLUMN} names another column."
    ] if several else []


class Directory:
    """Regions by name or code. A code that several of them share names none."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self.regions = list(regions)
        shared: dict[str, list[Region]] = defaultdict(list)
        for region in self.regions:
            for alias in {key(alias) for alias in region.aliases if alias}:
                shared[alias].append(region)
        self._by_key = {alias: found[0] for alias, found in shared.items() if len(found) == 1}
        self._by_key |= {key(region.name): region for region in self.regions}

    def named(self, name: str) -> Region:
        if key(name) not in self._by_key:
            with at(option("region")):
                raise not_among("region", name, (region.name for region in self.regions))
        return self._by_key[key(name)]

    def counterpart(self, region: Region, *, alone: bool) -> Region:
        """The same place in this other file. A file with no regions serves only a region that is read `alone`."""
        if len(self.regions) == 1 and alone and not (region.name and self.regions[0].name):
            return self.regions[0]
        if not region.name:
            raise InputError(f"has {len(self.regions)} regions. Say which is the table's with `region`.")
        if not self.regions[0].name:
            raise InputError("has no column of regions, and the table has several. Choose one with `region`.")
        names = [region.name, *(alias for alias in region.aliases if len(alias) > 2 and not alias.isdecimal())]
        for name in names:
            if key(name) in self._by_key:
                return self._by_key[key(name)]
        if not alone:
            raise NoSuchRegionError(f"has no region '{region.name}'")  # looking for near names for each would be slow
        raise NoSuchRegionError(str(not_among("region", region.name, (each.name for each in self.regions))))
