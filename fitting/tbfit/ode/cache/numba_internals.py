"""All of tbfit's use of Numba's private names, which is to make it keep tbfit's functions in tbfit's cache.

Anyone else's functions stay in Numba's own files.
"""

import inspect
import pickle
from contextlib import ExitStack
from functools import cache
from typing import Any

from numba import njit

from tbfit.fallbacks import InterfaceChanged, private_interface
from tbfit.ode.cache.entries import read_entry, write_entry
from tbfit.ode.cache.folder import cache_folder
from tbfit.ode.cache.sources import source_digest


@cache
def can_cache() -> bool:
    """The value for `cache=` in a Numba decorator. The first call connects Numba to tbfit's cache."""
    try:
        with private_interface("numba"):
            _connect()
    except InterfaceChanged as change:
        change.notify("Compiled code cannot be kept, so every run starts by compiling.")
        return False
    return True


class Locator:
    """Claims tbfit's functions, for which Numba would insist on a source file and a folder that it can write to."""

    def __init__(self, py_func: Any) -> None:
        self._function = py_func

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "Locator | None":
        return cls(py_func) if str(py_func.__module__).startswith("tbfit.") else None

    def ensure_cache_path(self) -> None:
        """Left to `write_entry`, which can do without."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return source_digest(self._function.__module__)

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _CacheFile:
    """In place of Numba's IndexDataCacheFile. A key holds a signature, the processor, and a hash of the bytecode."""

    def __init__(self, function: str, source_stamp: object) -> None:
        from numba.core.serialize import dumps

        self._function, self._source_stamp, self._dumps = function, source_stamp, dumps

    def load(self, key: object) -> Any:
        content = read_entry((self._function, self._source_stamp, key))
        if content is None:
            return None
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def save(self, key: object, data: Any) -> None:
        write_entry((self._function, self._source_stamp, key), self._dumps((key, data)))


def _connect() -> None:
    """Takes effect for the functions that are decorated from now on. If it raises, Numba is left as it was."""
    from numba.core import caching, config

    for method in ("load", "save"):
        theirs, ours = (inspect.signature(getattr(kind, method)) for kind in (caching.IndexDataCacheFile, _CacheFile))
        if len(theirs.parameters) != len(ours.parameters):
            raise TypeError(f"IndexDataCacheFile.{method} takes {theirs}")
    usual_init = caching.Cache.__init__

    def init(self: Any, *arguments: Any, **keywords: Any) -> None:
        usual_init(self, *arguments, **keywords)
        locator = self._impl.locator
        if isinstance(locator, Locator):
            if not isinstance(self._cache_file, caching.IndexDataCacheFile):
                raise TypeError("Cache._cache_file is not an IndexDataCacheFile")
            self._cache_file = _CacheFile(self._impl.filename_base, locator.get_source_stamp())

    with ExitStack() as undo:
        caching.CacheImpl._locator_classes.insert(0, Locator)
        undo.callback(caching.CacheImpl._locator_classes.remove, Locator)
        if chosen := config.CACHE_LOCATOR_CLASSES:  # set by the user, it replaces the list above
            config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__},{chosen}"
            undo.callback(setattr, config, "CACHE_LOCATOR_CLASSES", chosen)
        caching.Cache.__init__ = init
        undo.callback(setattr, caching.Cache, "__init__", usual_init)
        trial = njit(cache=True)(lambda: None)
        if not isinstance(trial._cache._cache_file, _CacheFile):
            raise TypeError("a cached function does not use the locators")
        undo.pop_all()
