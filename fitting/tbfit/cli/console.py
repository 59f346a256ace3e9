"""All that the command line prints passes through here, where the keywords of options become flags."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

import typer

from tbfit import progress
from tbfit.errors import shortened
from tbfit.options.flags import with_flags

_answered: WeakSet[object] = WeakSet()


def say(text: object) -> None:
    """Print a result on stdout."""
    typer.echo(with_flags(str(text)))


def answer(result: object) -> None:
    """Print what a verb returns, unless that was done when the verb announced it."""
    if result not in _answered:
        say(f"\n{result}")
        _answered.add(result)


def _answer_early(result: object) -> None:
    """A closed pipe must not keep the files from being written. It is met again afterwards."""
    with suppress(OSError):
        answer(result)


def remark(text: object) -> None:
    """Print on stderr."""
    typer.echo(with_flags(shortened(str(text))), err=True)


def write_file(text: str) -> None:
    """Print a file's content as it is, in UTF-8 whatever the terminal's code page, so that it can be read again."""
    sys.stdout.flush()
    typer.echo(text.encode(), nl=False)


@contextmanager
def in_use() -> Iterator[None]:
    """Inside the block, answers are printed at once, progress and warnings name flags, and any name can be printed."""
    for stream in (sys.stdout, sys.stderr):
        _allow_any_character(stream)
    with progress.worded_by(with_flags), progress.heard_by(_answer_early), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


def _allow_any_character(stream: object) -> None:
    """On Windows a file or a pipe gets a code page such as cp1252, which has no Amharic."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    remark(f"tbfit: warning: {message}")
