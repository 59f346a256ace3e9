"""Run independent jobs on all cores. Each seeds itself, so the results do not depend on how many there are."""

import multiprocessing
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from tbfit.errors import InputError
from tbfit.gc_tuning import collect_seldom
from tbfit.progress import Progress

T = TypeVar("T")
_MOST_WORKERS = 8  # each holds its own copy of the libraries
_may_start_workers = ContextVar("may_start_workers", default=True)


def usual_workers() -> int:
    import joblib

    return min(joblib.cpu_count(), _MOST_WORKERS)


@contextmanager
def in_this_process() -> Iterator[None]:
    """For code that is itself one of many workers: inside the block, jobs run one after another."""
    token = _may_start_workers.set(False)
    try:
        yield
    finally:
        _may_start_workers.reset(token)


def run_all(jobs: Sequence[Callable[[], T]], step: str, progress: Progress) -> list[T]:
    """Workers stay alive between calls, and so keep the models that they have compiled or loaded."""
    if not jobs:
        return []
    progress(step, None)
    # Two jobs are not worth a process, as the chains of one fit already share the cores.
    if len(jobs) <= 2 or not _may_start_workers.get():
        outcomes = (job() for job in jobs)
    else:
        import joblib

        # joblib replaces a worker that has grown, as compiling makes it do, and warns of that. No job is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs", UserWarning)
        workers = joblib.Parallel(usual_workers(), return_as="generator", max_nbytes=None)
        outcomes = workers(joblib.delayed(_in_worker)(job) for job in jobs)
    results = []
    for outcome in outcomes:
        results.append(outcome)
        progress(step, len(results) / len(jobs))
    return results


def _in_worker(job: Callable[[], T]) -> T:
    if multiprocessing.parent_process():  # with one core, joblib runs the jobs in the caller's process
        collect_seldom()
    return job()


def attempt_all(jobs: Sequence[Callable[[], T]], step: str, progress: Progress) -> list[T | str]:
    """Each job's result, or why there is none, so that one failure does not cost the others."""
    return run_all([partial(or_reason, job) for job in jobs], step, progress)


def or_reason(job: Callable[[], T]) -> T | str:
    try:
        return job()
    except InputError as error:
        return str(error)
    except (ArithmeticError, ValueError, RuntimeError) as error:
        return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
