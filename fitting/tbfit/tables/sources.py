"""Open DATA, whatever it is, and read it into regions."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Union

from pydantic import Field

from tbfit import files
from tbfit.errors import InputError, at, option
from tbfit.options.groups import Reading
from tbfit.tables.files.grid import CellGrid, frame_grid
from tbfit.tables.files.textfile import text_grid
from tbfit.tables.files.workbook import is_workbook, workbook_grids
from tbfit.tables.groups.labels import split_label
from tbfit.tables.headers.measures import Requested
from tbfit.tables.headers.plan import Purpose, make_plan
from tbfit.tables.keys import ReadingKeys, checked_keys
from tbfit.tables.shapes.regions_across import regions_down
from tbfit.tables.shapes.register import counted, holds_patients
from tbfit.tables.shapes.sheets import one_layout
from tbfit.tables.table import Cohort
from tbfit.tables.values.cells import CellReader
from tbfit.tables.values.regions import Directory, Region, by_region
from tbfit.tables.wordings.headings import TIME_ROLES
from tbfit.tables.words import key, listed

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 2
TableSource = Union[files.Location, "pd.DataFrame"]
Grids = dict[tuple[Path | None, str | None, str | None], list[CellGrid]]  # by file, sheet and encoding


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


def open_source(data: TableSource, own: Requested, reading: Reading, grids: Grids, purpose: Purpose = "data") -> Source:
    """If the reading names a region, the source has only that one. A file is parsed unless it is in `grids`."""
    if hasattr(data, "itertuples"):
        name, place, about = "table", "the DataFrame", TableFile(format_version=FORMAT_VERSION, file="")
        keys, path = checked_keys(reading), None
    else:
        given = files.locate("data", data)
        about = description(given)
        keys, path = checked_keys(about.reading(given.parent), reading), given.parent / about.file
        name, place = given.stem, files.shown(path)
    keys.window()
    own = own.plus(about.other_measures, about.other_series)
    with at(place):
        parsed = (path, keys.sheet, keys.encoding)
        if parsed not in grids:
            grids[parsed] = [frame_grid(data)] if path is None else _file_grids(path, keys)
        layout = one_layout(grids[parsed], [header for role, header in keys.columns.items() if key(role) in TIME_ROLES])
        layout = replace(layout, file_name=path.stem if path else "")
        if purpose != "population" and holds_patients(layout, keys, own):
            layout, left = counted(layout, keys, own)
        elif own.groups and any(split_label(" ".join(parts), own.groups)[1] for parts in layout.headers):
            left = keys
        else:
            layout, left = regions_down(layout, keys, own, is_main=purpose != "join")
        plan = make_plan(layout, left, own, purpose)
        regions, remarks = by_region(plan.rows, plan.columns)
        wanted = _wanted(regions, keys)
        if keys.region is None and len(wanted) < len(regions):
            totals = (region.name or "rows with no region" for region in regions if region.is_total)
            remarks.append(f"Left out as totals: {listed(totals)}. {option('region')} reads one.")
        reader = CellReader(plan, regions, left, grids[parsed][0].separator, own)
    return Source(name, place, about, keys, Directory(wanted), reader, [*plan.remarks, *remarks])


def _file_grids(path: Path, keys: ReadingKeys) -> list[CellGrid]:
    content = files.read_bytes(path)
    if is_workbook(content):
        return workbook_grids(content, keys.sheet)
    if keys.sheet is not None:
        raise InputError(f"{option('sheet')}: this file is not a workbook")
    return [text_grid(content, keys.encoding)]


def _wanted(regions: list[Region], keys: ReadingKeys) -> list[Region]:
    if keys.region is None:
        return [region for region in regions if not region.is_total] or regions
    if len(regions) > 1 or regions[0].name:
        return [Directory(regions).named(keys.region)]
    if not (keys.join or isinstance(keys.population, str)):
        raise InputError("`region`: the table has no column of regions. `columns` gives one the role region.")
    regions[0].name = keys.region  # it picks the region in the other files
    return regions
