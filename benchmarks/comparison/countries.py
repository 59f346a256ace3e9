"""Compare all the built-in models on WHO's notifications since 2000, for Ethiopia, Brazil and the United States.

    python benchmarks/comparison/countries.py FOLDER [--data ../shared/data]

The code is compiled first, and is not timed. A country whose timing is already in FOLDER is not run again.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from tbfit.inference.backend.density import compile_density
from tbfit.inference.prior import draw_prior
from tbfit.workflows.comparison.forecasts import problems_before
from tbfit.workflows.comparison.sets import plan_comparison_sets, published_models
from tbfit.workflows.problems import label_all, set_up_all

COUNTRIES, SINCE = ("ETH", "BRA", "USA"), 2000


def warm_the_cache(table: Path, **reading: object) -> None:
    problems = label_all(set_up_all(table, published_models(), **reading))
    for comparison_set in plan_comparison_sets(problems, {}, with_reference=True):
        for problem in comparison_set.fits.values():
            compile_density(problem)
        for problem in comparison_set.over_time.values():
            for block in comparison_set.held_out:
                draw_prior(problems_before(problem, block[0])[1], np.random.default_rng(0), 50)


def timed(country: str, data: Path, folder: Path) -> dict[str, float]:
    table, population = data / "who_notifications.csv", data / "who_burden.csv"
    warm_the_cache(table, region=country, population=population, since=SINCE)
    options = ["--region", country, "--population", population, "--since", SINCE, "-o", folder / country]
    before, started = os.times(), time.perf_counter()
    with (folder / f"{country}.txt").open("w", encoding="utf-8") as log:
        command = [sys.executable, "-m", "tbfit", "compare", table, *options]
        code = subprocess.run(list(map(str, command)), stdout=log, check=False).returncode
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return {"exit code": code, "wall minutes": (time.perf_counter() - started) / 60, "CPU minutes": cpu / 60}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--countries", nargs="+", default=COUNTRIES)
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        sys.exit(f"Skipped: WHO's files are not in {arguments.data}.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    rows = {}
    for country in arguments.countries:
        record = arguments.folder / f"{country}.json"
        if not record.exists():
            record.write_text(json.dumps(timed(country, arguments.data, arguments.folder)))
        forecasts = pd.read_csv(arguments.folder / country / "comparison-forecasts.csv", index_col="model")
        likelihood = pd.read_csv(arguments.folder / country / "comparison.csv")
        models, naive = (forecasts.query(f"kind == '{kind}'")["score"] for kind in ("model", "naive"))
        rows[country] = json.loads(record.read_text()) | {
            "ranked by forecasts": len(models),
            "ranked by likelihood": likelihood["elpd"].count(),
            "best model": f"{models.idxmin()}, {models.min():.3f}",
            "worst model": f"{models.idxmax()}, {models.max():.3f}",
            "better naive rule": f"{naive.idxmin()}, {naive.min():.3f}",
        }
    print(pd.DataFrame(rows).to_string())


if __name__ == "__main__":
    main()
