"""Start nutpie's NUTS on a density, by the fastest route that the installed release allows."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tbfit.arrays import Array
from tbfit.fallbacks import InterfaceChanged, private_interface
from tbfit.inference.backend.compat import nutpie
from tbfit.inference.backend.density import CompiledDensity, Density
from tbfit.inference.backend.nutpie_internals import compiled_model


def start_sampler(
    density: Density, starts: Array, on_progress: Callable[[float], None], *, low_rank: bool, **options: Any
) -> Any:
    """Sample in the background, each chain from one of the `starts`. The trace has one variable, "point"."""
    size = starts.shape[1]
    options |= _options_by_release(on_progress, low_rank=low_rank)
    options |= {"blocking": False, "progress_bar": False, "save_warmup": False}

    def initial_point(seed: int) -> Array:
        return np.asarray(np.random.default_rng(seed).choice(starts))

    if isinstance(density, CompiledDensity):
        try:
            with private_interface("nutpie"):
                return nutpie.sample(compiled_model(density, size, initial_point), **options)
        except InterfaceChanged as change:
            change.notify("The sampler must call the model through Python, which is slower.")
    return nutpie.sample(_python_model(density, size, initial_point), **options)


def _python_model(density: Density, size: int, initial_point: Callable[[int], Array]) -> Any:
    from nutpie.compiled_pyfunc import from_pyfunc

    def logp(point: Array) -> tuple[float, Array]:
        value, gradient = density(point)
        return (value if np.isfinite(gradient).all() else math.nan), gradient  # nutpie rejects a point with NaN

    def expand(point: Array) -> dict[str, Array]:
        return {"point": np.array(point)}

    return from_pyfunc(
        size,
        make_logp_fn=lambda: logp,
        make_expand_fn=lambda *seeds: expand,
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(size,)],
        expanded_names=["point"],
        make_initial_point_fn=initial_point,
    )


def _options_by_release(on_progress: Callable[[float], None], *, low_rank: bool) -> dict[str, Any]:
    """Releases name the low-rank metric differently, and only the newer ones tell how far they have got."""
    known = inspect.signature(nutpie.sample).parameters
    options: dict[str, Any] = {}
    if low_rank:
        options = {"adaptation": "low_rank"} if "adaptation" in known else {"low_rank_modified_mass_matrix": True}
        options["mass_matrix_eigval_cutoff"] = 3.0
    if "progress_callback" in known:
        options["progress_callback"] = lambda chains: on_progress(
            sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains)
        )
    return options
