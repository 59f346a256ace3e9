"""Find the cells of a workbook that hold an error such as #REF!, which python-calamine returns as blank."""

import html
import io
import re
import zipfile

from tbfit.tables.files.grid import column_number
from tbfit.tables.words import listed

NOT_CALCULATED = "#UNCALCULATED!"  # for a formula that was saved without its result

_CELL = r'<(?:\w+:)?c\b(?=[^<>]*\br="([A-Z]{1,3})(\d{1,9})")'
_FORMULA = r"<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
_ERROR = re.compile(rf'{_CELL}(?=[^<>]*\bt="e")[^<>]*>\s*(?:{_FORMULA})?<(?:\w+:)?v>([^<]{{1,30}})<')
_NO_RESULT = re.compile(rf'{_CELL}(?![^<>]*\bt="str")[^<>]*>\s*{_FORMULA}(?:<v ?/>|<v></v>)?\s*</(?:\w+:)?c>')
_ATTRIBUTE = re.compile(r'(\w+)="([^"]*)"')

_ODS_ERROR = re.compile(r'value-type="error"[^<>]*>\s*<text:p>([^<]{1,30})<')
# In an xls file, a BOOLERR record that holds an error, or a FORMULA record whose result is one.
_XLS_ERROR = re.compile(
    rb"\x05\x02\x08\x00.{6}([\x00\x07\x0f\x17\x1d\x24\x2a])\x01"
    rb"|\x06\x00.{8}\x02\x00([\x00\x07\x0f\x17\x1d\x24\x2a])\x00\x00\x00\xff\xff",
    re.DOTALL,
)
_XLS_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def error_cells(content: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """For each sheet of an xlsx file, the text of each error by its row and column, counted from 0."""
    found: dict[str, dict[tuple[int, int], str]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name, member in _sheet_members(archive).items():
            text = archive.read(member).decode(errors="replace")
            cells = _ERROR.findall(text) if 't="e"' in text else []
            if re.search(_FORMULA, text):
                cells += [(letters, row, NOT_CALCULATED) for letters, row in _NO_RESULT.findall(text)]
            found[name] = {(int(row) - 1, column_number(letters) - 1): error for letters, row, error in cells}
    return found


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    """The name in the archive of each sheet's XML."""
    members = set(archive.namelist())

    def elements(member: str, tag: str) -> list[dict[str, str]]:
        text = archive.read(member).decode(errors="replace") if member in members else ""
        return [dict(_ATTRIBUTE.findall(each)) for each in re.findall(rf"<(?:\w+:)?{tag} [^<]*>", text)]

    targets = {
        each.get("Id"): each.get("Target", "") for each in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    found = {}
    for sheet in elements("xl/workbook.xml", "sheet"):
        target = targets.get(sheet.get("id"), "")
        member = target[1:] if target.startswith("/") else f"xl/{target}"
        if member in members and "worksheets/" in member:
            found[html.unescape(sheet.get("name", ""))] = member
    return found


def unplaced_errors(content: bytes) -> list[str]:
    """A remark on the errors in an xls or ods file, in which their cells are not looked up."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        errors = [_XLS_CODES[(value or result)[0]] for value, result in _XLS_ERROR.findall(content)]
    else:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_ods = "content.xml" in archive.namelist()
            errors = _ODS_ERROR.findall(archive.read("content.xml").decode(errors="replace")) if is_ods else []
    if not errors:
        return []
    return [f"The workbook has cells with errors, which are read as missing: {listed(dict.fromkeys(errors))}."]
