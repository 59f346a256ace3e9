"""At real levels of TB, how often does the true model lead, and how often is a wrong one called clearly better?

    python benchmarks/comparison/real_levels.py RESULTS.csv [--series 100]

The design was fixed before the first run. `seirs` and `waaler` take turns as the truth. The truth is a draw from that
model's priors whose notifications stay between 20 and 500 per 100,000, among five million people who grow by 1% a year.
A long series has 20 years and the default changes over time, and is ranked by its forecasts. A short one has 6 years
and constant rates, and is ranked by the likelihood. Each series is ranked as `tbfit compare` does it, without the
reference model, the projections and the reports. Series that are already in RESULTS.csv are not run again.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from tbfit.inference.calibration import calibrate
from tbfit.inference.likelihood import replicate
from tbfit.inference.prior import draw_prior
from tbfit.inference.settings import full_effort
from tbfit.progress import silent
from tbfit.workflows.comparison.forecasts import rank_forecasts
from tbfit.workflows.comparison.scoring import rank
from tbfit.workflows.comparison.sets import plan_comparison_sets
from tbfit.workflows.parallel import in_this_process
from tbfit.workflows.problems import label_all, set_up, set_up_all

MODELS = ("seirs", "waaler")
YEARS = {"long": np.arange(2005, 2025), "short": np.arange(2014, 2020)}
LEAST, MOST, EFFORT = 20, 500, full_effort(1000)
COLUMNS = ["design", "seed", "truth", "true leads", "true clearly better", "wrong clearly better", "failed a check"]
COLUMNS += ["wall seconds", "CPU seconds"]


def simulated(truth: str, years: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    table = pd.DataFrame({"year": years, "cases": 5000, "population": (5e6 * 1.01 ** (years - years[0])).round()})
    problem = set_up(table, truth)
    counts = replicate(problem, draw_prior(problem, rng, 200).solution, rng)["notified"]
    rates = 1e5 * counts / table["population"].to_numpy()
    return table.assign(cases=counts[((rates > LEAST) & (rates < MOST)).all(axis=1)][0])


def outcome(design: str, seed: int) -> list[object]:
    truth = MODELS[seed % 2]
    table = simulated(truth, YEARS[design], np.random.default_rng([seed, len(YEARS[design])]))
    (main,) = plan_comparison_sets(label_all(set_up_all(table, MODELS)), {})
    if design == "long":
        ranking = rank_forecasts(main.over_time, main.held_out, MODELS, seed, silent)
        failed = bool(ranking.failures or ranking.faults)
    else:
        fits = {label: calibrate(problem, seed=seed, effort=EFFORT) for label, problem in main.problems.items()}
        failures = {label: fit.faults[0] for label, fit in fits.items() if fit.faults}
        ranking = rank({x: fit for x, fit in fits.items() if x not in failures}, failures, seed, EFFORT, silent)[0]
        failed = bool(ranking.failures)
    leads = ranking.ranked[:1] == [truth] and len(ranking.ranked) == len(MODELS)
    return [design, seed, truth, leads, leads and bool(ranking.worse), truth in ranking.worse, failed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("--series", type=int, default=100, help="of each design")
    arguments = parser.parse_args()
    rows = pd.read_csv(arguments.results).to_numpy().tolist() if arguments.results.exists() else []
    with in_this_process():
        for seed in range(arguments.series):
            for design in YEARS:
                if not any(row[:2] == [design, seed] for row in rows):
                    wall, cpu = time.perf_counter(), time.process_time()
                    found = outcome(design, seed)
                    rows.append([*found, round(time.perf_counter() - wall), round(time.process_time() - cpu)])
                    pd.DataFrame(rows, columns=COLUMNS).to_csv(arguments.results, index=False)
    groups = pd.DataFrame(rows, columns=COLUMNS).groupby("design")
    summary = groups[COLUMNS[3:]].sum().assign(series=groups.size())
    wrong = summary["wrong clearly better"]
    summary["its share, at most (95%)"] = stats.beta.ppf(0.95, wrong + 1, summary["series"] - wrong).round(3)
    print(summary.T.to_string())


if __name__ == "__main__":
    main()
