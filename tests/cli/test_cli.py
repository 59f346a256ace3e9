import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from papers import PAPERS

CASES = "year,cases,deaths\n2015,410,21\n2016,388,17\n2018,351,19\n2019,340,12\n2020,309,15\n"
GROUPS = {
    "posterior", "prior", "posterior_predictive", "prior_predictive", "log_likelihood", "log_prior", "observed_data",
    "sample_stats",
}  # fmt: skip


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def test_run_writes_the_files_of_both_fits_and_one_report(cli):
    code, out, err = cli("run")
    assert (code, "sampling" in err) == (0, True)
    assert str(Path("results/ethiopia/report.html")) in out
    assert "Deneba town" in Path("results/ethiopia/report.html").read_text()
    for name in ("north-shoa", "deneba"):
        folder = Path("results/ethiopia", name, name)
        header = (folder / "summary.csv").read_text().splitlines()[0]
        assert header == "parameter,mean,sd,q2.5,q50,q97.5,r_hat,ess_bulk,ess_tail,contraction"
        rows = pd.read_csv(folder / "summary.csv")["parameter"].tolist()
        assert rows[:6] == ["transmission_rate", "recovery_rate", "death_rate", "R0", "R0_paper", "Re"]
        with xr.open_datatree(folder / "posterior.nc") as tree:
            assert set(tree.children) == GROUPS
            assert tree["log_likelihood"]["notified"].shape[2] == tree["observed_data"]["notified"].size
        saved = record(folder)
        assert (saved["format_version"], saved["divergences"], saved["diagnostics"]) == (2, 0, "passed")
        assert saved["model"]["text"] == tbfit.load_model(name).text
        assert {"seed", "settings", "versions", "data_hash"} <= set(saved)
        assert len(list((folder / "figures").glob("*.png"))) == 5
    code, _, err = cli("project", "results/ethiopia")
    assert (code, "Give one of its fits" in err) == (2, True)


def test_a_users_fit_can_be_projected_after_it_is_moved(cli):
    Path("cases.csv").write_text(CASES)
    Path("mine.toml").write_text(cli("models", "seirs", "--toml")[1])
    options = ["--population", 250000, "--prior", "k=Normal(mu=2, sigma=0.1)", "--fix", "detection=0.7", "--seed", 7]
    code, out, _ = cli("fit", "cases.csv", "--model", "mine.toml", *options, "-o", "fit")
    assert (code, "cut to the parameter's range" in out) == (0, True)
    summary = pd.read_csv("fit/summary.csv", index_col="parameter")
    assert summary.loc["detection", ["mean", "sd"]].tolist() == [0.7, 0]
    assert summary.loc["k", "mean"] == pytest.approx(2, abs=0.02)
    assert summary.loc["Re", "q50"] < 1
    assert record("fit")["seed"] == 7

    for name in ("cases.csv", "mine.toml"):
        Path(name).unlink()
    shutil.move("fit", "moved")
    assert cli("project", "moved", "-o", "same")[0] == 0
    for name in ("projections.csv", "summary.csv", "run.json"):
        assert Path("same", name).read_text() == Path("moved", name).read_text()
    assert cli("project", "moved", "--horizon", 20)[0] == 0
    assert pd.read_csv("moved/projections.csv")["end"].max() == "2041-01-01"


def test_a_failed_fit_is_retried_saved_and_marked_everywhere(cli):
    code, out, err = cli("fit", "north-shoa", "--draws", 20, "-o", "fit")
    assert code == 3
    assert "DIAGNOSTICS FAILED" in out
    assert err.count("sampling again") == 2
    for folder in ("fit", "again"):
        assert record(folder)["diagnostics"] == "failed"
        assert [attempt["settings"]["target_accept"] for attempt in record(folder)["attempts"]] == [0.85, 0.9, 0.95]
        for name in ("summary.csv", "projections.csv"):
            assert set(pd.read_csv(Path(folder, name))["diagnostics"]) == {"failed"}
        assert "Diagnostics failed" in Path(folder, "report.html").read_text()
        assert tbfit.load(folder).idata.posterior.attrs["diagnostics"] == "failed"
        assert cli("project", "fit", "-o", "again")[0] == 3


def test_a_pipeline_finds_files_beside_itself_and_fails_if_a_fit_does(cli):
    Path("study").mkdir()
    for source in (SCHOOL_MODEL, SCHOOL_TABLE):
        shutil.copy(source, "study")
    entry = '[[fits]]\ndata = "boarding-school.csv"\nmodels = ["boarding-school.toml"]\nname = "../flu"\n'
    Path("study/plan.toml").write_text(f"format_version = 1\ndraws = 10\n{entry}")
    assert cli("run", "study/plan.toml", "-o", "out")[0] == 3
    assert record("out")["fits"] == {"flu/boarding-school": "failed"}
    assert "Diagnostics failed. Do not rely on these fits" in Path("out/report.html").read_text()
    Path("study/plan.toml").write_text(f"format_version = 1\n{entry}{entry}fix = {{ delta = 1 }}")
    code, _, err = cli("run", "study/plan.toml")
    assert (code, "plan.toml: fits.2: --fix delta" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit north-shoa --model sirs", "unknown model 'sirs'. Did you mean 'seirs'?"),
        ("fit north-showa", "unknown table 'north-showa'"),
        ("fit absent.csv", "absent.csv: no such file"),
        ("fit cases.csv", "Give it with --population"),
        ("fit cases.csv --population 0", "--population: must be above 0"),
        ("fit cases.csv --column notified=All", "--column notified=All: unknown column 'All'"),
        ("fit north-shoa --fix gama=1", "unknown parameter 'gama'. Did you mean 'gamma'?"),
        ("fit north-shoa --fix k=1.5", "--fix k: 1.5 is outside the parameter's range, 0 to 1"),
        ("fit north-shoa --fix k=nan", "--fix k: nan is not a number"),
        ("fit north-shoa --fix k=high", "--fix k: 'high' is not a number"),
        ("fit north-shoa --fix k", "--fix 'k': write a name"),
        ("fit north-shoa --fix death_rate=0.1", "computed from the flows. Set a parameter behind it: alpha"),
        ("fit north-shoa --prior gamma=LogNormal(0", "--prior gamma: cannot read the prior"),
        ("fit north-shoa --prior k=Beta(1,1) --fix k=1", "also fixed"),
        ("fit north-shoa --horizon -1", "--horizon"),
        ("fit north-shoa --seed -1", "--seed"),
        ("fit north-shoa --draws 0", "--draws"),
        ("fit north-shoa -o cases.csv", "this is a file"),
        ("run ethiopa", "Did you mean 'ethiopia'?"),
        ("project nowhere", "nowhere: not a saved fit"),
        ("models sirs", "unknown model"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_writes_nothing(cli, arguments, message):
    Path("cases.csv").write_text(CASES)
    code, out, err = cli(*arguments.split())
    assert (code, out) == (2, "")
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["cases.csv"]


def test_a_folder_with_a_users_own_summary_is_refused_before_any_sampling(cli):
    Path("summary.csv").write_text("mine")
    code, _, err = cli("fit", "north-shoa", "-o", ".")
    assert (code, "sampling" in err, Path("summary.csv").read_text()) == (2, False, "mine")


def test_a_damaged_fit_is_refused(cli):
    fitted("north-shoa", "north-shoa").save("whole")
    fitted("deneba", "deneba").save("other")
    text = Path("whole/run.json").read_text()
    damages = [
        ("posterior.nc", Path("whole/posterior.nc").read_bytes()[:5000], "damaged"),
        ("posterior.nc", Path("other/posterior.nc").read_bytes(), "this fit's"),
        ("run.json", text[:100].encode(), "not valid JSON"),
        ("run.json", text.replace('"value": 1259', '"value": 1260').encode(), "no longer match"),
        ("run.json", text.replace('"format_version": 2', '"format_version": 99').encode(), "Upgrade tbfit"),
    ]
    for name, content, message in damages:
        shutil.copytree("whole", "damaged", dirs_exist_ok=True)
        Path("damaged", name).write_bytes(content)
        code, _, err = cli("project", "damaged")
        assert (code, name in err, message in err) == (2, True, True)


def test_models_lists_the_built_in_ones_and_shows_ones_parameters(cli):
    assert [line.split()[0] for line in cli("models")[1].splitlines()[:8]] == sorted([*PAPERS, "reference"])
    assert "Published 0.75. In a fit: LogNormal(mu=0, sigma=0.6). Assumed" in cli("models", "north-shoa")[1]


def test_help_imports_no_numerical_library():
    script = "import sys, tbfit.cli; print(*{'numpy', 'pydantic', 'sympy', 'pandas', 'pymc'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_run_does_not_replace_a_saved_fit(cli):
    fitted("deneba", "deneba").save("fit")
    code, _, err = cli("run", "-o", "fit")
    assert (code, "holds the results of a fit" in err, Path("fit/posterior.nc").exists()) == (2, True, True)


def test_init_starts_a_study_that_runs_and_replaces_nothing(cli):
    code, out, _ = cli("init", "study")
    assert (code, "simulated" in out) == (0, True)
    code, out, _ = cli("run", "study/study.toml")
    assert (code, "simulated data" in Path("results/study/report.html").read_text()) == (0, True)
    assert "Scenario 'transmission cut by 30%' averts" in out

    Path("study/study.toml").write_text("mine")
    code, _, err = cli("init", "study")
    assert (code, "exists already" in err, Path("study/study.toml").read_text()) == (2, True, "mine")


def test_two_entries_cannot_give_one_name_to_different_scenarios(cli):
    entry = '[[fits]]\ndata = "deneba"\nmodels = ["{}"]\nscenarios = {{ cut = "transmission*={}" }}\n'
    Path("two.toml").write_text("format_version = 1\n" + entry.format("seirs", 0.7) + entry.format("waaler", 0.5))
    code, _, err = cli("run", "two.toml")
    assert (code, "fits.2" in err, "another scenario named 'cut'" in err) == (2, True, True)


def test_a_name_that_starts_with_a_tilde_is_an_ordinary_name(cli):
    code, _, err = cli("check", "~$cases.xlsx")
    assert (code, "no such file" in err) == (2, True)


def test_a_total_row_with_no_label_is_not_a_region(cli):
    Path("cases.csv").write_text("Zone,2018,2019,2020\nEast,10,11,12\nWest,20,21,22\n,30,32,34\n")
    code, out, err = cli("check", "cases.csv")
    assert (code, len(out.splitlines()), "rows with no region" in err) == (0, 7, True)


def test_check_guards_a_name_that_a_spreadsheet_would_run_and_reads_it_back(cli):
    Path("cases.csv").write_text("region,year,cases\n=1+1,2019,5\n@home,2019,6\n")
    out = cli("check", "cases.csv")[1]
    assert [line.split(",")[0] for line in out.splitlines()] == ["region", "'=1+1", "'@home"]
    Path("again.csv").write_text(out)
    assert tbfit.check("again.csv")["region"].tolist() == ["=1+1", "@home"]


@pytest.mark.parametrize("huge", ["x" * 50_000, "it's 'a' b " * 5_000], ids=["one word", "words and quotes"])
@pytest.mark.parametrize(
    ("arguments", "place", "cause"),
    [
        (["check", "cases.csv", "--since", "HUGE"], "--since", "is not a year"),
        (["check", "cases.csv", "--column", "notified=HUGE"], "--column", "unknown column"),
        (["check", "huge.csv"], "huge.csv", "row 3"),
        (["fit", "north-shoa", "--scenario", "x: HUGE"], "scenario 'x'", "Write NAME=VALUE"),
        (["fit", "north-shoa", "--seed", "HUGE"], "--seed", "valid int"),
    ],
    ids=["value", "header", "cell", "scenario", "flag"],
)
def test_a_huge_input_is_never_echoed_whole_and_the_place_and_cause_stay(cli, arguments, place, cause, huge):
    Path("cases.csv").write_text(CASES)
    Path("huge.csv").write_text(f"year,cases\n2018,5\n2019,{huge}\n2020,7\n")
    code, _, err = cli(*(word.replace("HUGE", huge) for word in arguments))
    assert (code, place in err, cause in err) == (2, True, True)
    assert len(err) < 2500


def test_a_warm_fit_does_not_import_the_slowest_libraries(tmp_path):
    def imported(code, *arguments):
        slowest = "{'pymc', 'pytensor', 'arviz_stats', 'scipy.stats', 'dask'}"
        command = [sys.executable, "-c", f"import sys; {code}; print(*{slowest} & set(sys.modules))", *arguments]
        return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())

    fit = "import tbfit; tbfit.fit('north-shoa', draws=20, output=sys.argv[1], progress=False)"
    _, warm = (imported(fit, tmp_path / name) for name in ("cold", "warm"))
    # The last xarray for Python 3.11 imports Dask to make any array.
    assert warm == imported("import numpy, xarray; xarray.Variable('x', numpy.ones(1))") <= {"dask"}
