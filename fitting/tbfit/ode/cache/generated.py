"""Load generated source as a module whose compiled functions are cached."""

import hashlib
import sys
from functools import cache
from types import ModuleType

from tbfit.ode.cache.folder import GENERATED


def module_name(source: str) -> str:
    return GENERATED + hashlib.sha256(source.encode()).hexdigest()[:24]


@cache
def load_module(source: str) -> ModuleType:
    """The source is never read from disk. Its hash, in the module's name, finds its compiled form.

    It can use the name `CACHE` as the value of `cache=` in Numba's decorators.
    """
    from tbfit.ode.cache.numba_internals import can_cache  # imports Numba

    name = module_name(source)
    module = sys.modules[name] = ModuleType(name)
    module.__dict__["CACHE"] = can_cache()
    exec(compile(source, f"{name}.py", "exec"), module.__dict__)  # noqa: S102 (printed by tbfit from parsed formulas)
    return module
