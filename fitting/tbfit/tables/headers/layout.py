"""Find the table in a grid: its titles, its one or more header rows, its body and its footnotes."""

import itertools
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from tbfit.errors import InputError
from tbfit.tables.dates.labels import parse_label
from tbfit.tables.files.grid import CellGrid, Row
from tbfit.tables.headers.measures import NOT_CASES, UNNAMED, concepts, meaning_of
from tbfit.tables.headers.numbered import with_named_periods
from tbfit.tables.table import NOTIFIED
from tbfit.tables.values.numbers import is_missing, is_number
from tbfit.tables.wordings.headings import TIME_ROLES, role_of
from tbfit.tables.wordings.personal import heads_dates, identifies, personal_field
from tbfit.tables.words import FOOTNOTE_MARKS, is_total, key, listed

_MAX_TITLE_ROWS = 100
_NOTE = re.compile(
    r"(data )?(sources?|fontes?|fuentes?|notes?|notas?|footnotes?|nb|legenda?|sumber|ምንጭ)\b"
    r"|(generated|exported|downloaded|printed|prepared|last updated|data as of|data from)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """`headers` has, for each column, its text in each header row that has any."""

    titles: list[str]
    headers: list[tuple[str, ...]]
    body: list[Row]
    remarks: list[str]
    notes: list[str] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    file_name: str = ""


def find_layout(grid: CellGrid, time_headers: Collection[str]) -> Layout:
    """`time_headers` are those that the user says hold the time."""
    rows = with_named_periods(grid.rows[:_MAX_TITLE_ROWS]) + grid.rows[_MAX_TITLE_ROWS:]
    if not rows:
        raise InputError("the file is empty")
    top = bottom = _main_header(rows, {key(header) for header in time_headers})
    is_register = _heads_register(rows[top])
    while not is_register and bottom + 1 < min(len(rows), top + 3) and _continues(rows[bottom], rows[bottom + 1]):
        bottom += 1
    if top > 0 and _spans(rows[top - 1], rows[top]):
        top -= 1
    headers = _stacked(rows[top : bottom + 1])
    if _are_cells(headers, rows[bottom + 1 : bottom + 2]):
        raise InputError(f"{rows[top].place}: the table has no header. Its first row must name the columns.")
    repeats = {tuple(row.cells) for row in rows[top : bottom + 1]}
    width = max(len(row.cells) for row in rows[top : bottom + 1])
    named = next(column + 1 for column in reversed(range(width)) if headers[column])
    body: list[Row] = []
    notes: list[Row] = []
    short: list[Row] = []
    for row in rows[bottom + 1 :]:
        if _is_lone_cell(row) if is_register else _is_note(row, width, after_note=bool(notes)):
            notes.append(row)
        elif len(row.cells) > named and (_reach(row) > width or _spills(row, named)):
            raise InputError(
                f"{row.place}: has {_reach(row)} cells where the header has {named}. "
                f"A number or a name with '{grid.separator}' in it needs quotation marks."
            )
        elif row.cells[0] != rows[bottom].cells[0] or tuple(row.cells) not in repeats:
            body.append(row)
            if len(row.cells) < named:
                short.append(row)
    if not is_register:
        _check_one_table(rows[bottom:], body)
    remarks = [f"Left out as titles or notes: {_places(rows[:top] + notes)}."] if top or notes else []
    if not is_register and (quoted := [f"'{cells[0]}'" for cells in map(_filled, rows[:top]) if len(cells) == 1]):
        remarks.append(f"The table is headed {listed(quoted, 2)}.")
    if short:
        remarks.append(f"Fewer cells than the header, so the last ones are read as missing: {_places(short)}.")
    titles = [" ".join(_filled(row)) for row in rows[:top]]
    footnotes = [] if is_register else [" ".join(_filled(row)) for row in notes[:_MAX_TITLE_ROWS]]
    return Layout(titles, headers, body, remarks, footnotes, [grid.sheet] if grid.sheet else [])


def _heads_register(row: Row) -> bool:
    """Whether the row names a date and facts about a person, and no count. The rows below it are then patients."""
    cells = _filled(row)
    if sum(personal_field(cell) is not None for cell in cells) < 2 or any(split_header(cell)[0] for cell in cells):
        return False
    meanings = [meaning_of(cell) for cell in cells if not (identifies(cell) or personal_field(cell))]
    if any(meaning and meaning.measure in (NOTIFIED, UNNAMED) for meaning in meanings):
        return False
    return any(map(heads_dates, cells))


def _is_lone_cell(row: Row) -> bool:
    return not (row.text(0) and row.text(1)) and len(_filled(row)) == 1


def _are_cells(headers: list[tuple[str, ...]], below: list[Row]) -> bool:
    """Whether what was taken for the header is the first row of values."""
    if all(parts and is_number(parts[0]) for parts in headers):
        return not all(parse_label(parts[0]) for parts in headers)
    return any(
        parts and _is_date(parts[0]) and _is_date(row.text(column))
        for row in below
        for column, parts in enumerate(headers)
    )


def _is_date(text: str) -> bool:
    label = parse_label(text)
    return label is not None and label.kind in ("date", "numeric") and not text.isdecimal()


def _spills(row: Row, named: int) -> bool:
    """Whether a number such as 1,204 has run on into a column with no header."""
    return re.fullmatch(r"\d{1,3},\d{3}", f"{row.text(named - 1)},{row.text(named)}") is not None


def _check_one_table(rows: list[Row], body: list[Row]) -> None:
    """Below the header, which is the first of `rows`, another header or a heading would change what is counted."""
    last = next((row for row in reversed(body) if len(_filled(row)) > 1), rows[0])
    corner, header = rows[0].text(0), _filled(rows[0])
    by_measure = any(meaning_of(row.text(0)) for row in body[:50] if row.text(0) and len(_filled(row)) > 1)
    for row in itertools.takewhile(lambda row: row is not last, rows[1:] if last is not rows[0] else ()):
        first = row.text(0)
        if first == corner != "" and _filled(row) != header:
            cause = "is the header of a second table"
        elif (
            first
            and not (by_measure or row.text(1) or "".join(row.cells[1:]).strip() or _NOTE.match(first))
            and concepts(first) & NOT_CASES
        ):
            cause = "looks like the heading of a second table"
        else:
            continue
        raise InputError(f"{row.place}: '{first[:60]}' {cause}. tbfit reads one table from each file or sheet.")


def split_header(text: str) -> tuple[str, str]:
    """The period in a header such as "Cases 2019", and the rest."""
    if parse_label(text):
        return text, ""
    if len(text) < 300 and re.search(r"\d{4}", text):
        for gap in re.finditer(r"[\s_]+|(?<=[a-z])\.(?=\d)", text):
            rest, label = text[: gap.start()], text[gap.end() :].strip("()")
            if (found := parse_label(label)) and found.whole:
                return label, rest.strip(" -,:")
        for gap in reversed(list(re.finditer(r"[\s_]+", text))):
            if (found := parse_label(text[: gap.start()])) and found.whole:
                return text[: gap.start()], text[gap.end() :].strip(" -,:")
    return "", text


def _main_header(rows: list[Row], time_headers: Collection[str]) -> int:
    """The first row that names the time, or else the last row of words above the first figures."""
    wordy = None
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        cells = _filled(row)
        widest = max(map(_reach, rows[index : index + 4]))
        if len(cells) < min(2, widest) or cells[0].endswith(":") or cells[0].startswith("# "):
            continue
        periods = {column for column, cell in enumerate(cells) if split_header(cell)[0]}
        roles = {"time" if key(cell) in time_headers else role_of(cell) for cell in cells}
        if _heads_register(row):
            return index
        below = rows[min(index + 1, len(rows) - 1)]
        has_dates = any(_is_date(row.text(n)) and _is_date(below.text(n)) for n in range(len(row.cells)))
        if has_dates and wordy == index - 1 and _reach(rows[index - 1]) >= len(cells):
            return index - 1
        is_entry = len(cells) == 2 and bool(periods)  # such as "Year, 2019" among the titles
        if any(is_number(cell) and column not in periods for column, cell in enumerate(cells)) or (
            wordy is not None and parse_label(row.text(0))
        ):
            if wordy is not None and not _names_time(rows[index + 1 : index + 6], time_headers):
                return wordy
        elif 2 * _reach(row) <= widest and not (periods and index + 1 < len(rows) and _continues(row, rows[index + 1])):
            continue
        elif len(periods) > (0 if "region" in roles else 1) or (roles & set(TIME_ROLES) and not is_entry):
            return index
        elif not periods:
            wordy = index
    return wordy or 0


def _names_time(rows: list[Row], time_headers: Collection[str]) -> bool:
    return any(role_of(cell) in TIME_ROLES or key(cell) in time_headers for row in rows for cell in _filled(row)[:3])


def _continues(header: Row, row: Row) -> bool:
    """Whether `row` is a further header row, such as "Number, Rate" below "Cases", or quarters below years."""
    cells = [row.text(column) for column in range(len(row.cells))]
    first = row.text(0)
    if first and header.text(0) not in ("", first) and not role_of(first):
        return False
    if parse_label(first) or not any(cell and not is_missing(cell) for cell in cells[1:]):
        return False
    if figures := [cell for cell in cells if is_number(cell)]:
        spanning = len(set(_filled(header))) < len(_filled(row)) or not first
        years = [int(cell) for cell in figures if cell.isdecimal() and parse_label(cell)]
        return spanning and len(years) == len(figures) > 1 and abs(years[1] - years[0]) <= 1
    return any(parse_label(cell) or meaning_of(cell) for cell in cells[1:] if cell) or not first


def _spans(row: Row, header: Row) -> bool:
    """Whether `row` names groups of the header's columns, and is not a title."""
    cells, below = _filled(row), _filled(header)
    if any(is_number(cell) and not parse_label(cell) for cell in cells) or cells[0].endswith(":"):
        return False
    starts = next(column for column in range(len(row.cells)) if row.text(column))
    origin = next(column for column in range(len(header.cells)) if header.text(column))
    if len(cells) == 1:
        return starts > origin + 1 or (starts > origin and bool(parse_label(cells[0]) or meaning_of(cells[0])))
    return starts != origin or len(set(below)) < len(below) or cells[0] == below[0]


def _stacked(rows: list[Row]) -> list[tuple[str, ...]]:
    """A cell above others also covers the blank cells to its right, as a merged cell does."""
    width = max(len(row.cells) for row in rows)
    levels = [[" ".join(row.text(column).split()) for column in range(width)] for row in rows]
    for depth, level in enumerate(levels[:-1]):
        for column in range(1, width):
            if not level[column] and levels[-1][column] and any(lower[column - 1] for lower in levels[depth + 1 :]):
                stands_alone = role_of(levels[-1][column]) or role_of(level[column - 1]) == "region"
                level[column] = "" if stands_alone else level[column - 1]
    return [tuple(dict.fromkeys(filter(None, parts))) for parts in zip(*levels, strict=True)]


def _is_note(row: Row, width: int, *, after_note: bool) -> bool:
    first = next(cell for cell in row.cells if cell.strip()).strip()
    if first.isdecimal() or width == 1:
        return False
    if _NOTE.match(first) and (len(row.cells) != width or ":" in first or not is_number(row.text(_reach(row) - 1))):
        return True
    if len(row.cells) == width and row.cells[-1].strip() and not first.startswith((*FOOTNOTE_MARKS, "#")):
        return False
    if len(first.split()) < 3 and not first.startswith((*FOOTNOTE_MARKS, "#")) and len(row.cells) > 1:
        return False
    rest = list(itertools.islice((cell.strip() for cell in row.cells if cell.strip()), 1, 12))
    if not rest:
        return not (parse_label(first) or is_total(first) or re.fullmatch(r"\d[\d\s.,;|]+", first))
    if first.startswith((*FOOTNOTE_MARKS, "#")):
        return len(row.cells) != width or not any(map(is_number, rest))
    return after_note and len(row.cells) != width and not parse_label(first) and not all(map(is_number, rest))


def _filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row.cells if cell.strip()]


def _reach(row: Row) -> int:
    return next(column + 1 for column in reversed(range(len(row.cells))) if row.text(column))


def _places(rows: list[Row]) -> str:
    return listed((row.place for row in rows), 6)
