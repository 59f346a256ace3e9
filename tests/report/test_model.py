from xml.etree import ElementTree

import tbfit
from helpers import ROOT, SCHOOL_MODEL, school
from tbfit.report.model import equations
from tbfit.report.model.flow_diagram import flow_diagram
from tbfit.report.model.manual_page import pages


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


def test_the_manuals_model_pages_are_current():
    folder = ROOT / "docs/models"
    written = {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in folder.rglob("*.*")}
    assert written == pages(), "Run: python -m tbfit.report.model.manual_page docs/models"
