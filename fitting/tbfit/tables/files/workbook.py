"""The cells of one sheet of an Excel or OpenDocument workbook."""

import io
import re
import zipfile
import zlib

from tbfit.errors import InputError, at
from tbfit.tables.files.grid import CellGrid, Row, as_text, check_size, filled_rows
from tbfit.tables.words import key, listed, not_among

MAX_UNPACKED = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)>')


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_grid(content: bytes, sheet: str | None) -> CellGrid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if content.startswith(_ZIP):
            _check_unpacked_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if sheet is None:
            names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        elif not (names := [each.name for each in sheets if key(each.name) == key(sheet)]):
            with at("--sheet"):
                raise not_among("sheet", sheet, [each.name for each in sheets])
        found = {}
        for name in names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            found[name] = filled_rows((f"row {n}", list(map(as_text, row))) for n, row in enumerate(cells, 1))
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"cannot be read as a workbook ({error}). Unpack it, or save it again as xlsx.") from None
    tables = [name for name, rows in found.items() if _has_figures(rows)] or [name for name in found if found[name]][:1]
    if len(tables) > 1:
        raise InputError(f"several sheets hold a table: {listed(tables)}. Choose one with --sheet '{tables[0]}'.")
    if not tables:
        return CellGrid([])
    others = [name for name, rows in found.items() if rows and name != tables[0]]
    remarks = [f"The sheet '{tables[0]}' is read. No table was found in: {listed(others)}."] if others else []
    return CellGrid(found[tables[0]], names=tables, remarks=remarks)


def _has_figures(rows: list[Row]) -> bool:
    wide = [row for row in rows if sum(map(bool, row.cells)) > 1]
    return any(re.fullmatch(r"\d[\d.,\s]*", cell) for row in wide[1:] for cell in row.cells)


def _check_unpacked_size(content: bytes) -> None:
    """A small file can unpack to a huge one, and one stray cell far from the rest makes a huge sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
            raise InputError(f"unpacks to more than {MAX_UNPACKED // 10**6} MB, which is the limit")
        for name in archive.namelist():
            if "worksheets/" in name:
                rows, letters = 0, b""
                for cell in _FILLED_CELL.finditer(archive.read(name)):
                    rows, letters = max(rows, int(cell[2])), max(letters, cell[1].rjust(3, b"@"))
                check_size(rows, sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1])))
