import math
from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import special, stats

import tbfit
from helpers import STEADY_COUNTS, fitted, steady
from tbfit.api.fits import calibration_of
from tbfit.diagnostics import scores
from tbfit.diagnostics.held_out import Pool, by_period
from tbfit.inference.calibration import calibrate
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.prior import draw_prior
from tbfit.inference.settings import full_effort

COUNTS, EFFORT = STEADY_COUNTS["cases"].to_numpy(), full_effort(1000)


def predictive(count, seen):
    rate = 0.2 + len(seen)
    return stats.nbinom.logpmf(count, 4 + seen.sum(), rate / (rate + 1))


def agrees(score, exact, error=0.0):
    return abs(score.elpd - exact) < 4 * math.hypot(score.mcse, error)


@pytest.fixture(scope="module")
def conjugate():
    return calibration_of(tbfit.fit(STEADY_COUNTS, steady()))


def test_leaving_a_period_out_gives_the_closed_form(conjugate):
    found = Pool(conjugate, 2, EFFORT).left_out_scores()
    assert all(agrees(found[i], predictive(COUNTS[i], np.delete(COUNTS, i))) for i in range(10))
    assert max(score.mcse for score in found) < 0.03


def test_a_forecast_sees_only_the_past(conjugate):
    found = Pool(conjugate, 2, EFFORT).future_scores()
    assert all(agrees(score, predictive(COUNTS[i], COUNTS[:i])) for i, score in enumerate(found, start=5))
    assert max(score.mcse for score in found) < 0.05


def test_a_level_that_shifts_is_scored_from_a_pool_with_fewer_refits_than_periods():
    counts = np.array([*COUNTS[:5], *(COUNTS[5:] * 1.5).round().astype(int)])
    pool = Pool(calibration_of(tbfit.fit(STEADY_COUNTS.assign(cases=counts), steady())), 2, EFFORT)
    future, left_out = pool.future_scores(), pool.left_out_scores()
    assert future[0].method == "refit"
    assert sum(score.method == "refit" for score in future) <= 3
    assert all(agrees(score, predictive(counts[i], counts[:i])) for i, score in enumerate(future, start=5))
    assert all(agrees(score, predictive(counts[i], np.delete(counts, i))) for i, score in enumerate(left_out))


def test_the_marginal_likelihood_has_its_closed_form(conjugate):
    score = scores.marginal_score(conjugate)
    assert agrees(score, sum(predictive(COUNTS[i], COUNTS[:i]) for i in range(10)))
    assert score.mcse < 0.01


def test_denebas_marginal_likelihood_is_the_average_likelihood_over_the_prior():
    calibration = calibration_of(fitted("deneba", "seirs"))
    prior = draw_prior(calibration.problem, np.random.default_rng(0), 400_000)
    values = np.hstack(list(log_likelihood(calibration.problem, prior.solution).values())).sum(axis=1)
    average = special.logsumexp(values) - math.log(len(values))
    error = np.exp(values - average).std() / math.sqrt(len(values))
    assert error < 0.02
    assert agrees(scores.marginal_score(calibration), average, error)


def test_psis_and_refits_agree_on_north_shoa():
    calibration = calibration_of(fitted("north-shoa", "north-shoa"))
    problem, found = calibration.problem, Pool(calibration, 2, EFFORT).left_out_scores()
    reweighted = {index: score for index, score in enumerate(found) if score.method == "psis"}
    assert len(reweighted) >= 3
    for index, score in reweighted.items():
        refit = calibrate(replace(problem, hidden=frozenset([score.period])), seed=3, effort=EFFORT)
        densities = np.exp(by_period(problem, refit)[index])
        assert agrees(score, math.log(densities.mean()), float(array_stats.mcse(densities)) / densities.mean())
        assert score.mcse < 0.1


def test_an_outlier_is_beyond_psis_and_gets_a_refit():
    spiked = STEADY_COUNTS.assign(cases=[*COUNTS[:9], 200])
    found = Pool(calibration_of(tbfit.fit(spiked, steady())), 2, EFFORT).left_out_scores()
    assert [score.method for score in found].index("refit") == 9
