from datetime import date
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted, school
from papers import north_shoa

QUANTILES = [0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975]


def band(fit, quantity, year):
    rows = fit.projections.query("quantity == @quantity")
    return rows[rows["start"] == date(year, 1, 1)]["value"].to_numpy()


def test_the_bands_are_those_of_a_scipy_integration_of_every_draw():
    fit = fitted("north-shoa", "north-shoa")
    v = SimpleNamespace(**{name: draws.to_numpy().ravel() for name, draws in fit.idata.posterior.items()})
    incidence = v.notified_start * 16.4 / v.detection
    E = incidence / v.epsilon
    I = incidence / (v.trend_start + np.hypot(v.mu + v.alpha + v.gamma, v.trend_start)) / v.balance
    Res = (1 - v.k) * v.gamma * I / (v.mu + v.alpha1 + v.delta)
    ratio = v.gamma * I / ((v.mu + v.rho) * 1.64e6)
    S = (1.64e6 - E - I - Res) / (1 + ratio)

    def rhs(_, flat):
        y = flat.reshape(7, -1)
        return np.ravel([*north_shoa(y[:5], v), v.epsilon * y[1], v.alpha * y[2] + v.alpha1 * y[3]])

    start = np.ravel([S, E, I, Res, ratio * S, 0 * S, 0 * S])
    ends = solve_ivp(rhs, (0, 16), start, t_eval=[6, 15, 16], rtol=1e-9, atol=1e-9).y.T.reshape(3, 7, -1)
    per_susceptible = v.beta * v.epsilon / ((v.mu + v.epsilon) * (v.mu + v.alpha + v.gamma))
    np.testing.assert_allclose(v.R0, per_susceptible * 1.64e6)
    np.testing.assert_allclose(v.Re, per_susceptible * ends[0, 0], rtol=1e-5)
    paths = {
        "incidence": ends[2, 5] - ends[1, 5],
        "tb_deaths": ends[2, 6] - ends[1, 6],
        "prevalence": ends[2, 2],
        "Re": per_susceptible * ends[2, 0],
    }
    for name, values in paths.items():
        expected = np.quantile(values, QUANTILES, method="inverted_cdf")
        np.testing.assert_allclose(band(fit, name, 2028), expected, rtol=1e-4)

    mean, size = v.detection * paths["incidence"], v.notified_noise**-2
    counts = np.random.default_rng(0).negative_binomial(size, size / (size + mean), (20, len(mean)))
    np.testing.assert_allclose(band(fit, "notified", 2028), np.quantile(counts, QUANTILES), rtol=0.06)


def test_the_table_covers_the_fitted_years_and_ten_more():
    bands = fitted("north-shoa", "north-shoa").projections
    assert list(bands.columns) == ["scenario", "quantity", "start", "end", "quantile", "value"]
    assert set(bands["scenario"]) == {"baseline"}
    for _, rows in bands.groupby("quantity"):
        assert rows["quantile"].tolist() == QUANTILES * 16
        assert sorted({start.year for start in rows["start"]}) == list(range(2013, 2029))


def test_a_longer_horizon_leaves_the_earlier_bands_alone():
    fit = fitted("north-shoa", "north-shoa")
    longer = tbfit.project(fit, horizon=25).projections
    assert longer["end"].max() == date(2044, 1, 1)
    earlier = longer[longer["end"] <= date(2029, 1, 1)].reset_index(drop=True)
    pd.testing.assert_frame_equal(earlier, fit.projections, check_exact=True)


def test_a_model_in_days_is_projected_as_long_again_as_its_data():
    assert fitted(SCHOOL_TABLE, SCHOOL_MODEL).projections["end"].max() == 28


def test_draws_that_cannot_be_projected_are_counted_and_leave_no_gap_in_the_bands():
    """X reaches infinity at time 50 / beta, which is within the default horizon for the larger betas."""
    runaway = school(compartments={"X": {}}, initial={"X": 1}, flows={"x": {"to": "X", "rate": "beta * X^2 / 50"}})
    runaway["disease_free"] = {"S": 1}
    fit = tbfit.fit(SCHOOL_TABLE, runaway)
    lost = int((fit.idata.posterior["beta"] > 50 / 28).sum())
    assert fit.faults == [f"{lost} draws could not be projected"]
    assert np.isfinite(fit.projections["value"]).all()
    assert tbfit.project(fit, horizon=0).passed
    with pytest.raises(tbfit.InputError, match="no draw can be solved"):
        tbfit.project(fit, horizon=1)
