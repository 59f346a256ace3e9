"""Does a gradient cost time in line with the length of the series?

Times the compiled log density and gradient of `seirs` on a simulated series and on one ten times as long, with constant
rates and with random walks. The two lengths take turns, and each figure is a median.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
from numba import njit

from tbfit.inference.backend.density import Density, build_density
from tbfit.inference.reparameterisation.kalman import reporting_walk
from tbfit.model.priors import unconstrain
from tbfit.ode.native import call
from tbfit.workflows.problems import set_up

CALLS, ROUNDS = 200, 15
CASES = {  # periods in a year, the shorter length, and what varies
    "Years, constant rates": (1, 20, []),
    "Years, random walks": (1, 20, ["detection", "transmission"]),
    "Months, random walks": (12, 84, ["detection", "transmission"]),
}


@njit
def repeat(address: int, header: np.ndarray, workspace: np.ndarray, point: np.ndarray, gradient: np.ndarray) -> None:
    for _ in range(CALLS):
        call(address, (header, workspace, point, gradient, 1))


def prepare(per_year: int, length: int, vary: list[str]) -> tuple[Density, np.ndarray]:
    """The density, and a point with the priors' medians and with walks of a usual roughness."""
    rng = np.random.default_rng(1)
    periods = pd.period_range(end="2019-12", periods=length, freq="Y" if per_year == 1 else "M").astype(str)
    table = pd.DataFrame({"period": periods, "cases": rng.poisson(4000 / per_year, length)})
    problem = set_up(table, "seirs", population=10_000_000, vary=vary, steps=[], seasonal=False)
    medians = [unconstrain(prior.quantile(np.array([0.5])), prior.support) for prior in problem.roles.priors.values()]
    density = build_density(problem, [partial(reporting_walk, problem, "detection")] if vary else [])
    point = np.concatenate([*medians, *(rng.standard_normal(size) for size in problem.innovations.values())])
    if not np.isfinite(density(point)[0]):
        raise RuntimeError(f"the solve fails for {length} periods")
    return density, point


def microseconds(density: Density, point: np.ndarray) -> float:
    began = time.perf_counter()
    repeat(density.address, density.header, density.workspace, point, np.empty_like(point))
    return (time.perf_counter() - began) / CALLS * 1e6


def main() -> None:
    print("| Series | Periods | A gradient | Ten times the periods | Ratio |\n|---|---|---|---|---|")
    for name, (per_year, length, vary) in CASES.items():
        pair = [prepare(per_year, size, vary) for size in (length, 10 * length)]
        short, long = np.median([[microseconds(*each) for each in pair] for _ in range(ROUNDS)], axis=0)
        print(f"| {name} | {length} | {short:,.0f} µs | {long:,.0f} µs | {long / short:.1f} |", flush=True)


if __name__ == "__main__":
    main()
