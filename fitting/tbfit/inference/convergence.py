"""Rank-normalised R-hat and effective sample sizes (Vehtari and others, Bayesian Anal 2021).

The tests hold these equal to ArviZ's, which takes longer to import than a short fit takes to sample.
"""

import math

import numpy as np
from scipy import special

from tbfit.arrays import Array

_LEAST_DRAWS = 4
_TAILS = 0.05, 0.95


def convergence(values: Array) -> dict[str, float]:
    """`values` are (chain, draw). All three figures are NaN if there are too few draws, or one is NaN."""
    if values.shape[1] < _LEAST_DRAWS or np.isnan(values).any():
        return dict.fromkeys(("r_hat", "ess_bulk", "ess_tail"), math.nan)
    halves = _halves(values)
    bulk, spread = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    with np.errstate(all="ignore"):
        return {
            "r_hat": max(_r_hat(bulk), _r_hat(spread)) if len(values) > 1 else math.nan,
            "ess_bulk": _effective_size(bulk),
            "ess_tail": min(_effective_size(1.0 * (halves <= level)) for level in np.quantile(values, _TAILS)),
        }


def ess_of_mean(values: Array) -> float:
    """The effective sample size for the mean of values (chain, draw)."""
    return _effective_size(_halves(values))


def _halves(values: Array) -> Array:
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, -half:]])


def _normal_scores(values: Array) -> Array:
    """Equal values share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[places].reshape(values.shape)


def _variances(chains: Array) -> tuple[np.float64, np.float64]:
    """The variance within a chain, and the estimate of the posterior's that adds the variance between them."""
    return chains.var(axis=1, ddof=1).mean(), chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: Array) -> float:
    within, whole = _variances(chains)
    return float(np.sqrt(whole / within))


def _effective_size(chains: Array) -> float:
    """Autocorrelations are added in pairs while those are positive, each held under the one before (Geyer, 1992)."""
    if not np.ptp(chains):
        return float(chains.size)
    length = chains.shape[1]
    spectra = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectra) ** 2).mean(axis=0))[:length] / length
    within, whole = _variances(chains)
    correlations = 1 - (within - covariances) / whole
    correlations[0] = 1
    pairs = correlations[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    count = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    next_lag = correlations[2 * count] if pairs[count] >= 0 else max(correlations[2 * count], 0)
    time = 2 * np.minimum.accumulate(pairs[:count]).sum() - 1 + next_lag
    return float(chains.size / max(time, 1 / math.log10(chains.size)))
