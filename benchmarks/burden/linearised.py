"""One country's fit of the reference model, made linear about a point, so that its posterior is normal.

Learning the priors takes thousands of passes over all the countries, which sampling each could not give.
A point holds every sampled parameter on its unconstrained scale, and then the steps of both walks.
"""

from dataclasses import dataclass

import numpy as np
from countries import table_of, who
from scipy import linalg, special

from tbfit.arrays import Array
from tbfit.inference.simulator import ONSETS, PREVALENCE, REPORTED, TB_DEATHS
from tbfit.model.priors import constrain
from tbfit.model.symbolic import Model
from tbfit.workflows.problems import set_up

SCALES = ("reporting_walk", "transmission_walk", "notified_noise")
QUANTITIES = {"notified": REPORTED, "incidence": ONSETS, "deaths": TB_DEATHS, "prevalence": PREVALENCE}
# How closely the model is asked to follow WHO, on the log scale. These allow for rounding and for what the model's
# form cannot follow. They are not WHO's uncertainty, which would hide the spread between countries.
MISFIT = {"incidence": 0.08, "deaths": 0.2}
HIV_MISFIT = 0.3  # of the log odds
ESTIMATED_YEARS = (2001, 2005, 2009, 2012, 2015, 2019, 2023)
_STEP = 1e-3


@dataclass(frozen=True)
class Evidence:
    """values = matrix @ point + error. The first `counts` errors also have the variance of `notified_noise`."""

    matrix: Array
    values: Array
    variances: Array
    counts: int


class Country:
    def __init__(self, model: Model, code: str, first: int, families: dict[str, str]) -> None:
        """`families` names the parameters to be learnt. They get plain priors, which makes each an input."""
        table = table_of(code, first)
        plain = {name: f"{family}(mu=0, sigma=1)" for name, family in families.items() if name not in SCALES}
        self.code, self.problem = code, set_up(table, model, priors=plain, fix=dict.fromkeys(SCALES, 1.0))
        self.names = list(self.problem.roles.priors)
        self.who = who().loc[code].loc[table["year"]]
        self.walks, size = {}, len(self.names)
        for name, length in self.problem.innovations.items():
            self.walks[name], size = slice(size, size + length), size + length
        self.size = size

    def draws(self, points: Array) -> dict[str, Array]:
        priors = self.problem.roles.priors
        draws = {name: constrain(points[:, index], priors[name].support) for index, name in enumerate(self.names)}
        return draws | {name: points[:, where] for name, where in self.walks.items()}

    def solve(self, points: Array) -> dict[str, Array]:
        """The log of each quantity, (points, years)."""
        columns = self.problem.solve(self.draws(points), self.problem.periods).columns
        return {name: np.log(columns[column]) for name, column in QUANTITIES.items()}

    def evidence_at(self, point: Array, *, estimates: bool = True, years: int | None = None) -> Evidence | None:
        """The first `years` of notifications, and WHO's estimates. None if the model cannot be solved here."""
        solved = self.solve(np.vstack([point, point + _STEP * np.eye(self.size)]))
        counts = self.who["notified"].to_numpy()[:years]
        outputs, values, variances = [solved["notified"][:, :years]], [np.log(counts)], [1 / counts]
        for name, misfit in MISFIT.items() if estimates else ():
            used = self.who.index.isin(ESTIMATED_YEARS) & (self.who[name] > 0).to_numpy()
            outputs.append(solved[name][:, used])
            values.append(np.log(self.who[name].to_numpy()[used]))
            variances.append(misfit**2 + 1 / self.who[name].to_numpy()[used])
        outputs = np.hstack(outputs)
        if not np.isfinite(outputs).all():
            return None
        matrix = (outputs[1:] - outputs[0]).T / _STEP
        values, variances = np.concatenate(values) - outputs[0] + matrix @ point, np.concatenate(variances)
        if estimates and (share := self.who["hiv_percent"].mean() / 100) > 0:
            matrix = np.vstack([matrix, np.eye(self.size)[self.names.index("usual_hiv_share")]])
            values, variances = np.append(values, special.logit(max(share, 0.003))), np.append(variances, HIV_MISFIT**2)
        return Evidence(matrix, values, variances, len(counts))


@dataclass(frozen=True)
class Posterior:
    """The normal posterior of a point, from a normal prior with this `mean` and the covariance root @ root.T."""

    mean: Array
    root: Array
    effects: Array
    lower: Array
    residuals: Array
    variances: Array

    @classmethod
    def of(cls, evidence: Evidence, mean: Array, root: Array, noise: float) -> "Posterior":
        variances = evidence.variances + noise**2 * (np.arange(len(evidence.values)) < evidence.counts)
        effects = evidence.matrix @ root
        lower = np.linalg.cholesky(effects @ effects.T + np.diag(variances))
        return cls(mean, root, effects, lower, evidence.values - evidence.matrix @ mean, variances)

    @property
    def log_evidence(self) -> float:
        whitened = linalg.solve_triangular(self.lower, self.residuals, lower=True, check_finite=False)
        return float(-0.5 * whitened @ whitened - np.log(self.lower.diagonal()).sum())

    def draw(self, rng: np.random.Generator) -> Array:
        """By Matheron's rule: a draw from the prior, corrected by how far its data would lie from the real ones."""
        normals = rng.standard_normal(len(self.mean))
        made_up = self.effects @ normals + np.sqrt(self.variances) * rng.standard_normal(len(self.variances))
        weights = linalg.cho_solve((self.lower, True), self.residuals - made_up, check_finite=False)
        return self.mean + self.root @ (normals + self.effects.T @ weights)
