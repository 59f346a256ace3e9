"""Which of tbfit's source files can shape a module's compiled code, found by reading its imports."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# Parsing the files would take ten times as long. A test holds this equal to what the parser finds.
_IMPORT = re.compile(r"^ *(?:from (tbfit[\w.]*) import (\([^)]*\)|.*)|import (tbfit[\w.]*))", re.MULTILINE)


@cache
def source_digest(module: str) -> str:
    """A hash of the module's source and that of every tbfit module that it imports, however indirectly."""
    digest = hashlib.sha256()
    for name in sorted(sources_of(module)):
        digest.update(name.encode() + _source(name))
    return digest.hexdigest()


def sources_of(module: str) -> set[str]:
    found, pending = set(), [module]
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending += imports_of(name)
    return found


@cache
def imports_of(module: str) -> frozenset[str]:
    """The tbfit modules that a module imports, inside functions too. The linter forbids relative imports."""
    imported = set()
    for source, names, plain in _IMPORT.findall(_source(module).decode()):
        imported.add(plain)
        for name in re.findall(r"\w+", re.sub(r"#.*| as \w+", "", names)):
            imported.add(f"{source}.{name}" if _path(f"{source}.{name}") else source)
    return frozenset(imported - {""})


@cache
def _path(module: str) -> Path | None:
    """Names are compared exactly, since Windows and macOS would take a class `Table` for the file table.py."""
    stem = PACKAGE.joinpath(*module.split(".")[1:])
    for path in (stem / "__init__.py", stem.with_suffix(".py")):
        if path.as_posix() in _files():
            return path
    return None


@cache
def _files() -> frozenset[str]:
    return frozenset(path.as_posix() for path in PACKAGE.rglob("*.py"))


@cache
def _source(module: str) -> bytes:
    path = _path(module)
    if path is None:
        raise ModuleNotFoundError(f"No module named '{module}'")
    return path.read_bytes()
