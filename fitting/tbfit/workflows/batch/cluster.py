"""Run jobs on Dask workers, and hand back each outcome as it comes. Nothing else imports Dask."""

import gc
import itertools
import logging
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from tbfit.errors import InputError, at, option
from tbfit.gc_tuning import collect_seldom
from tbfit.workflows.batch.joblib_internals import start_method
from tbfit.workflows.batch.software import check_software, software
from tbfit.workflows.parallel import in_this_process

T = TypeVar("T")
_LOOPBACK = "127.0.0.1"
_POLL = 2  # seconds
_CONNECTING = 10  # seconds
_PATIENCE = 120  # seconds to go on with no worker
_KILLED = "its worker died each time that it was tried, perhaps for lack of memory"
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,  # a compilation can silence a worker, and a dead one is seen anyway
}
_one_at_a_time = threading.Lock()  # the settings of Matplotlib and PyTensor belong to the whole process


@dataclass(frozen=True)
class WorkerPool:
    """`place` is how messages name it."""

    client: Any
    place: str

    def attempt(self, jobs: Mapping[str, Callable[[], T]]) -> Iterator[tuple[str, T | str]]:
        """Each job's name with its result, or with why there is none, in the order in which they finish."""
        suspects = []
        with at(self.place):
            for name, outcome in self._stream(jobs.items(), alone=False):
                if outcome == _KILLED:
                    suspects.append(name)
                else:
                    yield name, outcome
            # Dask blames every job that was with a worker when it died. Alone, only the guilty one fails again.
            yield from self._stream(((name, jobs[name]) for name in suspects), alone=True)

    def _stream(self, jobs: Iterable[tuple[str, Callable[[], T]]], *, alone: bool) -> Iterator[tuple[str, T | str]]:
        """Only two jobs for each worker are out at once, so finished results cannot pile up anywhere."""
        from distributed import wait

        out: dict[Any, str] = {}
        waiting, last_staffed = iter(jobs), time.monotonic()
        while True:
            with self._connected():
                if workers := len(self.client.nthreads()):
                    last_staffed = time.monotonic()
                room = (1 if alone else 2 * max(workers, 1)) - len(out)
                out |= {self._submit(job): name for name, job in itertools.islice(waiting, max(room, 0))}
                if not out:
                    return
                with suppress(TimeoutError):
                    wait(list(out), timeout=_POLL, return_when="FIRST_COMPLETED")
            for future in [future for future in out if future.done()]:
                yield out.pop(future), self._outcome(future)
                future.release()
            if not workers and time.monotonic() - last_staffed > _PATIENCE:
                raise InputError(f"there has been no worker for {_PATIENCE} seconds. Start one, and run this again.")

    def _submit(self, job: Callable[[], Any]) -> Any:
        # A lambda travels by value and the job as bytes, so the scheduler itself needs no tbfit.
        payload = pickle.dumps(partial(_work, software(), pickle.dumps(job)))
        return self.client.submit(lambda content: pickle.loads(content)(), payload, pure=False)

    def _outcome(self, future: Any) -> Any:
        from distributed import KilledWorker

        with self._connected():
            error = future.exception()
            if error is None:
                try:
                    return future.result()
                except KilledWorker:  # the result was lost with its worker, and could not be made again
                    return _KILLED
        if isinstance(error, KilledWorker):
            return _KILLED
        if isinstance(error, InputError):
            raise InputError(str(error))
        raise InputError(f"a worker cannot run tbfit ({_described(error)}). Install the same versions there as here.")

    @contextmanager
    def _connected(self) -> Iterator[None]:
        from concurrent.futures import CancelledError

        try:
            yield
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError("the connection was lost. Run this again to go on from what is saved.") from None


@contextmanager
def open_cluster(scheduler: str | None, workers: int) -> Iterator[WorkerPool]:
    """The cluster of a scheduler, which is left running, or else one of `workers` processes on this machine."""
    import dask
    from distributed import Client

    with ExitStack() as stack:
        # Dask logs a traceback for what is handled here, such as a worker's death.
        for handler in logging.getLogger("distributed").handlers:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL)
        if scheduler is None:
            stack.enter_context(dask.config.set(_LOCAL | {"distributed.worker.multiprocessing-method": start_method()}))
            client = Client(stack.enter_context(_start(workers)), set_as_default=False)
        else:
            client = _connect(scheduler)
        stack.callback(client.close)
        stack.enter_context(client.as_current())
        yield WorkerPool(client, "the local workers" if scheduler is None else option("scheduler", scheduler))


def _start(workers: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},  # it opens this port even with no dashboard
        memory_limit=0,  # a worker near its limit would pause for ever, having nothing to spill
        silence_logs=logging.CRITICAL,
        preload=[__name__],
    )


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm import get_address_host_port

    with at(option("scheduler", address)):
        try:
            host, port = get_address_host_port(address)
        except (ValueError, TypeError, NotImplementedError):
            host, port = "", 0
        if not (host and 0 < port < 65536):
            raise InputError("this is not an address. Write it as tcp://HOST:PORT.")
        try:
            return Client(address, timeout=_CONNECTING, set_as_default=False)
        except Exception as error:  # what Dask raises depends on what, if anything, is at that port
            raise InputError(
                f"no Dask scheduler answers there ({_described(error.__cause__ or error)}). Check the address, or "
                "leave `scheduler` out to work on this machine."
            ) from None


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them too, and it is for the client to close them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()


def _work(clients: Mapping[str, str], job: bytes) -> Any:
    """Raises only if this worker can do no job at all."""
    check_software(clients)
    with _one_at_a_time, in_this_process():
        try:
            return pickle.loads(job)()
        except InputError as error:
            return str(error)
        except Exception as error:  # whatever one job meets, the others go on
            return _described(error)
        finally:
            gc.collect(1)  # a job's figures are cycles, which would pile up; the old objects are slow to walk


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}".removesuffix(": ")
