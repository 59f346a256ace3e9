"""Run NUTS on a compiled density."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.errors import InputError
from tbfit.inference.backend.density import Density
from tbfit.inference.backend.nuts import start_sampler
from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation.points import draws_at
from tbfit.inference.settings import Settings

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Chains:
    """Arrays of (chain, draw), after tuning. A trajectory that met a failed solve also counts as diverging."""

    draws: Mapping[str, Array]
    statistics: Mapping[str, NDArray[Any]]


def sample(
    problem: Problem,
    density: Density,
    starts: Array,
    settings: Settings,
    rng: np.random.Generator,
    on_progress: Callable[[float], None],
) -> Chains:
    size = starts.shape[1]
    starts = starts[[bool(np.isfinite(np.append(*density(start))).all()) for start in starts]]
    if not len(starts):
        raise InputError(
            f"{problem}: the sampler has no point to start from. Some formula has no finite slope, such as the "
            "square root of a compartment that starts empty."
        )
    options = {"seed": int(rng.integers(2**63)), "store_divergences": True, **settings.model_dump()}
    # Under the spectral reparameterisation the posterior's ridges bend, and a low-rank metric leaves chains stuck.
    running = start_sampler(density, starts, on_progress, low_rank=not problem.timeline.is_spectral, **options)
    try:
        trace = running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    points, stats = trace.posterior["point"].to_numpy(), trace.sample_stats
    statistics = {name: stats[key].to_numpy() for key, name in _STATISTICS.items()}
    # nutpie records where a divergent step ended, unless the density refused that point.
    statistics["failed_solve"] = statistics["diverging"] & np.isnan(stats["divergence_end"].to_numpy()).all(axis=-1)
    draws, log_jacobian = draws_at(problem, points.reshape(-1, size))
    statistics["lp"] = statistics["lp"] - log_jacobian.reshape(points.shape[:2])
    return Chains({name: x.reshape(*points.shape[:2], *x.shape[1:]) for name, x in draws.items()}, statistics)
