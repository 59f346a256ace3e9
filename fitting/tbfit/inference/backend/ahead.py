"""On first use, compile the interpreter and the sampler in another process while this one compiles the solver."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tbfit.cores import usable_cores
from tbfit.ode.cache.entries import read_entry, write_entry
from tbfit.ode.cache.sources import PACKAGE, source_digest

_MODULES = "tbfit.inference.sampling.nuts", "tbfit.inference.backend.interpreter"
_PATIENCE = 120  # seconds


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """The other process only fills the cache. If it fails, this one compiles those modules when it imports them."""
    process, key = None, [*map(source_digest, _MODULES)]
    if _MODULES[0] not in sys.modules and usable_cores() > 1 and read_entry(key) is None:
        write_entry(key, b"")
        if read_entry(key) is not None:  # the cache can be written
            script = f"import sys; sys.path.insert(0, sys.argv[1]); import {', '.join(_MODULES)}"
            quiet = subprocess.DEVNULL
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", script, str(PACKAGE.parent)]
                process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        if process:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_PATIENCE)
    finally:
        if process:
            process.kill()
            process.wait()
