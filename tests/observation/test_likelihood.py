from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from helpers import draw, prior_draws, scipy_path
from papers import north_shoa
from tbfit import InputError
from tbfit.inference.likelihood import log_likelihood, observed_distributions
from tbfit.observation import families
from tbfit.workflows.problems import set_up

TABLE = pd.DataFrame(
    {"year": [2013, 2014, 2015], "cases": [100, 110, 120], "deaths": [5, 6, 7], "resistant": [1, 2, 3]}
)


def solved(table, **options):
    problem = set_up(table, "north-shoa", **options)
    solution = problem.solve(prior_draws(problem, 1, central=0.5), problem.periods)
    return problem, solution, SimpleNamespace(**draw(solution, 0))


def test_a_missing_year_does_not_inflate_the_next_years_count():
    problem, solution, v = solved(TABLE.drop(index=1), population=1e5)
    start = [v.S, v.E, v.I, v.Res, v.R, 0]
    onsets = scipy_path(lambda y, v: [*north_shoa(y[:5], v), v.epsilon * y[1]], vars(v), start, [1, 2, 3])[:, 5]
    expected = v.detection * np.array([onsets[0], onsets[2] - onsets[1]])
    np.testing.assert_allclose(observed_distributions(problem, solution)["notified"].centre[0], expected, rtol=1e-5)


def test_outcomes_split_the_cases_as_one_multinomial_does():
    problem, solution, v = solved(TABLE, population=1e5, fix={"died_noise": 0, "resistant_noise": 0})
    pointwise = log_likelihood(problem, solution)
    died, resistant = np.array([v.alpha, (1 - v.k) * v.gamma]) / (v.alpha + v.gamma + v.mu)
    for i, (_, cases, deaths, failures) in TABLE.iterrows():
        counts = [deaths, failures, cases - deaths - failures]
        expected = stats.multinomial.logpmf(counts, cases, [died, resistant, 1 - died - resistant])
        assert pointwise["died"][0, i] + pointwise["resistant"][0, i] == pytest.approx(expected, abs=1e-3)


def test_an_outcome_is_out_of_all_cases_where_the_one_before_it_is_missing():
    problem, solution, v = solved(TABLE.assign(deaths=[5, None, 7]), population=1e5)
    assert problem.series["resistant"].conditions.trials.tolist() == [95, 110, 113]
    exits = np.array([v.gamma + v.mu, v.alpha + v.gamma + v.mu, v.gamma + v.mu])
    np.testing.assert_allclose(
        observed_distributions(problem, solution)["resistant"].centre[0], (1 - v.k) * v.gamma / exits
    )


def test_an_open_cohort_counts_only_the_outcomes_reached_within_the_window():
    problem, solution, v = solved("deneba")
    span, leaving = 1 + 151 / 365, v.alpha + v.gamma + v.mu
    stay = integrate.dblquad(lambda t, _: np.exp(-leaving * t) / span, 0, span, 0, lambda entry: span - entry)[0]
    distributions = observed_distributions(problem, solution)
    assert distributions["died"].centre[0, 0] == pytest.approx(v.alpha * stay)
    assert distributions["recovered"].centre[0, 0] == pytest.approx(v.k * v.gamma * stay / (1 - v.alpha * stay))
    assert problem.series["recovered"].conditions.trials.tolist() == [99]


@pytest.mark.parametrize(
    ("family", "centre", "dispersion", "reference"),
    [
        (families.Poisson, 20.0, None, stats.poisson(20)),
        (families.NegativeBinomial, 20.0, 0.25, stats.nbinom(4, 4 / 24)),
        (families.Binomial, 0.2, None, stats.binom(50, 0.2)),
        (families.BetaBinomial, 0.2, 0.25, stats.betabinom(50, 5, 20)),
        (families.LogNormal, 20.0, 0.25, stats.lognorm(0.5, scale=20)),
    ],
)
def test_each_family_is_scipys(family, centre, dispersion, reference):
    values, trials = np.arange(1, 40), np.array(50)
    log_chances = reference.logpdf(values) if family is families.LogNormal else reference.logpmf(values)
    np.testing.assert_allclose(family(centre, dispersion, trials).log_likelihood(values), log_chances)
    sample = family(np.full(40_000, centre), dispersion, trials).draw(np.random.default_rng(0))
    assert (sample.mean(), sample.std()) == pytest.approx((reference.mean(), reference.std()), rel=0.02)


def test_what_is_left_out_is_named():
    assert any("'resistant' is left out" in remark for remark in set_up("north-shoa", "seirs").remarks)
    alone = set_up(TABLE.assign(cases=[100, None, 120]), "north-shoa", population=1e5)
    assert any("'died' is left out for 2014" in remark for remark in alone.remarks)
    assert set_up("deneba", None, ignore=["deaths", "recovered"]).measures == [
        "notified",
        "direct_children",
        "direct_adults",
    ]


def test_outcomes_that_add_up_to_more_than_the_cases_are_refused():
    with pytest.raises(InputError, match="2014: 105 resistant is more than the 104 notified who are not counted as"):
        set_up(TABLE.assign(resistant=[1, 105, 3]), "north-shoa", population=1e5)
