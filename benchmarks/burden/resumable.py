"""Keep each job's table on disk, so that a benchmark that was stopped goes on from where it was."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd
from countries import RESULTS

from tbfit.progress import silent
from tbfit.workflows.parallel import run_all

Job = Callable[[], pd.DataFrame]


def tables_of(study: str, jobs: Mapping[str, Job]) -> pd.DataFrame:
    """All the jobs' rows, with the job's name in `job`. Delete results/burden/STUDY to run them again."""
    paths = {name: RESULTS / study / f"{name}.csv" for name in jobs}
    run_all([partial(_keep, jobs[name], path) for name, path in paths.items() if not path.exists()], study, silent)
    rows = pd.concat([pd.read_csv(path).assign(job=name) for name, path in paths.items()], ignore_index=True)
    return rows.rename(columns=lambda name: float(name) if name[0].isdigit() else name)  # the quantiles


def _keep(job: Job, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    job().to_csv(path.with_suffix(".draft"), index=False)
    path.with_suffix(".draft").replace(path)
