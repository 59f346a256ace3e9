"""Start a study from an example."""

import os
from pathlib import Path

from tbfit.errors import InputError
from tbfit.files import Location, as_path

_EXAMPLES = Path(__file__).with_name("starter")
_PIPELINE, _TABLE = "study.toml", "simulated-cases.csv"


def init(folder: Location = ".") -> Path:
    """Write a commented pipeline file and a simulated table to a folder, and return the pipeline's path, for `run`.

    No file is replaced.
    """
    folder = as_path(folder)
    for name in (_PIPELINE, _TABLE):
        if os.path.lexists(folder / name):
            raise InputError(f"{folder / name}: this file exists already. Give another folder, as in: tbfit init study")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (_PIPELINE, _TABLE):
            (folder / name).write_bytes((_EXAMPLES / name).read_bytes())
    except OSError as error:
        raise InputError(f"{folder}: cannot write a study here: {error.strerror}") from None
    return folder / _PIPELINE
