"""What a measured process is asked to do, and how it answers."""

import json
import os
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

CHAINS = 4
CORES = 2
WARM_UP = 500
RTOL = 1e-6
ATOL_PER_PERSON = 1e-12
MAX_STEPS = 20_000

SCHOOL, REFERENCE = "boarding-school", "reference"
_EXAMPLES = Path(__file__).resolve().parents[2] / "docs" / "examples"
_DATA = Path(os.environ.get("TBFIT_BENCHMARK_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
ETHIOPIA = {"region": "ETH", "since": 2000, "population": str(_DATA / "who_burden.csv")}
PROBLEMS: dict[str, tuple[str, str, dict[str, Any]]] = {  # tbfit's table, model and options
    "north-shoa": ("north-shoa", "north-shoa", {}),
    REFERENCE: (str(_DATA / "who_notifications.csv"), REFERENCE, ETHIOPIA),
    "two-strain": ("north-shoa", "two-strain", {}),
    SCHOOL: (str(_EXAMPLES / f"{SCHOOL}.csv"), str(_EXAMPLES / f"{SCHOOL}.toml"), {}),
}
RUNGE_KUTTA_STEPS = 8  # in a year, for the peers on `reference`; with 6 a quick diagnosis makes them unstable


@dataclass(frozen=True)
class Task:
    """Points are unconstrained and in tbfit's order. Except in `reference`, the last three entries are logs.

    `dense` and `target_accept` are for the peers.
    """

    problem: str
    step: Literal["compile", "sample", "gradient"]
    seed: int
    draws: int
    data: dict[str, Any]
    starts: list[list[float]]
    probes: list[list[float]]
    dense: bool = True
    target_accept: float = 0.8

    @property
    def tune(self) -> int:
        return min(self.draws, WARM_UP)

    @property
    def atol(self) -> float:
        return ATOL_PER_PERSON * self.data["population"]

    @property
    def chain_starts(self) -> Array:
        return np.random.default_rng(self.seed).choice(self.starts, CHAINS, replace=False)

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)))


@dataclass(frozen=True)
class Gradients:
    """The log density, up to a constant, and its gradient at each probe, and the CPU time of one evaluation."""

    values: Array
    slopes: Array
    seconds: float


class Sampler(Protocol):
    def __call__(self) -> tuple[Array, int]:
        """Unconstrained draws, (chain, draw, parameter), and the number of divergences after warm-up."""


def cpu_seconds(work: Callable[[], object]) -> float:
    """The mean CPU time of a call, over half a second of them, after one that is not counted."""
    work()
    calls, began = 0, time.process_time()
    while (spent := time.process_time() - began) < 0.5:
        work()
        calls += 1
    return spent / calls


def serve(gradients: Callable[[Task], Gradients], compile_sampler: Callable[[Task], Sampler] | None = None) -> None:
    """Do the task in the file named by the first argument, and save the answer in that named by the second."""
    task = Task(**json.loads(Path(sys.argv[1]).read_text()))
    if task.step == "gradient" or compile_sampler is None:
        answer = asdict(gradients(task))
    else:
        began = time.perf_counter()
        sample = compile_sampler(task)
        compiled = time.perf_counter()
        answer = {"compilation": compiled - began}
        if task.step == "sample":
            points, divergences = sample()
            answer |= {"sampling": time.perf_counter() - compiled, "points": points, "divergences": divergences}
    np.savez(sys.argv[2], **answer)
