"""The files in which Numba keeps tbfit's and PyTensor's compiled functions.

Numba's own are an index and numbered data files. It trusts their bytes, so damage is a crash or wrong machine
code, and two processes that add to one index can each leave it pointing at the other's data. Here an entry is a
single file, named by all that its code rests on, sealed with a checksum, and put in place by one rename. Whatever
cannot be read or written is a miss. Other libraries' functions stay in Numba's own files.
"""

import hashlib
import io
import pickle
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from numba.core import caching, config, serialize

from tbfit.ode import native
from tbfit.ode.cache import GENERATED, cache_folder

_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "pytensor")
_SEAL = hashlib.sha256().digest_size


class Entries:
    """The compiled forms of one function. A key holds a signature, the processor, and a hash of the bytecode."""

    def __init__(self, function: str, stamp: object) -> None:
        self._identity = function, stamp, _toolchain()

    def load(self, key: object) -> Any:
        path = self._path(key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        if content[:_SEAL] != _seal(path, content[_SEAL:]):
            return None
        saved_key, code = _Unpickler(io.BytesIO(content[_SEAL:])).load()
        return code if saved_key == key else None

    def save(self, key: object, code: Any) -> None:
        path, content = self._path(key), serialize.dumps((key, code))
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        with suppress(OSError):  # a read-only or full disk costs the next process a compilation, and no more
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(_seal(path, content) + content)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return cache_folder() / f"{hashlib.sha256(repr((self._identity, key)).encode()).hexdigest()[:32]}.code"


class _Unpickler(pickle.Unpickler):
    """Numba imports the module of every function inside an entry, for globals that machine code does not read.

    For PyTensor that takes a second, so its functions get other globals unless it is already there.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env") or "pytensor" in sys.modules:
            return found
        return lambda home, *rest: found(__name__ if home.startswith(("pytensor.", "tbfit.")) else home, *rest)


class Locator(caching._CacheLocator):
    """Claims tbfit's functions, for which Numba would insist on a source file and a folder that it can write to."""

    def __init__(self, py_func: Any, py_file: str) -> None:
        self._py_func, self._py_file = py_func, py_file

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "Locator | None":
        return cls(py_func, py_file) if str(py_func.__module__).startswith(("tbfit.", GENERATED)) else None

    def ensure_cache_path(self) -> None:
        """Left to `Entries.save`, which can do without."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        if self._py_func.__module__.startswith(GENERATED):
            return str(self._py_func.__module__)
        return hashlib.sha256(Path(self._py_file).read_bytes() + Path(native.__file__).read_bytes()).hexdigest()

    def get_disambiguator(self) -> str:
        return str(self._py_func.__code__.co_firstlineno)


@cache
def install() -> None:
    """Take effect for the functions that are decorated from now on."""
    caching.CacheImpl._locator_classes.insert(0, Locator)
    if config.CACHE_LOCATOR_CLASSES:
        config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__},{config.CACHE_LOCATOR_CLASSES}"
    usual = caching.Cache.__init__

    def with_entries(self: Any, py_func: Any) -> None:
        usual(self, py_func)
        locator = self._impl.locator
        if type(locator).__module__.startswith(("tbfit.", "pytensor.")):
            self._cache_file = Entries(self._impl.filename_base, locator.get_source_stamp())

    caching.Cache.__init__ = with_entries


@cache
def _toolchain() -> tuple[str, ...]:
    return sys.version, *map(version, _LIBRARIES)


def _seal(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()
