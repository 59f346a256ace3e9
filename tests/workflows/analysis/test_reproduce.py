import shutil
from functools import cache

import pytest

import tbfit
from helpers import ROOT
from tbfit.workflows.analysis.reproduce import agrees

TREATMENT = [1.3889, 1.0135, 0.7979, 0.6579, 0.5597, 0.487, 0.431, 0.3866, 0.3505, 0.3205, 0.2953]
THERAPY = [1.3889, 0.431, 0.2551, 0.1812, 0.1404, 0.1147, 0.0969, 0.0839, 0.074, 0.06613, 0.0598]


@cache
def table():
    return tbfit.reproduce()


def test_all_22_entries_of_the_seirs_table():
    rows = table().query("model == 'seirs' and figure.str.startswith('Table 2')")
    assert list(rows.recomputed) == pytest.approx(TREATMENT + THERAPY, abs=5e-5)
    assert list(rows.query("verdict != 'agrees'").printed) == ["0.0321", "0.0295"]


def test_the_figures_that_differ_are_the_known_ones():
    differing = table().query("verdict == 'differs'").groupby("model").printed.agg(list).to_dict()
    assert differing == {
        "deneba": ["0.000049664", "7.485210102"],
        "north-shoa": ["23.8", "1.56", "5.77", "53.68", "10.56", "4.23"],
        "seirs": ["0.0321", "0.0295"],
    }
    assert set(table().query("model.str.endswith('strain')").verdict) == {"not reproducible"}
    assert list(table().cause == "") == list(table().verdict == "agrees")


@pytest.mark.parametrize(
    ("printed", "value", "expected"),
    [("0.43", 0.4349, True), ("0.430", 0.4349, False), ("2.981008", 2.981047, True), ("2.979", 2.981047, False),
     ("+", 0.0, False), ("-", -0.1, True), ("none", 0.3, False), ("0.3", float("nan"), False)],
)  # fmt: skip
def test_agreement_depends_on_the_digits_printed(printed, value, expected):
    assert agrees(printed, value) == expected


@pytest.fixture
def copied(tmp_path):
    (tmp_path / "printed").mkdir()
    shutil.copy(ROOT / "models/printed/north-shoa.toml", tmp_path / "printed/mine.toml")
    return shutil.copy(ROOT / "models/north-shoa.toml", tmp_path / "mine.toml")


def test_each_figure_and_verdict_is_computed_from_the_model_file(copied):
    copied.write_text(copied.read_text().replace("value = 0.35", f"value = {0.35 * 23.8 / 22.7282}"))
    first = tbfit.reproduce(copied).iloc[0]
    assert (first.recomputed, first.verdict, first.cause) == (pytest.approx(23.8, rel=1e-5), "agrees", "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('of = "Res"', 'of = "Q"', "figures.6: unknown compartment 'Q'"), ('"23.8"', '"many"', "figures.1")],
)
def test_a_bad_figure_is_refused_by_its_place(copied, old, new, message):
    path = copied.parent / "printed/mine.toml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(tbfit.InputError, match=message):
        tbfit.reproduce(copied)
