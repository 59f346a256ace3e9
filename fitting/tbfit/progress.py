"""How long work says what it is doing."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float | None], None]
"""Takes a step's name, and the share of it that is done if that is known. May be called from any thread."""

_wording: ContextVar[Callable[[str], str]] = ContextVar("wording", default=str)


@contextmanager
def worded_by(reword: Callable[[str], str]) -> Iterator[None]:
    """Inside the block, a display passes each step through `reword`."""
    token = _wording.set(reword)
    try:
        yield
    finally:
        _wording.reset(token)


def silent(step: str, done: float | None) -> None:
    pass


def labelled(progress: Progress, label: str) -> Progress:
    return lambda step, done: progress(f"{label}: {step}", done)


@contextmanager
def display(wanted: bool | None) -> Iterator[Progress]:
    """A live line on a terminal, and one plain line a step in a log."""
    reword = _wording.get()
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
        with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as live:
            task = live.add_task("starting", total=None, done="")
            yield lambda step, done: live.update(
                task, description=reword(step), done="" if done is None else f"{done:.0%}"
            )
