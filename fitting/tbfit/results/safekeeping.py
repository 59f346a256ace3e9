"""Save each posterior as soon as it is sampled, so that no later failure or interrupt can cost it."""

import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from tbfit import folders
from tbfit.errors import InputError, add_to_message
from tbfit.inference.calibration import Calibration
from tbfit.options.quoting import command_line
from tbfit.results.saved_fit import write_posterior


@dataclass(frozen=True)
class Safe:
    """Where the posteriors of some fits go. That is settled beforehand, so any process can put one there.

    A fit is named by its path within the output folder: "" for a single fit, or such as "TABLE/MODEL". It goes to
    its own folder if that holds no result yet, and otherwise to a new folder inside that one. With no output
    folder, or one that cannot be written, it goes under `temporary`.
    """

    root: Path | None
    temporary: Path
    places: Mapping[str, tuple[Path, ...]]  # by fit, in the order in which they are tried
    finished: set[str] = field(default_factory=set)  # the fits whose whole result has been worked out

    @classmethod
    def at(cls, root: Path | None, names: Iterable[str]) -> "Safe":
        temporary = Path(tempfile.gettempdir()) / f"tbfit-{secrets.token_hex(6)}"
        places = {}
        for name in names:
            in_output = [] if root is None else [_free_place(root / name)]
            places[name] = (*in_output, temporary / name)
        return cls(root, temporary, places)

    def keep(self, name: str, calibration: Calibration) -> None:
        self.put(name, partial(write_posterior, calibration))

    def put(self, name: str, write: Callable[[Path], None]) -> None:
        """If no place can be written the work goes on, as the result is still in memory."""
        for place in self.places[name]:
            with suppress(InputError, OSError):
                if place.is_relative_to(self.temporary):
                    self.temporary.mkdir(mode=0o700, exist_ok=True)
                with folders.replacing(place) as draft:
                    write(draft)
                return

    def kept(self) -> dict[str, Path]:
        """The folder of each fit that has been saved so far."""
        found: dict[str, Path] = {}
        for name, places in self.places.items():
            for place in places:
                if os.path.lexists(place / folders.RECORD):
                    found.setdefault(name, place)
        return found

    def release(self) -> None:
        """Remove the copies of the finished fits, once those are saved whole or are in the caller's hands."""
        kept = self.kept()
        for name in kept.keys() & self.finished:
            if self.root is None or kept[name] != self.root / name:
                shutil.rmtree(kept[name], ignore_errors=True)
        if not any(place.is_relative_to(self.temporary) for place in self.kept().values()):
            shutil.rmtree(self.temporary, ignore_errors=True)


@contextmanager
def safekeeping(root: Path | None, names: Iterable[str]) -> Iterator[Safe]:
    """Whatever ends the block early is told where the fits are. The block adds to `Safe.finished`."""
    safe = Safe.at(root, names)
    try:
        yield safe
    except folders.SetAsideError:  # the whole result is safe, and the message says where
        safe.release()
        raise
    except BaseException as error:
        if kept := safe.kept():
            add_to_message(error, whereabouts(kept.values()))
        raise
    safe.release()
    if unfinished := [place for name, place in safe.kept().items() if name not in safe.finished]:
        warnings.warn(f"not every fit could be projected. {whereabouts(unfinished)}", stacklevel=1)


def whereabouts(places: Iterable[Path]) -> str:
    """Where the fits are, and how to go on from them."""
    commands = [f"  {command_line(['tbfit', 'project', place])}" for place in places]
    subject = "The fit itself is" if len(commands) == 1 else f"{len(commands)} fits are"
    advice = "To go on with no new sampling, add any horizon, scenarios and targets to:"
    return "\n".join([f"{subject} saved. {advice}", *commands])


def _free_place(folder: Path) -> Path:
    if os.path.lexists(folder / folders.RECORD):
        return folder / f"unfinished-{secrets.token_hex(3)}"
    return folder
