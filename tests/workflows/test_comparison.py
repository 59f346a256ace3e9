import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, STEADY_COUNTS, fitted, school, steady
from papers import PAPERS
from tbfit.workflows.comparison.sets import plan_comparison_sets
from tbfit.workflows.pipeline import read_pipeline
from tbfit.workflows.problems import label_all, set_up_all

HEADER = "model,elpd,se,elpd_diff,dse,weight,method"


def test_the_papers_meet_on_identical_counts_and_common_priors():
    comparison_sets = read_pipeline("compare-papers").comparison_sets
    (main, fuller), (deneba,) = comparison_sets["north-shoa"], comparison_sets["deneba"]
    assert set(main.problems) == set(deneba.problems) == set(PAPERS)
    assert (fuller.folder, set(fuller.problems)) == (
        "with-resistant/",
        {"north-shoa", "mseir", "one-strain", "two-strain"},
    )
    expected = [["notified", "died"], ["notified", "died", "resistant"], ["notified", "died", "recovered"]]
    for comparison_set, measures in zip((main, fuller, deneba), expected, strict=True):
        assert all(problem.measures == measures for problem in comparison_set.problems.values())
        assert comparison_set.unequal_priors == []


def test_compare_ranks_one_window_by_the_marginal_likelihood_and_says_how_little_that_shows(cli):
    code, out, _ = cli("compare", "deneba", "--models", "seirs,north-shoa,waaler", "-o", "out")
    assert (code, "cannot be told apart" in out, "It shows" in out) == (0, True, True)
    assert Path("out/comparison.csv").read_text().splitlines()[0] == HEADER
    table = pd.read_csv("out/comparison.csv", index_col="model")
    assert set(table["method"]) == {"marginal-likelihood"}
    assert table["weight"].sum() == pytest.approx(1)
    assert Path("out/report.html").read_text().count("<img") == 3
    # Made in another process, and still the same numbers.
    pd.testing.assert_frame_equal(tbfit.load("out/seirs").summary, fitted("deneba", "seirs").summary, check_exact=True)

    parts = [tbfit.load(f"out/{name}").idata.posterior["Re"].to_numpy() for name in table.index]
    stacked = pd.read_csv("out/projections.csv").query("quantity == 'Re' and end == '2018-06-01'")
    for quantile, value in zip(stacked["quantile"], stacked["value"], strict=True):
        assert np.dot(table["weight"], [(part <= value).mean() for part in parts]) == pytest.approx(quantile, abs=1e-3)


def test_a_model_ties_with_a_copy_of_itself():
    comparison = tbfit.compare([fitted(SCHOOL_TABLE, SCHOOL_MODEL), tbfit.fit(SCHOOL_TABLE, SCHOOL_MODEL, seed=2)])
    assert set(comparison.table.index) == {"boarding-school", "boarding-school-2"}
    assert "it is a tie" in comparison.verdict
    assert "clearly" not in comparison.verdict
    assert comparison.table["weight"].tolist() == pytest.approx([0.5, 0.5], abs=0.15)


def test_a_real_difference_is_found_and_a_failing_model_is_only_reported(tmp_path):
    """The counts are steady. The first model follows an outbreak's curve, and the third cannot be solved."""
    models = [steady("lam * I / 100"), steady(), steady() | {"initial": {"S": 762, "I": 1, "R": -1}}]
    comparison = tbfit.compare(STEADY_COUNTS, models, output=tmp_path)
    table = comparison.table
    assert table["method"].tolist()[::2] == ["psis", "failed"]
    assert "refit" in table.loc["model", "method"]
    assert comparison.verdict.startswith("model-2 predicts these data clearly better than model.")
    assert "Not ranked: model-3, because" in comparison.verdict
    assert not comparison.passed
    assert pd.read_csv(tmp_path / "comparison-future.csv")["model"].tolist() == ["model-2", "model", "model-3"]
    assert json.loads((tmp_path / "run.json").read_text())["diagnostics"] == "failed"


def test_a_pipeline_compares_the_models_of_each_table(cli):
    Path("plan.toml").write_text('format_version = 1\n[[fits]]\ndata = "deneba"\nmodels = ["seirs", "waaler"]\n')
    assert cli("run", "plan.toml", "-o", "out")[0] == 0
    assert Path("out/deneba/comparison.csv").read_text().splitlines()[0] == HEADER
    assert 'href="deneba/waaler/report.html"' in Path("out/report.html").read_text()
    assert tbfit.load("out/deneba/waaler").passed


def test_fits_to_different_data_are_refused_with_the_reason(cli):
    for name in ("north-shoa", "deneba"):
        fitted(name, name).save(f"on-{name}")
    code, _, err = cli("compare", "on-north-shoa", "on-deneba")
    assert code == 2
    assert "fits to different data" in err
    assert "notified for 2013 is 1259 in the one and nothing in the other" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("deneba --models seirs", "at least two models"),
        ("deneba --models seirs,sirs", "unknown model 'sirs'"),
        ("deneba --fix k=1", "its meaning differs"),
        ("deneba --fix kk=1", "unknown parameter 'kk'"),
        ("deneba --seed -1", "--seed"),
        ("a b --population 5", "population cannot be changed"),
    ],
)
def test_a_comparison_that_makes_no_sense_exits_2(cli, arguments, message):
    code, _, err = cli("compare", *arguments.split())
    assert (code, message in err) == (2, True)


def test_models_must_share_an_observation_model():
    poisson = school(measures={"in_bed": {"stock": "I"}})
    with pytest.raises(tbfit.InputError, match="must observe 'in_bed' in one way"):
        plan_comparison_sets(label_all(set_up_all(SCHOOL_TABLE, [school(), poisson])))


def test_unequal_priors_for_a_shared_quantity_are_pointed_out():
    other = school(parameters={"gamma": {"meaning": "Recovery rate", "prior": "HalfNormal(sigma=1)"}})
    assert plan_comparison_sets(label_all(set_up_all(SCHOOL_TABLE, [school(), other])))[0].unequal_priors == ["gamma"]
