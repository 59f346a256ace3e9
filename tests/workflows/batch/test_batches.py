"""Whole batches, against a real scheduler and two worker processes on loopback."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from distributed import Client

import tbfit
from tbfit.api import batch_jobs
from tbfit.cli.folders import default_folder
from tbfit.forecast.projection import NO_QUESTIONS, Questions
from tbfit.inference.settings import full_effort
from tbfit.report.batch.region_folders import saved_outline
from tbfit.tables.read import read_table

CASES = {
    "ሰሜን ሸዋ": [300, 335, 372, 420, 461, 520],
    "=../<b>": [610, 588, 570, 541, 533, 502],
    "Falling": [900, 790, 705, 610, 545, 470],
}
DRAWS = 500  # enough to pass the diagnostics
OPTIONS = {"by": "region", "draws": DRAWS, "horizon": 2}
FLAGS = ["--model", "north-shoa", "--by", "region", "--draws", str(DRAWS), "--horizon", "2"]


def cases(*names, broken=False):
    rows = [
        (name, 2013 + index, 1000 * CASES[name][0], count, count // 30, count // 70)
        for name in names
        for index, count in enumerate(CASES[name])
    ]
    rows += [("Broken", 2013, 50_000, 28, 31, 0)] * broken
    return pd.DataFrame(rows, columns=["region", "year", "population", "notified", "died", "resistant"])


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def statuses(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))["regions"]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """One local worker, from a script that has no guard on `__main__`."""
    folder = tmp_path_factory.mktemp("undisturbed")
    cases(*CASES, broken=True).to_csv(folder / "cases.csv", index=False)
    call = f"tbfit.fit('cases.csv', 'north-shoa', workers=1, output='out', **{OPTIONS})"
    (folder / "script.py").write_text(f"import tbfit\nprint('started')\nprint(repr({call}))")
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=folder, text=True, timeout=600)
    assert printed == "started\n<Batch. Regions: 3 passed, 1 could not be fitted.>\n"
    return folder


@pytest.fixture
def copied(undisturbed, tmp_path):
    shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The workers have a folder of their own, and no nanny to restart them."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(role, *arguments):
            quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *quiet, *arguments]
            process = stack.enter_context(
                subprocess.Popen(command, cwd=folder, env=os.environ | {"TMPDIR": str(folder)})
            )
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", "address.json")
        workers = [start("worker", "--scheduler-file", "address.json", "--nthreads", "1", "--no-nanny") for _ in "ab"]
        while not (folder / "address.json").exists():
            assert scheduler.poll() is None
            time.sleep(0.1)
        with Client(scheduler_file=folder / "address.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=200)
            by_pid = {worker.pid: worker for worker in workers}
            by_address = {address: by_pid[pid] for address, pid in client.run(os.getpid).items()}
            yield SimpleNamespace(client=client, address=client.scheduler.address, workers=by_address, folder=folder)


def test_a_killed_worker_and_an_interrupted_client_change_nothing(undisturbed, cluster, cli, tmp_path):
    shutil.copy(undisturbed / "cases.csv", tmp_path)
    shutil.copytree(undisturbed / "out/Falling", tmp_path / "out/Falling")
    (tmp_path / "out/Falling/summary.csv").write_text("damaged, so it must be fitted again")
    command = ["fit", "cases.csv", *FLAGS, "--scheduler", cluster.address, "-o", "out"]
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    with subprocess.Popen([sys.executable, "-m", "tbfit", *command], stderr=subprocess.PIPE, text=True) as client:
        signal.signal(signal.SIGINT, usual)
        printed = ""
        for line in client.stderr:
            printed += line
            assert "Traceback" not in line
            if line.startswith("1 of 3,"):
                busy = next(cluster.workers[name] for name, jobs in cluster.client.processing().items() if jobs)
                busy.kill()
            if line.startswith("2 of 3,"):
                client.send_signal(signal.SIGINT)
    assert client.returncode == 130
    assert busy.wait() == -signal.SIGKILL
    assert sorted(statuses(tmp_path / "out").values()) == ["error", "passed", "passed", "pending"]
    assert "3 of 4 regions are done" in printed
    assert "unfinished" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    code, _, errors = cli(*command)
    assert code == 3
    assert errors.startswith("1 of 4 regions to fit")
    ours, theirs = contents(tmp_path / "out"), contents(undisturbed / "out")
    assert [name for name in ours | theirs if ours.get(name) != theirs.get(name)] == []
    assert not (cluster.folder / "out").exists()


def test_the_table_holds_each_regions_own_result(copied):
    batch = tbfit.fit(copied / "cases.csv", "north-shoa", output=copied / "out", **OPTIONS)
    table = batch.table
    assert not batch.passed
    assert table["status"].to_dict() == dict.fromkeys(CASES, "passed") | {"Broken": "error"}
    assert table["Re_rank"].dropna().to_dict() == {"ሰሜን ሸዋ": 1, "=../<b>": 2, "Falling": 3}  # as their counts grow
    assert table.loc["ሰሜን ሸዋ", "Re_q2.5"] > 1 > table.loc["Falling", "Re_q97.5"]
    assert "31" in table.loc["Broken", "faults"]
    assert {path.name for path in copied.iterdir()} == {"cases.csv", "script.py", "out"}
    assert ",=" not in (copied / "out" / table.loc["=../<b>", "folder"] / "hubverse.csv").read_text(encoding="utf-8")

    alone = tbfit.fit(cases("Falling"), "north-shoa", draws=DRAWS, horizon=2)
    pd.testing.assert_frame_equal(tbfit.load(copied / "out/Falling").summary, alone.summary, check_exact=True)
    burden = alone.projections.query("quantity == 'incidence' and quantile == 0.975")["value"].iloc[-1]
    assert table.loc["Falling", ["burden_q97.5", "burden_period", "Re_period"]].tolist() == [burden, "2020", "2018"]
    assert (
        table.loc["Falling", "Re_q50"]
        == alone.projections.query("quantity == 'Re' and quantile == 0.5")["value"].iloc[5]
    )


def test_the_total_is_that_of_the_saved_regions(copied):
    batch = tbfit.fit(copied / "cases.csv", "north-shoa", output=copied / "out", **OPTIONS)
    last = "quantity == 'incidence' and start == start.max()"
    total = batch.totals.query(last).set_index("quantile")
    own = [pd.read_csv(copied / "out" / name / "projections.csv") for name in batch.table.loc[list(CASES), "folder"]]
    in_step = sum(each.query(last).set_index("quantile")["value"] for each in own)
    assert total["value_in_step"].to_dict() == pytest.approx(in_step.to_dict(), rel=0.02)
    assert in_step[0.025] < total.loc[0.025, "value"] < in_step[0.5] < total.loc[0.975, "value"] < in_step[0.975]
    assert set(pd.read_csv(copied / "out/totals.csv")["regions"]) == {3}
    assert "Total of 3 of the 4 regions" in str(batch)


def test_a_rerun_keeps_what_is_up_to_date_and_names_what_is_not(copied, cli):
    changed = cases("Falling", "=../<b>")
    changed.loc[0, "died"] = 10_000
    changed.to_csv("cases.csv", index=False)
    code, printed, errors = cli("fit", "cases.csv", *FLAGS, "-o", "out")
    assert (code, errors.splitlines()[0]) == (3, "0 of 2 regions to fit")
    assert statuses(copied / "out") == {"=../<b>": "passed", "Falling": "error"}
    assert "earlier results, and are no part of this: Falling, ሰሜን ሸዋ" in " ".join(printed.split())
    assert saved_outline(copied / "out/Falling", "the hash of other inputs") is None


def test_a_batch_in_which_every_region_passes_exits_0(copied, cli):
    cases(*CASES).to_csv("cases.csv", index=False)
    code, printed, _ = cli("fit", "cases.csv", *FLAGS, "-o", "out")
    assert (code, "Regions: 3 passed." in printed, "NOT RANKED" in printed) == (0, True, False)
    assert "ሰሜን ሸዋ has clearly the highest Re" in printed
    assert json.loads((copied / "out/run.json").read_text(encoding="utf-8"))["diagnostics"] == "passed"


def test_a_region_that_fails_its_diagnostics_is_not_ranked(cluster):
    batch = tbfit.fit(cases("Falling"), "north-shoa", scheduler=cluster.address, **OPTIONS | {"draws": 10})
    assert (batch.passed, batch.table.loc["Falling", "status"]) == (False, "failed")
    assert batch.table["Re_rank"].isna().all()


def test_everything_that_a_result_rests_on_is_in_its_hash(monkeypatch):
    model, table = tbfit.load_model("north-shoa"), read_table(cases("Falling"))
    job = batch_jobs.FitJob([model], {}, None, 1, full_effort(100), NO_QUESTIONS)
    changes = {
        "models": [replace(model, text=model.text + "#")],
        "fitting": {"fix": {"detection": 0.7}},
        "horizon": 3,
        "seed": 2,
        "effort": full_effort(101),
        "questions": Questions({"cut": "transmission*=0.7"}),
    }
    hashes = [replace(job, **{name: value}).inputs(table) for name, value in changes.items()]
    hashes += [job.inputs(table.model_copy(update=x)) for x in ({"population": 5e5}, {"cohort": "open"}, {})]
    hashes.append(job.inputs(table.model_copy(update={"observations": table.observations[1:]})))
    assert job.inputs(table.model_copy(update={"name": "renamed", "remarks": ("row 7",)})) == job.inputs(table)
    monkeypatch.setattr(batch_jobs, "software", lambda: {"tbfit": "next"})
    assert len({*hashes, job.inputs(table)}) == len(hashes) + 1


def test_a_backtest_pools_its_scores_and_saves_a_whole_fit(undisturbed, cluster, tmp_path):
    batch = tbfit.backtest(cases("Falling"), "north-shoa", scheduler=cluster.address, output=tmp_path, **OPTIONS)
    own = pd.read_csv(tmp_path / "Falling/backtest.csv", index_col="method")
    assert batch.scores["score"].to_dict() == pytest.approx(own["score"].to_dict())
    assert pd.read_csv(tmp_path / "backtest.csv")["forecasts"].tolist() == [2, 2, 2]
    assert (tmp_path / "Falling/fit/summary.csv").read_bytes() == (undisturbed / "out/Falling/summary.csv").read_bytes()


def test_a_comparison_ranks_by_the_mixture_of_its_models(cluster):
    options = {"by": "region", "scheduler": cluster.address, "until": 2014, "draws": 500}
    batch = tbfit.compare(cases("Falling"), ["north-shoa"] * 2, **options)
    row = batch.table.loc["Falling"]
    assert batch.passed
    assert {row["model"], row["tied_with"]} == {"north-shoa", "north-shoa-2"}
    assert row[["Re_rank", "Re_period", "burden_rank", "burden_period"]].tolist() == [1, "2014", 1, "2024"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("cases.csv --by zone", "unknown grouping 'zone'"),
        ("cases.csv --workers 2", "--workers: this is for a batch"),
        ("cases.csv --by region --workers 0", "--workers: must be from 1"),
        ("cases.csv --by region --workers 2 --scheduler x", "has its own workers"),
        ("cases.csv --by region --region Falling", "one or the other"),
        ("cases.csv --by region --population 500000", "one number cannot be the population of each of 2 regions"),
        ("cases.csv --by region --fix nonsense=1", "no region can be fitted. Falling: "),
        ("north-shoa --by region", "has no column of regions"),
    ],
)
def test_bad_input_stops_a_batch_before_it_starts(cli, tmp_path, flags, message):
    cases("Falling", "ሰሜን ሸዋ").to_csv("cases.csv", index=False)
    code, _, errors = cli("fit", *flags.split())
    assert code == 2
    assert message in errors
    assert not (tmp_path / "results").exists()


def test_a_batch_finds_its_default_folder_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (first := default_folder("a/cases.csv", {"by": "region"})).mkdir(parents=True)
    assert default_folder("./a/cases.csv", {"by": "region"}) == first != default_folder("b/cases.csv", {"by": "region"})
