"""The software that a result rests on, so that a batch never mixes the results of two versions."""

import hashlib
import sys
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from tbfit import files
from tbfit.errors import InputError
from tbfit.inference.calibration import LIBRARIES


@cache
def software() -> dict[str, str]:
    """Versions by name. A checkout changes without its version, so tbfit's code and built-in models are hashed too."""
    digest = hashlib.sha256()
    sources = sorted(Path(files.__file__).parent.rglob("*.py"), key=Path.as_posix)
    for path in (*sources, *files.built_in("models").values()):
        digest.update(path.read_text(encoding="utf-8").encode())
    return {
        "Python": "{}.{}".format(*sys.version_info),
        **{name: version(name) for name in LIBRARIES},
        "tbfit's code": digest.hexdigest()[:12],
    }


def check_software(clients: Mapping[str, str]) -> None:
    """Raise unless this worker has what the client has."""
    own = software()
    if other := [f"{name} {own.get(name)}, not {text}" for name, text in clients.items() if own.get(name) != text]:
        raise InputError(f"a worker has {'; '.join(other)}. Install the same versions there as here.")
