"""Whether a tool has tbfit's posterior: the same log density and gradient, and means within Monte Carlo error."""

import math

import numpy as np

from results import Figures

MAX_DENSITY_GAP = 0.01
MAX_GRADIENT_GAP = 0.001
MAX_STANDARD_ERRORS = 4.0  # chance alone passes this about once in 200 benchmarks of 76 comparisons


def worst(runs: list[Figures], figure: str) -> float:
    return float(np.max([run[figure] for run in runs]))


def mean_gap(runs: list[Figures], reference: list[Figures]) -> float | None:
    """The largest gap between two means of an unconstrained parameter, in standard errors, with the runs pooled."""
    if runs is reference or not reference or "means" not in runs[0]:
        return None
    pairs = [(_pooled(runs, name), _pooled(reference, name)) for name in runs[0]["means"]]
    return float(np.max([abs(one[0] - other[0]) / math.hypot(one[1], other[1]) for one, other in pairs]))


def faults(runs: list[Figures], reference: list[Figures]) -> list[str]:
    gaps = {
        "the log density": (worst(runs, "density_gap"), MAX_DENSITY_GAP),
        "the gradient": (worst(runs, "gradient_gap"), MAX_GRADIENT_GAP),
        "a mean, in standard errors,": (mean_gap(runs, reference) or 0.0, MAX_STANDARD_ERRORS),
    }
    return [
        f"{what} differs from tbfit's by {gap:.2g}, more than {limit:g}"
        for what, (gap, limit) in gaps.items()
        if not gap <= limit
    ]


def _pooled(runs: list[Figures], name: str) -> tuple[float, float]:
    return sum(run["means"][name] for run in runs) / len(runs), math.hypot(*(r["errors"][name] for r in runs)) / len(
        runs
    )
