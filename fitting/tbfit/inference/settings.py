"""How hard the sampler tries."""

from dataclasses import dataclass

import pydantic

from tbfit.errors import checked_whole

CHAINS = 4
DEFAULT_SEED = 1
DEFAULT_DRAWS = 1000
MAX_R_HAT = 1.01
MIN_ESS = 400
_TARGET_WITH_WALKS = 0.95


class Settings(pydantic.BaseModel, frozen=True):
    """`tune` and `draws` are per chain."""

    chains: int = CHAINS
    tune: int
    draws: int
    target_accept: float


@dataclass(frozen=True)
class Effort:
    """The settings to try in turn, until a fit meets the limits."""

    schedule: tuple[Settings, ...]
    max_r_hat: float
    min_ess: int

    def settings(self, number: int, *, walks: bool, diverged: bool, mixed: bool) -> Settings:
        """Short steps and long chains are both dear, so an attempt gets more of what the earlier ones lacked.

        `diverged` says that some earlier attempt did, and `mixed` that none had any other fault. The last attempt is
        of full length whatever went before.
        """
        target = self.schedule[number if diverged else max(number - 1, 0)].target_accept
        if walks and number == 0:
            target = min(target, _TARGET_WITH_WALKS)
        length = self.schedule[0 if mixed and number < len(self.schedule) - 1 else number]
        return length.model_copy(update={"target_accept": target})


def full_effort(draws: int) -> Effort:
    draws = checked_whole("--draws", draws, 10, 100_000)
    return Effort(_schedule(CHAINS, min(draws, 500), draws), MAX_R_HAT, MIN_ESS)


def quick_effort() -> Effort:
    """Enough for the 99 nearly independent draws that a rank needs, not for a result to report."""
    return Effort(_schedule(2, 300, 400), 1.05, 100)


def _schedule(chains: int, tune: int, draws: int) -> tuple[Settings, ...]:
    return tuple(
        Settings(chains=chains, tune=tune * factor, draws=draws * factor, target_accept=target_accept)
        for factor, target_accept in ((1, 0.98), (2, 0.99), (4, 0.998))
    )
