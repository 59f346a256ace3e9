"""One run of one tool on one problem: its processes, and the figures taken from them."""

import json
import os
import platform
import re
import subprocess
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from processes import Finished, execute
from task import PROBLEMS, REFERENCE, SCHOOL, Array, Task

from results import Figures, Key

HERE = Path(__file__).resolve().parent
TOOLS = {  # the script, and the libraries whose versions are recorded
    "tbfit": ("with_tbfit.py", ["tbfit", "pymc", "numba"]),
    "stan": ("with_stan.py", ["cmdstanpy"]),
    "numpyro": ("with_numpyro.py", ["numpyro", "diffrax", "jax"]),
    "pymc.ode": ("with_pymc_ode.py", ["pymc", "scipy"]),
}
# Where they differ from a dense metric and a target acceptance of 0.8. tune.py searches for them.
BEST_SETTINGS: dict[tuple[str, str], dict[str, Any]] = {
    (REFERENCE, "stan"): {"dense": False},
    (REFERENCE, "numpyro"): {"dense": False},
}
_CHANGED_PRIORS = {
    "north-shoa": "detection=Beta(alpha=8, beta=4)",
    "two-strain": "detection=Beta(alpha=8, beta=4)",
    REFERENCE: "protection=Beta(alpha=8, beta=4)",
    SCHOOL: "gamma=LogNormal(mu=-0.7, sigma=0.5)",
}
_DIAGNOSTICS_FAILED = 3
_VERSIONS = "import sys, importlib.metadata as m; print(*(f'{x} {m.version(x)}' for x in sys.argv[1:]), sep=', ')"


def describe(problem: str, python: str) -> dict[str, Any]:
    return json.loads(subprocess.check_output([python, HERE / "describe.py", problem]))


def measure(key: Key, python: str, description: dict[str, Any]) -> Figures:
    script, libraries = TOOLS[key.tool]
    task = Task(key.problem, "gradient", key.run, key.draws, **description["given"])
    task = replace(task, **BEST_SETTINGS.get((key.problem, key.tool), {}))
    with tempfile.TemporaryDirectory(prefix="peers-") as folder:
        scratch = Path(folder)

        step = partial(run_task, python, script, scratch)
        figures = {"hardware": _hardware(), "versions": execute([python, "-c", _VERSIONS, *libraries], scratch).output}
        if key.draws and key.tool == "tbfit":
            real = _real_command(key, python, scratch)
            figures |= real | sampling_figures(step(replace(task, step="sample"))[1], description)
            figures["compilation_cold"] = figures["compilation_warm"] + real["whole_cold"] - real["whole_warm"]
        elif key.draws and key.tool != "pymc.ode":
            cold, first = step(replace(task, step="compile"))
            warm, second = step(replace(task, step="sample"))
            figures |= sampling_figures(second, description) | {
                "compilation_cold": float(first["compilation"]),
                "whole_cold": warm.seconds + float(first["compilation"] - second["compilation"]),
                "whole_warm": warm.seconds,
                "memory_cold": max(cold.mebibytes, warm.mebibytes),
                "memory_warm": warm.mebibytes,
            }
        return figures | _gradient(step(task)[1], description)


def run_task(python: str, script: str, scratch: Path, task: Task) -> tuple[Finished, dict[str, Array]]:
    task.write(scratch / "task.json")
    finished = execute([python, HERE / script, scratch / "task.json", scratch / "answer.npz"], scratch)
    with np.load(scratch / "answer.npz") as answer:
        return finished, dict(answer)


def _real_command(key: Key, python: str, scratch: Path) -> Figures:
    table, model, options = PROBLEMS[key.problem]
    fit = [python, "-m", "tbfit", "fit", table, "--model", model, "--seed", key.run, "--draws", key.draws]
    fit += [word for name, value in options.items() for word in (f"--{name}", value)]
    figures = {}
    for state, more in (("cold", []), ("warm", []), ("changed", ["--prior", _CHANGED_PRIORS[key.problem]])):
        finished = execute([*fit, *more, "-o", scratch / state], scratch, accepted=(0, _DIAGNOSTICS_FAILED))
        figures |= {f"whole_{state}": finished.seconds, f"memory_{state}": finished.mebibytes}
    return figures | {
        "attempts": len(json.loads((scratch / "warm" / "run.json").read_text())["attempts"]),
        "help": execute([python, "-m", "tbfit", "--help"], scratch).seconds,
    }


def sampling_figures(answer: dict[str, Array], description: dict[str, Any]) -> Figures:
    posterior, seconds = _posterior(answer["points"], description["parameters"]), float(answer["sampling"])
    return posterior | {
        "compilation_warm": float(answer["compilation"]),
        "sampling": seconds,
        "divergences": int(answer["divergences"]),
        "ess_per_second": posterior["ess"] / seconds,
    }


def _posterior(points: Array, names: list[str]) -> Figures:
    """Of the parameters, without the walks' coordinates that follow them."""
    chains = dict(zip(names, np.moveaxis(points, -1, 0)[: len(names)], strict=True))
    return {
        "ess": min(float(array_stats.ess(x, method="bulk")) for x in chains.values()),
        "r_hat": max(float(array_stats.rhat(x)) for x in chains.values()),
        "means": {name: float(x.mean()) for name, x in chains.items()},
        "errors": {name: float(array_stats.mcse(x, method="mean")) for name, x in chains.items()},
    }


def _gradient(answer: dict[str, Array], description: dict[str, Any]) -> Figures:
    slopes = np.array(description["slopes"])
    return {
        "gradient_microseconds": 1e6 * float(answer["seconds"]),
        "density_gap": float(np.ptp(answer["values"] - description["values"])),
        "gradient_gap": float((np.abs(answer["slopes"] - slopes).max(axis=1) / np.abs(slopes).max(axis=1)).max()),
    }


def _hardware() -> str:
    name = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return f"{name[1] if name else platform.machine()}, {len(os.sched_getaffinity(0))} cores, {memory:.0f} GiB, Linux"
