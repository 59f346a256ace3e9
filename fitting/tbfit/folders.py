"""Replace the results in a folder all at once, and touch nothing else in it.

Results are written to a hidden draft inside the folder. Renaming the finished draft is the one step that
commits them: before it the earlier result stands whole, and after it the files are moved into place, with
interrupts held back. If the process is killed outright during those moves, the next use finishes them.
Windows lets no file be moved while another program has it open. The moves are then undone, and the new result is
set aside in a folder of its own.
run.json lists the files that tbfit wrote, and only those are ever replaced or removed.
"""

import itertools
import json
import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from tbfit.errors import InputError

RECORD = "run.json"
_DRAFT, _COMMITTED = ".tbfit-draft-", ".tbfit-committed"
_ABANDONED_AFTER = 24 * 3600  # seconds
_NEWER = "newer"
_CHOOSE_ANOTHER = "Choose another `output`."
_IN_USE = "this file cannot be replaced. It may be open in another program, such as Excel. Close it, and try again."


class SetAsideError(InputError):
    """A result is whole, but had to be put in another folder than was asked."""


class _InUseError(InputError):
    """A file cannot be moved."""


def write_record(folder: Path, content: Mapping[str, Any]) -> None:
    """Write run.json, last of all. It lists the folder's files, less those of results nested in it."""
    nested = {record.parent for record in folder.glob(f"*/**/{RECORD}")}
    own = [name for name in _files_in(folder) if nested.isdisjoint((folder / name).parents)]
    text = json.dumps({**content, "files": [name.as_posix() for name in own]}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def check_kind(folder: Path, kind: str) -> None:
    """Raise if `folder` holds another kind of result, which this one would wreck rather than replace."""
    if (found := _record(folder).get("kind", kind)) != kind:
        raise InputError(f"{folder}: this holds the results of a {found}, not of a {kind}. {_CHOOSE_ANOTHER}")


def check_writable(folder: Path, names: Iterable[str | Path]) -> None:
    """Raise unless these files can be put in `folder` now, with no loss of anything that tbfit did not write."""
    names = list(names)
    with _reported(folder):
        _check_nothing_is_lost(folder, names)
        _try_writing(folder, max(names, key=lambda name: len(str(name))))
        _check_not_in_use(folder / name for name in names)


def _check_nothing_is_lost(folder: Path, names: Iterable[str | Path]) -> None:
    finish_interrupted(folder)
    for path in (folder / name for name in names):
        nearest = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
        if not nearest.is_dir():
            raise InputError(f"{nearest}: this is a file, where the results need a folder. {_CHOOSE_ANOTHER}")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest}: no permission to write here. {_CHOOSE_ANOTHER}")
        if os.path.lexists(path) and (path.is_dir() or not any(path in _owned(up) for up in path.parents)):
            raise InputError(f"{path}: the results would replace this, and tbfit did not write it. {_CHOOSE_ANOTHER}")


def _try_writing(folder: Path, name: str | Path) -> None:
    """Only a trial shows which names and lengths of path a file system allows. It leaves nothing behind."""
    missing = [each for each in (folder, *folder.parents) if not os.path.lexists(each)]
    try:
        with _hidden_folder(folder) as draft:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).touch()
    finally:
        for each in missing:
            with suppress(OSError):
                each.rmdir()


def _check_not_in_use(paths: Iterable[Path]) -> None:
    """Moving a file onto itself changes nothing, but Windows refuses it like any other move."""
    for path in paths:
        if path.is_file():
            _move(path, path, blame=path)


def _place_for_newer(folder: Path) -> Path:
    """A new folder inside this one, for a result that is not to replace the one there."""
    names = (_NEWER if number == 1 else f"{_NEWER}-{number}" for number in itertools.count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty draft. If the block ends well, the draft's files become the folder's results."""
    with _reported(folder), _hidden_folder(folder) as draft:
        for old in folder.glob(f"{_DRAFT}*"):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old, ignore_errors=True)
        yield draft
        _check_nothing_is_lost(folder, _files_in(draft))
        check_kind(folder, _record(draft).get("kind", ""))
        with _uninterrupted():
            _commit(draft, folder)


def _commit(draft: Path, folder: Path) -> None:
    try:
        _check_not_in_use(folder / name for name in _files_in(draft))
        draft = draft.rename(folder / _COMMITTED)
        finish_interrupted(folder)
    except _InUseError as error:
        newer = draft.rename(_place_for_newer(folder))
        raise SetAsideError(
            f"{error} The earlier result in {folder} is whole, and the new one is in {newer}."
        ) from None


def finish_interrupted(folder: Path) -> None:
    """Move a committed draft's files into place: all, or none if a file is in use. Safe to repeat from any point."""
    committed = folder / _COMMITTED
    if not os.path.lexists(committed):
        return
    with _reported(folder), _hidden_folder(folder) as replaced:
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in _moves(committed, folder, replaced):
                _move(source, target, blame=target if source.is_relative_to(committed) else source)
                done.append((source, target))
        except _InUseError:
            for source, target in reversed(done):
                target.replace(source)
            raise
        shutil.rmtree(committed)


def _moves(committed: Path, folder: Path, replaced: Path) -> list[tuple[Path, Path]]:
    """Each new file's move into place, after those that take the old files to the folder `replaced`."""
    moves: dict[Path, Path] = {}
    # The records go last, since the old ones say which files are left over.
    for name in sorted(_files_in(committed), key=lambda name: (name.name == RECORD, -len(name.parts))):
        old = [folder / name]
        if name.name == RECORD:
            new = {folder / path.relative_to(committed) for path in _owned(committed / name.parent)}
            old = [*sorted(_owned(folder / name.parent) - new), *old]
        for path in old:
            if path.is_file():
                moves.setdefault(path, replaced / str(len(moves)))
        moves[committed / name] = folder / name
    return list(moves.items())


def _move(source: Path, target: Path, *, blame: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except PermissionError:
        raise _InUseError(f"{blame}: {_IN_USE}") from None


@contextmanager
def _hidden_folder(folder: Path) -> Iterator[Path]:
    """It inherits the folder's permissions. One from `tempfile` would be its owner's alone, as would its files."""
    hidden = folder / f"{_DRAFT}{secrets.token_hex(4)}"
    hidden.mkdir(parents=True)
    try:
        yield hidden
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


def _files_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def _record(folder: Path) -> dict[str, Any]:
    """The folder's run.json, or nothing if there is none that tbfit wrote."""
    try:
        content = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return content if "format_version" in content and all(type(x) is str for x in content["files"]) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _owned(folder: Path) -> set[Path]:
    """The files that this folder's run.json answers for, itself among them."""
    if (names := _record(folder).get("files")) is None:
        return set()
    inside = [folder / name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())]
    return {folder / RECORD, *inside}


@contextmanager
def _reported(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: the results cannot be written: {error.strerror or error}") from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    usual = {
        number: signal.signal(number, lambda received, _: held.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
        for received in held:
            signal.raise_signal(received)
