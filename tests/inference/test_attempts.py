"""What `calibrate` does after each kind of trouble, with a sampler that has the trouble on demand."""

import inspect

import arviz_stats.base
import numpy as np
import pytest
from scipy import signal

from helpers import ROOT, STEADY_COUNTS, steady
from tbfit.forecast.projection import project
from tbfit.inference import sampler
from tbfit.inference.calibration import calibrate
from tbfit.inference.settings import full_effort
from tbfit.report.fit.findings import Findings
from tbfit.report.fit.terminal import as_text
from tbfit.results.saved_fit import Result, read_calibration
from tbfit.workflows.problems import set_up


def fake_chains(problem, settings, trouble, rng):
    """Independent draws, spoilt in each way that `trouble` names."""
    shape = (settings.chains, settings.draws)
    draws = {name: prior.quantile(rng.uniform(0.4, 0.6, shape)) for name, prior in problem.roles.priors.items()}
    draws |= {name: rng.normal(size=(*shape, nodes)) for name, nodes in problem.innovations.items()}
    statistics = {name: np.zeros(shape, dtype=bool) for name in ("diverging", "failed_solve", "reached_max_treedepth")}
    statistics |= {"energy": rng.normal(size=shape), "lp": rng.normal(size=shape)}
    if "short" in trouble:  # one chain's mean is 0.3 sd from the others'
        draws["lam"][0] += 0.3 * draws["lam"].std()
    if "stuck" in trouble:
        draws["lam"][0] += 0.7 * draws["lam"].std()
    if "unmixed" in trouble:
        draws["lam"][0] *= 2
    statistics["diverging"][0, :3] = "diverges" in trouble or "unsolved" in trouble
    statistics["failed_solve"][0, :3] = "unsolved" in trouble
    statistics["reached_max_treedepth"][1, :7] = "deep" in trouble
    if "sticky" in trouble:  # an autoregression with coefficient r has an E-BFMI of 2 (1 - r)
        statistics["energy"][2] = signal.lfilter([1], [1, -0.95], statistics["energy"][2])
    return sampler.Sample(draws, statistics, 0)


@pytest.fixture
def fit_with(monkeypatch):
    def run(*troubles, **options):
        pending = list(troubles)

        class Sampler:
            def __init__(self, problem, starts):
                pass

            def sample(self, settings, rng, on_progress):
                return fake_chains(problem, settings, pending.pop(0), rng)

        monkeypatch.setattr(sampler, "Sampler", Sampler)
        problem = set_up(STEADY_COUNTS, steady(), **options)
        calibration = inspect.unwrap(calibrate)(problem, seed=1, effort=full_effort(1000))  # runs with --quick too
        assert not pending
        return calibration

    return run


def tried(calibration):
    return [(x.settings.tune, x.settings.draws, x.settings.target_accept) for x in calibration.attempts]


def test_a_fit_that_passes_is_sampled_once(fit_with):
    calibration = fit_with("")
    assert tried(calibration) == [(200, 1000, 0.85)]
    assert not calibration.faults
    assert not calibration.attempts[0].warnings


@pytest.mark.parametrize(("trouble", "fault"), [("unmixed", "R-hat"), ("diverges", "3 of"), ("unsolved", "3 of")])
def test_a_fault_brings_smaller_steps_and_only_the_new_draws_are_kept(fit_with, trouble, fault):
    calibration = fit_with(trouble, "")
    assert tried(calibration)[1] == (200, 1000, 0.9)
    assert calibration.tree["posterior"].sizes["draw"] == 1000
    assert fault in calibration.attempts[0].faults[0]
    assert not calibration.faults


def test_chains_that_nearly_agree_are_made_longer(fit_with):
    calibration = fit_with("short", "")
    assert "R-hat" in calibration.attempts[0].faults[0]
    assert tried(calibration)[1] == (200, 2000, 0.9)
    draws = calibration.tree["posterior"]["lam"].to_numpy()
    assert draws[0, :1000].mean() - draws[0, 1000:].mean() == pytest.approx(0.3 * draws.std(), rel=0.4)
    assert calibration.tree["sample_stats"].sizes["draw"] == 2000
    assert not calibration.faults


def test_new_draws_that_pass_only_without_the_earlier_ones_replace_them(fit_with):
    calibration = fit_with("stuck", "")
    assert calibration.attempts[0].is_only_short
    assert tried(calibration)[1] == (200, 1000, 0.9)
    assert not calibration.faults


def test_the_third_attempt_is_the_last(fit_with):
    calibration = fit_with("diverges", "unmixed", "diverges")
    assert tried(calibration)[2] == (200, 4000, 0.95)
    assert calibration.faults == ("3 of the draws diverged",)


def test_low_e_bfmi_and_deep_trees_are_warnings_and_bring_no_other_attempt(fit_with):
    calibration = fit_with("sticky, deep")
    [attempt] = calibration.attempts
    arvizs = arviz_stats.base.array_stats.bfmi(calibration.tree["sample_stats"]["energy"].to_numpy())
    assert attempt.min_e_bfmi == pytest.approx(arvizs.min(), rel=0.01)
    assert attempt.min_e_bfmi == pytest.approx(0.1, abs=0.05)
    assert attempt.saturated_trees == 7
    text = " ".join(as_text(Findings(Result(calibration, project(calibration, 0.01)))).split())
    assert "Diagnostics passed" in text
    assert f"E-BFMI is {attempt.min_e_bfmi:.2f}" in text
    assert "7 of the 4,000 draws reached the sampler's maximum tree depth" in text


def test_a_fit_of_format_1_has_no_record_of_those_warnings():
    attempt = read_calibration(ROOT / "tests/formats/1/fit").attempts[-1]
    assert (attempt.min_e_bfmi, attempt.saturated_trees, attempt.warnings) == (None, None, ())
