from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import STEADY_COUNTS, steady
from tbfit.progress import silent
from tbfit.workflows.problems import set_up
from tbfit.workflows.validation import MAIN, Repeat, ValidationStudy, run_study, uniformity


def test_deneba_is_calibrated(cli):
    code, out, _ = cli("validate", "deneba", "--repeats", 30, "-o", "out")
    assert (code, "Validation passed" in out) == (0, True)
    table = pd.read_csv("out/validation.csv", index_col="quantity")
    assert table.loc[[*MAIN, "log_likelihood"], "passed"].all()
    assert len(pd.read_csv("out/ranks.csv")) == 30
    assert Path("out/figures/ranks.png").is_file()


@pytest.mark.parametrize(("count", "sound"), [("lam", True), ("1.15 * lam", False)])
def test_a_likelihood_broken_on_purpose_fails(count, sound):
    truth, fitter = set_up(STEADY_COUNTS, steady()), set_up(STEADY_COUNTS, steady(count))
    study = run_study(truth, repeats=40, seed=1, progress=silent, fitted_as=fitter)
    assert study.failed <= 2
    assert study.table.loc["lam", "passed"] == sound
    assert bool(study.faults) != sound


def test_failed_fits_are_counted_not_dropped():
    ranked = [Repeat({"R0": rank}, ("diverged",) if rank < 5 else ()) for rank in range(100)]
    study = ValidationStudy(set_up("deneba", None), 1, (*ranked, *[Repeat({}, ("no start",))] * 20))
    assert study.failed == 25
    assert study.table.loc["R0", "coverage_90"] == 90 / 120
    assert "25 of the 120 fits failed" in study.faults[-1]


def test_the_test_of_uniformity_holds_its_level_and_sees_each_kind_of_fault():
    rng = np.random.default_rng(1)
    levels = np.array([uniformity(rng.integers(100, size=200)) for _ in range(40)])
    assert 0.35 < levels.mean() < 0.65
    for shape in ((1.5, 1), (2, 2), (0.5, 0.5)):  # biased, too wide, too narrow
        assert uniformity((100 * rng.beta(*shape, 200)).astype(int)) < 0.005
