"""Time `tbfit fit --by region` on N simulated districts, and follow its workers' memory.

`python benchmarks/districts.py 100 1000` runs each size in turn, after one district that warms the cache.
Each district takes a few megabytes of the temporary folder.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from watched_batch import watch

YEARS = np.arange(2014, 2020)


def district(number: int) -> pd.DataFrame:
    """Six years with a level, a trend and outcome shares of its own. It is the same in a batch of any size."""
    rng = np.random.default_rng(number)
    population = round(rng.lognormal(np.log(200_000), 0.5))
    mean = population * rng.lognormal(np.log(120e-5), 0.4) * np.exp(rng.normal(-0.03, 0.04) * (YEARS - YEARS[0]))
    notified = rng.poisson(mean * rng.gamma(200, 1 / 200, len(YEARS)))
    died = rng.binomial(notified, rng.beta(8, 190))
    resistant = rng.binomial(notified - died, rng.beta(4, 260))
    counts = {"notified": notified, "died": died, "resistant": resistant}
    return pd.DataFrame({"region": f"District {number}", "year": YEARS, "population": population, **counts})


def measure(size: int, options: list[str]) -> dict[str, float]:
    """Memory is the resident size of the largest worker, and of the client, at its peak in each third of the time."""
    with tempfile.TemporaryDirectory() as scratch:
        pd.concat(map(district, range(size))).to_csv(Path(scratch, "districts.csv"), index=False)
        batch = watch(["fit", Path(scratch, "districts.csv"), "--model", "north-shoa", *options], Path(scratch, "out"))
    passed = (batch.regions["status"] == "passed").sum()
    thirds = np.array([third.max(axis=0) for third in np.array_split(batch.memory, 3)])
    memory = {
        f"{who} MiB {i + 1}/3": thirds[i, column] for column, who in enumerate(["worker", "client"]) for i in range(3)
    }
    return {"districts": size, "passed": passed, "seconds": batch.seconds, **memory}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", metavar="N", type=int, nargs="+")
    parser.add_argument("--workers", default="2")
    parser.add_argument("--draws", default="1000")
    given = parser.parse_args()
    options = ["--workers", given.workers, "--draws", given.draws]
    measure(1, options)
    table = pd.DataFrame([measure(size, options) for size in given.sizes]).round().astype(int)
    table.insert(3, "times the first", (table["seconds"] / table["seconds"].iloc[0]).round(2))
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
