"""The page on ArviZ, run on a fit with several measures."""

import re

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pytensor.compile import Mode

import tbfit
from helpers import ROOT
from tbfit.api.fits import calibration_of
from tbfit.diagnostics.held_out import Pool
from tbfit.diagnostics.sensitivity import power_scaling
from tbfit.inference.settings import full_effort

pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


@pytest.fixture(scope="module")
def page():
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/arviz.md").read_text("utf-8"), re.DOTALL):
        if "psense_summary" not in block or hasattr(az, "psense_summary"):
            exec(block, names)  # noqa: S102
    return names


def test_loo_scores_one_measure_or_whole_periods(page):
    assert page["deaths"].pareto_k.size == 6
    theirs = page["periods"].elpd_i if hasattr(page["periods"], "elpd_i") else page["periods"].loo_i  # ArviZ 0.23
    ours = Pool(calibration_of(page["fit"]), 1, full_effort(1000)).left_out_scores()
    reweighted = [index for index, score in enumerate(ours) if score.method == "psis"]
    assert len(reweighted) >= 3
    np.testing.assert_allclose(theirs[reweighted], [ours[index].elpd for index in reweighted], atol=0.1)
    assert "all" not in page["fit"].idata.log_likelihood


@pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="needs ArviZ 1")
def test_psense_summary_runs(page):
    table, ours = page["sensitivity"], power_scaling(calibration_of(page["fit"]), ["R0", "Re"])
    assert (table["prior"] > 0).all()
    np.testing.assert_allclose(table.loc[["R0", "Re"], "likelihood"], ours["likelihood"], rtol=0.02, atol=1e-4)


def test_the_log_prior_is_pymcs(page):
    model, idata = tbfit.build("north-shoa"), page["fit"].idata
    assert set(idata.log_prior.data_vars) == {variable.name for variable in model.free_RVs}
    for variable in model.free_RVs:
        expected = pm.logp(variable, idata.posterior[variable.name].to_numpy()).eval(mode=Mode("py", optimizer=None))
        np.testing.assert_allclose(idata.log_prior[variable.name], expected, rtol=1e-7, atol=1e-7)
