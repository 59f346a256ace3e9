"""What happens when a library's private interface, which tbfit uses for speed, is not as tbfit expects."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version


class InterfaceChanged(Exception):
    """The caller should tell the user with `notify`, and take the library's public route."""

    def __init__(self, library: str, reason: str) -> None:
        super().__init__(library, reason)
        self.library, self.reason = library, reason

    def notify(self, consequence: str) -> None:
        _log_once(
            f"Note: {self.library} {version(self.library)} differs from the releases that tbfit was written for "
            f"({self.reason}). {consequence} The results are still valid."
        )


@contextmanager
def private_interface(library: str) -> Iterator[None]:
    """Within the block, a missing name or a refused call raises `InterfaceChanged`."""
    try:
        yield
    except (ImportError, AttributeError, TypeError) as error:
        first_line = str(error).partition("\n")[0]
        raise InterfaceChanged(library, f"{type(error).__name__}: {first_line}") from error


@cache
def _log_once(message: str) -> None:
    logging.getLogger(__name__).warning(message)
