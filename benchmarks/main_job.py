"""Time `tbfit run` as a whole process, with empty caches and then with warm ones. Linux only.

Arguments are passed on, so `python benchmarks/main_job.py PIPELINE` times another pipeline.
"""

import os
import subprocess
import sys
import tempfile
import time


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        caches = {
            "TBFIT_CACHE_DIR": f"{scratch}/tbfit",
            "NUMBA_CACHE_DIR": f"{scratch}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={scratch}/pytensor",
            "MPLCONFIGDIR": f"{scratch}/matplotlib",
        }
        for label in ("cold", "warm"):
            command, began = [sys.executable, "-m", "tbfit", "run", *sys.argv[1:]], time.perf_counter()
            process = subprocess.Popen(command, cwd=scratch, env=os.environ | caches, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            seconds, code = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            print(f"{label}: {seconds:.0f} s, peak memory {usage.ru_maxrss / 1024:.0f} MiB, exit code {code}")


if __name__ == "__main__":
    main()
