"""`estimate`, on an invented country. Its tables have the same columns, so that the model is compiled once."""

import json
import math
import re
from datetime import date
from functools import cache, partial

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from scipy import special

import tbfit
from helpers import prior_draws
from tbfit.inference.backend.density import build_density
from tbfit.inference.graph import build_model
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.reparameterisation.kalman import reporting_walk
from tbfit.model.priors import unconstrain
from tbfit.workflows.problems import set_up

pytestmark = pytest.mark.slow

COUNTS = [15200, 15050, 14610, 14480, 14020, 11900, 12650, 13700]
SURVEY = {"prevalence_estimate": 42_000, "prevalence_estimate_low": 35_000, "prevalence_estimate_high": 50_400}
COUNTRY = pd.DataFrame({"year": range(2015, 2023), "notified": COUNTS, "population": 10_000_000, "hiv_share": 0.1})
COUNTRY = COUNTRY.merge(pd.DataFrame([{"year": 2018, **SURVEY}]), how="left")


@cache
def estimated():
    return tbfit.estimate(COUNTRY)


def levels(quantity, year, scenario="baseline"):
    rows = estimated().projections.query("quantity == @quantity and scenario == @scenario")
    return rows[rows["start"] == date(year, 1, 1)].set_index("quantile")["value"]


def test_the_density_with_its_adjoint_gradient_is_pymcs():
    problem = set_up(COUNTRY, "reference")
    density, model = build_density(problem, [partial(reporting_walk, problem, "reporting")]), build_model(problem)
    logps = [model.logp(), *model.logp(model.observed_RVs, sum=False)]
    by_pymc = model.compile_fn([pt.as_tensor(each) for each in logps], mode=Mode("py", optimizer=None))
    sampled, priors = prior_draws(problem, 1, central=0.5), problem.roles.priors
    normals = np.random.default_rng(0).normal(size=sum(problem.innovations.values()))
    point = np.concatenate([*(unconstrain(sampled[name], prior.support) for name, prior in priors.items()), normals])
    draws, log_jacobian = density.draws_at(point[None])
    values = [*point[: len(priors)], *(draws[name][0] for name in problem.innovations)]
    logp, *terms = by_pymc({v.name: np.array(x) for v, x in zip(model.value_vars, values, strict=True)})
    assert density(point)[0] == pytest.approx(logp + log_jacobian[0], rel=1e-6)
    pointwise = log_likelihood(problem, problem.solve(draws, problem.periods))
    for measure, term in zip(problem.measures, terms, strict=True):
        np.testing.assert_allclose(pointwise[measure][0], term, rtol=1e-4)
    differences = [(density(point + s)[0] - density(point - s)[0]) / 2e-5 for s in 1e-5 * np.eye(len(point))]
    np.testing.assert_allclose(density(point)[1], differences, rtol=5e-3, atol=5e-3)


def test_an_estimate_follows_the_counts_and_the_survey():
    assert estimated().passed
    for year, count in zip(COUNTRY["year"], COUNTS, strict=True):
        assert levels("notified", year)[0.025] < count < levels("notified", year)[0.975]
    assert SURVEY["prevalence_estimate_low"] < levels("prevalence", 2018)[0.5] < SURVEY["prevalence_estimate_high"]


def test_the_missed_cases_are_the_new_cases_less_those_notified():
    incidence = levels("incidence", 2019)[0.5]
    assert levels("missed", 2019)[0.5] == pytest.approx(incidence - COUNTS[4], rel=0.05)
    assert levels("share_notified", 2019)[0.5] == pytest.approx(COUNTS[4] / incidence, rel=0.02)


def test_every_standard_intervention_averts_deaths_and_one_of_the_users_joins_them():
    standard = tbfit.load_model("reference").interventions
    deaths = estimated().averted.query("quantity == 'deaths_averted'").set_index("scenario")
    assert list(deaths.index) == list(standard)
    assert (deaths["q2.5"] > 0).all()
    again = tbfit.project(estimated(), horizon=2, scenarios={"more reporting": "reporting=0.99"})
    assert list(again.averted["scenario"].unique()) == [*standard, "more reporting"]
    assert "reporting changes only what is notified, so it averts nothing" in " ".join(str(again).split())


def test_a_saved_estimate_says_what_the_survey_changed(tmp_path):
    tbfit.project(estimated(), horizon=1, output=tmp_path)
    (alone,) = json.loads((tmp_path / "run.json").read_text())["refits"]
    _, low, high = alone["levels"]["prevalence"]
    assert alone["left_out"] == ["prevalence_estimate"]
    assert high / low > 1.5 * levels("prevalence", 2022)[0.975] / levels("prevalence", 2022)[0.025]
    for text in (str(tbfit.load(tmp_path)), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert "+ A prevalence survey" in text
        assert "with HIV" in text
    assert "tbfit estimate inputs" in re.sub("<[^>]*>", "", (tmp_path / "report.html").read_text(encoding="utf-8"))


def test_a_district_takes_its_countrys_posterior_widened(tmp_path):
    tbfit.project(estimated(), horizon=0, output=tmp_path)
    own = "LogitNormal(mu=-3, sigma=0.1)"
    district = set_up("north-shoa", "reference", priors_from=tmp_path, priors={"dropout": own})
    log_odds = special.logit(estimated().idata.posterior["reporting_2015"].to_numpy())
    expected = {"mu": log_odds.mean(), "sigma": math.hypot(log_odds.std(), 0.4)}
    assert dict(district.roles.priors["reporting_2015"].arguments) == pytest.approx(expected, rel=5e-3)
    assert district.priors["dropout"] == own
    assert "notified_start" not in district.priors


def test_an_estimate_needs_a_model_of_burden_and_notified_cases():
    with pytest.raises(tbfit.InputError, match="seirs is not one of burden"):
        tbfit.estimate("north-shoa", "seirs")
    with pytest.raises(tbfit.InputError, match="needs counts of 'notified'"):
        tbfit.estimate(COUNTRY.drop(columns="notified"))
