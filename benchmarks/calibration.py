"""Simulation-based calibration: with constant rates, with random walks, and with a likelihood broken on purpose.

Prints a table, and writes each study's report and rank plots under results/calibration.
Names on the command line pick some of the studies. Exits 1 unless the sound ones pass and the broken one fails.
"""

import sys
from pathlib import Path

import pandas as pd

import tbfit
from tbfit.model.read import parse_model
from tbfit.progress import silent
from tbfit.report.output import save_validation
from tbfit.workflows.problems import set_up
from tbfit.workflows.validation import MAIN, run_study

REPEATS = {"north-shoa": 200, "deneba": 200, "two-strain": 200, "seirs-walks": 100, "reference": 100, "broken": 50}
FOLDER = Path("results/calibration")
# Ten years get both walks, and these get COVID-19's steps too. The counts themselves are not used.
DECADE = pd.DataFrame({"year": range(2014, 2024), "notified": 1000, "population": range(1_000_000, 1_200_000, 20_000)})


def main(names: list[str]) -> int:
    text = tbfit.load_model("north-shoa").text.replace(', dispersion = "notified_noise^2"', "")
    studies = {
        "north-shoa": (("north-shoa", "north-shoa"), None),
        "deneba": (("deneba", "deneba"), None),
        "two-strain": (("north-shoa", "two-strain"), None),
        "seirs-walks": ((DECADE, "seirs"), None),
        "reference": ((DECADE, "reference"), None),
        "broken": (("north-shoa", "north-shoa"), ("north-shoa", parse_model(text, "poisson"))),
    }
    print("| Model | Failed fits |", " | ".join(MAIN), "| Least p for uniform ranks | Result |")
    print("|---" * (len(MAIN) + 4) + "|")
    surprises = 0
    for name in names or studies:
        truth, wrong = studies[name]
        fitted_as = set_up(*wrong) if wrong else None
        study = run_study(set_up(*truth), repeats=REPEATS[name], seed=1, progress=silent, fitted_as=fitted_as)
        save_validation(study, FOLDER / name)
        table = study.table
        cells = [
            name,
            f"{study.failed} of {REPEATS[name]}",
            *(f"{table.loc[each, 'coverage_90']:.1%}" for each in MAIN),
        ]
        cells += [f"{table['p_uniform'].min():.2g} of {len(table)} quantities", "failed" if study.faults else "passed"]
        print("|", " | ".join(cells), "|", flush=True)
        surprises += bool(study.faults) != (fitted_as is not None)
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
