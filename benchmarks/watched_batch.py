"""Run a batch command, and follow its time and its workers' memory."""

import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

MIB = 2**20


@dataclass(frozen=True)
class Watched:
    """`memory` has a row for each look: the resident MiB of the largest worker, and of the client."""

    seconds: float
    memory: np.ndarray
    regions: pd.DataFrame


def watch(arguments: Sequence[object], folder: Path, python: str = sys.executable) -> Watched:
    command = [python, "-m", "tbfit", *map(str, arguments), "--by", "region", "-o", str(folder)]
    looks, began, log = [], time.perf_counter(), folder.with_suffix(".log")
    with log.open("w") as output:
        client = psutil.Popen(command, stdout=output, stderr=output)
        while client.poll() is None:
            with suppress(psutil.Error):
                workers = [child.memory_info().rss for child in client.children(recursive=True)]
                looks.append((max(workers, default=0), client.memory_info().rss))
            time.sleep(0.2)
    seconds = time.perf_counter() - began
    if client.returncode not in (0, 3):
        print(log.read_text(), file=sys.stderr)
        raise subprocess.CalledProcessError(client.returncode, command)
    return Watched(seconds, np.array(looks) / MIB, pd.read_csv(folder / "regions.csv", keep_default_na=False))
