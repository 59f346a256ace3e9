"""The sampler on densities whose answers are known."""

import math

import numpy as np
import pytest
from arviz_stats.base import array_stats
from numba import cfunc
from numba.types import CPointer, float64, int64
from scipy import signal, stats

from tbfit.inference.sampling.chains import Chains, run_chains
from tbfit.inference.sampling.jumps import are_slow
from tbfit.inference.sampling.metric import Metric
from tbfit.inference.sampling.modes import Mode, are_crossed
from tbfit.inference.settings import Settings

BUFFER = CPointer(float64)


class Known:
    header, workspace = np.zeros(1, dtype=np.int64), np.zeros(1)

    def __init__(self, function, size):
        self.function = cfunc(float64(CPointer(int64), BUFFER, BUFFER, BUFFER, int64), error_model="numpy")(function)
        self.address, self.size = self.function.address, size

    def run(self, draws, target_accept=0.8):
        rng = np.random.default_rng(1)
        start = Chains(rng.uniform(0.1, 0.5, (4, self.size)), unit_metric(self.size), 0.3)
        return run_chains(self, start, Settings(tune=200, draws=draws, target_accept=target_accept), rng, lambda _: 0)


def unit_metric(size):
    return Metric(np.zeros(size), np.ones(size), np.empty((0, size)), np.empty(0))


def assert_quantiles(draws, distribution, shares):
    for share in shares:
        below = (draws < distribution.ppf(share)).astype(float)
        error = math.sqrt(share * (1 - share) / array_stats.ess(below, method="mean"))
        assert below.mean() == pytest.approx(share, abs=3.5 * error)
        assert error < 0.15 * min(share, 1 - share)


def funnel(header, workspace, x, gradient, wide):
    """x[0] is normal with sd 2, and is the log of the variance of the other three."""
    precision, squares = math.exp(-x[0]), x[1] ** 2 + x[2] ** 2 + x[3] ** 2
    gradient[0] = -x[0] / 4 - 1.5 + 0.5 * precision * squares
    for i in range(1, 4):
        gradient[i] = -precision * x[i]
    value = -(x[0] ** 2) / 8 - 1.5 * x[0] - 0.5 * precision * squares
    return value if math.isfinite(value + gradient[0]) else math.nan


def test_the_neck_of_a_funnel_gets_its_share_of_the_draws():
    run = Known(funnel, 4).run(40_000, 0.9)
    assert_quantiles(run.points[:, :, 0], stats.norm(0, 2), [0.025, 0.25, 0.5, 0.975])
    assert_quantiles(run.points[:, :, 1] * np.exp(-run.points[:, :, 0] / 2), stats.norm(), [0.025, 0.5, 0.975])
    assert run.statistics["diverging"].mean() < 1e-4


def test_steps_that_are_far_too_long_still_give_the_right_distribution():
    def log_of_gamma(header, workspace, x, gradient, wide):
        gradient[0] = 2 - math.exp(x[0])
        return 2 * x[0] - math.exp(x[0]) if x[0] < 700 else math.nan

    run = Known(log_of_gamma, 1).run(30_000, 0.4)
    assert_quantiles(np.exp(run.points[:, :, 0]), stats.gamma(2), [0.01, 0.1, 0.5, 0.9, 0.99])


def test_a_cliff_is_a_divergence_and_a_point_with_no_density_is_a_failed_solve():
    def edges(header, workspace, x, gradient, wide):
        gradient[0] = -x[0]
        return math.nan if x[0] > 2 else -0.5 * x[0] ** 2 - 50 * (x[0] < -1)

    run = Known(edges, 1).run(2000)
    statistics = run.statistics
    assert 0 < statistics["failed_solve"].sum() < statistics["diverging"].sum() / 2
    assert_quantiles(run.points[:, :, 0], stats.truncnorm(-1, 2), [0.1, 0.5, 0.9])


def banana(header, workspace, x, gradient, wide):
    """x[0] is standard normal, and x[1] is within 0.25 of its square. Any others are normal around x[0] / 2."""
    off = (x[1] - x[0] ** 2) / 0.25
    value, gradient[0], gradient[1] = -0.5 * (x[0] ** 2 + off**2), -x[0] + 8 * off * x[0], -4 * off
    for i in range(2, header[0]):
        gradient[i] = x[0] / 2 - x[i]
        value, gradient[0] = value - 0.5 * gradient[i] ** 2, gradient[0] - gradient[i] / 2
    return value


@pytest.mark.parametrize("size", [2, 20])  # the second jumps along some of its directions
def test_slow_chains_on_a_bent_ridge_start_to_jump_and_keep_the_distribution(size):
    density = Known(banana, size)
    density.header = np.array([size])
    run = density.run(20_000)
    first, second, last = (run.points[:, :, index] for index in (0, 1, -1))
    assert run.statistics["jumps"][:, -1000:].mean() > 0.5
    assert_quantiles(first, stats.norm(), [0.025, 0.25, 0.5, 0.975])
    assert_quantiles(second - first**2, stats.norm(0, 0.25), [0.025, 0.5, 0.975])
    if size > 2:
        assert_quantiles(last - first / 2, stats.norm(), [0.025, 0.5, 0.975])


def normal(header, workspace, x, gradient, wide):
    gradient[0], gradient[1] = -x[0], -x[1]
    return -0.5 * (x[0] ** 2 + x[1] ** 2)


def test_chains_that_mix_well_do_not_jump():
    assert not Known(normal, 2).run(1000).statistics["jumps"].any()


def test_timed_trajectories_keep_a_skewed_distribution_at_a_few_gradients_for_each_draw():
    def chain_of_gammas(header, workspace, x, gradient, wide):
        """x[0], and each difference from one to the next, is the log of a gamma variable with a shape of 3."""
        value = 0.0
        for i in range(10):
            gap = x[i] - x[i - 1] if i else x[0]
            value, gradient[i] = value + 3 * gap - math.exp(gap), 3 - math.exp(gap)
            if i:
                gradient[i - 1] -= gradient[i]
        return value if math.isfinite(value) else math.nan

    run = Known(chain_of_gammas, 10).run(10_000, 0.85)
    assert not run.statistics["tree_depth"].any()
    assert run.statistics["n_steps"].mean() < 8
    for gaps in np.moveaxis(np.diff(run.points, prepend=0), -1, 0)[::3]:
        assert_quantiles(np.exp(gaps), stats.gamma(3), [0.01, 0.25, 0.5, 0.99])


def test_chains_that_stay_slow_get_jumps_and_then_trajectories_that_double(monkeypatch):
    monkeypatch.setattr("tbfit.inference.sampling.chains.are_slow", lambda points: True)
    statistics = Known(normal, 2).run(200).statistics
    assert statistics["jumps"][:, :100].any()
    assert not statistics["tree_depth"][:, :100].any()
    assert statistics["tree_depth"][:, 100:].mean() > 1


def test_chains_that_swing_from_side_to_side_are_not_slow():
    noise = np.random.default_rng(0).normal(size=(4, 2000, 1))
    assert [are_slow(signal.lfilter([1], [1, -memory], noise, axis=1)) for memory in (0.8, 0.3, -0.8)] == [
        True,
        False,
        False,
    ]


def test_the_metric_of_a_normal_distribution_is_its_covariance():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(4, 4)) * [0.5, 1, 3, 10]
    covariance = root @ root.T
    points = 5 + rng.normal(size=(20_000, 4)) * 7 @ root.T  # too wide, which the gradients make up for
    metric = unit_metric(4).learnt_from(points, -(points - 5) @ np.linalg.inv(covariance))
    whitened = metric.positions(metric.centre + root.T)
    np.testing.assert_allclose(np.linalg.svd(whitened)[1], 1, atol=0.15)
    np.testing.assert_allclose(metric.points(metric.positions(points)), points)


def test_visits_to_a_third_mode_do_not_count_as_visits_to_the_one_beside_it():
    modes = [Mode(Metric(np.array([x]), np.ones(1), np.empty((0, 1)), np.empty(0)), 0.0, 1 / 3) for x in (0, 10, 20)]
    points = np.tile([0.0, 10.0], (4, 50))[:, :, None]
    assert are_crossed(modes, 1, points)
    assert not are_crossed(modes, 2, points)
    assert not are_crossed(modes, 2, points + 10)
