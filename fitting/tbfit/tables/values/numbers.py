"""Numbers as people write them: with thousands marks, decimal commas, footnote marks and signs for "missing"."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

from tbfit.errors import InputError
from tbfit.tables.files.error_cells import NOT_CALCULATED
from tbfit.tables.files.grid import Exact
from tbfit.tables.hints import RefusalError, hint
from tbfit.tables.words import FOOTNOTE_MARKS, key, vocabulary

LARGEST = 10**12

_MISSING = vocabulary(
    "na n_a nan nat null none nd n_d s_d s_i nr n_r x s missing unknown suppressed data_suppressed masked withheld "
    "not_available data_not_available no_data not_reported not_applicable sin_datos sem_dados non_disponible"
)
_CENSORED = re.compile(r"(<=?|≤)\s*\d+")
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]{1,10}[!?]|#N/A|Err:\d{3}", re.IGNORECASE)  # such as #REF! or #¡DIV/0!
_DECIMAL_MARKS = (hint("If the decimal mark is a point", decimal="point"), hint("If it is a comma", decimal="comma"))
_NOTE = re.compile(rf"(?<=\d)\s*([{FOOTNOTE_MARKS}]+|\[\w\]|\([a-z]\)|\(\d[\d.,]* ?%\))$")
_SPACED = re.compile(r"\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_INTERVAL = re.compile(r"(.+?)\s*[\[(]\s*(\d[^\[(]*?)\s*(?:[-\u2013\u2014;]|to|, )\s*(\d[^\[(]*?)\s*[\])]")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+|[1-9]\d?([{other}]\d\d)+[{other}]\d{{3}})([{mark}]\d*)?"
        rf"|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


def is_missing(text: str) -> bool:
    """Blank, punctuation alone, a word for "not known", an error, or a small count that is hidden, such as <5."""
    if text.isdecimal():
        return False
    return not key(text) or key(text) in _MISSING or _CENSORED.fullmatch(text) is not None or is_error(text)


def is_error(text: str) -> bool:
    return _ERROR.fullmatch(text) is not None


def is_number(text: str) -> bool:
    return text.isdecimal() or bool(_possible_marks(_bare(text)))


def may_be_count(text: str) -> bool:
    bare = _bare(text)
    return bare.isdecimal() or re.fullmatch(r"\d+([.,]\d{2,3})*[.,](\d{3}|0+)", bare) is not None


def with_interval(text: str) -> tuple[str, ...]:
    """The three parts of `141 [74-229]`, or the text alone."""
    match = _INTERVAL.fullmatch(text) if len(text) < 80 and text.endswith((")", "]")) else None
    return match.groups() if match else (text,)


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if some of these numbers can be read with only one and none contradicts them."""
    marks = {_possible_marks(_bare(text)) for text in texts if not (text.isdecimal() or isinstance(text, Exact))}
    certain = marks & {".", ","}
    return certain.pop() if len(certain) == 1 else None


def likely_mark(texts: Collection[str], *, whole: bool, separator: str) -> str | None:
    """The decimal mark of a series like 1,234 or 1.234, where the rest of the file leaves no real doubt."""
    doubtful = [match for text in texts if not isinstance(text, Exact) and (match := _EITHER.fullmatch(_bare(text)))]
    used = {match[1] for match in doubtful}
    plain = [len(text) for text in texts if text.isdecimal()]
    if len(used) != 1:
        return None
    if not whole:
        return "." if used == {"."} and separator == "," else None
    if all(match[0].endswith("000") for match in doubtful):
        return "." if used == {","} and separator == "," else None
    if used == {","}:
        return "."
    return "," if separator == ";" or (plain and max(plain) <= 3) else None


def without_percent_sign(text: str) -> str:
    return text.removesuffix("%").rstrip() if text.endswith("%") else text


def number(text: str, mark: str | None) -> float:
    """A number of people, or a rate. `mark` is the decimal mark, if that is known."""
    value = real_number(text, mark)
    if value < 0:
        raise InputError(f"{text} is negative")
    if value > LARGEST:
        raise InputError(f"{text[:60]} is too large")
    return value


def real_number(text: str, mark: str | None) -> float:
    """Any finite number."""
    bare = text if text.isdecimal() else _bare(text)
    if not bare.isdecimal():
        possible = _possible_marks(bare)
        mark = "." if isinstance(text, Exact) else mark
        if text == NOT_CALCULATED:
            raise InputError("the formula was saved without its result. Open the workbook, and save it again.")
        if not possible:
            raise InputError(f"'{text[:60]}' is not a number. Leave the cell blank if the value is missing.")
        if mark is None and _EITHER.fullmatch(bare):
            raise RefusalError(f"'{text}' may have a thousands mark or a decimal mark.", *_DECIMAL_MARKS)
        if mark is not None and mark not in possible:
            raise RefusalError(f"'{text}' is not a number if the decimal mark is '{mark}'.", *_DECIMAL_MARKS)
        mark = mark or possible[0]
        bare = bare.replace("," if mark == "." else ".", "").replace(",", ".")
    value = float(bare)
    if not math.isfinite(value):
        raise InputError(f"{text[:60]} is too large")
    return value


def _bare(text: str) -> str:
    if len(text) > 60:
        return text
    bare = unicodedata.normalize("NFKC", _NOTE.sub("", text)).replace("\u2212", "-").strip("'=\"\u200b\u200e\u200f")
    return re.sub(r"[ '\u2019]", "", bare) if _SPACED.fullmatch(bare) else bare


def _possible_marks(bare: str) -> str:
    return "".join(mark for mark, pattern in _WITH_MARK.items() if len(bare) <= 60 and pattern.fullmatch(bare))
