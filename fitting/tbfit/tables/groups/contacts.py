"""Read a matrix of contacts between age bands, and pool it to a model's age groups."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tbfit import files
from tbfit.errors import InputError, at
from tbfit.options.stratification import Band, Stratification
from tbfit.tables.files.grid import Row
from tbfit.tables.files.textfile import text_grid
from tbfit.tables.files.workbook import is_workbook, workbook_grids
from tbfit.tables.groups.labels import AGE, split_label
from tbfit.tables.values import numbers

# The world's people in 2020, in percent for each year of age, up to these ages (UN World Population Prospects 2024).
_UP_TO, _PERCENT = (5, 15, 25, 35, 45, 55, 65, 80), (1.74, 1.72, 1.56, 1.54, 1.32, 1.16, 0.90, 0.62)
_USAGE = (
    "Give a row for each age band and a column for each band that it meets, or three columns: a band, the band that "
    "it meets, and the contacts."
)


def read_contacts(path: Path, ages: Stratification) -> list[list[float]]:
    """Contacts per person. Those with finer bands are added up, and those of finer bands averaged over their people."""
    with at(files.shown(path)):
        content = files.read_bytes(path)
        grid = workbook_grids(content, None)[0] if is_workbook(content) else text_grid(content, None)
        cells = list(_cells(grid.rows))
        mark = numbers.shown_mark([text for *_, text in cells]) or "."
        contacts: dict[tuple[Band, Band], float] = {}
        for place, own, met, text in cells:
            with at(place):
                if (own, met) in contacts:
                    raise InputError("this pair of ages is given twice. Keep one place and one setting in the file.")
                contacts[own, met] = numbers.real_number(text, mark)
                if contacts[own, met] < 0:
                    raise InputError(f"{text} contacts cannot be negative")
        bands = sorted({own for own, _ in contacts})
        if not bands or contacts.keys() != {(own, met) for own in bands for met in bands}:
            raise InputError(f"every age band needs its contacts with every other. {_USAGE}")
        starts = [low for low, _ in bands]
        if starts != [0, *(high + 1 for _, high in bands[:-1])] or not {low for low, _ in ages.bands} <= set(starts):
            raise InputError(f"the age bands cannot be added up to the model's: {', '.join(ages.groups)}")
    matrix = np.array([[contacts[own, met] for met in bands] for own in bands])
    member = np.array([[low <= start <= high for start in starts] for low, high in ages.bands], dtype=float)
    weights = member * [_people(band) for band in bands]
    pooled = (weights / weights.sum(axis=1, keepdims=True)) @ matrix @ member.T
    return [[float(f"{value:.4g}") for value in row] for row in pooled]


def _people(band: Band) -> float:
    ages = np.arange(band[0], min(band[1] + 1, _UP_TO[-1]))
    return float(np.take(_PERCENT, np.searchsorted(_UP_TO, ages, side="right")).sum()) or 1e-9


def _cells(rows: list[Row]) -> Iterator[tuple[str, Band, Band, str]]:
    """Each value's place, its person's band, the band that is met, and its text."""
    if len(rows) < 2:
        raise InputError(f"the file holds no contacts. {_USAGE}")
    header, *body = rows
    is_long = len(header.cells) == 3 and _band_or_none(body[0].text(1)) is not None
    for row in body:
        if is_long:
            yield row.place, _band(row, 0), _band(row, 1), row.text(2)
        else:
            for column in range(1, len(header.cells)):
                yield f"{row.place}, column {column + 1}", _band(row, 0), _band(header, column), row.text(column)


def _band_or_none(text: str) -> Band | None:
    band = dict(split_label(text, ())[1]).get(AGE)
    return band if isinstance(band, tuple) else None


def _band(row: Row, column: int) -> Band:
    if (band := _band_or_none(row.text(column))) is None:
        raise InputError(f"{row.place}: '{row.text(column)}' is not an age band, such as 5-9 or 75+. {_USAGE}")
    return band if band[1] < 99 else (band[0], math.inf)
