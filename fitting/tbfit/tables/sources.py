"""Open DATA, whatever it is, and read it into regions."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Union

from pydantic import Field

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.options.groups import Reading
from tbfit.tables.files.grid import CellGrid, frame_grid
from tbfit.tables.files.textfile import text_grid
from tbfit.tables.files.workbook import is_workbook, workbook_grid
from tbfit.tables.headers.measures import Requested
from tbfit.tables.headers.plan import Purpose, make_plan
from tbfit.tables.keys import ReadingKeys, checked_keys
from tbfit.tables.table import Cohort
from tbfit.tables.values.cells import CellReader
from tbfit.tables.values.regions import Directory, Region, by_region
from tbfit.tables.words import is_total, listed

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
TableSource = Union[files.Location, "pd.DataFrame"]


class TableFile(ReadingKeys):
    """What a file of cells cannot say about itself."""

    format_version: int
    file: str
    title: str = ""
    source: str = ""
    cohort: Cohort = "closed"
    model: str | None = None
    other_measures: list[str] = Field(default_factory=list)
    other_series: list[str] = Field(default_factory=list)
    assumptions: list[str] = Field(default_factory=list)


@dataclass(frozen=True)
class Source:
    """One file, ready for its regions to be read. `place` names it in messages, and `remarks` hold for all regions."""

    name: str
    place: str
    about: TableFile
    keys: ReadingKeys
    regions: Directory
    reader: CellReader
    remarks: list[str]

    def read(self, region: Region) -> None:
        with at(self.place):
            self.reader.read(region)


def description(path: Path) -> TableFile:
    if path.suffix.lower() != ".toml":
        return TableFile(format_version=FORMAT_VERSION, file=path.name)
    with at(files.shown(path)):
        return files.parse_toml(files.read_text(path), TableFile, FORMAT_VERSION)


def open_source(data: TableSource, own: Requested, reading: Reading, purpose: Purpose = "data") -> Source:
    """If the reading names a region, the source has only that one."""
    if hasattr(data, "itertuples"):
        name, place, about = "table", "the DataFrame", TableFile(format_version=FORMAT_VERSION, file="")
        keys, path = checked_keys(reading), None
    else:
        given = files.locate("data", data)
        about = description(given)
        keys, path = checked_keys(about.reading(given.parent), reading), given.parent / about.file
        name, place = given.stem, files.shown(path)
    keys.window()
    with at(place):
        grid = frame_grid(data) if path is None else _file_grid(path, keys)
        plan = make_plan(grid, keys, own.plus(about.other_measures, about.other_series), purpose)
        regions, remarks = by_region(plan.rows, plan.columns)
        wanted = _wanted(regions, keys)
        if keys.region is None and len(wanted) < len(regions):
            totals = (region.name or "rows with no region" for region in regions if _is_total(region))
            remarks.append(f"Left out as totals: {listed(totals)}. --region reads one.")
        reader = CellReader(plan, regions, keys, grid.separator)
    return Source(name, place, about, keys, Directory(wanted), reader, [*plan.remarks, *remarks])


def _file_grid(path: Path, keys: ReadingKeys) -> CellGrid:
    content = files.read_bytes(path)
    if is_workbook(content):
        grid = workbook_grid(content, keys.sheet)
    elif keys.sheet is not None:
        raise InputError("--sheet: this file is not a workbook")
    else:
        grid = text_grid(content, keys.encoding)
    grid.names.append(path.stem)
    return grid


def _is_total(region: Region) -> bool:
    return not region.name or any(map(is_total, region.name.split(" / ")))


def _wanted(regions: list[Region], keys: ReadingKeys) -> list[Region]:
    if keys.region is None:
        return [region for region in regions if not _is_total(region)] or regions
    if len(regions) > 1 or regions[0].name:
        return [Directory(regions).named(keys.region)]
    if not (keys.join or isinstance(keys.population, str)):
        raise InputError("--region: the table has no column of regions. Name one with --column region=HEADER.")
    regions[0].name = keys.region  # it picks the region in the other files
    return regions
