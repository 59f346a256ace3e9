"""Fit models that are given only as printed equations, at default settings, to a district and to a country.

    python benchmarks/short_files/fit_structures.py NOTIFICATIONS BURDEN FOLDER [MODEL ...]

The files are WHO's downloads of notifications and of burden estimates; the second gives the population. The models are
by default the files beside this script. Each fit is saved in FOLDER, and one that is there already is not run again.
Prints the table in docs/reference/short-files.md, and exits 1 if any fit fails its checks.
"""

import json
import sys
from pathlib import Path

import tbfit

STRUCTURES = sorted(Path(__file__).parent.glob("*.toml"))


def main(notifications: str, burden: str, folder: str, *models: str) -> int:
    country = {"data": notifications, "population": burden, "region": "Ethiopia", "since": 2010, "until": 2024}
    print("| Model | Table | Diagnostics | Attempts | Largest R-hat | Least ESS | Divergences |")
    print("|---|---|---|---|---|---|---|")
    failures = 0
    for model in map(Path, models) if models else STRUCTURES:
        for table, options in {"north-shoa": {"data": "north-shoa"}, "ethiopia": country}.items():
            saved = Path(folder, f"{model.stem}-{table}")
            if not (saved / "run.json").exists():
                tbfit.fit(model=model, seed=1, output=saved, **options)
            record = json.loads((saved / "run.json").read_text(encoding="utf-8"))
            last = record["attempts"][-1]
            failures += record["diagnostics"] != "passed"
            cells = [model.stem, table, record["diagnostics"], len(record["attempts"]), f"{last['max_r_hat']:.3f}"]
            cells += [f"{min(last['min_ess_bulk'], last['min_ess_tail']):,.0f}", last["divergences"]]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
