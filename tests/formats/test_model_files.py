"""Model files of format 2 must mean the same in every later release."""

from pathlib import Path

import pytest

import tbfit
from tbfit.workflows.problems import set_up

TWO = Path(__file__).parent / "2"
FAST_AND_SLOW_R0 = 7 * (0.08 + 0.92 * 0.001 / 0.016) / (0.015 + 0.15 + 0.6)


def test_a_full_file_has_its_closed_form_r0_and_keeps_its_keys():
    model = tbfit.load_model(TWO / "model.toml")
    assert tbfit.analyze(model).to_dict()["R0"] == pytest.approx(3 * 0.5 / 0.52 / 1.02)
    assert (model.cases, model.cohort, model.burden, model.gradient) == ("diagnosed", ("T",), True, "adjoint")
    assert (model.over_time.vary, model.over_time.pandemic) == (("detection",), "finding")
    assert model.parameters["delta"].dependent_prior == "LogNormal(mu=log(gamma) - 3, sigma=1)"
    assert (model.balanced_start.parameter, list(model.series)) == ("beta", ["hiv_share"])


@pytest.mark.parametrize("name", ["short-model.toml", "short-model-written-out.toml"])
def test_a_short_file_and_the_text_that_its_fit_saves_mean_what_they_did(name):
    assert tbfit.analyze(TWO / name).to_dict()["R0"] == pytest.approx(FAST_AND_SLOW_R0)
    problem = set_up("north-shoa", TWO / name)
    assert problem.measures == ["notified", "died"]
    assert {"r", "d", "detection", "notified_start", "trend_start"} <= problem.roles.priors.keys()


def test_strata_and_a_table_by_age_mean_what_they_did():
    problem = set_up(TWO / "by-age.csv", TWO / "strata.toml")
    model = problem.model
    assert model.active == ["I_0_14_mild", "I_0_14_severe", "I_15_plus_mild", "I_15_plus_severe"]
    assert len(model.compartments) == 10
    assert problem.measures == ["notified", "notified_0_14"]
    assert list(problem.series["notified_0_14"].conditions.trials) == [388, 402, 366]
    assert problem.roles.constants["population_0_14"] == 100_000
