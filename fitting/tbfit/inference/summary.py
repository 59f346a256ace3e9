"""The table of estimates, and the checks that decide whether a fit can be trusted."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pydantic
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.inference.convergence import convergence
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import support
from tbfit.inference.settings import MIN_E_BFMI, Effort, Settings
from tbfit.model.priors import Range, unconstrain

COLUMNS = ["mean", "sd", "q2.5", "q50", "q97.5", "r_hat", "ess_bulk", "ess_tail", "contraction"]
_ROUGH_R_HAT = 1.1


class Attempt(pydantic.BaseModel, frozen=True):
    """One run of the sampler. `faults` names each check that it failed, and `warnings` each sign of inefficiency.

    A fit of format 1 has no record of E-BFMI, tree depth or gradients.
    """

    settings: Settings
    divergences: int
    failed_solves: int
    max_r_hat: float | None
    min_ess_bulk: float | None
    min_ess_tail: float | None
    faults: tuple[str, ...]
    min_e_bfmi: float | None = None
    saturated_trees: int | None = None
    warnings: tuple[str, ...] = ()
    gradients: int | None = None

    @property
    def is_only_short(self) -> bool:
        """Whether the chains look sound and nearly agree, so that their draws are worth adding to."""
        return not self.divergences and self.max_r_hat is not None and self.max_r_hat < _ROUGH_R_HAT


def varies(values: Array) -> bool:
    return not np.ptp(values) <= 1e-10 * np.abs(values).max()


def summarise(problem: Problem, posterior: Mapping[str, Array], prior: Mapping[str, Array]) -> pd.DataFrame:
    """`posterior` is (chain, draw). A quantity that the model holds constant has no R-hat, ESS or contraction."""
    rows = {}
    for name, values in posterior.items():
        row, scale = dict.fromkeys(COLUMNS, math.nan), support(problem, name)
        if np.isfinite(values).all():
            row |= dict(zip(("q2.5", "q50", "q97.5"), np.quantile(values, [0.025, 0.5, 0.975]), strict=True))
            row |= {"mean": row["q50"], "sd": 0.0}
            if varies(values):
                with np.errstate(all="ignore"):
                    row |= {
                        "mean": values.mean(),
                        "sd": values.std(ddof=1),
                        **convergence(values),
                        "contraction": 1 - _variance(values, scale) / _variance(prior[name], scale),
                    }
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def mixing(name: str, innovations: Array) -> pd.DataFrame:
    """Rows for `judge`, one for each of a walk's innovations (chain, draw, node)."""
    nodes = enumerate(np.moveaxis(innovations, -1, 0))
    rows = {f"{name}[{index}]": {"mean": x.mean(), "sd": x.std(), **convergence(x)} for index, x in nodes}
    return pd.DataFrame.from_dict(rows, orient="index")


def _variance(values: Array, support: Range) -> np.float64:
    free = unconstrain(values, support)
    free = free[np.isfinite(free)]
    return free.var() if free.size > 1 else np.float64("nan")


def judge(
    summary: pd.DataFrame,
    sampled: list[str],
    settings: Settings,
    effort: Effort,
    statistics: Mapping[str, NDArray[Any]],
) -> Attempt:
    """`statistics` are the sampler's, as (chain, draw). Each of the `sampled` parameters must have moved."""
    divergences, failed_solves = int(statistics["diverging"].sum()), int(statistics["failed_solve"].sum())
    moving = summary[summary["sd"] > 0]
    faults = []
    if undefined := list(summary.index[summary["mean"].isna()]):
        faults.append(f"{', '.join(undefined)} cannot be computed for some draws")
    unchecked = moving[["r_hat", "ess_bulk", "ess_tail"]].isna().any(axis=1)
    stuck = [name for name in summary.index if (unchecked[name] if name in moving.index else name in sampled)]
    if stuck:
        faults.append(f"the chains did not move in {', '.join(stuck)}")
    if moving["r_hat"].max() > effort.max_r_hat:
        faults.append(f"R-hat is {moving['r_hat'].max():.3f} for {moving['r_hat'].idxmax()}, above {effort.max_r_hat}")
    for column, label in (("ess_bulk", "bulk"), ("ess_tail", "tail")):
        if moving[column].min() < effort.min_ess:
            faults.append(
                f"{label} ESS is {int(moving[column].min())} for {moving[column].idxmin()}, below {effort.min_ess}"
            )
    if divergences:
        faults.append(f"{divergences} of the draws diverged")
    if failed_solves:
        faults.append(f"the solver failed in {failed_solves} of the draws")
    least_e_bfmi, saturated = float(e_bfmi(statistics["energy"]).min()), statistics["reached_max_treedepth"]
    worst = moving["r_hat"].max(), moving["ess_bulk"].min(), moving["ess_tail"].min()
    r_hat, bulk, tail = (float(value) if math.isfinite(value) else None for value in worst)
    return Attempt(
        settings=settings,
        divergences=divergences,
        failed_solves=failed_solves,
        max_r_hat=r_hat,
        min_ess_bulk=bulk,
        min_ess_tail=tail,
        faults=tuple(faults),
        min_e_bfmi=least_e_bfmi if math.isfinite(least_e_bfmi) else None,
        saturated_trees=int(saturated.sum()),
        warnings=_warnings(least_e_bfmi, saturated),
    )


def e_bfmi(energy: Array) -> Array:
    """Each chain's estimated Bayesian fraction of missing information (Betancourt, arXiv:1604.00695)."""
    deviations = energy - energy.mean(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        return (np.diff(energy, axis=1) ** 2).sum(axis=1) / (deviations**2).sum(axis=1)


def _warnings(least_e_bfmi: float, saturated: NDArray[np.bool_]) -> tuple[str, ...]:
    warnings = []
    if least_e_bfmi < MIN_E_BFMI:
        warnings.append(
            f"E-BFMI is {least_e_bfmi:.2f} in the worst chain, below {MIN_E_BFMI}. The sampler may have missed the "
            "tails of the posterior, so the intervals may be too narrow. See if they hold with more draws."
        )
    if saturated.any():
        warnings.append(
            f"{saturated.sum():,} of the {saturated.size:,} draws reached the sampler's maximum tree depth. That makes "
            "sampling slow, and does not bias the results."
        )
    return tuple(warnings)
