import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted, school, steady
from papers import PAPERS
from tbfit.inference.settings import full_effort
from tbfit.inference.summary import judge, summarise
from tbfit.workflows.problems import set_up

RATES = ["transmission_rate", "recovery_rate", "death_rate"]


@pytest.mark.parametrize("model", PAPERS)
@pytest.mark.parametrize("table", ["north-shoa", "deneba"])
def test_every_model_fits_both_tables(table, model):
    fit = fitted(table, model)
    moving = fit.summary[fit.summary["sd"] > 0]
    assert fit.passed
    assert {*RATES, "R0", "Re"} <= set(moving.index)
    assert (moving["r_hat"] <= 1.01).all()
    assert (moving[["ess_bulk", "ess_tail"]] >= 400).all(axis=None)
    assert not fit.idata.sample_stats["diverging"].any()
    assert np.isfinite(fit.projections["value"]).all()
    assert {"incidence", "prevalence", "tb_deaths", "Re", "notified"} <= set(fit.projections["quantity"])


def test_north_shoa_is_reproduced():
    fit = fitted("north-shoa", "north-shoa")
    low, high = fit.idata.posterior_predictive["notified"].quantile([0.025, 0.975], ["chain", "draw"]).to_numpy()
    observed = np.array([1259, 1288, 1575, 1645, 1326, 1848])
    assert ((low <= observed) & (observed <= high)).sum() >= 5
    assert fit.summary.loc["share_died", "q50"] == pytest.approx(40 / 8941, rel=0.1)
    assert fit.summary.loc["share_resistant", "q50"] == pytest.approx(101 / 8941, rel=0.1)


def test_denebas_outcomes_inform_both_exit_rates():
    summary = fitted("deneba", "deneba").summary
    assert summary.loc[["recovery_rate", "death_rate"], "q50"].tolist() == pytest.approx([0.65, 0.15], rel=0.2)
    assert abs(summary.loc["trend_start", "contraction"]) < 0.15


def test_a_parameter_that_the_data_cannot_see_keeps_its_prior():
    row = fitted("north-shoa", "north-shoa").summary.loc["alpha1"]
    expected = stats.lognorm(1.2, scale=np.exp(-3.5)).ppf([0.025, 0.5, 0.975])
    np.testing.assert_allclose(row[["q2.5", "q50", "q97.5"]].to_numpy(float), expected, rtol=0.2)
    assert abs(row["contraction"]) < 0.15


@pytest.mark.parametrize(
    ("name", "stan"),
    [("beta", (1.74, 0.05, 1.64, 1.85)), ("gamma", (0.54, 0.04, 0.46, 0.64)), ("R0", (3.21, 0.27, 2.74, 3.79))],
)
def test_the_boarding_school_has_stans_posterior(name, stan):
    """Stan's figures are Grinsztajn and others', doi:10.1002/sim.9164, to two decimals from 4,000 draws."""
    fit = fitted(SCHOOL_TABLE, SCHOOL_MODEL)
    row = fit.summary.loc[name]
    # Monte Carlo errors of a mean, an sd and two 2.5% points, for both samplers, at an ESS of 2,000 each.
    errors = np.array([1, 1, 2.7, 2.7]) * row["sd"] * np.sqrt(2 / 2000)
    assert fit.passed
    assert (np.abs(row[["mean", "sd", "q2.5", "q97.5"]].to_numpy(float) - stan) <= 0.005 + 3 * errors).all()


def test_the_three_rates_are_per_year_whatever_the_models_unit():
    summary = fitted(SCHOOL_TABLE, SCHOOL_MODEL).summary["mean"]
    assert summary[RATES].tolist() == pytest.approx([365.25 * summary["beta"], 365.25 * summary["gamma"], 0])


def test_the_same_seed_gives_the_same_numbers_and_another_does_not():
    first, again, other = fitted("deneba", "deneba"), tbfit.fit("deneba"), tbfit.fit("deneba", seed=2)
    pd.testing.assert_frame_equal(first.summary, again.summary, check_exact=True)
    pd.testing.assert_frame_equal(first.projections, again.projections, check_exact=True)
    assert first.idata.posterior_predictive["died"].equals(again.idata.posterior_predictive["died"])
    assert first.summary.loc["R0", "mean"] != other.summary.loc["R0", "mean"]


def test_failed_solves_are_counted_and_fail_the_fit():
    """The margin is negative, and so the solve fails, for beta above 1.74: half of the posterior."""
    edge = school(parameters={"margin": {"derived": "1.74 - beta"}}, initial={"R": "1e-9 * margin"})
    fit = tbfit.fit(SCHOOL_TABLE, edge, draws=100)
    assert any("the solver failed in" in fault for fault in fit.faults)
    assert fit.idata.sample_stats["failed_solve"].sum() > 0
    assert fit.idata.prior["beta"].max() <= 1.74
    assert np.isfinite(fit.projections["value"]).all()


@pytest.mark.parametrize(
    ("fix", "message"),
    [
        ({"alpha": 0}, "2013 has 3 died, but with these settings the model gives none"),
        ({"notified_start": 1e6}, "S \\("),
    ],
)
def test_settings_that_cannot_give_the_data_are_refused(fix, message):
    with pytest.raises(tbfit.InputError, match=message):
        tbfit.fit("north-shoa", fix=fix)


@pytest.mark.parametrize(
    ("spoil", "counts", "fault"),
    [
        (lambda x: x, (0, 0), None),
        (lambda x: x * np.array([[1], [1], [1], [2]]), (0, 0), "R-hat is"),
        (lambda x: np.repeat(x[:, :50], 20, axis=1), (0, 0), "bulk ESS is"),
        (lambda x: np.ones_like(x), (0, 0), "did not move"),
        (lambda x: np.where(x > 5, np.nan, x), (0, 0), "cannot be computed"),
        (lambda x: x, (1, 0), "1 of the draws diverged"),
        (lambda x: x, (0, 2), "the solver failed in 2"),
    ],
)
def test_each_check_catches_its_fault(spoil, counts, fault):
    rng = np.random.default_rng(0)
    posterior, prior = spoil(rng.lognormal(0, 1, (4, 1000))), rng.lognormal(0, 2, 4000)
    summary = summarise(set_up(SCHOOL_TABLE, SCHOOL_MODEL), {"beta": posterior}, {"beta": prior})
    effort = full_effort(1000)
    statistics = {"diverging": np.array(counts[0]), "failed_solve": np.array(counts[1])}
    statistics |= {"energy": rng.normal(size=(4, 1000)), "reached_max_treedepth": np.array(False)}
    faults = judge(summary, ["beta"], effort.schedule[0], effort, statistics).faults
    if fault is None:
        assert not faults
        assert summary.loc["beta", "contraction"] == pytest.approx(1 - 1 / 4, abs=0.02)
    else:
        assert any(fault in each for each in faults)


def two_peaks(centre, draws=400):
    """The counts fix the square of x near 9. The prior weighs x = -3 against 3 as 1 to exp(6 * centre / 4)."""
    model = steady()
    model["parameters"] |= {
        "lam": {"derived": "1 + x^2"},
        "x": {"prior": f"Normal(mu={centre}, sigma=2)", "range": "real"},
    }
    return tbfit.fit(pd.DataFrame({"day": range(1, 41), "cases": 10}), model, draws=draws)


def test_a_second_mode_with_real_mass_gets_its_share_and_is_named():
    fit = two_peaks(0.5)
    text = " ".join(str(fit).split())
    assert fit.passed
    assert re.search(r"second mode, with x near -(3|2\.99) instead of (3|2\.99)", text)
    share = 1 / (1 + np.exp(0.75))  # from the prior's odds of -3 to 3
    assert (fit.idata.posterior["x"].to_numpy() < 0).mean() == pytest.approx(share, abs=0.05)
    assert int(re.search(r"It holds (\d+)% of the draws", text)[1]) == pytest.approx(100 * share, abs=5)


def test_a_second_mode_that_the_chains_cannot_reach_fails_the_fit():
    fit = two_peaks(0.5, draws=60)  # too few to learn jumps from
    text = " ".join(str(fit).split())
    assert not fit.passed
    assert f"roughly {1 / (1 + np.exp(0.75)):.0%} of the probability, and the chains do not move freely" in text


def test_no_chain_stays_in_a_mode_with_no_real_mass():
    fit = two_peaks(4)
    assert fit.passed
    assert "second mode" not in str(fit)
    assert fit.summary.loc["x", "q2.5"] > 2.5
