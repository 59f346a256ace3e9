import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from tbfit.inference.convergence import convergence, ess_of_mean


@pytest.mark.parametrize("draws", [4, 7, 20, 101, 1000])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.5, 0.99])
@pytest.mark.parametrize(
    "shape", [np.exp, np.round, lambda x: x + np.arange(4)[:, None]], ids=["skew", "ties", "apart"]
)
def test_r_hat_and_ess_are_those_of_arviz(draws, memory, shape):
    values = shape(signal.lfilter([1], [1, -memory], np.random.default_rng(draws).normal(size=(4, draws))))
    theirs = {
        "r_hat": array_stats.rhat(values),
        "ess_bulk": array_stats.ess(values, method="bulk"),
        "ess_tail": array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
    }
    assert convergence(values) == pytest.approx({name: float(x) for name, x in theirs.items()}, rel=1e-9)
    assert ess_of_mean(values) == pytest.approx(float(array_stats.ess(values, method="mean")), rel=1e-9)


def test_too_few_draws_give_no_figures():
    assert np.isnan(list(convergence(np.arange(12.0).reshape(4, 3)).values())).all()
