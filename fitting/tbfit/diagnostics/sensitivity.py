"""What the data leave open: sensitivity to the priors, and parameters that are fixed only in combination."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from tbfit.arrays import Array
from tbfit.diagnostics.prior_share import free_draws
from tbfit.inference.calibration import Calibration

SENSITIVE = 0.05  # the threshold of Kallioinen, Paananen, Bürkner and Vehtari's power-scaling diagnostic
ENTANGLED = 0.8
_SAME_QUANTITY = 0.98  # a prior correlation above this marks one quantity under two names
_POWERS = (0.99, 1 / 0.99)


def power_scaling(calibration: Calibration, names: Sequence[str]) -> pd.DataFrame:
    """How far each quantity's posterior moves as the `prior`, or the `likelihood`, is raised to a power near 1.

    The prior is scaled on the unconstrained scale, where that widens a log-normal without moving its median.
    """
    tree = calibration.tree
    likelihood = sum(pointwise.to_numpy().sum(axis=-1) for pointwise in tree["log_likelihood"].data_vars.values())
    prior = tree["sample_stats"]["lp"].to_numpy() - likelihood
    for name in calibration.problem.innovations:  # a walk's own prior is that of its scale
        prior += 0.5 * (tree["posterior"][name].to_numpy() ** 2).sum(axis=-1)
    draws, columns = {name: tree["posterior"][name].to_numpy().ravel() for name in names}, {}
    orders = {name: np.argsort(x) for name, x in draws.items()}
    widths = {name: np.diff(x[orders[name]]) for name, x in draws.items()}
    for part, values in (("prior", prior), ("likelihood", likelihood)):
        weights = [special.softmax((power - 1) * np.ravel(values)) for power in _POWERS]
        moved = [np.mean([_distance(widths[name], each[orders[name]]) for each in weights]) for name in names]
        columns[part] = np.array(moved) / np.log2(_POWERS[1])
    return pd.DataFrame(columns, index=list(names))


def _distance(widths: Array, weights: Array) -> float:
    """How far the weights move the draws' distribution: the cumulative Jensen-Shannon distance, from 0 to 1.

    The draws are in order, with these `widths` between them. The distance is taken from the lower end and from the
    upper, and the larger counts (Nguyen and Vreeken, 2015).
    """
    below = np.array([np.arange(1, len(weights)) / len(weights), weights.cumsum()[:-1]])
    squares = []
    for shares in (below, np.maximum(1 - below, 0)):
        divergence = special.kl_div(shares, shares.mean(axis=0)).sum(axis=0) @ widths / np.log(2)
        squares.append(max(divergence, 0) / (shares.sum(axis=0) @ widths))
    return float(np.sqrt(max(squares)))


def entangled_pairs(calibration: Calibration, names: Sequence[str]) -> list[tuple[str, str, float]]:
    """Pairs that the data tie together, with their posterior correlation. Ties that the model makes are left out."""
    if len(names) < 2:
        return []
    before, after = (
        np.asarray(np.corrcoef([np.clip(free_draws(calibration, group, name), -700, 700) for name in names]))
        for group in ("prior", "posterior")
    )
    distinct = [j for j in range(len(names)) if not (np.abs(before[j, :j]) > _SAME_QUANTITY).any()]
    pairs = []
    for i, j in itertools.combinations(distinct, 2):
        tightened = 1 - after[i, j] ** 2 < 0.5 * (1 - before[i, j] ** 2)
        if abs(after[i, j]) > ENTANGLED and tightened:
            pairs.append((names[i], names[j], float(after[i, j])))
    return pairs
