import json
import re
from xml.etree import ElementTree

import pytest

import tbfit
from helpers import ROOT, SCHOOL_MODEL, school
from tbfit.report.model import equations
from tbfit.report.model.flow_diagram import flow_diagram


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
        ("seirs --between 0 1", "with --along NAME"),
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


def test_the_equations_have_a_term_for_each_flow():
    assert equations.system(tbfit.load_model(SCHOOL_MODEL))[1:] == [
        [r"\frac{d{I}}{dt} = \beta\,\frac{I\,S}{N} - \gamma\,I"],
        [r"\frac{d{R}}{dt} = \gamma\,I"],
        ["N = I + R + S"],
    ]


def test_the_flow_diagram_is_valid_svg_whatever_the_title():
    model = tbfit.load_model(school(flows={"waning": {"from": "R", "to": "S", "rate": "R"}}) | {"title": "<b> & c"})
    root = ElementTree.fromstring(flow_diagram(model))
    assert {"<b> & c", "S", "I", "R", "waning", "infection", "recovery"} <= {part.text for part in root}
