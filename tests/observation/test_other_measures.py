"""Measures that are not counts, and shares out of a sample, from the table to the likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbfit
from small_models import small
from tbfit.inference.likelihood import log_likelihood, replicate
from tbfit.workflows.problems import set_up

TABLE = pd.DataFrame(
    {
        "year": [2010, 2011, 2012],
        "population": [1000, 1500, 2000],
        "burden": [210.5, 333.0, 0.25],
        "signal": [0.31, -0.02, 0.2],
        "positive": [18, None, 9],
        "tested": [100, None, 40],
    }
)
MEASURES = {
    "burden": {"stock": "I", "family": "lognormal", "dispersion": "0.2^2"},
    "signal": {"stock": "I / (S + I)", "family": "normal", "dispersion": "0.1^2"},
    "positive": {"share": "I / (S + I)", "out_of": "tested"},
}


def at_rest(**measures):
    """A share `level` is ill, at all times."""
    flows = [("S", "I", "!S * I / (S + I) / (1 - level)"), ("I", "S", "I")]
    model = small("S I", flows, {}, {"S": "(1 - level) * population", "I": "level * population"})
    parameters = {"level": {"range": "share", "prior": "Beta(alpha=2, beta=6)"}}
    return model | {"parameters": parameters, "measures": measures or MEASURES}


@pytest.fixture(scope="module")
def solved():
    problem = set_up(TABLE, at_rest())
    return problem, problem.solve({"level": np.full(4000, 0.2)}, problem.periods)


def test_each_family_has_scipys_density_and_only_numbers_of_people_follow_the_population(solved):
    problem, found = solved[0], log_likelihood(*solved)
    people = problem.timeline.people(problem.periods, at_end=True)
    assert people[-1] > 2000
    assert found["burden"][0] == pytest.approx(stats.lognorm.logpdf(TABLE["burden"], 0.2, scale=0.2 * people), rel=1e-5)
    assert found["signal"][0] == pytest.approx(stats.norm.logpdf(TABLE["signal"], 0.2, 0.1), rel=1e-5)
    assert found["positive"][0] == pytest.approx(stats.binom.logpmf([18, 9], [100, 40], 0.2), rel=1e-5)
    assert not any("left out" in remark for remark in problem.remarks)


def test_random_values_have_their_familys_moments(solved):
    drawn = replicate(*solved, np.random.default_rng(0))
    assert (drawn["signal"].mean(), drawn["signal"].std()) == pytest.approx((0.2, 0.1), rel=0.03)
    assert drawn["positive"].mean(axis=0) == pytest.approx([20, 8], rel=0.03)


@pytest.mark.slow
def test_pymc_has_the_same_likelihood(solved):
    model = tbfit.build(TABLE, at_rest())
    terms = model.compile_logp(model.observed_RVs, sum=False, mode="FAST_COMPILE")({"level_logodds__": np.log(0.25)})
    for variable, term in zip(model.observed_RVs, terms, strict=True):
        assert term == pytest.approx(log_likelihood(*solved)[variable.name][0], rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"burden": [1.5, 0, 2]}, "2011: burden is 0, which a log-normal value cannot be"),
        ({"tested": [100, None, None]}, "2012: positive needs its sample size, tested"),
        ({"tested": [10, None, 40]}, "2010: 18 positive is more than the 10 sampled"),
        ({"positive": [0.18, None, 0.2]}, "not a whole number"),
    ],
)
def test_a_value_that_its_family_cannot_have_is_named(changes, message):
    with pytest.raises(tbfit.InputError, match=message):
        set_up(TABLE.assign(**changes), at_rest())


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        ({"stock": "I", "family": "normal"}, "needs a dispersion"),
        ({"stock": "I", "family": "gamma", "dispersion": 1}, "lognormal"),
        ({"share": "I / (S + I)"}, "share and out_of go together"),
        ({"share": "I / (S + I)", "out_of": "x"}, "x is a measure"),
        ({"share": "I / (S + I)", "out_of": "n", "family": "normal", "dispersion": 1}, "only a count or a stock"),
    ],
)
def test_a_measure_that_makes_no_sense_is_refused(measure, message):
    with pytest.raises(tbfit.InputError, match=message):
        tbfit.load_model(at_rest(x=measure))
