"""The score of a prediction, and that of the whole table from the prior."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tbfit.diagnostics.prior_share import free_draws
from tbfit.inference.calibration import Calibration
from tbfit.inference.convergence import ess_of_mean
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import Period

PSIS, REFIT, MARGINAL = "psis", "refit", "marginal-likelihood"


@dataclass(frozen=True)
class Score:
    """The log predictive density of one period's counts, and its Monte Carlo error."""

    period: Period
    elpd: float
    mcse: float
    method: str
    pareto_k: float = math.nan


def marginal_score(calibration: Calibration) -> Score:
    """The log marginal likelihood, by bridge sampling (Meng and Wong) against a normal fitted to half the draws."""
    from scipy import stats  # slow to import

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
    ess = ess_of_mean(below.reshape(chains, -1))
    error = math.sqrt(above.var() / above.mean() ** 2 / above.size + below.var() / below.mean() ** 2 / ess)
    kept = calibration.tree["prior"].sizes["draw"]
    solvable = kept / (kept + calibration.failed_prior_draws)  # the prior is cut to where the model can be solved
    return Score(Period(problem.periods[0].start, problem.end), estimate - math.log(solvable), error, MARGINAL)
