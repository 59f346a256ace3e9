"""The one exception that users see, and the wording its messages share."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A table, model, option or folder cannot be used. The message names the place and the cause."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def option(name: str, *value: object) -> str:
    """How a message names an option, with or without a value: `since`, or `since=2019`.

    This is the keyword as Python takes it. The command line turns it into the flag.
    """
    return f"`{name}={_literal(value[0])!r}`" if value else f"`{name}`"


def _literal(value: object) -> object:
    """The value in types that Python can read back: a date or a path becomes text."""
    if isinstance(value, Mapping):
        return {str(name): _literal(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_literal(item) for item in value]
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return str(value)


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if any is near."""
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[near[0]]}'?" if near else ""
    listed = ", ".join(choices) or "none"
    return InputError(f"unknown {kind} '{name}'.{hint} The choices are: {listed}.")


def checked_number(place: str, value: object, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{place}: {value!r} is not a number")
    if not least <= float(value) <= most:
        limits = f"from {least:g} to {most:g}" if math.isfinite(most) else f"{least:g} or more"
        raise InputError(f"{place}: must be {limits}, not {value}")
    return float(value)


def checked_whole(place: str, value: object, least: float = -math.inf, most: float = math.inf) -> int:
    if not isinstance(value, numbers.Integral):
        raise InputError(f"{place}: {value!r} is not a whole number")
    checked_number(place, value, least, most)
    return int(value)
