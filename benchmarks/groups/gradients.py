"""How the cost of a gradient grows with the groups: python benchmarks/groups/gradients.py [PYTHON_WITH_DIFFRAX]

The model has four compartments in each group, proportional mixing, and progression that differs by group. It is fitted
to 20 yearly counts. with_diffrax.py has the same log density, and the two gradients must agree.
"""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbfit.inference.backend.density import build_density
from tbfit.workflows.problems import set_up

MEDIANS = {"beta": 6.0, "fast": 0.1, "slow": 0.001, "cure": 0.7}
COUNTS = pd.DataFrame({"year": range(2000, 2020), "cases": 1000})
POINT = np.log(list(MEDIANS.values())) + 0.1


def model(groups: int, gradient: str) -> dict[str, Any]:
    names = [f"g{index}" for index in range(groups)]
    return {
        "compartments": {"S": {}, "E": {"infected": True}, "L": {"infected": True}, "I": {"active": True}},
        "parameters": {name: {"prior": f"LogNormal(mu=log({x}), sigma=1)"} for name, x in MEDIANS.items()}
        | {"mu": {"fixed": 0.015}},
        "expressions": {"N": "S + E + L + I", "force": "beta * I / N"},
        "flows": {
            "infection": {"from": "S", "to": "E", "rate": "force * S", "kind": "infection"},
            "settling": {"from": "E", "to": "L", "rate": "0.9 * E"},
            "early": {"from": "E", "to": "I", "rate": "fast * E"},
            "late": {"from": "L", "to": "I", "rate": "slow * L"},
            "recovering": {"from": "I", "to": "L", "rate": "cure * I", "kind": "recovery"},
        },
        "background_death": "mu",
        "initial": {"S": 700_000, "E": 6000, "L": 293_000, "I": 1000},
        "measures": {"notified": {"count": "onsets"}},
        "solver": {"gradient": gradient},
        "strata": {
            "risk": {
                "groups": names,
                "shares": dict.fromkeys(names[1:], 1 / groups),
                "parameters": {"fast": {name: f"{1 + i / groups} * fast" for i, name in enumerate(names)}},
            }
        },
    }


def ours(groups: int, gradient: str) -> tuple[float, float, np.ndarray]:
    """CPU seconds to set up and compile, microseconds for a gradient less the call from Python, and the gradient."""
    began = time.process_time()
    density = build_density(set_up(COUNTS, model(groups, gradient), vary=[], steps=[]))
    slopes, prepared = density(POINT)[1], time.process_time() - began

    def microseconds(point: np.ndarray) -> float:
        began = time.process_time()
        for _ in range(20):
            density(point)
        return (time.process_time() - began) / 20 * 1e6

    return prepared, float(np.median([microseconds(POINT) - microseconds(POINT * np.nan) for _ in range(15)])), slopes


def main(python: str | None = None) -> None:
    ours(3, "adjoint")  # loads the solver and PyMC
    print("| Compartments | Method | Setting up (s) | A gradient (µs) |\n|---:|---|---:|---:|")
    for groups, gradient in ((2, "adjoint"), (20, "adjoint"), (16, "adjoint"), (16, "forward")):
        prepared, cost, slopes = ours(groups, gradient)
        print(f"| {4 * groups} | {gradient} | {prepared:.1f} | {cost:,.0f} |", flush=True)
    if python:
        command = [python, str(Path(__file__).with_name("with_diffrax.py")), "16", json.dumps(POINT.tolist())]
        prepared, cost, theirs = json.loads(subprocess.check_output(command))
        print(f"| 64 | NumPyro with diffrax | {prepared:.1f} | {cost:,.0f} |")
        np.testing.assert_allclose(slopes, theirs, rtol=1e-3)


if __name__ == "__main__":
    main(*sys.argv[1:])
