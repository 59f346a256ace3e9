"""A fit is right when a library's private interface has changed, and whatever PyTensor's settings are."""

import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbfit
from helpers import STEADY_COUNTS, steady
from tbfit.inference.backend import density as densities
from tbfit.inference.backend.density import build_density
from tbfit.inference.backend.listing import OPERATIONS
from tbfit.inference.prior import draw_prior, starting_points
from tbfit.workflows.problems import set_up


@pytest.fixture
def unknown_operation(monkeypatch, tmp_path):
    """As if PyMC had begun to write its log probabilities with an operation that a listing lacks."""

    def start():
        monkeypatch.setenv("TBFIT_CACHE_DIR", str(tmp_path))
        monkeypatch.setattr(densities, "_listings", {})
        monkeypatch.delitem(OPERATIONS, "GammaLn")

    return start


def test_a_fit_is_right_when_a_listing_cannot_hold_the_graph(unknown_operation, notices):
    unknown_operation()
    fit = tbfit.fit(STEADY_COUNTS, steady(), draws=400)
    exact = stats.gamma(4 + STEADY_COUNTS["cases"].sum(), scale=1 / (0.2 + len(STEADY_COUNTS)))
    row = fit.summary.loc["lam"]
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(row["ess_bulk"]))
    assert row["sd"] == pytest.approx(exact.std(), rel=0.1)
    assert len(notices) == 1
    assert "pymc" in notices[0]


def test_the_density_in_python_is_the_same_with_a_walk(unknown_operation, notices):
    rising = pd.DataFrame({"year": range(2000, 2012), "cases": 900 + 20 * np.arange(12) ** 2})
    problem = set_up(rising, "seirs", population=1e6, vary=["detection"])
    points = starting_points(problem, draw_prior(problem, np.random.default_rng(0), 100))[:3]
    taped = build_density(problem)
    unknown_operation()
    in_python = build_density(problem)
    assert notices
    for point in points:
        assert in_python(point)[0] == pytest.approx(taped(point)[0], rel=1e-9)
        np.testing.assert_allclose(in_python(point)[1], taped(point)[1], rtol=1e-6, atol=1e-6)
    for name, values in taped.draws_at(points)[0].items():
        np.testing.assert_allclose(in_python.draws_at(points)[0][name], values)


# The counts are too large for the 16-bit integers that PyMC pairs with float32.
LARGE_COUNTS = [40_100, 39_800, 40_300]
SINGLE_PRECISION = """
import json, sys
import numpy as np, pandas as pd, tbfit
from pytensor.compile import Mode

model, counts = json.loads(sys.argv[1])
table = pd.DataFrame({"day": [1, 2, 3], "cases": counts})
built = tbfit.build(table, model)
logp = built.compile_logp(mode=Mode("py", optimizer=None))({"lam_log__": np.log(40_000.0)})
print(json.dumps([float(logp), tbfit.fit(table, model).summary.loc["lam"].to_dict()]))
"""


@pytest.mark.slow
def test_single_precision_in_pytensor_changes_neither_a_fit_nor_the_cache(tmp_path):
    model = steady()
    model["parameters"]["lam"] = {"prior": "Gamma(alpha=4, beta=0.0001)"}

    def run(flags):
        environment = os.environ | {"TBFIT_CACHE_DIR": str(tmp_path)}
        environment["PYTENSOR_FLAGS"] = f"{os.environ.get('PYTENSOR_FLAGS', '')},{flags}".strip(",")
        command = [sys.executable, "-c", SINGLE_PRECISION, json.dumps([model, LARGE_COUNTS])]
        return json.loads(subprocess.check_output(command, env=environment))

    logp, row = run("floatX=float32")
    prior = stats.gamma(4, scale=1e4).logpdf(40_000) + np.log(40_000)
    assert logp == pytest.approx(prior + stats.poisson(40_000).logpmf(LARGE_COUNTS).sum(), abs=1e-4)
    exact = stats.gamma(4 + sum(LARGE_COUNTS), scale=1 / 3.0001)
    assert row["mean"] == pytest.approx(exact.mean(), abs=4 * exact.std() / np.sqrt(row["ess_bulk"]))
    assert row["sd"] == pytest.approx(exact.std(), rel=0.08)

    entries = set(tmp_path.iterdir())
    assert run("floatX=float64")[1] == row
    assert set(tmp_path.iterdir()) == entries


def test_build_warns_that_pymc_cannot_sample_it_in_single_precision():
    import pytensor

    with pytensor.config.change_flags(floatX="float32"), pytest.warns(UserWarning, match="double precision"):
        model = tbfit.build(STEADY_COUNTS, steady())
    assert {variable.dtype for variable in model.value_vars} == {"float64"}
