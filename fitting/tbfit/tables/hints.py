"""A refusal that options may settle. Its hints are tried, in trials.py, before the user sees them."""

from typing import Any, NamedTuple, Unpack

from tbfit.errors import InputError, option
from tbfit.options.groups import Reading

REGIONS_ACROSS = "columns"  # as the header for the role region, it says that each column is a region


class Hint(NamedTuple):
    """Options to add, and `when` they are the right ones, as in "If the day comes first"."""

    when: str
    options: Reading

    def __str__(self) -> str:
        options: dict[str, Any] = dict(self.options)
        return f"{self.when}, add {' and '.join(option(name, value) for name, value in options.items())}."


def hint(when: str, **options: Unpack[Reading]) -> Hint:
    return Hint(when, options)


class RefusalError(InputError):
    """`cause` says what is wrong. `advice` follows the hints, and may name options but gives them no values."""

    def __init__(self, cause: str, *hints: Hint, advice: str = "") -> None:
        super().__init__(" ".join(filter(None, [cause, *map(str, hints), advice])))
        self.cause, self.hints, self.advice = cause, hints, advice

    def prefixed(self, prefix: str) -> "RefusalError":
        return RefusalError(prefix + self.cause, *self.hints, advice=self.advice)
