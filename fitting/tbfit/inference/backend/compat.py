"""What differs between ArviZ 1 (Python 3.12 and later) and ArviZ 0.23 (Python 3.11), which warns on import."""

import warnings
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", message=r"\s*ArviZ is undergoing", category=FutureWarning)
    import arviz


def arviz_object(tree: xr.DataTree) -> Any:
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree
