"""How well a fit predicts periods that it has not seen: one period left out, or all from one period on.

The posterior without those periods is found by reweighting draws. Where that cannot be trusted, the model is fitted
without them, and the new draws join the others for every later score. The pool is weighted as a mixture of its fits
(Shirts and Chodera, J Chem Phys 2008), so a posterior that lies between two fits needs no fit of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from tbfit.arrays import Array
from tbfit.diagnostics.scores import PSIS, REFIT, Score
from tbfit.errors import InputError
from tbfit.inference.calibration import Calibration, calibrate
from tbfit.inference.convergence import ess_of_mean
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.problem import Problem
from tbfit.inference.settings import Effort

# Stricter than the usual 0.7: above 0.5 the weights have no finite variance, and on short series the error is then
# several times what PSIS reports.
MAX_PARETO_K = 0.5


@dataclass(frozen=True)
class _Weights:
    """Normalised log weights of the pool's draws."""

    logs: Array
    pareto_k: float

    @property
    def size(self) -> float:
        """As many draws of equal weight would be as precise."""
        return float(1 / np.exp(2 * self.logs).sum())


class Pool:
    """The draws of a fit to all periods, and of the refits that scores have called for.

    A fold is the range of periods that is hidden. The first of them is the one to predict.
    """

    def __init__(self, calibration: Calibration, seed: int, effort: Effort) -> None:
        self._problem, self._seed, self._effort = calibration.problem, seed, effort
        self._fits: dict[range, Array] = {}
        self._add(range(0), calibration)

    def left_out_scores(self) -> list[Score]:
        """Each period predicted from all the others."""
        return self._scores([range(index, index + 1) for index in range(len(self._problem.periods))])

    def future_scores(self) -> list[Score]:
        """Each period of the later half predicted from all before it."""
        count = len(self._problem.periods)
        return self._scores([range(index, count) for index in range(count // 2, count)])

    def _scores(self, folds: Sequence[range]) -> list[Score]:
        weights: dict[range, _Weights] = {}
        while True:
            weights |= {fold: self._smoothed(fold) for fold in folds if fold not in self._fits}
            doubtful = [fold for fold in folds if fold not in self._fits and not self._is_reliable(weights[fold])]
            if not doubtful:
                return [self._score(fold, weights.get(fold)) for fold in folds]
            widest = max(doubtful, key=len)
            is_beyond_all = len(widest) > max(1, *map(len, self._fits))  # its fit will then help all the others
            self._refit(widest if is_beyond_all else min(doubtful, key=lambda fold: weights[fold].size))

    def _is_reliable(self, weights: _Weights) -> bool:
        return weights.pareto_k <= MAX_PARETO_K and weights.size >= self._effort.min_ess

    def _refit(self, fold: range) -> None:
        hidden = [self._problem.periods[index] for index in fold]
        calibration = calibrate(replace(self._problem, hidden=frozenset(hidden)), seed=self._seed, effort=self._effort)
        if calibration.faults:
            which = f"{hidden[0]} onwards" if len(hidden) > 1 else str(hidden[0])
            raise InputError(f"the refit without {which} failed its diagnostics: {calibration.faults[0]}")
        self._add(fold, calibration)

    def _add(self, fold: range, calibration: Calibration) -> None:
        self._fits[fold] = by_period(self._problem, calibration)
        self._values = np.hstack([each.reshape(len(each), -1) for each in self._fits.values()])
        sizes = np.array([each[0].size for each in self._fits.values()])
        parts = _mixture_parts(np.array([self._seen(each) for each in self._fits]), sizes)
        self._mixture = special.logsumexp(parts, axis=0)
        self._shares = np.exp(parts - self._mixture)

    def _seen(self, fold: range) -> Array:
        """Each draw's log-likelihood of the periods outside the fold."""
        return np.delete(self._values, fold, axis=0).sum(axis=0)

    def _smoothed(self, fold: range) -> _Weights:
        from arviz_stats.base import array_stats  # slow to import

        ratios = self._seen(fold) - self._mixture
        try:
            with np.errstate(all="ignore"):
                efficiency = self._efficiency(np.exp(ratios - ratios.max()))
                logs, pareto_k = array_stats.psislw(-ratios, r_eff=efficiency)
        except ValueError:  # too few distinct draws to fit a tail
            logs, pareto_k = ratios, math.inf
        return _Weights(special.log_softmax(logs), float(pareto_k))

    def _score(self, fold: range, smoothed: _Weights | None) -> Score:
        """A refit's score keeps the Pareto k that called for it."""
        if smoothed and fold not in self._fits:
            method, logs = PSIS, smoothed.logs
        else:
            method, logs = REFIT, special.log_softmax(self._seen(fold) - self._mixture)
        joint = logs + self._values[fold[0]]
        elpd = float(special.logsumexp(joint))
        influence = np.exp(joint - elpd) - np.exp(logs)
        # The fits' shares of the mixture are estimates too, and poor ones where the fits hardly overlap.
        slopes, shares = self._shares[1:] @ influence, self._shares[1:]
        information = np.diag(shares.sum(axis=1) + 1e-6) - shares @ shares.T
        variance = influence @ influence + slopes @ np.linalg.solve(information, slopes)
        mcse = math.sqrt(variance / self._efficiency(influence))
        return Score(self._problem.periods[fold[0]], elpd, mcse, method, smoothed.pareto_k if smoothed else math.nan)

    def _efficiency(self, values: Array) -> float:
        """Effective draws for a mean, per draw, in the fit where the values vary most."""
        shapes = [each.shape[1:] for each in self._fits.values()]
        parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
        chains = max(map(np.reshape, parts, shapes), key=lambda part: part.var() * part.size)
        with np.errstate(all="ignore"):
            ess = ess_of_mean(chains)
        return min(ess / chains.size, 1.0) if math.isfinite(ess) else 1.0


def by_period(problem: Problem, calibration: Calibration) -> Array:
    """The log-likelihood of each of the problem's periods, all measures together: (periods, chain, draw)."""
    pointwise = log_likelihood(problem, problem.solve(calibration.draws, problem.periods))
    totals = np.zeros((len(problem.periods), len(next(iter(pointwise.values())))))
    for name, series in problem.series.items():
        totals[series.rows] += pointwise[name].T
    totals[np.isnan(totals)] = -np.inf  # a draw that cannot reach a period does not predict it
    return totals.reshape(len(totals), calibration.attempts[-1].settings.chains, -1)


def _mixture_parts(log_likelihoods: Array, sizes: Array) -> Array:
    """Each fit's part of the pool's log density over the prior, as (fits, draws). `sizes` count each fit's draws.

    The fits' normalising constants are those at which each fit accounts for as many draws as it gave.
    """
    own = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1].tolist())
    centred = log_likelihoods - np.array([[row[draws].mean()] for row, draws in zip(log_likelihoods, own, strict=True)])

    def misfit(shifts: Array) -> tuple[float, Array]:
        parts = centred + shifts[:, None]
        mixture = special.logsumexp(parts, axis=0)
        return mixture.sum() - sizes @ shifts, np.exp(parts - mixture).sum(axis=1) - sizes

    return centred + optimize.minimize(misfit, np.zeros(len(sizes)), jac=True, tol=1e-3).x[:, None]
