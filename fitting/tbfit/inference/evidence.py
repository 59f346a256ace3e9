"""How much of each result comes from the priors, and how much from the data."""

import numpy as np

from tbfit.inference.calibration import Calibration
from tbfit.inference.quantities import support
from tbfit.modelfile.priors import unconstrain


def prior_shares(calibration: Calibration) -> dict[str, float]:
    """For each quantity that varies, the share of its posterior variance that the priors control, from 0 to 1.

    Contraction alone can mislead: a result built from one well-measured and one assumed parameter contracts a
    lot under a vague prior, and its interval is still set by the assumption. In a normal approximation the
    posterior precision is the priors' plus the data's, which splits any variance into two parts. The priors' is
    the sum over sampled parameters of (posterior covariance with the quantity)^2 / (prior variance). For a
    parameter that stands alone, that is 1 - contraction.
    """
    problem, tree = calibration.problem, calibration.tree

    def free(group: str, name: str) -> np.ndarray:
        return unconstrain(tree[group][name].to_numpy().ravel(), support(problem, name))

    sampled = np.array([free("posterior", name) for name in problem.roles.priors])
    sampled -= sampled.mean(axis=1, keepdims=True)
    prior_variance = np.array([free("prior", name).var() for name in problem.roles.priors])
    shares = {}
    for name in calibration.summary.index[calibration.summary["sd"] > 0]:
        values = free("posterior", name)
        if np.isfinite(values).all():
            covariance = sampled @ values / len(values)
            shares[name] = min(float((covariance**2 / prior_variance).sum() / values.var()), 1.0)
    return shares
