"""How hard the sampler tries."""

from dataclasses import dataclass

import pydantic

CHAINS = 4
MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_E_BFMI = 0.3  # the limit of Stan's `diagnose`


class Settings(pydantic.BaseModel, frozen=True):
    """`tune` and `draws` are per chain."""

    chains: int = CHAINS
    tune: int
    draws: int
    target_accept: float


@dataclass(frozen=True)
class Effort:
    """The limits that a fit must meet, and the settings of each attempt."""

    schedule: tuple[Settings, ...]
    max_r_hat: float
    min_ess: int


def full_effort(draws: int) -> Effort:
    return Effort(_schedule(CHAINS, min(draws, 200), draws), MAX_R_HAT, MIN_ESS)


def quick_effort() -> Effort:
    """Enough for the 99 nearly independent draws that a rank needs, not for a result to report."""
    return Effort(_schedule(2, 150, 400), 1.05, 100)


def _schedule(chains: int, tune: int, draws: int) -> tuple[Settings, ...]:
    """A further attempt starts from what the last one learnt, so it needs no longer tuning. Its `draws` are new."""
    return tuple(
        Settings(chains=chains, tune=tune, draws=draws * factor, target_accept=target_accept)
        for factor, target_accept in ((1, 0.85), (1, 0.9), (4, 0.95))
    )
