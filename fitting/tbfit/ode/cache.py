"""Where compiled code is kept, and the loading of generated code so that it is kept there."""

import atexit
import hashlib
import os
import shlex
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

from tbfit.files import as_path

GENERATED = "tbfit_model_"


def cache_folder() -> Path:
    return as_path(os.environ.get("TBFIT_CACHE_DIR") or user_cache_path("tbfit"))


def module_name(source: str) -> str:
    return GENERATED + hashlib.sha256(source.encode()).hexdigest()[:24]


@cache
def load_module(source: str) -> ModuleType:
    """The source is never read from disk. Its hash, in the module's name, finds its compiled form."""
    from tbfit.ode import numba_cache  # imports Numba

    numba_cache.install()
    name = module_name(source)
    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, f"{name}.py", "exec"), module.__dict__)  # noqa: S102 (printed by tbfit from parsed formulas)
    return module


def _can_write(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)  # noqa: PTH112 (Path.is_dir can raise)


@cache
def _scratch() -> str:
    folder = tempfile.mkdtemp(prefix="tbfit-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _spare_read_only_home() -> None:
    """PyTensor and ArviZ 0.23 cannot be imported unless they can make a folder, so give them a temporary one."""
    flags, home = os.environ.get("PYTENSOR_FLAGS", ""), as_path("~").absolute()
    if "compiledir" not in flags and not _can_write(home / ".pytensor"):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={shlex.quote(_scratch())},{flags}".rstrip(",")
    if not _can_write(user_cache_path("arviz").absolute()):
        os.environ["TBFIT_CACHE_DIR"] = str(cache_folder())  # what is already there can still be read
        os.environ["XDG_CACHE_HOME"] = _scratch()


_spare_read_only_home()  # on import, as that comes before any import of those libraries
