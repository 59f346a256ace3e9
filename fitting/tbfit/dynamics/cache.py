"""Keep generated code on disk, where Numba can cache its compiled form."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path


def module_name(source: str) -> str:
    return f"tbfit_model_{hashlib.sha256(source.encode()).hexdigest()[:24]}"


@cache
def load_module(source: str) -> ModuleType:
    name = module_name(source)
    try:
        path = _store(Path(os.environ.get("TBFIT_CACHE_DIR") or user_cache_path("tbfit")), name, source)
    except OSError:
        scratch = tempfile.mkdtemp(prefix="tbfit-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        path = _store(Path(scratch), name, source)
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"cannot load {path}")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _store(folder: Path, name: str, source: str) -> Path:
    path = folder / f"{name}.py"
    if not path.is_file() or path.read_bytes() != source.encode():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
            draft.write(source.encode())
        Path(draft.name).replace(path)
    return path
