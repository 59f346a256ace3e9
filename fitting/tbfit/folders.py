"""Replace the results in a folder all at once, and touch nothing else in it.

Results are written to a hidden draft inside the folder. Renaming the finished draft is the one step that
commits them: before it the earlier result stands whole, and after it the files are moved into place, with
interrupts held back. If the process is killed outright during those moves, the next use finishes them.
run.json lists the files that tbfit wrote, and only those are ever replaced or removed.
"""

import json
import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tbfit.errors import InputError

RECORD = "run.json"
_DRAFT, _COMMITTED = ".tbfit-draft-", ".tbfit-committed"
_ABANDONED_AFTER = 24 * 3600  # seconds


def write_record(folder: Path, content: Mapping[str, Any]) -> None:
    """Write run.json, last of all. It lists the folder's files, less those of results nested in it."""
    nested = {record.parent for record in folder.glob(f"*/**/{RECORD}")}
    own = [name for name in _files_in(folder) if nested.isdisjoint((folder / name).parents)]
    text = json.dumps({**content, "files": [name.as_posix() for name in own]}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def check_kind(folder: Path, kind: str) -> None:
    """Raise if `folder` holds another kind of result, which this one would wreck rather than replace."""
    if (found := _record(folder).get("kind", kind)) != kind:
        raise InputError(f"{folder}: this holds the results of a {found}, not of a {kind}. Choose another `output`.")


def check_writable(folder: Path, names: Iterable[str | Path]) -> None:
    """Raise unless these files can be put in `folder` with no loss of anything that tbfit did not write."""
    with _reported(folder):
        finish_interrupted(folder)
        for path in (folder / name for name in names):
            nearest = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
            if not nearest.is_dir():
                raise InputError(f"{nearest}: this is a file, and the results need a folder. Choose another `output`.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise InputError(f"{nearest}: no permission to write here. Choose another `output`.")
            if os.path.lexists(path) and (path.is_dir() or not any(path in _owned(up) for up in path.parents)):
                raise InputError(
                    f"{path}: the results would replace this, and tbfit did not write it. Choose another `output`."
                )


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty draft. If the block ends well, the draft's files become the folder's results."""
    with _reported(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for old in folder.glob(f"{_DRAFT}*"):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old, ignore_errors=True)
        draft = Path(tempfile.mkdtemp(prefix=_DRAFT, dir=folder))
        try:
            yield draft
            check_writable(folder, _files_in(draft))
            check_kind(folder, _record(draft).get("kind", ""))
            with _uninterrupted():
                draft.rename(folder / _COMMITTED)
                finish_interrupted(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def finish_interrupted(folder: Path) -> None:
    """Move a committed draft's files into place. Safe to repeat from any point."""
    committed = folder / _COMMITTED
    if not os.path.lexists(committed):
        return
    # The records go last, since the old ones say which files are left over.
    for name in sorted(_files_in(committed), key=lambda name: (name.name == RECORD, -len(name.parts))):
        target = folder / name
        if name.name == RECORD:
            kept = {
                target.parent / path.relative_to(committed / name.parent) for path in _owned(committed / name.parent)
            }
            for stale in _owned(target.parent) - kept:
                if stale.is_file():
                    stale.unlink()
        target.parent.mkdir(parents=True, exist_ok=True)
        (committed / name).replace(target)
    shutil.rmtree(committed)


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
