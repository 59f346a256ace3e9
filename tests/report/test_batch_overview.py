"""Ranks, pooled scores and hostile names, from made-up outlines."""

import csv
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tbfit.forecast.marginals import SLICES
from tbfit.forecast.projection import QUANTILES
from tbfit.report.batch import overview as batch
from tbfit.report.batch.region_folders import folder_names
from tbfit.workflows.backtest import scores
from tbfit.workflows.batch.regions import Outline, pooled
from tbfit.workflows.batch.totals import totals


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


def test_a_warning_of_nearly_every_region_is_said_once_whatever_its_figures(tmp_path):
    def warned(number):
        rare = ["'stage2' scatters."] if number < 2 else ["'stage3' scatters."] if number < 8 else []
        common = [f"{2000 + number} looks incomplete ({number}%)."] if number else []
        return outline(1, 0.5, 2, warnings=["Deaths are too low.", *common, *rare])

    found = overview(**{f"r{number}": warned(number) for number in range(10)})
    batch.save(found, tmp_path)
    for text in (found.as_text(), (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert (text.count("Deaths are too low"), " ".join(text.split()).count("looks incomplete")) == (1, 1)
    assert found.cautions[-2:] == [
        "In every ranked region: Deaths are too low.",
        "In 9 of the 10 ranked regions (not in r0), here with the figures of r1: 2001 looks incomplete (1%).",
    ]
    assert [found.own_warnings(found.outlines[name]) for name in ("r1", "r9")] == [["'stage2' scatters."], []]
    assert "2007 looks incomplete" in found.table.loc["r7", "warnings"]


def test_the_total_says_what_it_assumes_and_whom_it_leaves_out():
    years = [("baseline", "incidence", date(year, 1, 1), date(year + 1, 1, 1)) for year in range(2018, 2022)]
    bands = totals([{cell: np.full(SLICES, 100.0 + index) for index, cell in enumerate(years)}] * 3, seed=1)
    people = {"north": 300, "south": 700, "nation": 1005}
    regions = {name: outline(1, 0.5, 2, population=size) for name, size in people.items()}
    found = replace(overview(**regions, east=outline(1, 0.5, 2, "failed")), totals=bands)
    assert found.total.table.title == "Total of 3 of the 4 regions"
    assert [row[:3] for row in found.total.table.rows] == [["new cases", "2019", "303"], ["new cases", "2021", "309"]]
    assumption, left_out, twice = found.total.remarks
    assert ("independent" in assumption, left_out.endswith(": east."), twice.startswith("nation")) == (True,) * 3
    assert overview(**regions).total.remarks[0].startswith("There is no total")
    assert overview(**regions, east=Outline(status="pending")).total.remarks == []


def test_the_total_names_the_groups_and_leaves_their_populations_out():
    names = "incidence_0_4", "tb_deaths_15_plus", "population_0_4"
    cells = {("baseline", name, date(2019, 1, 1), date(2020, 1, 1)): np.ones(SLICES) for name in names}
    region = outline(1, 0.5, 2, groups=("0-4", "15+"))
    found = replace(overview(north=region, south=region), totals=totals([cells] * 2, seed=1))
    assert [row[0] for row in found.total.table.rows] == ["new cases, 0-4", "TB deaths, 15+"]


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
