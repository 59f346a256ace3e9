"""From each model's scores to a ranking that respects its own uncertainty."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from tbfit.arrays import Array
from tbfit.diagnostics.scores import MARGINAL, PSIS, REFIT, Score

COLUMNS = ["elpd", "se", "elpd_diff", "dse", "weight", "method"]
# Below a difference of about 4, models predict so alike that the standard error itself is unreliable.
LEAST_DIFFERENCE = 4.0


@dataclass(frozen=True)
class Ranking:
    """`failures` say why each of the other models has no scores."""

    scores: Mapping[str, Sequence[Score]]
    failures: Mapping[str, str]

    @property
    def periods(self) -> int:
        return max(map(len, self.scores.values()), default=0)

    @property
    def is_marginal(self) -> bool:
        return any(scores[0].method == MARGINAL for scores in self.scores.values())

    @cached_property
    def table(self) -> pd.DataFrame:
        """Best first. `elpd_diff` is a model's score less the best one's, so it is never above 0."""
        names = sorted(self.scores, key=lambda name: -sum(score.elpd for score in self.scores[name]))
        rows = {}
        if names:
            points = np.array([[score.elpd for score in self.scores[name]] for name in names])
            gaps = points - points[0]
            if self.is_marginal:
                se, dse = np.array([self._mcse(name) for name in names]), np.zeros(len(names))
                dse[1:], weights = np.hypot(se[1:], se[0]), special.softmax(points[:, 0])
            else:
                se, dse = (np.sqrt(self.periods * values.var(axis=1, ddof=1)) for values in (points, gaps))
                weights = stacking_weights(points)
            for i, name in enumerate(names):
                used = [m for m in (PSIS, REFIT, MARGINAL) if any(s.method == m for s in self.scores[name])]
                rows[name] = [points[i].sum(), se[i], gaps[i].sum(), dse[i], weights[i], "+".join(used)]
        rows |= {name: [math.nan] * 5 + ["failed"] for name in self.failures}
        return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS).rename_axis("model")

    @property
    def ranked(self) -> list[str]:
        return [name for name in self.table.index if name in self.scores]

    @property
    def worse(self) -> list[str]:
        """The models that are clearly behind the best."""
        return [name for name in self.ranked[1:] if self._is_behind(name, self.ranked[0])]

    def _is_behind(self, name: str, best: str) -> bool:
        gaps = np.array(
            [one.elpd - other.elpd for one, other in zip(self.scores[best], self.scores[name], strict=True)]
        )
        noise = math.hypot(self._mcse(name), self._mcse(best))
        if self.is_marginal:
            return bool(gaps[0] > max(LEAST_DIFFERENCE, 3 * noise))
        multiple = special.stdtrit(len(gaps) - 1, 0.975)  # with few periods, Student's t asks for a wider margin
        # A few enormous wins inflate the standard error, so the lead is also tried with each win capped.
        return any(
            each.sum() > max(LEAST_DIFFERENCE, multiple * math.sqrt(len(each) * each.var(ddof=1) + noise**2))
            for each in (gaps, np.minimum(gaps, LEAST_DIFFERENCE))
        )

    @property
    def pointwise(self) -> pd.DataFrame:
        rows = [(n, *s.period, s.elpd, s.mcse, s.pareto_k, s.method) for n in self.ranked for s in self.scores[n]]
        return pd.DataFrame(rows, columns=["model", "start", "end", "elpd", "mcse", "pareto_k", "method"])

    def _mcse(self, name: str) -> float:
        return math.hypot(*(score.mcse for score in self.scores[name]))


def stacking_weights(points: Array) -> Array:
    """The mixture of models with the best total score, from log densities (models, periods).

    Plain stacking gives all the weight to a model that leads by a hair in each of a few periods. So one imaginary
    period is shared equally among the models: a Dirichlet(1 + 1 / models) prior, which real differences outweigh.
    """
    models, periods = points.shape
    densities = np.exp(points - points.max(axis=0))
    weights = np.full(models, 1 / models)
    for _ in range(100_000):  # expectation-maximisation
        claimed = weights * (densities / (weights @ densities)).sum(axis=1)
        weights, before = (claimed + 1 / models) / (periods + 1), weights
        if np.abs(weights - before).max() < 1e-12:
            break
    return weights
