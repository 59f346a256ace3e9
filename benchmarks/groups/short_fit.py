"""The children's share of one country's incidence from two short chains, where children.py would take too long.

python benchmarks/groups/short_fit.py ISO3
"""

import sys

import numpy as np
import who

from tbfit.forecast.groups import latest_by_group
from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import Effort, quick_effort
from tbfit.workflows.problems import set_up


def main(country: str) -> None:
    files = {"population": who.DATA / "who_burden.csv", "join": [who.DATA / "un_population_age.csv"]}
    model, years = {"extends": ["reference", "ages"]}, {"since": 2000, "until": who.YEAR}
    problem, quick = set_up(who.DATA / "who_notifications.csv", model, region=country, **years, **files), quick_effort()
    calibration = calibrate(problem, seed=1, effort=Effort(quick.schedule[:1], quick.max_r_hat, quick.min_ess))
    latest, attempt = latest_by_group(calibration), calibration.attempts[-1]
    share = latest.of([(0,), (1,)])["incidence"] / latest.of([(0,), (1,), (2,)])["incidence"]
    print(country, np.quantile(share, [0.5, 0.025, 0.975]).round(3), attempt.gradients, attempt.faults, flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
