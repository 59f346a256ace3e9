"""Can a comparison find the true model?

Twenty series of 30 years are simulated with SciPy, ten from each of two models that differ in how long immunity lasts.
That shows only where a large share of people fall ill, so TB is more common here than in any country. Under `seirs`
immunity soon wanes, and cases rise to a plateau. Under `north-shoa` it lasts, so they rise and then fall as the
susceptible are used up. Detection is given. If it is not, `seirs` can mimic the fall with a far larger unseen epidemic.
"""

import sys

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import full_effort
from tbfit.progress import silent
from tbfit.workflows.comparison.scoring import rank
from tbfit.workflows.problems import label_all, set_up_all

YEARS, POPULATION, DETECTION, NOISE, REPEATS = 30, 2_000_000, 0.6, 0.05, 10
EFFORT = full_effort(1000)
MU, LEAVING = 0.015, 1.065  # deaths from other causes, and all exits from active TB, per year


def seirs(_: float, y: np.ndarray) -> list[float]:
    S, E, I, R, _ = y
    N = S + E + I + R
    infections = 1.5 * S * I / N
    changes = [MU * N - infections + 0.4 * R - MU * S, infections - (0.5 + MU) * E, 0.5 * E - LEAVING * I]
    return [*changes, I - (0.4 + MU) * R, 0.5 * E]


def north_shoa(_: float, y: np.ndarray) -> list[float]:
    """With no resistance, so that Res stays empty."""
    S, E, I, R, _ = y
    infections = 1.7 * S * I / POPULATION
    changes = [MU * POPULATION - infections + 0.008 * R - MU * S, infections - (0.5 + MU) * E, 0.5 * E - LEAVING * I]
    return [*changes, I - (0.008 + MU) * R, 0.5 * E]


TRUTHS = {"seirs": (seirs, [0.9573, 0.02, 0.0085, 0.0142]), "north-shoa": (north_shoa, [0.77, 0.0205, 0.009, 0.2005])}


def main() -> int:
    rng, first, clear = np.random.default_rng(1), 0, 0
    for name, (equations, shares) in TRUTHS.items():
        start = [*(POPULATION * np.array(shares)), 0]
        onsets = solve_ivp(equations, (0, YEARS), start, t_eval=range(YEARS + 1), rtol=1e-9).y[-1]
        mean, size = DETECTION * np.diff(onsets), NOISE**-2
        for repeat in range(REPEATS):
            cases = rng.negative_binomial(size, size / (size + mean))
            table = pd.DataFrame({"year": range(1980, 1980 + YEARS), "cases": cases})
            # The ranking of `tbfit compare`, without its forecast scores and projections.
            problems = label_all(set_up_all(table, list(TRUTHS), population=POPULATION, fix={"detection": DETECTION}))
            fits = {label: calibrate(problem, seed=repeat, effort=EFFORT) for label, problem in problems.items()}
            failures = {label: fit.faults[0] for label, fit in fits.items() if fit.faults}
            sound = {label: fit for label, fit in fits.items() if label not in failures}
            ranking = rank(sound, failures, repeat, EFFORT, silent)[0]
            won = not ranking.failures and ranking.ranked[0] == name
            first, clear = first + won, clear + (won and bool(ranking.worse))
            lead = -ranking.table["elpd_diff"].iloc[1]
            print(f"true {name}: {ranking.table.index[0]} leads by {lead:.1f}", *ranking.failures.values(), flush=True)
    print(f"The true model ranked first in {first} of {2 * REPEATS}, and was called clearly better in {clear}.")
    return 0 if first >= 18 else 1


if __name__ == "__main__":
    sys.exit(main())
