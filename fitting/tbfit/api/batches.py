"""A verb carried out for every region of a table."""

import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from tbfit import files
from tbfit.api.batch_jobs import BatchJob
from tbfit.api.keywords import output_of
from tbfit.errors import InputError, add_to_message, at, option, unknown
from tbfit.folders import SetAsideError
from tbfit.forecast.marginals import Marginals, unpacked
from tbfit.options.declaration import only
from tbfit.options.groups import Cluster, Reading
from tbfit.progress import display
from tbfit.report import output as writer
from tbfit.report.batch import overview as report
from tbfit.report.batch.region_folders import (
    MARGINALS,
    Parcel,
    folder_names,
    left_over,
    saved_outline,
    unpack,
    write_files,
)
from tbfit.report.batch.total import added_up
from tbfit.results.safekeeping import Safe, safekeeping
from tbfit.tables.read import TableSource, read_regions
from tbfit.tables.table import Table
from tbfit.workflows.batch.cluster import open_cluster
from tbfit.workflows.batch.regions import ERROR, FAILED, PASSED, PENDING, Outline
from tbfit.workflows.batch.totals import totals
from tbfit.workflows.parallel import usual_workers
from tbfit.workflows.problems import names_in

_BY_REGION = option("by", "region")
_NAME_THE_COLUMN = option("columns", {"region": "HEADER"})


class Batch:
    """The regions of a table side by side, as `fit`, `compare` and `backtest` return them with `by="region"`."""

    def __init__(self, overview: report.Overview) -> None:
        self._overview = overview

    def __repr__(self) -> str:
        return f"<Batch. {self._overview.tally}>"

    def __str__(self) -> str:
        return self._overview.as_text()

    @property
    def passed(self) -> bool:
        """Whether every region was fitted and passed its diagnostics."""
        return not self._overview.faults

    @property
    def table(self) -> pd.DataFrame:
        """The content of regions.csv, indexed by region, highest Re first. Regions that failed come last."""
        return self._overview.table.copy()

    @property
    def totals(self) -> pd.DataFrame:
        """The content of totals.csv: bands of the sum of the regions that passed, which are taken as independent.

        `regions` is how many those are. It is empty if there are fewer than two, or they have no period in common.
        """
        return self._overview.totals.copy()

    @property
    def scores(self) -> pd.DataFrame:
        """The content of backtest.csv: the scores pooled over regions, by method. Empty but for a backtest."""
        return self._overview.scores.copy()


def is_batch(by: str | None, options: Mapping[str, Any]) -> bool:
    """Whether a verb is to be carried out for every region. Raises if the options of a batch do not go together."""
    cluster = only(Cluster, options)
    if by not in (None, "region"):
        raise InputError(f"{option('by')}: {unknown('grouping', str(by), ['region'])} Try {_NAME_THE_COLUMN}.")
    if by is None and cluster:
        raise InputError(f"{option(next(iter(cluster)))}: this is for a batch. Add {_BY_REGION}.")
    if "workers" in cluster and "scheduler" in cluster:
        raise InputError(
            f"{option('workers')}: this is for a local cluster. That of {option('scheduler')} has its own workers."
        )
    return by is not None


class _Ledger:
    """Where each region stands, and the folder that shows it. With no `root`, nothing is read or written."""

    def __init__(self, job: BatchJob, tables: Mapping[str, Table | InputError], root: Path | None) -> None:
        self._job, self._root, self._folders = job, root, folder_names(tables)
        self._tables = {name: table for name, table in tables.items() if isinstance(table, Table)}
        self._outlines = {name: _error(table) for name, table in tables.items() if isinstance(table, InputError)}
        for name, table in self._tables.items():
            with self._charged_to(name):
                saved = None if root is None else saved_outline(root / self._folders[name], job.inputs(table))
                self._outlines[name] = saved or Outline(status=PENDING)
                if root is not None and not saved:
                    writer.check(root / self._folders[name], job.kind, writer.file_names("", (), ()))

    @property
    def pending(self) -> dict[str, Table]:
        return {name: table for name, table in self._tables.items() if self._outlines[name].status == PENDING}

    def check_any_can_be_fitted(self) -> None:
        """What is wrong with every region is bad input, most likely in the options, and needs no cluster to find."""
        for name, table in self.pending.items():
            with self._charged_to(name):
                self._job.set_up(table)
                return
        if all(each.status == ERROR for each in self._outlines.values()):
            name, first = next(iter(self._outlines.items()))
            raise InputError(f"no region can be fitted. {report.printable(name)}: {first.faults[0]}")

    def enter(self, name: str, outcome: Parcel | str) -> str:
        """Save one region's outcome. Returns its status."""
        if isinstance(outcome, str):
            self._outlines[name] = _error(outcome)
        else:
            self._outlines[name] = outcome.outline
            with self._charged_to(name):
                self._save(name, outcome)
        return self._outlines[name].status

    def _save(self, name: str, parcel: Parcel) -> None:
        folder = None if self._root is None else self._root / self._folders[name]
        if parcel.posteriors:
            with safekeeping(folder, parcel.posteriors) as safe:
                for fit, contents in parcel.posteriors.items():
                    safe.put(fit, partial(write_files, contents))
                raise InputError(parcel.outline.faults[0])
        if folder is not None:
            try:
                unpack(parcel, folder, self._job.inputs(self._tables[name]))
            except SetAsideError:
                raise
            except InputError as error:
                safe = Safe.at(None, [""])
                safe.put("", partial(write_files, parcel.files))
                for place in safe.kept().values():
                    add_to_message(error, f"The result is in {place}.")
                raise
            self._outlines[name] = parcel.outline.model_copy(update={"marginals": b""})  # to spare the memory

    def _marginals(self, name: str) -> Marginals:
        if self._root is None:
            return unpacked(self._outlines[name].marginals)
        path = self._root / self._folders[name] / MARGINALS
        with at(str(path)):
            return unpacked(files.read_bytes(path))

    def publish(self) -> report.Overview:
        """Write the combined table and the index page as things stand."""
        done = [name for name, each in self._outlines.items() if each.status in (PASSED, FAILED)]
        saved = {} if self._root is None else {name: self._folders[name] for name in done}
        others = [] if self._root is None else left_over(self._root, saved.values())
        title = f"{self._job.kind.capitalize()} of {next(iter(self._tables.values())).name}, by region"
        added = added_up(self._outlines)
        total = totals(map(self._marginals, added), self._job.seed).assign(regions=len(added))
        overview = report.Overview(self._job.kind, title, dict(self._outlines), saved, others, total)
        if self._root is not None:
            report.save(overview, self._root)
        return overview

    @contextmanager
    def _charged_to(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._outlines[name] = _error(error)


def run_batch(job: BatchJob, data: TableSource, options: Mapping[str, Any]) -> Batch:
    root = output_of(options)
    tables = _read(job, data, only(Reading, options))
    if root is not None:
        report.check_folder(root, job.kind)
    ledger = _Ledger(job, tables, root)
    ledger.check_any_can_be_fitted()
    jobs = {name: partial(job.parcel, x, with_files=root is not None) for name, x in ledger.pending.items()}
    with display(options["progress"]) as show:
        show(f"{len(jobs):,} of {len(tables):,} regions to fit", None)
        if not jobs:
            return Batch(ledger.publish())
        workers = min(options.get("workers") or usual_workers(), len(jobs))
        with open_cluster(options.get("scheduler"), workers) as cluster:
            ledger.publish()  # an earlier index must not stand over folders that are being replaced
            try:
                for count, (name, outcome) in enumerate(cluster.attempt(jobs), start=1):
                    show(f"{count:,} of {len(jobs):,}, {report.printable(name)}: {ledger.enter(name, outcome)}", None)
            except KeyboardInterrupt as interrupt:
                if root is not None:
                    done = f"{len(tables) - len(ledger.pending):,} of {len(tables):,} regions are done"
                    interrupt.add_note(f"{done}, and saved in {root}. The same command goes on with the rest.")
                raise
            finally:
                overview = ledger.publish()
    return Batch(overview)


def _read(job: BatchJob, data: TableSource, reading: Any) -> dict[str, Table | InputError]:
    if reading.get("region") is not None:
        raise InputError(
            f"{option('region')} names one region, and {_BY_REGION} takes them all. Give one or the other."
        )
    tables = read_regions(data, **names_in(job.models), **reading)
    if len(tables) > 1 and isinstance(reading.get("population"), numbers.Real):
        raise InputError(
            f"{option('population')}: one number cannot be the population of each of {len(tables):,} regions. "
            "Give a file with the columns region and population, or add a population column to the table."
        )
    for name, table in tables.items():
        if isinstance(table, Table) and not table.region and len(tables) == 1:
            raise InputError(f"{_BY_REGION}: {name} has no column of regions. Name it with {_NAME_THE_COLUMN}.")
    return tables


def _error(cause: InputError | str) -> Outline:
    return Outline(status=ERROR, faults=(str(cause),))
