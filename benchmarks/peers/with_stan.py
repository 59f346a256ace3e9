"""The problems in CmdStan, through CmdStanPy. Each chain is a process."""

import logging
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import cmdstanpy
import numpy as np
from task import CHAINS, CORES, MAX_STEPS, REFERENCE, RTOL, Array, Gradients, Sampler, Task, serve

_TIMED_DRAWS = 20


def build(task: Task) -> tuple[cmdstanpy.CmdStanModel, dict[str, Any]]:
    """The program is compiled in the folder of the caches. Stan's optimisations are on, except for `reference`, whose
    gradient they make twice as slow."""
    program = Path(os.environ["XDG_CACHE_HOME"]) / f"{task.problem}.stan"
    if not program.exists():
        program.parent.mkdir(exist_ok=True)
        shutil.copy(Path(__file__).parent / "programs" / program.name, program)
    optimised = {} if task.problem == REFERENCE else {"O1": True}
    model = cmdstanpy.CmdStanModel(
        stan_file=program, stanc_options=optimised, cpp_options={"STAN_NO_RANGE_CHECKS": True}
    )
    return model, task.data | {"T": len(task.data["times"]), "rtol": RTOL, "atol": task.atol, "max_steps": MAX_STEPS}


def named(task: Task, point: Any) -> dict[str, Any]:
    return {"point": point} if task.problem == REFERENCE else {"free": point[:-3], "positive": np.exp(point[-3:])}


def compile_sampler(task: Task) -> Sampler:
    model, data = build(task)

    def run() -> tuple[Array, int]:
        fit = model.sample(
            data,
            chains=CHAINS,
            parallel_chains=CORES,
            seed=task.seed,
            inits=[named(task, start) for start in task.chain_starts],
            iter_warmup=task.tune,
            iter_sampling=task.draws,
            adapt_delta=task.target_accept,
            metric="dense_e" if task.dense else "diag_e",
            show_progress=False,
        )
        points = fit.draws()[:, :, len(fit.method_variables()) :].transpose(1, 0, 2).copy()
        if task.problem != REFERENCE:
            points[..., -3:] = np.log(points[..., -3:])
        return points, int(fit.method_variables()["divergent__"].sum())

    return run


def gradients(task: Task) -> Gradients:
    """CmdStan times only its sampling, so the time is that of a leapfrog step, in steps too short to leave a probe."""
    model, data = build(task)
    rows = np.array([model.log_prob(named(task, probe), data, sig_figs=15).to_numpy()[0] for probe in task.probes])
    folder = Path(tempfile.mkdtemp(dir="."))
    fit = model.sample(
        data,
        output_dir=folder,
        chains=len(task.probes),
        parallel_chains=1,
        inits=[named(task, probe) for probe in task.probes],
        iter_warmup=0,
        iter_sampling=_TIMED_DRAWS,
        adapt_engaged=False,
        step_size=1e-7,
        max_treedepth=5,
        show_progress=False,
    )
    steps = (fit.method_variables()["n_leapfrog__"] + 1).sum()
    written = "".join(path.read_text() for path in folder.glob("*.csv"))
    seconds = sum(map(float, re.findall(r"([\d.]+) seconds \(Sampling\)", written)))
    return Gradients(rows[:, 0], rows[:, 1:], seconds / steps)


if __name__ == "__main__":
    logging.getLogger("cmdstanpy").disabled = True
    serve(gradients, compile_sampler)
