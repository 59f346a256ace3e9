"""All of tbfit's use of nutpie's private names, which is to hand it a density that is already compiled."""

import dataclasses
from collections.abc import Callable
from typing import Any

from tbfit.arrays import Array
from tbfit.inference.backend.density import CompiledDensity


def compiled_model(density: CompiledDensity, size: int, initial_point: Callable[[int], Array]) -> Any:
    """What `nutpie.compile_pymc_model` would return, with the whole point as one variable named "point"."""
    from nutpie.compile_pymc import CompiledPyMCModel

    fields: dict[str, Any] = {
        "compiled_logp_func": density.logp,
        "compiled_expand_func": density.expand,
        "initial_point_func": initial_point,
        "user_data": density.pointers,
        "shared_data": density.arrays,
        "n_expanded": size,
        "shape_info": (["point"], [slice(0, size)], [(size,)]),
        "logp_func": None,
        "expand_func": None,
        "dims": {"point": ("parameter",)},
        "_n_dim": size,
        "_shapes": {"point": (size,)},
        "_coords": {"parameter": [str(index) for index in range(size)]},
    }
    if any(field.name == "shared_var_keys" for field in dataclasses.fields(CompiledPyMCModel)):  # from 0.16.9
        fields["shared_var_keys"] = {}
    return CompiledPyMCModel(**fields)
