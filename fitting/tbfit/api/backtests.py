"""The verb that tests forecasts on a table's own past."""

from typing import Unpack, overload

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import BacktestJob
from tbfit.api.batches import Batch, is_batch, run_batch
from tbfit.api.keywords import output_of, takes
from tbfit.inference.settings import full_effort
from tbfit.model.read import ModelSource
from tbfit.options.declaration import only
from tbfit.options.groups import BacktestOptions, Fitting, Grouping, Sampling
from tbfit.progress import announce, display
from tbfit.report import backtest as report
from tbfit.results.saved_fit import marked
from tbfit.tables.read import TableSource
from tbfit.workflows.backtest import BacktestResult, plan_backtest, run_backtest
from tbfit.workflows.problems import named_model, read_for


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
def backtest(
    data: TableSource, model: ModelSource | None = None, *, by: None = None, **options: Unpack[BacktestOptions]
) -> Backtest: ...
@overload
def backtest(
    data: TableSource, model: ModelSource | None = None, *, by: str, **options: Unpack[BacktestOptions]
) -> Batch: ...
@takes(BacktestOptions, Grouping)
def backtest(
    data: TableSource, model: ModelSource | None = None, *, by: str | None = None, **options: Unpack[BacktestOptions]
) -> Backtest | Batch:
    """Fit the data up to each of several `origins`, forecast `horizon` years, and score that against two baselines.

    `data` and `model` are as for `fit`.
    """
    loaded = named_model(data, model)
    models = [loaded] if loaded else []
    if is_batch(by, options):
        return run_batch(BacktestJob.of(models, options, origins=options["origins"]), data, options)
    table, fitting = read_for(data, models, options), only(Fitting, options)
    plan = plan_backtest(table, loaded, fitting, horizon=options.get("horizon"), origins=options["origins"])
    output, effort = output_of(options), full_effort(**only(Sampling, options))
    if output is not None:
        report.check_folder(output)
    with display(options["progress"]) as show:
        result = Backtest(run_backtest(plan, seed=options["seed"], effort=effort, progress=show))
    announce(result)
    if output is not None:
        result.save(output)
    return result
