"""Find a peer's best settings for a problem: python tune.py PROBLEM TOOL [--python TBFITS_PYTHON]

For each metric, the target acceptance rises until a run has no divergence. The seed is not one of the benchmark's.
Put the settings of the fastest such run in BEST_SETTINGS, in measure.py.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import TOOLS, describe, run_task, sampling_figures
from task import PROBLEMS, Task

TARGETS = 0.8, 0.9, 0.95, 0.99


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("tool", choices=["stan", "numpyro"])
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    description = describe(options.problem, options.python)
    with tempfile.TemporaryDirectory(prefix="peers-") as folder:
        for dense in (True, False):
            for target in TARGETS:
                task = Task(
                    options.problem, "sample", 100, 1000, **description["given"], dense=dense, target_accept=target
                )
                answer = run_task(sys.executable, TOOLS[options.tool][0], Path(folder), task)[1]
                figures = sampling_figures(answer, description)
                shown = ", ".join(f"{name} {figures[name]:.4g}" for name in ("ess_per_second", "ess", "divergences"))
                print(f"{'dense' if dense else 'diagonal'} metric, target {target}: {shown}", flush=True)
                if not figures["divergences"]:
                    break


if __name__ == "__main__":
    main()
