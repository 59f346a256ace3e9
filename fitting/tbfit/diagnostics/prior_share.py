"""How much of each result comes from the priors, and how much from the data."""

import math
from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.inference.calibration import Calibration
from tbfit.inference.quantities import support
from tbfit.model.priors import unconstrain

_CLEAR_CORRELATION = 0.15  # counts even with few effective draws, so that a poor run does not flatter the data


@dataclass(frozen=True)
class PriorInfluence:
    """`prior_share` is the part of a quantity's posterior variance that the priors control, from 0 to 1.

    A narrow prior adds little variance however much hangs on it. So `leans_on` names the parameters that the data
    do not inform, and whose tripling would move the quantity by more than half its posterior sd.
    """

    prior_share: float
    leans_on: tuple[str, ...]


def free_draws(calibration: Calibration, group: str, name: str) -> Array:
    """One quantity's draws on its unconstrained scale."""
    return unconstrain(calibration.tree[group][name].to_numpy().ravel(), support(calibration.problem, name))


def prior_influence(calibration: Calibration) -> dict[str, PriorInfluence]:
    """For each quantity that varies. docs/explanation/method.md derives the priors' share."""
    priors, summary = calibration.problem.roles.priors, calibration.summary
    sampled = np.array([free_draws(calibration, "posterior", name) for name in priors])
    sampled -= sampled.mean(axis=1, keepdims=True)
    prior_variance = np.array([free_draws(calibration, "prior", name).var() for name in priors])
    is_positive = np.array([math.isfinite(prior.support[0]) for prior in priors.values()])
    assumed = is_positive & (summary.loc[list(priors), "contraction"].to_numpy() < 0.5)
    walks = np.hstack([sampled.T[:, :0], *(calibration.draws[name] for name in calibration.problem.innovations)])
    walks -= walks.mean(axis=0)
    found = {}
    for name in summary.index[summary["sd"] > 0]:
        values = free_draws(calibration, "posterior", name)
        if np.isfinite(values).all():
            covariance = sampled @ values / len(values) / values.std()
            error = sampled.std(axis=1) / math.sqrt(min(summary.loc[name, "ess_bulk"], len(values)))
            move = (np.abs(covariance) + error) / prior_variance * math.log(3)  # in doubt, the data get no credit
            noise = np.minimum(4 * error, _CLEAR_CORRELATION * sampled.std(axis=1))
            leans = assumed & (np.abs(covariance) > noise) & (move > 0.5)
            from_walks = ((values @ walks / len(values) / values.std()) ** 2).sum()
            share = min(float((covariance**2 / prior_variance).sum() + from_walks), 1.0)
            found[name] = PriorInfluence(share, tuple(each for each, yes in zip(priors, leans, strict=True) if yes))
    return found
