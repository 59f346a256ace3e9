"""Where tbfit and its libraries keep compiled code."""

import atexit
import os
import shlex
import shutil
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from tbfit.files import as_path


def cache_folder() -> Path:
    return as_path(os.environ.get("TBFIT_CACHE_DIR") or user_cache_path("tbfit"))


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
