"""How hard the sampler tries, and where each use of randomness gets its stream."""

import enum

import numpy as np
import pydantic

from tbfit.errors import checked_whole

CHAINS = 4
DEFAULT_SEED = 1
DEFAULT_DRAWS = 1000


class Settings(pydantic.BaseModel, frozen=True):
    """`tune` and `draws` are per chain."""

    chains: int = CHAINS
    tune: int
    draws: int
    target_accept: float


def attempts(draws: int) -> list[Settings]:
    """The settings to try in turn, until a fit passes its checks."""
    draws = checked_whole("--draws", draws, 10, 100_000)
    tune = min(draws, 1000)
    return [
        Settings(tune=tune * factor, draws=draws * factor, target_accept=target_accept)
        for factor, target_accept in ((1, 0.98), (2, 0.995), (4, 0.999))
    ]


class Stream(enum.IntEnum):
    PRIOR = 0
    SAMPLER = 1
    REPLICATES = 2
    PROJECTION = 3


def generator(seed: int, stream: Stream, *keys: int) -> np.random.Generator:
    return np.random.default_rng([checked_whole("--seed", seed, 0), stream, *keys])
