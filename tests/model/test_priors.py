import math

import numpy as np
import pytest
from scipy import special, stats

from tbfit import InputError
from tbfit.model.priors import constrain, parse_prior, unconstrain

REAL, POSITIVE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
POINTS = np.array([0.01, 0.3, 0.5, 0.9])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("LogNormal(mu=log(2), sigma=0.5)", stats.lognorm(0.5, scale=2).ppf(POINTS)),
        ("Normal(-1, 2)", stats.norm(-1, 2).ppf(POINTS)),
        ("LogitNormal(sigma=2, mu=1)", special.expit(stats.norm(1, 2).ppf(POINTS))),
        ("TruncatedNormal(mu=1, sigma=2, upper=3)", stats.truncnorm(-np.inf, 1, 1, 2).ppf(POINTS)),
        ("HalfNormal(sigma=3)", stats.halfnorm(scale=3).ppf(POINTS)),
        ("Exponential(lam=5)", stats.expon(scale=0.2).ppf(POINTS)),
        ("Gamma(alpha=2, beta=4)", stats.gamma(2, scale=0.25).ppf(POINTS)),
        ("Beta(alpha=2, beta=5)", stats.beta(2, 5).ppf(POINTS)),
        ("Uniform(lower=2, upper=6)", stats.uniform(2, 4).ppf(POINTS)),
    ],
)
def test_each_family_has_scipys_quantiles_and_their_density(text, expected):
    prior = parse_prior(text, REAL)
    np.testing.assert_allclose(prior.quantile(POINTS), expected)
    np.testing.assert_allclose(constrain(unconstrain(expected, prior.support), prior.support), expected)
    slope = (prior.quantile(POINTS + 1e-6) - prior.quantile(POINTS - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(prior.log_density(expected)), 1 / slope, rtol=1e-6)


def test_a_comma_inside_an_argument_does_not_end_it():
    assert str(parse_prior("Gamma(max(1, 2), beta=min(3, max(4, 5)))", POSITIVE)) == "Gamma(alpha=2, beta=3)"


def test_a_normal_prior_is_cut_to_the_range():
    assert str(parse_prior("Normal(mu=2, sigma=1)", POSITIVE)) == "TruncatedNormal(mu=2, sigma=1, lower=0)"
    assert parse_prior("TruncatedNormal(mu=2, sigma=1, lower=0.2)", SHARE).support == (0.2, 1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("LogNormal(mu=0", "cannot read the prior"),
        ("0.5", "cannot read the prior"),
        ("Lognormal(0, 1)", "Did you mean 'LogNormal'"),
        ("Beta(alpha=1)", "lacks beta"),
        ("Beta(1, 2, 3)", "too many"),
        ("Beta(1, alpha=2)", "'alpha' twice"),
        ("Normal(mu=0, sd=1)", "no argument 'sd'"),
        ("Normal(mu=0, sigma=-1)", "sigma of Normal: must be above 0"),
        ("Beta(alpha=x, beta=1)", "'x' is not a number"),
        ("Uniform(0.6, 0.2)", "holds no values"),
        ("LogNormal(0, 1)", "outside the parameter's range, 0 to 1"),
    ],
)
def test_a_malformed_prior_says_what_is_wrong(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_prior(text, SHARE)
