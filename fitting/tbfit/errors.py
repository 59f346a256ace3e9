"""The one exception that users see, and the wording its messages share."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches

_LONGEST_INPUT = 300  # characters that are echoed whole; a path on Windows has up to 260
_ECHOED = 100  # of a longer one
_LONGEST_MESSAGE = 2000
_GAP = "[...]"
_HUGE_INPUT = re.compile(rf"(?<!\w)'[^']{{{_LONGEST_INPUT},}}+'(?!\w)|(?<!\S)\S{{{_LONGEST_INPUT},}}")


class InputError(ValueError):
    """A table, model, option or folder cannot be used. The message names the place and the cause."""

    def __init__(self, message: object = "") -> None:
        super().__init__(_ends_of(shortened(str(message)), _LONGEST_MESSAGE))

    def prefixed(self, prefix: str) -> "InputError":
        """The same error with `prefix` in front of its message."""
        return InputError(f"{prefix}{self}")


def shortened(text: str) -> str:
    """The text with the middle left out of any huge input that it echoes: a quotation, or a run with no space."""
    return _HUGE_INPUT.sub(lambda found: _echoed(found[0]), text)


def _echoed(text: str) -> str:
    return text if len(text) < _LONGEST_INPUT else _ends_of(text, _ECHOED)


def _ends_of(text: str, most: int) -> str:
    """A message has its place at the start and its cause at the end, so both ends are kept."""
    if len(text) <= most:
        return text
    kept = (most - len(_GAP)) // 2
    return text[:kept] + _GAP + text[-kept:]


def reason_for(error: BaseException) -> str:
    """Why a job failed, for a list of faults: the message of an InputError, or else the error's type and first line."""
    if isinstance(error, InputError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".removesuffix(": ")


def add_to_message(error: BaseException, text: str) -> None:
    """Add lines to what an exception shows. Nothing is cut from them."""
    if isinstance(error, InputError):
        error.args = (f"{error}\n{text}",)
    else:
        error.add_note(text)


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside the block."""
    try:
        yield
    except InputError as error:
        raise error.prefixed(f"{_ends_of(shortened(place), 2 * _LONGEST_INPUT)}: ") from None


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
    return _echoed(str(value))


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one if any is near."""
    choices = list(choices)
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[near[0]]}'?" if near else ""
    listed = ", ".join(choices) or "none"
    return InputError(f"unknown {kind} '{_echoed(name)}'.{hint} The choices are: {listed}.")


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
