"""A reporting share that changes over time, applied to the solver's outputs. The functions take NumPy or PyTensor.

Its walk and its steps multiply the notifications by exp(shift). A share cannot pass 1, so it cannot always take the
whole of that change. The rest is taken to be a change in the burden that is too quick for the model's own flows.
"""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

from tbfit.model.expressions import evaluate, written_out
from tbfit.model.symbolic import YEAR, Model
from tbfit.timevarying.parameters import range_of, shifted


def on_trend(model: Model, parameter: str, values: Mapping[str, Any], years: Any, xp: ModuleType) -> Any:
    """The share at these calendar times if it followed its trend alone. The trend is one of the log odds."""
    if parameter not in model.over_time.trends:
        return values[parameter]
    trend = written_out(model.expressions, model.over_time.trends[parameter])
    change = evaluate(trend, {**values, YEAR: years}, xp) - evaluate(trend, values, xp)
    return _with_odds_shifted(model, parameter, values[parameter], change, xp)


def after_shift(model: Model, parameter: str, share: Any, shift: Any, xp: ModuleType) -> Any:
    """The share after its walk and its steps.

    In a model of burden they move its log odds, so that a fall and a rise are shared out alike. Were a fall all put
    down to reporting and a rise partly to TB, the estimate of the missed cases would drift upwards.
    """
    if model.burden:
        return _with_odds_shifted(model, parameter, share, shift, xp)
    return shifted(share, shift, range_of(model, parameter), xp)


def beyond_reporting(model: Model, parameter: str, share: Any, shift: Any, xp: ModuleType) -> Any:
    """The factor on the burden."""
    return share * xp.exp(shift) / after_shift(model, parameter, share, shift, xp)


def _with_odds_shifted(model: Model, parameter: str, share: Any, shift: Any, xp: ModuleType) -> Any:
    moved = share * xp.exp(shift)
    return moved / (1 + moved - share) if range_of(model, parameter)[1] == 1 else moved
