"""Fit the same posteriors with tbfit, Stan and NumPyro, and time their gradients and that of pymc.ode.

Needs Linux and CmdStan. docs/explanation/speed.md says how to set it up.

All tools have the same unconstrained parameters, priors and likelihood, and four chains on two cores. Each peer has 500
steps of warm-up, and the metric and target acceptance of BEST_SETTINGS in measure.py. The peers are handed starts near
the mode at no cost, and their equations are reduced by hand to the states and rates that the likelihood needs. On
`reference` they also have tbfit's Kalman reparameterisation, and fixed Runge-Kutta steps with a reverse-mode gradient.

A run is three processes. The first compiles with empty caches. The second compiles with those caches warm, samples,
and saves the draws: it is a peer's warm whole process. A peer's cold whole process is derived, as the warm one plus
the difference between the two compilations, and its cold peak memory is the larger of the two processes'. The third
times the gradient at eight starting points, and compares it and the log density with tbfit's.

tbfit's whole process and memory are instead those of the real `tbfit fit`, run cold and then warm. That includes
projections, tables, the report, and any further attempt that the diagnostics call for. Its compilation includes
the search for starting points, and the cold one is derived from the difference between those two processes.

Figures are medians over the runs, with the ratio to tbfit's median in brackets. The tables show every tool that the
results file holds. The exit code is 1 if the posteriors disagree.
"""

import argparse
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from agreement import faults
from markdown_table import table
from measure import HERE, TOOLS, describe, measure
from task import CHAINS, CORES, PROBLEMS, REFERENCE

from results import Key, Results

_COMPILE_BYTECODE = """
import compileall, importlib.util, sys, sysconfig
tbfit = importlib.util.find_spec("tbfit")
for folder in (sysconfig.get_path("purelib"), *(tbfit.submodule_search_locations if tbfit else ()), sys.argv[1]):
    compileall.compile_dir(folder, quiet=2)
"""


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    add("--tools", nargs="*", choices=TOOLS, default=list(TOOLS), help="with none, only print the tables")
    add("--runs", type=int, default=3, help="default 3")
    add("--draws", type=int, default=1000, help="in each chain, default 1000; 0 measures only the gradients")
    add("--results", type=Path, default=Path("results/peers.jsonl"), help="resumed from; default %(default)s")
    add("--again", action="store_true", help="repeat the chosen runs, even if the results file has them")
    add("--python", default=sys.executable, help="the interpreter for tbfit and pymc.ode")
    options = parser.parse_args()
    if options.runs < 1 or not (options.draws == 0 or options.draws >= 10):
        parser.error("--runs must be at least 1, and --draws 0 or at least 10")
    if not (python := shutil.which(options.python)):
        parser.error(f"--python: {options.python} is not a program")
    options.python = str(Path(python).absolute())
    return options


@cache
def version_of(python: str) -> str:
    code = "import sysconfig; print(sysconfig.get_python_version())"
    return subprocess.check_output([python, "-c", code], text=True).strip()


def run_missing(options: argparse.Namespace, results: Results) -> None:
    pythons = {tool: options.python if tool in ("tbfit", "pymc.ode") else sys.executable for tool in options.tools}
    keys = [
        Key(problem, tool, version_of(python), options.draws, run)
        for run in range(1, options.runs + 1)
        for problem in options.problems
        for tool, python in pythons.items()
        if (problem, tool) != (REFERENCE, "pymc.ode")
    ]
    if options.again:
        for key in filter(results.has, keys):
            results.add(key, None)
    missing = [key for key in keys if not results.has(key)]
    for python in {pythons[key.tool] for key in missing}:
        subprocess.run([python, "-W", "ignore", "-c", _COMPILE_BYTECODE, HERE], check=True)
    described = cache(lambda problem: describe(problem, options.python))
    for number, key in enumerate(missing, start=1):
        print(f"{number} of {len(missing)}: {key.problem}, {key.tool}, run {key.run}", file=sys.stderr)
        results.add(key, measure(key, pythons[key.tool], described(key.problem)))


def report(options: argparse.Namespace, results: Results) -> list[str]:
    """Print the tables, and return the disagreements."""
    disagreements, notes = [], []
    for problem in options.problems:
        if not (found := results.of(problem, options.draws, options.runs)):
            continue
        reference = found.get(("tbfit", version_of(options.python)), [])
        order = sorted(found, key=lambda column: list(TOOLS).index(column[0]))
        columns = {f"{tool}, Python {python}": found[tool, python] for tool, python in order}
        effort = f"{CHAINS} chains of {options.draws} draws" if options.draws else "gradients only"
        print(f"### {problem}, {effort}\n\n{table(columns, reference)}\n")
        for label, runs in columns.items():
            disagreements += [f"{problem}, {label}: {fault}" for fault in faults(runs, reference)]
            notes += [f"- {label}: {run['versions'].strip()}" for run in runs]
            notes += [f"- Hardware: {run['hardware']}" for run in runs]
    print("\n".join(sorted(set(notes))))
    return disagreements


def main() -> None:
    options = parse()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:CORES])
    results = Results(options.results)
    run_missing(options, results)
    if disagreements := report(options, results):
        sys.exit("\n".join(disagreements))


if __name__ == "__main__":
    main()
