"""No failure after sampling costs a posterior. The sampler is replaced by one fit that is made once."""

import shlex
import shutil
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from tbfit.report.fit.figures import draw_all
from tbfit.report.fit.findings import Findings
from tbfit.results.saved_fit import read_calibration

FAULTS = Path(__file__).parent / "faults"
FIT = ["fit", SCHOOL_TABLE, "--model", SCHOOL_MODEL]
STEPS = [
    "results.saved_fit.project",
    "report.output.draw_all",
    "report.output.write_pictures",
    "report.rerun.prepare",
    "report.output.write_page",
    "report.output.write_result",
]


def sampled():
    return fitted(SCHOOL_TABLE, SCHOOL_MODEL)


@cache
def pictures():
    return draw_all(Findings(sampled()._result))


@pytest.fixture
def temporary(monkeypatch, tmp_path_factory):
    """Stands in for the sampler and the figures. Returns the folder that stands in for the system's temporary one."""
    calibration, folder = sampled()._result.calibration, tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr("tbfit.results.saved_fit.calibrate", lambda problem, **_: replace(calibration, problem=problem))
    monkeypatch.setattr("tbfit.report.output.draw_all", lambda _: pictures())
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def break_at(monkeypatch, temporary):
    def inject(step, error):
        def broken(*_arguments, **_options):
            raise error

        monkeypatch.setattr(f"tbfit.{step}", broken)

    return inject


def named_folders(message):
    return [Path(shlex.split(line)[2]) for line in message.splitlines() if line.startswith("  tbfit project ")]


def assert_is_the_posterior(folder):
    calibration = read_calibration(folder)
    assert calibration.tree["posterior"]["beta"].equals(sampled().idata.posterior["beta"])


@pytest.mark.parametrize("step", STEPS)
def test_a_failure_at_any_step_after_sampling_leaves_the_fit(cli, break_at, step):
    break_at(step, tbfit.InputError("this step failed"))
    code, _, errors = cli(*FIT, "-o", "my fit")
    assert (code, "this step failed" in errors, named_folders(errors)) == (2, True, [Path("my fit")])
    assert_is_the_posterior(Path("my fit"))


@pytest.mark.parametrize("verb", ["fit", "project", "run"])
def test_the_answer_is_printed_once_and_before_the_report_is_drawn(cli, break_at, verb):
    shutil.copy(SCHOOL_TABLE, "cases.csv")
    shutil.copy(SCHOOL_MODEL, "sir.toml")
    Path("plan.toml").write_text('format_version = 1\n[[fits]]\ndata = "cases.csv"\nmodels = ["sir.toml"]')
    command = {"fit": FIT, "project": ["project", "saved"], "run": ["run", "plan.toml"]}[verb]
    if verb == "project":
        sampled().save("saved")
    assert cli(*command, "-o", "whole")[1].count("Diagnostics passed") == 1
    break_at("report.output.draw_all", KeyboardInterrupt())
    code, printed, _ = cli(*command, "-o", "cut")
    assert (code, "Diagnostics passed" in printed, "Report:" in printed) == (130, True, False)


def test_a_closed_pipe_does_not_keep_the_report_from_being_written(cli, break_at):
    break_at("cli.console.say", OSError(22, "Invalid argument"))  # as Windows reports it
    with pytest.raises(OSError, match="Invalid argument"):
        cli(*FIT, "-o", "out")
    assert Path("out/report.html").is_file()


def test_an_interrupt_says_what_was_kept_and_its_command_goes_on(cli, break_at, monkeypatch):
    break_at("report.output.draw_all", KeyboardInterrupt())
    code, _, errors = cli(*FIT, "-o", "out")
    assert (code, "interrupted" in errors) == (130, True)
    pd.testing.assert_frame_equal(tbfit.load("out").summary, sampled().summary)
    monkeypatch.setattr("tbfit.report.output.draw_all", lambda _: pictures())
    assert cli(*shlex.split(errors.splitlines()[-1])[1:])[0] == 0
    pd.testing.assert_frame_equal(tbfit.load("out").projections, sampled().projections, rtol=1e-9)


def test_an_interrupt_while_sampling_says_that_nothing_was_kept(cli, break_at):
    break_at("results.saved_fit.calibrate", KeyboardInterrupt())
    code, _, errors = cli(*FIT, "-o", "out")
    assert (code, "Nothing new was kept" in errors, Path("out").exists()) == (130, True, False)


def test_an_earlier_result_stays_whole_and_no_copy_outlives_a_success(cli, break_at):
    for _ in range(2):
        assert cli(*FIT, "-o", "out")[0] == 0
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    assert {path.parent.name for path in before} == {"out", "figures", "inputs"}
    break_at("report.output.write_page", OSError(28, "No space left on device"))
    code, _, errors = cli(*FIT, "-o", "out")
    (kept,) = named_folders(errors)
    assert (code, kept.parent) == (2, Path("out"))
    assert_is_the_posterior(kept)
    assert {path: path.read_bytes() for path in before} == before


def test_with_no_output_a_copy_stays_only_after_a_failure(temporary, break_at):
    tbfit.fit(SCHOOL_TABLE, SCHOOL_MODEL)
    assert list(temporary.iterdir()) == []
    break_at("results.saved_fit.project", ZeroDivisionError())
    with pytest.raises(ZeroDivisionError) as error:
        tbfit.fit(SCHOOL_TABLE, SCHOOL_MODEL)
    (kept,) = named_folders(error.value.__notes__[0])
    assert kept.parent == temporary
    assert_is_the_posterior(kept)


def test_a_folder_that_is_spoilt_during_sampling_does_not_cost_the_fit(cli, temporary, monkeypatch):
    def spoil(problem, **_):
        Path("out").write_text("mine")
        return sampled()._result.calibration

    monkeypatch.setattr("tbfit.results.saved_fit.calibrate", spoil)
    code, _, errors = cli(*FIT, "-o", "out")
    (kept,) = named_folders(errors)
    assert (code, kept.parent, Path("out").read_text()) == (2, temporary, "mine")
    assert_is_the_posterior(kept)


def test_a_run_keeps_every_fit_that_it_has_sampled(cli, break_at):
    table, model = shutil.copy(SCHOOL_TABLE, "cases.csv"), shutil.copy(SCHOOL_MODEL, "sir.toml")
    entry = '[[fits]]\ndata = "{}"\nname = "{}"\nmodels = {}\n'
    entries = entry.format(table, "one", [model]) + entry.format(table, "two", [model, model])
    Path("plan.toml").write_text(f"format_version = 1\n{entries}")
    break_at("workflows.comparison.scoring.rank", tbfit.InputError("this step failed"))
    code, _, errors = cli("run", "plan.toml", "-o", "out")
    assert (code, named_folders(errors)) == (2, [Path("out/one/sir"), Path("out/two/sir"), Path("out/two/sir-2")])
    for folder in named_folders(errors):
        assert_is_the_posterior(folder)


def test_a_comparison_keeps_the_fits_that_it_cannot_project(cli, break_at):
    break_at("workflows.comparison.scoring.project", tbfit.InputError("this step failed"))
    code, _, errors = cli("compare", SCHOOL_TABLE, "--models", f"{SCHOOL_MODEL},{SCHOOL_MODEL}", "-o", "out")
    assert (code, named_folders(errors)) == (3, [Path("out/boarding-school"), Path("out/boarding-school-2")])
    for folder in named_folders(errors):
        assert_is_the_posterior(folder)


@pytest.mark.parametrize("step", ["results.saved_fit.project", "report.output.write_page", "api.batches.unpack"])
def test_a_batch_keeps_the_fit_of_a_region_that_fails_later(tmp_path, break_at, monkeypatch, step):
    @contextmanager
    def in_this_process(_scheduler, _workers):
        yield SimpleNamespace(attempt=lambda jobs: ((name, job()) for name, job in jobs.items()))

    monkeypatch.setattr("tbfit.api.batches.open_cluster", in_this_process)
    break_at(step, tbfit.InputError("this step failed"))
    table = tbfit.check(SCHOOL_TABLE, SCHOOL_MODEL).assign(region="East")
    row = tbfit.fit(table, SCHOOL_MODEL, by="region", output=tmp_path).table.loc["East"]
    assert (row["status"], "this step failed" in row["faults"]) == ("error", True)
    assert_is_the_posterior(Path(row["faults"].split()[-1].removesuffix(".")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("stock.csv --model seen.toml --population 10000 --scenario 'x: seen=0.9'", "rests on seen"),
        ("estimates.csv --population 250000 --scenario 'x: detection=0.9'", "rests on detection"),
        ("freq.csv --model sir.toml --population 10000 --scenario 'x: gamma*=1e300'", "no draw from the priors"),
        (f"north-shoa -o new/{'n' * 300}", "cannot be written"),
    ],
    ids=["unfitted measure", "no notifications", "unsolvable", "long name"],
)
def test_what_can_be_known_beforehand_is_refused_before_sampling(cli, tmp_path, arguments, message):
    shutil.copytree(FAULTS, tmp_path, dirs_exist_ok=True)
    code, _, errors = cli("fit", *shlex.split(arguments))
    assert (code, message in errors, "sampling" in errors) == (2, True, False)
    assert len(list(tmp_path.iterdir())) == len(list(FAULTS.iterdir()))


def test_a_scenario_that_only_the_posterior_rules_out_leaves_the_fit(cli, monkeypatch):
    fit = fitted("north-shoa", "north-shoa")
    monkeypatch.setattr("tbfit.results.saved_fit.calibrate", lambda *_, **__: fit._result.calibration)
    code, _, errors = cli("fit", "north-shoa", "--scenario", "x: detection*=1.1")
    assert (code, "would rise above 1" in errors) == (2, True)
    pd.testing.assert_frame_equal(tbfit.load(*named_folders(errors)).summary, fit.summary)
