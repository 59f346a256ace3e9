"""A separate stream of random numbers for each use, so that a change in one use leaves the others alone."""

import enum

import numpy as np


class Stream(enum.IntEnum):
    PRIOR = 0
    SAMPLER = 1
    REPLICATES = 2
    PROJECTION = 3
    EVIDENCE = 4
    VALIDATION = 5
    WALKS = 6
    TOTALS = 7


def generator(seed: int, stream: Stream, *keys: int) -> np.random.Generator:
    return np.random.default_rng([seed, stream, *keys])
