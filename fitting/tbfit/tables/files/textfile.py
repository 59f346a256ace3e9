"""The cells of a text file, in whatever encoding and with whatever separator."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterator

from tbfit.errors import InputError
from tbfit.tables.files.grid import GUARDED, CellGrid, filled_rows, unguarded

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = ("cp1252", "mac_roman", "cp850")
_USUAL_IN_WESTERN = re.compile("[áéíóúâêôãõçñàèäöüÁÉÍÓÚº°†\u2013\u2014\u2019\u201c\u201d\xa0]")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5"]
_CYRILLIC_WORD = re.compile("[\u0401-\u042f]?[\u0430-\u0457]+|[\u0401-\u042f]+")
_SEPARATORS = "\t;|,"  # a tie goes to the first, as commas also occur inside numbers
_FIGURES = re.compile(r"\s*\d[\d\s.,/-]*")
_SAMPLE = 200_000


def text_grid(content: bytes, encoding: str | None) -> CellGrid:
    text, remarks = _decoded(content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text or text.startswith("%PDF"):
        raise InputError("this is not a table in text. Give a CSV, TSV or Excel file, or name its `encoding`.")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text):
        raise InputError("this is HTML, XML or JSON. Export the table as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _merit(text[:_SAMPLE], candidate))
        separator = separator if _merit(text[:_SAMPLE], separator)[1] else " "
    try:
        rows = filled_rows(_rows(text, separator, strict=True))
    except InputError as error:
        if "expected after" not in str(error):
            raise
        rows = filled_rows(_rows(text, separator, strict=False))  # text after a closing quote, as in a title
        if broken := next((row for row in rows if any(cell.count("\n") > 1 for cell in row.cells)), None):
            raise InputError(f"{broken.place}: not valid CSV: a quotation mark is not closed") from None
    return CellGrid(rows, separator, remarks=remarks)


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[tuple[str, list[str]]]:
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    has_guards = GUARDED.search(text) is not None
    reader = csv.reader(lines, delimiter=separator, strict=strict, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield f"row {line}", list(map(unguarded, cells)) if has_guards else cells
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"row {line}: not valid CSV: {error}") from None


def _merit(sample: str, separator: str) -> tuple[int, int]:
    """The right separator sets figures apart in the most rows."""
    try:
        rows = [cells for _, cells in itertools.islice(_rows(sample, separator, strict=False), 200) if len(cells) > 1]
    except InputError:
        return 0, 0
    return sum(any(map(_FIGURES.fullmatch, cells)) for cells in rows), len(rows)


def _decoded(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    certain = encoding or _marked(content)
    try:
        return content.decode(certain or "utf-8"), []
    except LookupError:
        raise InputError(f"`encoding`: '{encoding}' is not an encoding. Examples: utf-8, cp1252, gb18030.") from None
    except ValueError as error:
        if certain:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line} is not {certain} text. Name the right `encoding`.") from None
    likely = _likely(content)
    remark = f"The file is not valid UTF-8, and is read as {likely}. If names look wrong, give `encoding`."
    return content.decode(likely, errors="replace"), [remark]


def _marked(content: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes that UTF-16 puts beside each digit."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _likely(content: bytes) -> str:
    """A detector cannot tell Western code pages apart from a few accents, so it is asked only about other scripts."""
    sample = b"\n".join(itertools.islice((line for line in content.splitlines() if not line.isascii()), 200))[:_SAMPLE]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    as_utf8 = [letter for letter in sample.decode(errors="replace") if not letter.isascii()]
    if as_utf8.count("\ufffd") * 3 < len(as_utf8):
        return "utf-8"  # with a few damaged bytes
    if sum(map(len, runs)) > 2.2 * len(runs):
        words = [run.decode("cp1251", errors="replace") for run in runs if len(run) > 2]
        if words and all(_CYRILLIC_WORD.fullmatch(word) for word in words):
            return "cp1251"
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return max(_WESTERN, key=lambda name: len(_USUAL_IN_WESTERN.findall(sample.decode(name, errors="replace"))))
