"""Fit every built-in model to every built-in table at default settings, for three seeds.

Prints a table, and exits 1 if any fit fails its checks.
"""

import json
import sys
import tempfile
from pathlib import Path

import tbfit

SEEDS = (1, 2, 3)


def record(table: str, model: str, seed: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        tbfit.fit(table, model, seed=seed, output=folder)
        return json.loads(Path(folder, "run.json").read_text(encoding="utf-8"))


def main() -> int:
    print("| Table | Model | Passed | Retried | Largest R-hat | Least bulk ESS | Least tail ESS | Divergences |")
    print("|---|---|---|---|---|---|---|---|")
    failures = 0
    for table in ("north-shoa", "deneba"):
        for model in tbfit.models().index:
            records = [record(table, model, seed) for seed in SEEDS]
            last = [each["attempts"][-1] for each in records]
            passed = sum(each["diagnostics"] == "passed" for each in records)
            failures += len(SEEDS) - passed
            cells = [
                f"{passed} of {len(SEEDS)}",
                sum(len(each["attempts"]) > 1 for each in records),
                f"{max(each['max_r_hat'] for each in last):.4f}",
                *(f"{min(each[key] for each in last):,.0f}" for key in ("min_ess_bulk", "min_ess_tail")),
                sum(each["divergences"] for each in last),
            ]
            print("|", " | ".join(map(str, [table, model, *cells])), "|", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
