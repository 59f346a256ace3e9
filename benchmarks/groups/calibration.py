"""Simulation-based calibration with ages, on eight years of which the last five have counts by age.

    python benchmarks/groups/calibration.py seirs|reference [ROUNDS]

Each round has 20 simulated tables and is kept in results/groups/calibration, so more rounds add to the earlier ones.
"""

import json
import sys

import numpy as np
import pandas as pd
import who

from tbfit.progress import silent
from tbfit.workflows.problems import set_up
from tbfit.workflows.validation import Repeat, ValidationStudy, run_study

FOLDER = who.RESULTS / "calibration"
AGES = {
    "groups": ["0-4", "5-14", "15+"],
    "infectiousness": {"0-14": 0.2},
    "mixing": [[0.2, 0.3, 0.5], [0.1, 0.5, 0.4], [0.05, 0.15, 0.8]],
    "parameters": {"k": {"0-4": "k * young", "5-14": "k * older"}},
}
RATIOS = {name: {"prior": "LogNormal(mu=0, sigma=0.5)"} for name in ("young", "older")}
MODELS = {
    "seirs": {"extends": "seirs", "strata": {"age": AGES}, "parameters": RATIOS},
    "reference": {"extends": ["reference", "ages"]},
}


def main() -> None:
    table = pd.DataFrame({"year": range(2016, 2024), "cases": 1000})
    for age, cases, first, last in (("0-4", 40, 15, 14), ("5-14", 60, 26, 27), ("15+", 900, 59, 69)):
        table[f"cases {age}"] = [None] * 3 + [cases] * 5
        table[f"population {age}"] = np.linspace(first, last, len(table)) * 10_000
    constant = {"vary": [], "steps": []} if sys.argv[1] == "seirs" else {}
    problem, repeats = set_up(table, MODELS[sys.argv[1]], **constant), []
    FOLDER.mkdir(parents=True, exist_ok=True)
    for seed in range(1, 1 + int(sys.argv[2] if len(sys.argv) > 2 else 2)):
        if not (path := FOLDER / f"{sys.argv[1]}-{seed}.json").exists():
            study = run_study(problem, repeats=20, seed=seed, progress=silent)
            path.write_text(json.dumps([(each.ranks, each.faults) for each in study.repeats]))
        repeats += [Repeat(ranks, tuple(faults)) for ranks, faults in json.loads(path.read_text())]
    study = ValidationStudy(problem, 1, tuple(repeats))
    print(study.table.round(3).to_string())
    print(f"{len(repeats)} tables, {study.failed} fits failed their checks.", *study.faults or ["Passed."])
    print(f"The 90% intervals held the truth {study.table['coverage_90'].mean():.1%} of the time.")


if __name__ == "__main__":
    main()
