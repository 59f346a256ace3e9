"""Where results go when no -o is given."""

import hashlib
import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

RESULTS = Path("results")


def default_folder(data: str, options: Mapping[str, Any], *more: str | None) -> Path:
    """Two tables can share a file name, so a default folder never replaces that of another table.

    A single result gets a new folder each time. A batch must find its own again, and does so by the table's place.
    """
    names = (data, options.get("region"), *more)
    stem = re.sub(r"[^\w-]+", "-", "-".join(Path(name).stem for name in names if name))[:60]
    if options.get("by"):
        place = os.path.normpath(data), options.get("sheet"), sorted(options.get("where", {}).items())
        return RESULTS / f"{stem}-by-region-{hashlib.sha256(repr(place).encode()).hexdigest()[:6]}"
    candidates = (RESULTS / (stem if number == 1 else f"{stem}-{number}") for number in itertools.count(1))
    return next(folder for folder in candidates if not folder.exists())
