"""Find a file by built-in name or by path, and read it against a schema."""

import codecs
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import pydantic

from tbfit.errors import InputError, unknown

Shelf = Literal["models", "data", "pipelines"]
Location = str | os.PathLike[str]

MAX_BYTES = 100_000_000
MAX_TOML_CHARACTERS = 1_000_000

_NOUNS = {"models": "model", "data": "table", "pipelines": "pipeline"}
_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the shelves inside the package; a checkout keeps them at its top.
_SHELVES = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]


class Schema(pydantic.BaseModel):
    """A part of a file. Unknown keys are errors, so that a typing mistake is never ignored."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


S = TypeVar("S", bound=pydantic.BaseModel)


def as_path(location: Location) -> Path:
    return Path(os.path.expanduser(location))  # noqa: PTH111 (Path.expanduser raises on a name such as ~$cases.xlsx)


def built_in(shelf: Shelf) -> dict[str, Path]:
    """The files that ship with tbfit, by name."""
    return {path.stem: path for path in sorted((_SHELVES / shelf).glob("*.toml"))}


def locate(shelf: Shelf, name: Location, base: Path = Path()) -> Path:
    """A built-in name wins over a file of that name; write ./NAME for the file."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a {type(name).__name__} cannot be used as a {_NOUNS[shelf]}")
    shipped = built_in(shelf)
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    path = base / as_path(name)
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return path
    if not Path(name).suffix and Path(name).name == str(name):
        raise unknown(_NOUNS[shelf], str(name), shipped)
    cause = "this is a folder, not a file" if os.path.isdir(path) else "no such file"  # noqa: PTH112
    raise InputError(f"{path}: {cause}. Give a path, or a built-in {_NOUNS[shelf]}: {', '.join(shipped)}.")


def shown(path: Path) -> str:
    """How messages name a file: a built-in one by its place in the project."""
    return f"{path.parent.name}/{path.name}" if path.parent.parent == _SHELVES else str(path)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"the file is larger than {MAX_BYTES // 10**6} MB, which is the limit")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_text(path: Path) -> str:
    """UTF-8, or the UTF-16 with a byte order mark that `>` writes in Windows PowerShell."""
    content = read_bytes(path)
    is_utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if is_utf_16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file with the encoding UTF-8.") from None


def parse_toml(text: str, schema: type[S], version: int) -> S:
    if len(text) > MAX_TOML_CHARACTERS:
        raise InputError(f"the file has {len(text):,} characters; the limit is {MAX_TOML_CHARACTERS:,}")
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    check_version(content, version)
    return validate(content, schema)


def check_version(content: Mapping[str, Any], newest: int) -> None:
    found = content.get("format_version")
    if found is None:
        raise InputError(f"format_version is missing. Start the file with: format_version = {newest}")
    if type(found) is not int or found < 1:
        raise InputError(f"format_version must be a whole number from 1, not {found!r}")
    if found > newest:
        raise InputError(f"format_version is {found}, and this tbfit reads up to {newest}. Upgrade tbfit.")


def validate(content: Mapping[str, Any], schema: type[S]) -> S:
    try:
        return schema.model_validate(content)
    except pydantic.ValidationError as error:
        raise InputError("; ".join(_explain(problem) for problem in error.errors()[:5])) from None


def _explain(problem: Mapping[str, Any]) -> str:
    place = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    return f"{place}: {cause_of(problem)}" if place else cause_of(problem)


def cause_of(problem: Mapping[str, Any]) -> str:
    """One of pydantic's errors in words, without its place."""
    causes = {
        "missing": "this key is required",
        "extra_forbidden": "unknown key",
        "model_type": "must be a table of keys, such as { key = value }",
    }
    found = f" (found {problem['input']!r})" if isinstance(problem["input"], str | int | float) else ""
    return causes.get(problem["type"], problem["msg"].removeprefix("Value error, ") + found)


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
