"""All of tbfit's use of joblib's private names, which is to let Dask start its workers as joblib does."""

import multiprocessing
import sys

from tbfit.fallbacks import InterfaceChanged, private_interface


def start_method() -> str:
    """The name of joblib's way to start a process, which unlike `spawn` does not run the caller's script again."""
    try:
        with private_interface("joblib"):
            _prepare_loky()
    except InterfaceChanged as change:
        change.notify(
            "Workers are started in Python's own way, for which a script must keep its work under "
            '`if __name__ == "__main__":`.'
        )
        return "spawn"
    return "loky"


def _prepare_loky() -> None:
    import joblib  # noqa: F401 (registers loky)

    try:
        multiprocessing.get_context("loky")
    except ValueError as error:
        raise InterfaceChanged("joblib", str(error)) from error
    if sys.platform != "win32":
        from joblib.externals.loky.backend.popen_loky_posix import Popen

        if not hasattr(Popen, "kill"):  # Dask calls it to close a worker that is still busy
            Popen.kill = Popen.terminate
