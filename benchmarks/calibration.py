"""Simulation-based calibration of three models, and of one whose likelihood is broken on purpose.

Prints a table, and writes each study's report and rank plots under results/calibration.
Names on the command line pick some of the studies. Exits 1 unless the three pass and the broken one fails.
"""

import sys
from pathlib import Path

import tbfit
from tbfit.model.read import parse_model
from tbfit.progress import silent
from tbfit.report.output import save_validation
from tbfit.workflows.problems import set_up
from tbfit.workflows.validation import MAIN, run_study

REPEATS = {"north-shoa": 200, "deneba": 200, "two-strain": 200, "broken": 50}
FOLDER = Path("results/calibration")


def main(names: list[str]) -> int:
    text = tbfit.load_model("north-shoa").text.replace(', dispersion = "notified_noise^2"', "")
    studies = {
        "north-shoa": (set_up("north-shoa", "north-shoa"), None),
        "deneba": (set_up("deneba", "deneba"), None),
        "two-strain": (set_up("north-shoa", "two-strain"), None),
        "broken": (set_up("north-shoa", "north-shoa"), set_up("north-shoa", parse_model(text, "poisson"))),
    }
    print("| Model | Failed fits |", " | ".join(MAIN), "| Least p for uniform ranks | Result |")
    print("|---" * (len(MAIN) + 4) + "|")
    surprises = 0
    for name in names or studies:
        problem, fitted_as = studies[name]
        study = run_study(problem, repeats=REPEATS[name], seed=1, progress=silent, fitted_as=fitted_as)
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
