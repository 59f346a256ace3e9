import math

import numpy as np
import pytest
from scipy import special, stats

import tbfit
from helpers import STEADY_COUNTS, fitted, steady
from tbfit.api.fits import calibration_of
from tbfit.diagnostics import scores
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


def test_leaving_a_period_out_gives_the_closed_form_either_way(conjugate):
    rough = scores.psis_scores(conjugate)
    assert all(agrees(rough[i], predictive(COUNTS[i], np.delete(COUNTS, i))) for i in range(10))
    assert max(score.mcse for score in rough) < 0.03
    for i in (0, 5):
        assert agrees(
            scores.refit_score(conjugate.problem, rough[i], 2, EFFORT), predictive(COUNTS[i], np.delete(COUNTS, i))
        )


def test_a_forecast_sees_only_the_past(conjugate):
    found = scores.future_scores(conjugate.problem, 2, EFFORT)
    assert [score.method for score in found] == ["refit", *["psis"] * 4]
    assert all(agrees(score, predictive(COUNTS[i], COUNTS[:i])) for i, score in enumerate(found, start=5))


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


def test_psis_and_refits_agree_on_north_shoa_where_pareto_k_is_small():
    calibration = calibration_of(fitted("north-shoa", "north-shoa"))
    reliable = [score for score in scores.psis_scores(calibration) if score.is_reliable]
    assert len(reliable) >= 3
    for score in reliable:
        exact = scores.refit_score(calibration.problem, score, 2, EFFORT)
        assert agrees(score, exact.elpd, exact.mcse)
        assert max(score.mcse, exact.mcse) < 0.1


def test_an_outlier_is_beyond_psis():
    spiked = STEADY_COUNTS.assign(cases=[*COUNTS[:9], 200])
    rough = scores.psis_scores(calibration_of(tbfit.fit(spiked, steady())))
    assert not rough[9].is_reliable
