"""The cells of the sheets of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

from tbfit.errors import InputError, at, option
from tbfit.tables.files.error_cells import error_cells, unplaced_errors
from tbfit.tables.files.grid import CellGrid, Row, as_text, check_size, column_number, filled_rows
from tbfit.tables.words import key, listed, not_among

MAX_UNPACKED = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_grids(content: bytes, sheet: str | None) -> list[CellGrid]:
    """A grid for each visible sheet that holds a table, or for the one `sheet`."""
    from python_calamine import CalamineError

    try:
        if content.startswith(_ZIP):
            _check_unpacked_size(content)
        found = _sheets(content, sheet)
        remarks = unplaced_errors(content)
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"cannot be read as a workbook ({error}). Unpack it, or save it again as xlsx.") from None
    tables = [name for name, rows in found.items() if _has_figures(rows)] or [name for name in found if found[name]][:1]
    if not tables:
        return [CellGrid([])]
    if others := [name for name, rows in found.items() if rows and name not in tables]:
        remarks.append(f"No table was found in these sheets, so they are left out: {listed(others)}.")
    return [CellGrid(found[name], sheet=name, remarks=remarks) for name in tables]


def _sheets(content: bytes, sheet: str | None) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    elif not (names := [each.name for each in sheets if key(each.name) == key(sheet)]):
        with at(option("sheet")):
            raise not_among("sheet", sheet, [each.name for each in sheets])
    errors = error_cells(content) if content.startswith(_ZIP) else {}
    found = {}
    for name in names:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for (row, column), text in errors.get(name, {}).items():
            cells += [[] for _ in range(row + 1 - len(cells))]
            cells[row] += [""] * (column + 1 - len(cells[row]))
            cells[row][column] = text
        found[name] = filled_rows((f"row {n}", list(map(as_text, row))) for n, row in enumerate(cells, 1))
    return found


def _has_figures(rows: list[Row]) -> bool:
    wide = [row for row in rows[:1000] if sum(map(bool, row.cells)) > 1]
    return any(re.fullmatch(r"\d[\d.,\s]*|\d{4}-\d\d-\d\d", cell) for row in wide[1:] for cell in row.cells)


def _check_unpacked_size(content: bytes) -> None:
    """A small file can unpack to a huge one, and one stray cell far from the rest makes a huge sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"unpacks to more than {MAX_UNPACKED // 10**6} MB, which is the limit")
        for name in archive.namelist():
            if "worksheets/" in name:
                rows, columns = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    rows = max(rows, int(cell[2]))
                    columns.add(cell[1])
                check_size(rows, max((column_number(letters.decode()) for letters in columns), default=0))
