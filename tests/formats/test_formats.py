"""Files that a release wrote must open in every later one. The expected values are those that were stored then."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import tbfit
from tbfit.workflows.pipeline import read_pipeline

ONE, TWO = Path(__file__).parent / "1", Path(__file__).parent / "2"
STORED = ["summary.csv", "scenarios.csv", "targets.csv"]


@pytest.fixture(scope="module")
def reopened(tmp_path_factory):
    """The fit has walks, a step, a prior and a fixed value of its own, and too few draws to pass its checks."""
    folder = shutil.copytree(ONE / "fit", tmp_path_factory.mktemp("stored") / "fit")
    tbfit.load(folder).save(folder)
    return folder


@pytest.mark.parametrize("name", STORED)
def test_a_fit_of_version_1_keeps_its_results(reopened, name):
    stored = pd.read_csv(ONE / "fit" / name)
    pd.testing.assert_frame_equal(pd.read_csv(reopened / name)[list(stored)], stored, rtol=1e-3)


def test_a_fit_of_version_1_projects_as_it_did(reopened):
    """Observation noise is left out, as one rounding can shift all its random numbers."""
    stored, again = (
        pd.read_csv(folder / "projections.csv").query("quantity not in ('notified', 'died')")
        for folder in (ONE / "fit", reopened)
    )
    assert set(stored["scenario"]) == {"baseline", "screening"}
    pd.testing.assert_frame_equal(again, stored, rtol=1e-3)


def test_a_fit_of_version_1_keeps_its_record(reopened):
    stored, again = (json.loads((folder / "run.json").read_text()) for folder in (ONE / "fit", reopened))
    for key in ("diagnostics", "seed", "priors", "fix", "variation", "scenarios", "targets", "model", "data_hash"):
        assert again[key] == stored[key]


def test_a_model_file_of_version_1_has_its_closed_form_r0():
    found = tbfit.analyze(ONE / "model.toml").to_dict()
    v = found["parameters"]
    subclinical = v["k"] / (v["k"] + v["mu"]) / (v["p"] + v["r"] + v["mu"])
    active = subclinical * v["p"] / (v["gamma"] + v["delta"] + v["mu"])
    assert found["R0"] == pytest.approx(v["beta"] * (v["relative"] * subclinical + active))


def test_a_pipeline_and_a_table_file_of_version_1_mean_what_they_did():
    pipeline = read_pipeline(ONE / "pipeline.toml")
    assert (pipeline.horizon, pipeline.seed, pipeline.sampling["draws"]) == (2, 3, 500)
    single, stored = pipeline.singles["district/model"], json.loads((ONE / "fit/run.json").read_text())
    assert (single.table.digest, single.table.population) == (stored["data_hash"], 250_000)
    assert (single.priors, single.fix) == (stored["priors"], stored["fix"])
    assert single.variation.model_dump(mode="json") == stored["variation"]
    assert dict(pipeline.questions["district"].scenarios) == stored["scenarios"]
    (comparison_set,) = pipeline.comparison_sets["cases"]
    assert (list(comparison_set.problems), comparison_set.first.measures) == (["seirs", "waaler"], ["notified"])
    assert list(comparison_set.first.series["notified"].values) == [471, 455, 430, 426, 417]


def test_an_analysis_of_version_2_keeps_its_keys_and_numbers():
    stored = json.loads((TWO / "analysis.json").read_text())
    again = tbfit.analyze(ONE / "model.toml").to_dict()
    assert stored.keys() <= again.keys()
    duration = stored["natural_history"]["duration"]
    assert again["natural_history"]["duration"] == duration | {"value": pytest.approx(duration["value"])}


def test_an_estimate_of_version_2_keeps_its_results_and_its_record(tmp_path):
    """It has a survey and an outside series. Most of its draws were cut off, to keep it small."""
    stored, folder = TWO / "estimate", shutil.copytree(TWO / "estimate", tmp_path / "estimate")
    tbfit.load(folder).save(folder)
    for name in ("summary.csv", "scenarios.csv", "projections.csv"):
        before, after = (pd.read_csv(each / name) for each in (stored, folder))
        kept = before.get("quantity", before.index) != "notified"  # its noise, as above
        pd.testing.assert_frame_equal(after.loc[kept, list(before)], before[kept], rtol=1e-3)
    before, after = (json.loads((each / "run.json").read_text()) for each in (stored, folder))
    for key in ("refits", "variation", "scenarios", "model", "data_hash"):
        assert after[key] == before[key]


def test_a_pipeline_of_version_2_takes_its_priors_from_a_saved_estimate():
    pipeline = read_pipeline(TWO / "pipeline.toml")
    assert {"delay_2015", "reporting_2015"} <= pipeline.singles["district/reference"].priors.keys()
    assert "until 2024" in pipeline.questions["district"].scenarios["campaign"]
