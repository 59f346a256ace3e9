"""Calibrate published ODE models of tuberculosis to case tables. See docs/reference/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tbfit.errors import InputError

if TYPE_CHECKING:
    from tbfit.api.analysis import Analysis, analyze, reproduce
    from tbfit.api.backtests import Backtest, backtest
    from tbfit.api.batches import Batch
    from tbfit.api.fits import Fit, build, estimate, fit, load, models, project
    from tbfit.api.start import init
    from tbfit.api.studies import Comparison, Validation, compare, run, validate
    from tbfit.api.tables import check
    from tbfit.model.read import load_model
    from tbfit.model.symbolic import Model

__all__ = [
    "Analysis", "Backtest", "Batch", "Comparison", "Fit", "InputError", "Model", "Validation",
    "analyze", "backtest", "build", "check", "compare", "estimate", "fit", "init", "load", "load_model", "models",
    "project", "reproduce", "run", "validate",
]  # fmt: skip

_HOMES = {
    **dict.fromkeys(["Comparison", "Validation", "compare", "run", "validate"], "tbfit.api.studies"),
    **dict.fromkeys(["Analysis", "analyze", "reproduce"], "tbfit.api.analysis"),
    **dict.fromkeys(["Backtest", "backtest"], "tbfit.api.backtests"),
    "Batch": "tbfit.api.batches",
    "check": "tbfit.api.tables",
    "init": "tbfit.api.start",
    "Model": "tbfit.model.symbolic",
    "load_model": "tbfit.model.read",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line's help need not wait for the numerical libraries."""
    if name not in __all__:
        raise AttributeError(f"module 'tbfit' has no attribute '{name}'")
    return getattr(import_module(_HOMES.get(name, "tbfit.api.fits")), name)


def __dir__() -> list[str]:
    return __all__
