import json
import re

import pytest

import tbfit
from helpers import ROOT, SCHOOL_MODEL


def test_json_is_strict_alone_on_stdout_and_documented(cli):
    code, out, _ = cli("analyze", "north-shoa", "--set", "mu=0", "--population", "100", "--json")
    result = json.loads(out, parse_constant=pytest.fail)
    assert (code, result["R0_paper"]) == (0, None)  # the paper's formula divides by mu
    assert result["R0"] == pytest.approx(0.35 * 100 / 0.94)
    manual = (ROOT / "docs/reference/analysis.md").read_text()
    assert [
        key for key in (*result, *result["equilibria"][0], *result["bifurcation"]) if f"`{key}`" not in manual
    ] == []


def test_a_users_model_gets_a_whole_report_that_needs_no_network(cli, tmp_path):
    code, out, _ = cli("analyze", SCHOOL_MODEL, "--along", "gamma", "--between", "0.01", "10", "-o", "out")
    assert (code, "R0 = beta/gamma" in out) == (0, True)
    assert json.loads((tmp_path / "out/run.json").read_text())["files"] == [
        "analysis.json", "bifurcation.csv", "figures/bifurcation.png", "figures/bifurcation.svg", "figures/flows.svg",
        "figures/sensitivity.png", "figures/sensitivity.svg", "report.html",
    ]  # fmt: skip
    page = (tmp_path / "out/report.html").read_text()
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"#]*)"', page)} == {"data:"}
    assert "<math" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sirs", "Did you mean 'seirs'?"),
        (".", "not a saved fit"),
        ("seirs --set bta=1", "--set bta: unknown parameter 'bta'. Did you mean 'beta'?"),
        ("seirs --set beta=fast", "--set beta: 'fast' is not a number"),
        ("seirs --set beta=nan", "--set beta: nan is not a number"),
        ("deneba --set p=1.5", "outside the parameter's range, 0 to 1"),
        ("seirs --set detection=0.5", "--set detection: this would have no effect"),
        ("seirs --set k=0 --set mu=0", "R0 has no value here"),
        ("waaler --set detection=0", "cannot be derived"),
        ("seirs --population 0", "--population: must be from 1"),
        ("seirs --along detection", "--along: detection is not in the model's equations"),
        ("seirs --between 0 1", "with --along"),
        ("seirs --along beta --between 2 1", "--between: 2 must be less than 1"),
        ("deneba --along p --between 0 2", "--between: 2 is outside"),
    ],
)
def test_bad_input_exits_2_with_its_place_and_cause(cli, arguments, message):
    code, out, err = cli("analyze", *arguments.split())
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("options", [{"values": [1]}, {"values": {"k": "1"}}, {"along": "k", "between": 3}], ids=str)
def test_an_argument_of_the_wrong_type_is_an_input_error(options):
    with pytest.raises(tbfit.InputError):
        tbfit.analyze("seirs", **options)


def test_the_command_prints_a_table_or_json(cli):
    code, out, _ = cli("reproduce", "north-shoa")
    assert (code, "6 agree, 6 differ, 1 not reproducible" in out) == (0, True)
    rows = json.loads(cli("reproduce", "north-shoa", "--json")[1])
    assert [row["recomputed"] for row in rows[:2]] == [pytest.approx(22.7282, abs=5e-5), None]
    assert "gives no values" in cli("reproduce", "mseir")[1]
