"""The verb that tests forecasts on a table's own past."""

from functools import partial
from typing import Any, Unpack, overload

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import BacktestJob
from tbfit.api.batches import Batch, Spread, run_batch
from tbfit.inference.settings import DEFAULT_DRAWS, DEFAULT_SEED, full_effort
from tbfit.model.read import ModelSource
from tbfit.progress import display
from tbfit.report import backtest as report
from tbfit.results.saved_fit import marked
from tbfit.seeds import check_seed
from tbfit.tables.read import TableSource, read_table
from tbfit.workflows.backtest import BacktestResult, plan_backtest, run_backtest
from tbfit.workflows.problems import Choices, named_model, split


class Backtest:
    """Past forecasts and their scores, as `backtest` returns them."""

    def __init__(self, backtested: BacktestResult) -> None:
        self._backtested = backtested

    def __str__(self) -> str:
        return report.as_text(self._backtested)

    @property
    def passed(self) -> bool:
        """Whether the fit at every origin passed its diagnostics. It says nothing of the scores."""
        return not self._backtested.faults

    @property
    def table(self) -> pd.DataFrame:
        """The content of backtest.csv, indexed by method."""
        return marked(self._backtested.table, self._backtested.faults)

    @property
    def forecasts(self) -> pd.DataFrame:
        """The content of forecasts.csv: a row for each method, origin, period and quantile."""
        return marked(report.long_forecasts(self._backtested), self._backtested.faults)

    def save(self, output: files.Location) -> None:
        """Write the tables, the figure and the report to a folder."""
        report.save(self._backtested, files.as_path(output))


@overload
def backtest(data: TableSource, model: ModelSource | None = None, *, by: None = None, **options: Any) -> Backtest: ...
@overload
def backtest(data: TableSource, model: ModelSource | None = None, *, by: str, **options: Any) -> Batch: ...
def backtest(  # type: ignore[misc]
    data: TableSource,
    model: ModelSource | None = None,
    *,
    horizon: float | None = None,
    origins: int = 5,
    seed: int = DEFAULT_SEED,
    draws: int = DEFAULT_DRAWS,
    by: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    output: files.Location | None = None,
    progress: bool = False,
    **choices: Unpack[Choices],
) -> Backtest | Batch:
    """Fit the data up to each of several `origins`, forecast `horizon` years, and score that against two baselines.

    The horizon is by default a third of the series, up to 5 years, or up to 1 for periods shorter than a year.
    The other arguments are those of `fit`.
    """
    (reading, fitting), loaded = split(choices), named_model(data, model)
    spread = Spread(by, scheduler, workers)
    if by is not None:
        models = [loaded] if loaded else []
        job = BacktestJob(models, fitting, horizon, check_seed(seed), full_effort(draws), origins)
        return run_batch(job, data, reading, spread, output, progress=progress)
    table = read_table(data, measures=loaded.measures if loaded else (), **reading)
    plan = plan_backtest(table, loaded, fitting, horizon=horizon, origins=origins)
    run = partial(run_backtest, plan, seed=check_seed(seed), effort=full_effort(draws))
    if output is not None:
        report.check_folder(files.as_path(output))
    with display(progress) as show:
        result = Backtest(run(progress=show))
    if output is not None:
        result.save(output)
    return result
