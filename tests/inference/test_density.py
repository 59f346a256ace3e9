"""The cached density that is sampled must be the PyMC model's own."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from scipy import special, stats

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted, prior_draws, school
from tbfit.inference.backend import lowering
from tbfit.inference.backend.density import build_density
from tbfit.inference.backend.interpreter import log_gamma
from tbfit.inference.graph import build_model
from tbfit.inference.likelihood import log_likelihood
from tbfit.model.priors import unconstrain
from tbfit.ode.codegen import machine_code
from tbfit.workflows.problems import set_up

GAPPY = pd.DataFrame(
    {"year": [2001, 2004, 2005], "cases": [9, 0, 14], "deaths": [1, 0, None], "resistant": [None, 0, 2]}
)
# Poisson counts, a binomial split, and the priors that no built-in model uses.
PLAIN = school(
    parameters={
        "beta": {"prior": "Uniform(lower=0.5, upper=3)"},
        "gamma": {"prior": "HalfNormal(sigma=1)"},
        "seen": {"prior": "Beta(alpha=4, beta=2)", "range": "share"},
        "shift": {"prior": "TruncatedNormal(mu=0, sigma=1, upper=1)", "range": "real"},
    },
    flows={"death": {"from": "I", "rate": "0.1 * exp(shift) * I", "kind": "tb_death"}},
    measures={"notified": {"count": "seen * onsets"}, "died": {"outcome": ["death"]}},
)
PROBLEMS = {
    "north-shoa": lambda: set_up("north-shoa", None),
    "deneba": lambda: set_up("deneba", None),
    "gaps and zeros": lambda: set_up(GAPPY, "north-shoa", population=2e4),
    "school": lambda: set_up(SCHOOL_TABLE, SCHOOL_MODEL),
    "plain": lambda: set_up(pd.DataFrame({"day": [1, 2, 4], "cases": [2, 6, 30], "deaths": [0, 1, 4]}), PLAIN),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_density_and_the_pointwise_likelihood_are_pymcs(name):
    problem = PROBLEMS[name]()
    density, model = build_density(problem), build_model(problem)
    reference = model.compile_fn(
        [model.logp(), pt.stack(pt.grad(model.logp(), model.value_vars)), *model.logp(model.observed_RVs, sum=False)],
        mode=Mode("py", optimizer=None),
    )
    draws = prior_draws(problem, 3, central=0.8)
    pointwise = log_likelihood(problem, problem.solve(draws, problem.periods))
    points = np.stack([unconstrain(draws[each], prior.support) for each, prior in problem.roles.priors.items()], 1)
    for index, point in enumerate(points):
        logp, gradient, *terms = reference({v.name: np.array(x) for v, x in zip(model.value_vars, point, strict=True)})
        assert density(point)[0] == pytest.approx(logp, rel=1e-9)
        np.testing.assert_allclose(density(point)[1], gradient, rtol=1e-6, atol=1e-6)
        for measure, term in zip(problem.measures, terms, strict=True):
            np.testing.assert_allclose(pointwise[measure][index], term, rtol=1e-6, atol=1e-6)
        differences = [(density(point + s)[0] - density(point - s)[0]) / 2e-4 for s in 1e-4 * np.eye(len(point))]
        np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)


def test_other_data_and_other_priors_need_neither_pymc_nor_a_compilation(monkeypatch):
    build_density(PROBLEMS["north-shoa"]())
    monkeypatch.delattr(lowering, "as_listing")
    monkeypatch.delattr(machine_code, "addresses")
    build_density(PROBLEMS["gaps and zeros"]())
    changed, usual = set_up("north-shoa", None, priors={"detection": "Beta(alpha=8, beta=2)"}), PROBLEMS["north-shoa"]()
    draw = prior_draws(usual, 1, central=0.5)
    point = np.concatenate([unconstrain(draw[name], prior.support) for name, prior in usual.roles.priors.items()])
    share = draw["detection"][0]
    expected = stats.beta(8, 2).logpdf(share) - usual.roles.priors["detection"].log_density(share)
    assert build_density(changed)(point)[0] - build_density(usual)(point)[0] == pytest.approx(expected)


def test_log_gamma_and_its_slope_are_scipys():
    points = np.geomspace(1e-6, 1e12, 200)
    values, slopes = zip(*map(log_gamma.py_func, points), strict=True)
    np.testing.assert_allclose(values, special.gammaln(points), rtol=1e-12, atol=1e-13)
    np.testing.assert_allclose(slopes, special.digamma(points), rtol=1e-11, atol=1e-12)


@pytest.mark.slow
def test_pymc_can_sample_the_model_itself():
    with tbfit.build(SCHOOL_TABLE, SCHOOL_MODEL):
        trace = pm.sample(500, tune=500, chains=2, cores=1, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    ours = fitted(SCHOOL_TABLE, SCHOOL_MODEL).summary
    for name in ("beta", "gamma"):
        assert float(trace.posterior[name].mean()) == pytest.approx(ours.loc[name, "mean"], abs=0.015)
