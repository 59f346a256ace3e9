"""How well a fit predicts: periods left out, the future left out, or the whole table from the prior."""

import math
from dataclasses import dataclass, replace

import numpy as np
from arviz_stats.base import array_stats
from scipy import special, stats

from tbfit.arrays import Array
from tbfit.diagnostics.prior_share import free_draws
from tbfit.errors import InputError
from tbfit.inference.calibration import Calibration, calibrate
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period

# Stricter than the usual 0.7: above 0.5 the weights have no finite variance, and on short series the error is then
# several times what PSIS reports. A refit is cheap.
MAX_PARETO_K = 0.5
PSIS, REFIT, MARGINAL = "psis", "refit", "marginal-likelihood"


@dataclass(frozen=True)
class Score:
    """The log predictive density of one period's counts, and its Monte Carlo error."""

    period: Period
    elpd: float
    mcse: float
    method: str
    pareto_k: float = math.nan

    @property
    def is_reliable(self) -> bool:
        return self.method != PSIS or self.pareto_k <= MAX_PARETO_K


def by_period(problem: Problem, calibration: Calibration) -> Array:
    """The log-likelihood of each of the problem's periods, all measures together: (periods, chain, draw)."""
    pointwise = log_likelihood(problem, problem.solve(calibration.draws, problem.periods))
    totals = np.zeros((len(problem.periods), len(next(iter(pointwise.values())))))
    for name, series in problem.series.items():
        totals[series.rows] += pointwise[name].T
    totals[np.isnan(totals)] = -np.inf  # a draw that cannot reach a period does not predict it
    return totals.reshape(len(totals), calibration.attempts[-1].settings.chains, -1)


def psis_scores(calibration: Calibration) -> list[Score]:
    """Leave each period out by reweighting the full posterior. Check `is_reliable`."""
    problem = calibration.problem
    return [
        _reweighted(period, values, -values)
        for period, values in zip(problem.periods, by_period(problem, calibration), strict=True)
    ]


def refit_score(problem: Problem, score: Score, seed: int, effort: Effort) -> Score:
    """The exact value of a score that PSIS estimated."""
    values = _refit(problem, [score.period], seed, effort)[problem.periods.index(score.period)]
    return replace(_averaged(score.period, values, np.zeros_like(values), REFIT), pareto_k=score.pareto_k)


def future_scores(problem: Problem, seed: int, effort: Effort) -> list[Score]:
    """Predict each period of the later half from all before it. A fit is reweighted for as long as PSIS allows."""
    periods, scores = problem.periods, []
    fitted, values = 0, np.empty(0)
    for index in range(len(periods) // 2, len(periods)):
        score = _reweighted(periods[index], values[index], values[fitted:index].sum(axis=0)) if fitted else None
        if score is None or not score.is_reliable:
            fitted, values = index, _refit(problem, periods[index:], seed, effort)
            score = _averaged(periods[index], values[index], np.zeros_like(values[index]), REFIT)
        scores.append(score)
    return scores


def _refit(problem: Problem, hidden: list[Period], seed: int, effort: Effort) -> Array:
    calibration = calibrate(replace(problem, hidden=frozenset(hidden)), seed=seed, effort=effort)
    if calibration.faults:
        which = f"{hidden[0]} onwards" if len(hidden) > 1 else str(hidden[0])
        raise InputError(f"the refit without {which} failed its diagnostics: {calibration.faults[0]}")
    return by_period(problem, calibration)


def _reweighted(period: Period, values: Array, log_ratios: Array) -> Score:
    try:
        with np.errstate(all="ignore"):
            weights, k = array_stats.psislw(-log_ratios.ravel(), r_eff=_efficiency(log_ratios))
    except ValueError:  # too few distinct draws to fit a tail
        return Score(period, math.nan, math.nan, PSIS, math.inf)
    return replace(_averaged(period, values, weights.reshape(values.shape), PSIS), pareto_k=float(k))


def _averaged(period: Period, values: Array, log_weights: Array, method: str) -> Score:
    log_weights = log_weights - special.logsumexp(log_weights)
    elpd = float(special.logsumexp(log_weights + values))
    influence = np.exp(log_weights + values - elpd) - np.exp(log_weights)
    return Score(period, elpd, math.sqrt((influence**2).sum() / _efficiency(values)), method)


def _efficiency(log_values: Array) -> float:
    """Effective draws for a mean, per draw."""
    with np.errstate(all="ignore"):
        ess = float(array_stats.ess(np.exp(log_values - log_values.max()), method="mean"))
    return min(ess / log_values.size, 1.0) if math.isfinite(ess) else 1.0


def marginal_score(calibration: Calibration) -> Score:
    """The log marginal likelihood, by bridge sampling (Meng and Wong) against a normal fitted to half the draws."""
    from tbfit.inference.backend.density import build_density  # imports Numba

    problem, density = calibration.problem, build_density(calibration.problem)
    chains = calibration.attempts[-1].settings.chains
    points = np.stack([free_draws(calibration, "posterior", name) for name in problem.roles.priors], axis=-1)
    learning, testing = (
        half.reshape(-1, points.shape[1]) for half in np.array_split(points.reshape(chains, -1, points.shape[1]), 2, 1)
    )
    normal = stats.multivariate_normal(learning.mean(axis=0), np.cov(learning.T))
    proposed = normal.rvs(4 * len(testing), generator(calibration.seed, Stream.EVIDENCE)).reshape(-1, points.shape[1])
    at_posterior, at_normal = (
        np.nan_to_num([density(point)[0] for point in sample], nan=-np.inf) - normal.logpdf(sample)
        for sample in (testing, proposed)
    )
    log_odds, estimate = math.log(len(testing) / len(proposed)), float(np.median(at_posterior))
    for _ in range(100):
        # The chance that each point came from the other sample, if the estimate is right.
        above = special.expit(at_normal - estimate + log_odds)
        below = special.expit(estimate - at_posterior - log_odds)
        estimate += math.log(above.sum() / below.sum())
    ess = float(array_stats.ess(below.reshape(chains, -1), method="mean"))
    error = math.sqrt(above.var() / above.mean() ** 2 / above.size + below.var() / below.mean() ** 2 / ess)
    kept = calibration.tree["prior"].sizes["draw"]
    solvable = kept / (kept + calibration.failed_prior_draws)  # the prior is cut to where the model can be solved
    return Score(Period(problem.periods[0].start, problem.end), estimate - math.log(solvable), error, MARGINAL)
