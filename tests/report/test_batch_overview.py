"""Ranks, pooled scores and hostile names, from made-up outlines."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tbfit.forecast.projection import QUANTILES
from tbfit.report.batch import overview as batch
from tbfit.report.batch.region_folders import folder_names
from tbfit.workflows.backtest import scores
from tbfit.workflows.batch.regions import Outline, pooled


def outline(middle, low, high, status="passed", period="2019", **more):
    return Outline(
        status=status, Re=(middle, low, high, period), burden=(1 / middle, 1 / high, 1 / low, "2029"), **more
    )


def overview(**outlines):
    return batch.Overview("fit", "Title", outlines, folder_names(outlines), [])


def test_ranks_span_the_regions_whose_intervals_overlap():
    unsound = outline(9, 8, 10, "failed", faults=["R-hat"])
    found = overview(c=outline(1, 0.8, 1.2), a=outline(3, 2.5, 4), unsound=unsound, b=outline(1.1, 0.9, 2))
    ranks = found.table[["Re_rank", "Re_rank_from", "Re_rank_to", "burden_rank"]]
    assert ranks.loc[["a", "b", "c"]].to_numpy().tolist() == [[1, 1, 1, 3], [2, 2, 3, 2], [3, 2, 3, 1]]
    assert list(ranks.index) == ["a", "b", "c", "unsound"]
    assert ranks.loc["unsound"].isna().all()
    assert found.verdict[0].startswith("a has clearly the highest Re")
    assert "overlaps with 1 of the other 2" in found.verdict[1]


def test_an_order_that_shows_nothing_is_called_so():
    found = overview(a=outline(1, 0.5, 2, model="x"), b=outline(1.1, 0.6, 2, period="2015", model="y"))
    assert all("all overlap" in sentence for sentence in found.verdict)
    assert "different periods" in found.cautions[0]
    assert "different models (x, y)" in found.cautions[1]


def test_pooled_scores_are_those_of_all_the_forecasts_together():
    rng = np.random.default_rng(0)
    forecasts = pd.DataFrame(np.sort(rng.uniform(50, 150, (22, len(QUANTILES)))), columns=QUANTILES).assign(
        observed=rng.uniform(50, 150, 22), method=["model", "drift"] * 11, region=["a"] * 4 + ["b"] * 18
    )
    outlines = {
        name: Outline(status="passed", scores=scores(own, ["method"]).to_dict("index"))
        for name, own in forecasts.groupby("region")
    }
    pd.testing.assert_frame_equal(pooled(outlines), scores(forecasts, ["method"]).assign(regions=2).rename(columns=str))


@given(
    st.sets(
        st.text(st.characters(max_codepoint=0x1400))
        | st.sampled_from(["..", "a/b", "a-b", "Ab", "aB", "report.html", "NUL", "é", "e\u0301"])
    )
)
def test_each_name_gets_a_folder_of_its_own_inside_the_batch(names):
    found = folder_names(names).values()
    assert len({name.casefold() for name in found}) == len(names)
    for name in found:
        assert Path(name).name == name != "NUL"
        assert not set(name) & set('.\\:*?"<>|')
        assert 0 < len(name.encode()) < 255


def test_names_are_only_ever_text(tmp_path):
    names = ["ሰሜን ሸዋ", "<script>alert(1)</script>", "=1+1", "@x", "a\x1b[2J"]
    found = overview(**dict.fromkeys(names, outline(1, 0.5, 2)), **{"-2": Outline(status="error", faults=["+<b>"])})
    batch.save(found, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "regions.csv").open(encoding="utf-8-sig") as file:
        rows = {row["region"]: row for row in csv.DictReader(file)}
    assert rows["ሰሜን ሸዋ"]["folder"] == "ሰሜን ሸዋ"
    assert "ሰሜን ሸዋ" in page
    assert rows.keys() >= {"'=1+1", "'@x", "'-2"}
    assert not [cell for row in rows.values() for cell in row.values() if cell.startswith(("=", "+", "-", "@"))]
    assert "<script" not in page
    assert "<b>" not in page
    assert "\x1b" not in found.as_text()
