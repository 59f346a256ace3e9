"""A log-gamma function that compiles quickly and can be cached.

The likelihood's graph holds dozens of log-gamma and digamma terms. PyTensor 3 inlines a large kernel at each of
them, and PyTensor 2 calls SciPy through a pointer, which stops Numba from caching the density.
"""

import hashlib
import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager

from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_njit
from pytensor.scalar import GammaLn, Psi


def digamma(x: float) -> float:
    """For x > 0: shift x up to 10, then the asymptotic series."""
    if not x > 0:
        return math.nan
    shifted = 0.0
    while x < 10:
        shifted -= 1 / x
        x += 1.0
    u = 1 / (x * x)
    return shifted + math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u * (1 / 240 - u / 132))))


def log_gamma(x: float) -> float:
    return math.lgamma(float(x))


@contextmanager
def light_log_gamma() -> Iterator[None]:
    """Within the block, PyTensor compiles log-gamma and digamma as above. Other graphs are not affected."""
    replacements = {GammaLn: log_gamma, Psi: digamma}
    usual = {op: numba_funcify_and_cache_key.dispatch(op) for op in replacements}
    for op, function in replacements.items():
        lowered = numba_njit(function), hashlib.sha256(inspect.getsource(function).encode()).hexdigest()
        numba_funcify_and_cache_key.register(op, lambda *_, lowered=lowered, **__: lowered)
    try:
        yield
    finally:
        for op, lowering in usual.items():
            numba_funcify_and_cache_key.register(op, lowering)
