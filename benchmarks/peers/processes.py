"""Run a command, and take its wall time and the peak memory of all its processes. Linux only."""

import contextlib
import os
import re
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class Finished:
    seconds: float
    mebibytes: float
    output: str


def environment(caches: Path) -> dict[str, str]:
    """Every tool's caches are under `caches`, so a new folder makes a cold start."""
    return os.environ | {
        "TBFIT_CACHE_DIR": f"{caches}/tbfit",
        "NUMBA_CACHE_DIR": f"{caches}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor",
        "MPLCONFIGDIR": f"{caches}/matplotlib",
        "XDG_CACHE_HOME": f"{caches}/user",  # where Stan's program is compiled
        "JAX_COMPILATION_CACHE_DIR": f"{caches}/jax",
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "EQX_ON_ERROR": "off",  # diffrax's run-time checks call back into Python, and JAX would not cache them
    }


def execute(command: Sequence[object], caches: Path, accepted: Sequence[int] = (0,)) -> Finished:
    words, done, readings = list(map(str, command)), threading.Event(), [0.0]

    def watch(pid: int) -> None:
        while not done.wait(_POLL_SECONDS):
            readings.append(_mebibytes(pid))

    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        with subprocess.Popen(words, cwd=caches, env=environment(caches), stdout=output, stderr=errors) as process:
            threading.Thread(target=watch, args=(process.pid,), daemon=True).start()
            code = process.wait()
            seconds = time.perf_counter() - began
            done.set()
        output.seek(0)
        errors.seek(0)
        if code not in accepted:
            raise SystemExit(f"{errors.read()}\n{' '.join(words)} ended with code {code}")
        return Finished(seconds, max(readings), output.read())


def _mebibytes(pid: int) -> float:
    """The tree's memory now, with shared pages counted once, or any one process's peak so far if that is more."""
    total, peaks = 0, []
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            total += _kibibytes(process.pid, "smaps_rollup", "Pss")
            peaks.append(_kibibytes(process.pid, "status", "VmHWM"))
    return max([total, *peaks]) / 1024


def _kibibytes(pid: int, file: str, field: str) -> int:
    try:
        found = re.search(rf"^{field}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)
    except OSError:  # the process has just ended
        return 0
    return int(found[1]) if found else 0
