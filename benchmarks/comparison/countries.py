"""Compare all the built-in models on WHO's notifications since 2000, for Ethiopia, Brazil and the United States.

    python benchmarks/comparison/countries.py FOLDER [--data ../shared/data] [--forecasts-only]

The code is compiled first, and is not timed. A country whose timing is already in FOLDER is not run again.
`--forecasts-only` makes just the ranking that leads the report, in one process, and is several times quicker.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tbfit.inference.backend.density import build_density
from tbfit.inference.prior import draw_prior
from tbfit.progress import silent
from tbfit.report.comparison.forecasts import sentences
from tbfit.workflows.comparison.forecasts import problems_before, rank_forecasts
from tbfit.workflows.comparison.sets import ComparisonSet, plan_comparison_sets, published_models
from tbfit.workflows.parallel import in_this_process
from tbfit.workflows.problems import label_all, set_up_all

COUNTRIES, SINCE, SEED = ("ETH", "BRA", "USA"), 2000, 1
FORECASTS, LIKELIHOOD = "comparison-forecasts.csv", "comparison.csv"


def warm_the_cache(comparison_set: ComparisonSet, forecasts_only: bool) -> None:
    for problem in (comparison_set.over_time if forecasts_only else comparison_set.fits).values():
        build_density(problem)
    for problem in comparison_set.over_time.values():
        for block in comparison_set.held_out:
            draw_prior(problems_before(problem, block[0])[1], np.random.default_rng(0), 50)


def whole_command(arguments: list[object], folder: Path) -> bool:
    """Whether every check passed."""
    with folder.with_suffix(".txt").open("w", encoding="utf-8") as log:
        command = [sys.executable, "-m", "tbfit", "compare", *arguments, "--seed", SEED, "-o", folder]
        code = subprocess.run(list(map(str, command)), stdout=log, check=False).returncode
    if code not in (0, 3):
        sys.exit(f"tbfit compare ended with exit code {code} for {folder.name}.")
    return code == 0


def forecasts_alone(main: ComparisonSet, folder: Path) -> bool:
    """Whether every check passed."""
    with in_this_process():
        ranking = rank_forecasts(main.over_time, main.held_out, list(main.over_time), SEED, silent)
    folder.mkdir(exist_ok=True)
    ranking.table.to_csv(folder / FORECASTS)
    ranking.long_form.to_csv(folder / "forecasts.csv", index=False)
    folder.with_suffix(".txt").write_text("\n".join(sentences(ranking, main)), encoding="utf-8")
    return not (ranking.failures or ranking.faults)


def timed(job: Callable[[], bool]) -> dict[str, float]:
    cpu, wall = sum(os.times()[:4]), time.perf_counter()
    passed = job()
    cpu, wall = sum(os.times()[:4]) - cpu, time.perf_counter() - wall
    return {"passed": passed, "wall minutes": round(wall / 60, 1), "CPU minutes": round(cpu / 60, 1)}


def run(country: str, data: Path, folder: Path, forecasts_only: bool) -> dict[str, float]:
    table, population = data / "who_notifications.csv", data / "who_burden.csv"
    problems = label_all(set_up_all(table, published_models(), region=country, population=population, since=SINCE))
    comparison_sets = plan_comparison_sets(problems, {}, with_reference=True)
    for comparison_set in comparison_sets:
        warm_the_cache(comparison_set, forecasts_only)
    if forecasts_only:
        return timed(partial(forecasts_alone, comparison_sets[0], folder))
    arguments = [table, "--region", country, "--population", population, "--since", SINCE]
    return timed(partial(whole_command, arguments, folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--countries", nargs="+", default=COUNTRIES)
    parser.add_argument("--forecasts-only", action="store_true")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        sys.exit(f"Skipped: WHO's files are not in {arguments.data}.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    rows, scores = {}, {}
    for country in arguments.countries:
        folder = arguments.folder / (f"{country}-forecasts" if arguments.forecasts_only else country)
        record = folder.with_suffix(".json")
        if not record.exists():
            record.write_text(json.dumps(run(country, arguments.data, folder, arguments.forecasts_only)))
        forecasts = pd.read_csv(folder / FORECASTS, index_col="model")
        scores[country] = forecasts["score"].round(3)
        rows[country] = json.loads(record.read_text()) | {"ranked by forecasts": sum(forecasts["kind"] == "model")}
        if not arguments.forecasts_only:
            rows[country]["ranked by likelihood"] = pd.read_csv(folder / LIKELIHOOD)["elpd"].count()
    print(pd.DataFrame(scores).to_string(), pd.DataFrame(rows).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
