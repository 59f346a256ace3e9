"""How long work says what it is doing, and gives its answer before the report is drawn."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float | None], None]
"""Takes a step's name, and the share of it that is done if that is known. May be called from any thread."""

_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)
_listener: ContextVar[Callable[[object], None]] = ContextVar("listener", default=lambda answer: None)


@contextmanager
def worded_by(reword: Callable[[str], str]) -> Iterator[None]:
    """Inside the block, a display passes each step through `reword`."""
    token = _wording.set(reword)
    try:
        yield
    finally:
        _wording.reset(token)


@contextmanager
def heard_by(listener: Callable[[object], None]) -> Iterator[None]:
    """Inside the block, `listener` gets all that is announced."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(answer: object) -> None:
    """Hand over what a verb is going to return, so that it can be read while the files are written."""
    _listener.get()(answer)


def silent(step: str, done: float | None) -> None:
    pass


def labelled(progress: Progress, label: str) -> Progress:
    return lambda step, done: progress(f"{label}: {step}", done)


@contextmanager
def display(wanted: bool | None) -> Iterator[Progress]:
    """A live line on a terminal, and one plain line a step in a log."""
    reword, listener = _wording.get(), _listener.get()
    if not wanted:
        yield silent
    elif not sys.stderr.isatty():
        yield lambda step, done: print(reword(step), file=sys.stderr) if done is None else None
    else:
        from rich import console, progress

        text = progress.TextColumn("{task.description}", markup=False)
        columns = (
            progress.SpinnerColumn(),
            progress.TimeElapsedColumn(),
            text,
            progress.TextColumn("{task.fields[done]}"),
        )
        live = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)

        def with_the_line_cleared(answer: object) -> None:
            """While the line is live, Rich sends stdout to stderr."""
            live.stop()
            listener(answer)
            live.start()

        with live, heard_by(with_the_line_cleared):
            task = live.add_task("starting", total=None, done="")
            yield lambda step, done: live.update(
                task, description=reword(step), done="" if done is None else f"{done:.0%}"
            )
