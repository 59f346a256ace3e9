"""A log-gamma function that compiles quickly and can be cached.

The likelihood's graph holds dozens of log-gamma and digamma terms. PyTensor 3 inlines a large kernel at each of
them, and PyTensor 2 calls SciPy through a pointer, which stops Numba from caching the density.
"""

import math

from pytensor.scalar import GammaLn, Psi

from tbfit.inference.backend.pytensor_internals import Implementation, njit
from tbfit.ode.cache.sources import source_digest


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


def light_log_gamma() -> dict[type, Implementation]:
    """What to compile in place of PyTensor's log-gamma and digamma."""
    digest = source_digest(__name__)
    return {GammaLn: (njit(log_gamma), f"log_gamma_{digest}"), Psi: (njit(digamma), f"digamma_{digest}")}
