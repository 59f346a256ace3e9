"""Rates that change over time, the given population, and estimates with bounds."""

from datetime import date
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytensor.compile import Mode
from scipy import stats
from scipy.integrate import solve_ivp

import tbfit
from helpers import prior_draws
from papers import seirs
from tbfit.inference.backend.density import build_density
from tbfit.inference.graph import build_model
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.reparameterisation import kalman, spectral
from tbfit.inference.simulator import ONSETS, expected
from tbfit.model.priors import unconstrain
from tbfit.tables.dates.periods import Period, extended
from tbfit.timevarying.variation import seasonal_waves
from tbfit.timevarying.walks import Walk
from tbfit.workflows.problems import set_up


def quarters():
    """Six years that rise and fall, with a high first quarter, a fall of 30% in April 2020, and a gap."""
    starts = pd.date_range("2015-01-01", periods=25, freq="QS")
    years = np.arange(24) / 4
    people = 2e6 * 1.03**years
    rate = 30e-5 * np.exp(0.15 * np.sin(years)) * np.tile([1.15, 1, 0.95, 0.9], 6) * np.where(years >= 5.25, 0.7, 1)
    cases = np.random.default_rng(1).poisson(people * rate * 5).astype(float)
    cases[7] = np.nan
    return pd.DataFrame({"start": starts[:-1], "end": starts[1:], "cases": cases, "population": people.round()})


def yearly(first=2001, count=10, **more):
    return pd.DataFrame({"year": range(first, first + count), "cases": 900 + 10 * np.arange(count), **more})


ESTIMATES = {"e_inc_num": 1500.0, "e_inc_num_lo": 1000.0, "e_inc_num_hi": 2250.0}


@cache
def quarterly_fit():
    return tbfit.fit(quarters(), horizon=4)


def draws_of(problem, size):
    rng = np.random.default_rng(2)
    walks = {name: rng.normal(size=(size, length)) for name, length in problem.innovations.items()}
    return prior_draws(problem, size, central=0.8) | walks


def reference_density(problem):
    model = build_model(problem)
    terms = model.logp(model.observed_RVs, sum=False)
    function = model.compile_fn([model.logp(), *terms], mode=Mode("py", optimizer=None))

    def at(draws, index):
        free = {name: unconstrain(draws[name], prior.support) for name, prior in problem.roles.priors.items()}
        return function({model.rvs_to_values[model[x]].name: np.array(v[index]) for x, v in (draws | free).items()})

    return at


@pytest.mark.parametrize("parameter", ["detection", "transmission"])
def test_the_sampled_density_is_pymcs_after_the_change_of_variables(parameter):
    problem = (
        set_up(quarters(), None)
        if parameter == "detection"
        else set_up(yearly(), None, population=1e6, vary=[parameter])
    )
    reference, start = reference_density(problem), draws_of(problem, 1)
    scalars = [unconstrain(start[name], prior.support) for name, prior in problem.roles.priors.items()]
    point = np.concatenate([*scalars, *(start[name][0] for name in problem.innovations)])
    if parameter == "detection":
        density = build_density(problem, [partial(kalman.reporting_walk, problem, parameter)])
    else:
        path = {name: np.full(size, 0.3) for name, size in problem.innovations.items()}
        density = build_density(problem, [spectral.find_waves(problem, np.concatenate(scalars), path)])
    steps = 1e-5 * np.eye(len(point))
    up, down = (density.draws_at(point + sign * steps)[0][f"{parameter}_innovations"] for sign in (1, -1))
    own = slice(len(scalars), len(scalars) + up.shape[1])
    log_jacobian = np.linalg.slogdet((up - down)[own] / 2e-5)[1]
    draws, reported = density.draws_at(point[None])
    assert reported[0] == pytest.approx(log_jacobian, abs=1e-5)
    assert density(point)[0] == pytest.approx(reference(draws, 0)[0] + reported[0], rel=1e-8)
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-3, atol=2e-3)


def test_the_pointwise_likelihood_is_pymcs_with_estimates_steps_and_other_walks():
    table = yearly(population=np.linspace(1e6, 1.2e6, 10), deaths=30, **ESTIMATES)
    problem = set_up(table, "north-shoa", vary=["gamma", "detection", "k"], steps=["transmission=2004-07"])
    draws = draws_of(problem, 1)
    ours = log_likelihood(problem, problem.solve(draws, problem.periods))
    for name, term in zip(problem.measures, reference_density(problem)(draws, 0)[1:], strict=True):
        np.testing.assert_allclose(ours[name][0], term, rtol=1e-6)
    assert problem.measures == ["notified", "incidence_estimate", "died"]


def test_the_guide_is_the_exact_posterior_of_a_normal_walk():
    rng = np.random.default_rng(0)
    strides, at, precision = rng.uniform(0.1, 1, 6), np.array([0, 1, 3, 4]), rng.uniform(1, 50, 4)
    seen, path = rng.normal(size=4), (np.tril(np.ones((6, 6))) * strides)[at]
    covariance = np.linalg.inv(np.eye(6) + path.T @ (precision[:, None] * path))
    mean = kalman.smooth(np.zeros(6), strides, at, precision, precision * seen)[0]
    root = np.array([kalman.smooth(unit, strides, at, precision, precision * seen)[0] - mean for unit in np.eye(6)])
    np.testing.assert_allclose(mean, covariance @ path.T @ (precision * seen))
    np.testing.assert_allclose(root.T @ root, covariance, atol=1e-12)


def test_a_walks_variance_grows_with_time_or_levels_off():
    nodes = np.array([0, 1, 1.25, 4, 5])
    np.testing.assert_allclose((Walk(nodes, 1, 1).at(nodes, np.eye(4)) ** 2).sum(axis=0), nodes)
    fading = Walk(np.arange(6.0), 1, 1, memory=0.9).at(np.arange(6.0), np.eye(5))
    np.testing.assert_allclose((fading**2).sum(axis=0), (1 - 0.81 ** np.arange(6)) / 0.19)


def test_the_seasonal_waves_are_means_over_their_periods():
    waves = seasonal_waves([Period(date(2019, 1, 1), date(2020, 1, 1)), Period(date(2019, 2, 1), date(2019, 5, 1))])
    angles = 2 * np.pi * np.linspace(31, 120, 100_001) / 365
    np.testing.assert_allclose(waves[:, 0], 0, atol=1e-12)
    np.testing.assert_allclose(waves[2:4, 1], [np.cos(2 * angles).mean(), np.sin(2 * angles).mean()], atol=1e-4)


def test_walks_steps_and_a_growing_population_agree_with_scipy():
    people = 1e6 * 1.03 ** np.arange(10)
    problem = set_up(
        yearly(population=people), "seirs", steps=["2005"], fix={"detection": 0.2}, vary=["detection", "transmission"]
    )
    draws = draws_of(problem, 1)
    solution = problem.solve(draws, problem.periods)
    v = SimpleNamespace(**{name: values[0] for name, values in (solution.start | draws).items()})
    re_start = v.beta * v.S / (v.S + v.E + v.I + v.R) * v.k / (v.k + v.mu) / (v.eta + v.tau + v.mu + v.delta)
    y, wander, rates = np.array([v.S, v.E, v.I, v.R]), 0.0, []
    for year in range(10):
        wander = 0.9 * wander + v.transmission_walk * v.transmission_innovations[year - 1] if year else 0.0
        now = SimpleNamespace(**vars(v) | {"beta": v.beta * np.exp(wander) / re_start ** (1 - 0.9**year)})
        end = solve_ivp(
            lambda _, z, now=now: [*seirs(z[:4], now), now.k * z[1], z[:4].sum()],
            (0, 1),
            [*y, 0, 0],
            rtol=1e-10,
            atol=1e-8,
        ).y[:, -1]
        y = end[:4]
        rates.append(end[4] / end[5])
    np.testing.assert_allclose(solution.columns[ONSETS][0], rates * people, rtol=3e-4)
    walked = v.detection_walk * np.cumsum(v.detection_innovations) + v.detection_step_2005 * (np.arange(10) >= 4)
    np.testing.assert_allclose(
        solution.columns[expected("notified")][0], 0.2 * np.exp(walked) * rates * people, rtol=3e-4
    )
    future = problem.solve(draws, extended(problem.periods, 5)).columns[":people"][0, -1]
    assert future == pytest.approx(1e6 * 1.03**14.5, rel=1e-3)


def test_detection_never_passes_1_and_cases_never_pass_incidence():
    problem = set_up(
        yearly(), "seirs", population=1e6, fix={"detection": 0.95, "detection_walk": 0.3}, vary=["detection"]
    )
    columns = problem.solve(draws_of(problem, 200), extended(problem.periods, 10)).columns
    assert 0.999 < columns["detection:now"].max() <= 1
    np.testing.assert_allclose(columns[expected("notified")], columns["detection:now"] * columns[ONSETS])


def test_an_estimate_alone_has_the_spread_of_its_bounds():
    problem = set_up(yearly(count=1, **ESTIMATES), "seirs", population=1e6)
    solution = problem.solve(draws_of(problem, 3), problem.periods)
    reference = stats.lognorm(np.log(1.5) / 1.959964, scale=solution.columns[ONSETS][:, 0])
    np.testing.assert_allclose(
        log_likelihood(problem, solution)["incidence_estimate"][:, 0], reference.logpdf(1500), rtol=1e-5
    )


def test_a_series_of_estimates_shares_most_of_its_error():
    problem = set_up(yearly(**ESTIMATES), "seirs", population=1e6, vary=[])
    whole = (np.log(1.5) / 1.959964) ** 2
    np.testing.assert_allclose(problem.series["incidence_estimate"].conditions.variances, 0.2 * whole)
    assert problem.roles.constants["incidence_estimate:sd"] ** 2 == pytest.approx(0.8 * whole)


def test_outcomes_are_out_of_their_own_cohort_where_there_is_one():
    problem = set_up(yearly(count=2, newrel_coh=[800, 850], newrel_died=[40, 50]), "seirs", population=1e6)
    assert problem.series["died"].conditions.trials.tolist() == [800, 850]


def test_a_fit_finds_the_seasons_and_the_step_and_widens_its_bands(tmp_path):
    fit = quarterly_fit()
    assert fit.passed
    assert (
        fit.summary.loc["detection_step_2020_04_01", "q2.5"]
        < np.log(0.7)
        < fit.summary.loc["detection_step_2020_04_01", "q97.5"]
        < 0
    )
    bands = fit.projections.query("quantity == 'notified'").pivot(index="start", columns="quantile", values="value")
    ahead = bands.tail(16)
    assert ahead[0.5].iloc[4] / ahead[0.5].iloc[7] == pytest.approx(1.15 / 0.9, rel=0.08)
    assert (np.diff((ahead[0.95] / ahead[0.05]).iloc[::4]) > 0).all()
    observed = quarters()["cases"].to_numpy()
    assert ((observed >= bands[0.05].iloc[:24]) & (observed <= bands[0.95].iloc[:24])).sum() >= 19
    text = " ".join(str(fit).split())
    for choice in ("seirs", "detection and transmission may change at random", "2020-04-01", "seasons"):
        assert choice in text

    fit.save(tmp_path)
    assert (tmp_path / "figures/rates.png").exists()
    shorter = tbfit.project(tmp_path, horizon=1).projections
    pd.testing.assert_frame_equal(
        shorter, shorter[["scenario", "quantity", "start", "end", "quantile"]].merge(fit.projections)
    )


def test_a_fit_with_walks_has_scenarios_and_an_analysis_at_its_end():
    fit = quarterly_fit()
    projected = tbfit.project(fit, horizon=2, scenarios={"same": "transmission*=1", "none": "transmission*=0"})
    assert projected.averted.query("scenario == 'same'")["q97.5"].tolist() == [0, 0]
    assert (projected.projections.query("scenario == 'none' and quantity == 'Re'")["value"].tail(72) == 0).all()
    threshold = tbfit.analyze(fit).to_dict()["thresholds"]["transmission"]
    posterior = fit.idata.posterior
    assert threshold["q50"] == pytest.approx(
        float((posterior["transmission_at_end"] / posterior["R0"]).median()), rel=0.02
    )


@pytest.mark.parametrize(
    ("table", "choices", "vary", "steps", "seasonal"),
    [
        (yearly(count=6), {}, (), [], False),
        (yearly(), {}, ("detection", "transmission"), [], False),
        (yearly(2012), {}, ("detection", "transmission"), [date(2020, 1, 1)], False),
        (yearly(2015), {}, ("detection", "transmission"), [date(2020, 1, 1), date(2022, 1, 1)], False),
        (yearly(2015), {"vary": ["none"]}, (), [], False),
        (yearly(2015), {"fix": {"detection": 0.7}}, ("transmission",), [], False),
        (yearly(2015), {"vary": "tau,detection", "steps": []}, ("detection", "tau"), [], False),
        (yearly(e_mort_num=90.5), {}, ("detection", "transmission", "delta"), [], False),
        (quarters().drop(columns="population"), {"vary": []}, (), [], True),
    ],
)
def test_the_choices_follow_the_series(table, choices, vary, steps, seasonal):
    variation = set_up(table, None, population=1e6, **choices).variation
    assert (variation.vary, [when for _, when in variation.steps], variation.seasonal) == (vary, steps, seasonal)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"vary": ["detecton"]}, "Did you mean 'detection'"),
        ({"vary": ["recovery"]}, "Name what it sets: eta, tau"),
        ({"vary": ["none", "detection"]}, "cannot go with"),
        ({"steps": ["2030"]}, "not within the data"),
        ({"steps": ["covid"]}, "not a date"),
        ({"seasonal": True}, "half a year or less"),
        ({"vary": ["alpha"]}, "is fixed at 0"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(choices, cause):
    with pytest.raises(tbfit.InputError, match=cause):
        set_up(yearly(), "seirs", population=1e6, **choices)
