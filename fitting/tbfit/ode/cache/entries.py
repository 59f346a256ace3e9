"""The files that hold compiled functions.

Numba's own are an index and numbered data files. It trusts their bytes, so damage is a crash or wrong machine
code, and two processes that add to one index can each leave it pointing at the other's data. Here an entry is a
single file, named by all that its code depends on, checked by a checksum, and put in place by one rename. Whatever
cannot be read or written is a miss.
"""

import hashlib
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tbfit.ode.cache.folder import cache_folder

_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pymc", "pytensor")
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def read_entry(key: object) -> bytes | None:
    """What was written under a key with the same `repr`, with the same libraries. None if it is absent or damaged."""
    path = _path(key)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return content if checksum == _checksum(path, content) else None


def write_entry(key: object, content: bytes) -> None:
    path = _path(key)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    with suppress(OSError):  # a read-only or full disk costs the next process a compilation, and no more
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_checksum(path, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _path(key: object) -> Path:
    name = hashlib.sha256(repr((key, _toolchain())).encode()).hexdigest()[:32]
    return cache_folder() / f"{name}.code"


@cache
def _toolchain() -> tuple[str, ...]:
    return sys.version, *map(version, _LIBRARIES)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
