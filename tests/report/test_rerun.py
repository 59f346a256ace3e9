"""The command that a report prints gives the report's numbers."""

import html
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pandas as pd

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from tbfit.report import rerun
from tbfit.tables.read import read_table
from tbfit.workflows.problems import set_up


def printed_command(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return html.unescape(re.sub("</?span>", "", re.search('<pre class="command">(.*?)</pre>', page)[1]))


def test_a_users_table_and_model_are_fitted_again_from_the_folder_alone(cli, tmp_path):
    scenarios = {"it's: closed; $HOME": "transmission*=0.5 from 3"}
    tbfit.fit(SCHOOL_TABLE, SCHOOL_MODEL, seed=7, draws=600, scenarios=scenarios, output=tmp_path)
    command = printed_command(tmp_path)
    assert " /" not in command
    assert cli(*shlex.split(command)[1:])[0] == 0
    for name in ("summary.csv", "projections.csv", "scenarios.csv", "figures/fit.svg", "figures/scenarios.png"):
        assert Path("again", name).read_bytes() == Path(name).read_bytes()


def test_built_in_names_stand_only_for_what_is_built_in(tmp_path):
    result = fitted("north-shoa", "north-shoa")._result
    assert rerun.prepare(result, tmp_path).command.startswith("tbfit fit north-shoa --model north-shoa ")
    assert not list(tmp_path.iterdir())
    problem = set_up("north-shoa", "north-shoa", population=2e6, fix={"detection": 0.61})
    command = rerun.prepare(replace(result, calibration=replace(result.calibration, problem=problem)), tmp_path).command
    assert command.startswith("tbfit fit inputs/table.toml --model north-shoa --fix detection=0.61 ")


def test_estimates_populations_and_choices_are_saved_whole(tmp_path):
    years = pd.DataFrame({"year": range(2015, 2023), "cases": 900, "population": range(10**6, 10**6 + 8000, 1000)})
    table = years.assign(e_inc_num=1500.125, e_inc_num_lo=1000.0, e_inc_num_hi=2250.5)
    problem = set_up(table, "seirs", priors={"recovery": "LogNormal(mu=0, sigma=1)"})
    result = fitted("north-shoa", "north-shoa")._result
    again = rerun.prepare(replace(result, calibration=replace(result.calibration, problem=problem)), tmp_path)
    saved = read_table(tmp_path / "inputs/table.toml")
    assert again.exact
    assert (saved.observations, saved.populations) == (problem.table.observations, problem.table.populations)
    assert '--prior "recovery=LogNormal(mu=0, sigma=1)" --vary detection --vary transmission' in again.command
    assert "--step detection=2020-01-01 --step detection=2022-01-01 --no-seasonal" in again.command
