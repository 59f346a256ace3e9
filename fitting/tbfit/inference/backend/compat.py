"""What differs between PyMC 6 with ArviZ 1 (Python 3.12 and later) and PyMC 5 with ArviZ 0.23 (Python 3.11)."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing", category=FutureWarning)
    import arviz
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel


def arviz_object(tree: xr.DataTree) -> Any:
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def nutpie_model(**fields: Any) -> Any:
    known = {field.name for field in dataclasses.fields(CompiledPyMCModel)}
    return CompiledPyMCModel(**fields, **({"shared_var_keys": {}} if "shared_var_keys" in known else {}))


def start_sampler(model: Any, on_progress: Callable[[float], None], *, low_rank: bool, **options: Any) -> Any:
    """Start nutpie in the background. Only its newer releases tell how far they have got."""
    known = inspect.signature(nutpie.sample).parameters
    if low_rank:
        options |= {"adaptation": "low_rank"} if "adaptation" in known else {"low_rank_modified_mass_matrix": True}
        options["mass_matrix_eigval_cutoff"] = 3.0
    if "progress_callback" in known:
        options["progress_callback"] = lambda chains: on_progress(
            sum(chain.finished_draws for chain in chains) / sum(chain.total_draws for chain in chains)
        )
    return nutpie.sample(model, blocking=False, progress_bar=False, save_warmup=False, **options)
