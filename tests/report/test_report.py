import re
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted, school
from tbfit.api.fits import calibration_of
from tbfit.diagnostics.prior_share import prior_influence
from tbfit.report.model import mathml
from tbfit.report.plotting.panels import new_panels
from tbfit.report.plotting.pictures import render
from tbfit.report.render.numbers import interval


def page(fit, folder):
    fit.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_a_report_has_its_parts_in_order_and_each_figure_as_two_files(tmp_path):
    html = page(fitted("deneba", "deneba"), tmp_path)
    assert re.findall("<h2>(.*)</h2>", html) == [
        "Fit to the data", "Projections", "Rates and reproduction numbers", "Diagnostics", "The model",
        "The data as read", "Assumptions", "Methods",
    ]  # fmt: skip
    assert html.index("One window shows no trend") < html.index("<h2>")
    assert "64 still in treatment" in html
    assert "<math" in html
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    for name in ("fit", "projections", "reproduction", "priors", "chains"):
        assert (tmp_path / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert ElementTree.parse(tmp_path / f"figures/{name}.svg").getroot().tag.endswith("svg")


def test_a_notebook_shows_the_summary_and_the_projections():
    html = fitted("deneba", "deneba")._repr_html_()
    assert all(part in html for part in ("One period of data", "<th>R0</th>", "Panels: Notified cases"))
    assert "<style" not in html


def test_a_script_that_the_font_lacks_stays_in_the_svg_and_is_spelt_out_in_the_png():
    def titled(title):
        def paint():
            figure, (axes,) = new_panels(1, 1, 1.5)
            axes.set_title(title)
            return figure

        return render(paint, "")

    picture = titled("ሸዋ <b> $a_$")
    assert "ሸዋ <b> $a_$" in ElementTree.fromstring(picture.svg).itertext()
    assert picture.png == titled("shawaa <b> $a_$").png != titled("?? <b> $a_$").png


def test_the_equations_are_those_of_the_sir_model():
    equations = ["".join(equation) for equation in mathml.system(tbfit.load_model(SCHOOL_MODEL))]
    text = [unescape(re.sub("<.*?>", "", each)).replace("\N{MINUS SIGN}", "-") for each in equations]
    plain = [each.replace("\N{GREEK SMALL LETTER GAMMA}", "g") for each in text]
    assert plain == ["dSdt=-βISN", "dIdt=βISN-gI", "dRdt=gI", "N=I+R+S"]


def test_the_priors_share_sees_an_assumption_that_contraction_hides():
    """The death rate is a well-measured share of deaths times an exit rate that the data say nothing about."""
    fit = fitted("north-shoa", "north-shoa")
    shares = {name: evidence.prior_share for name, evidence in prior_influence(calibration_of(fit)).items()}
    contraction = fit.summary["contraction"]
    measured = (1 - contraction["fatality"]) * 1.5**2
    assert contraction["death_rate"] > 0.8
    assert shares["death_rate"] == pytest.approx(0.6**2 / (0.6**2 + measured), abs=0.1)
    assert shares["fatality"] == pytest.approx(1 - contraction["fatality"], abs=0.05)


def test_few_effective_draws_do_not_hide_what_a_result_leans_on():
    sound = calibration_of(fitted("north-shoa", "north-shoa"))
    poor = replace(sound, summary=sound.summary.assign(ess_bulk=10.0))
    assert (
        set(prior_influence(poor)["death_rate"].leans_on) >= set(prior_influence(sound)["death_rate"].leans_on) > set()
    )


def test_counts_that_the_model_cannot_follow_get_a_warning():
    steady = pd.DataFrame({"day": range(1, 15), "in_bed": [200, 30] * 7})
    assert "does not follow 'in_bed'" in str(tbfit.fit(steady, SCHOOL_MODEL, fix={"phi_inv": 0.001}, draws=100))
    assert "does not follow" not in str(fitted(SCHOOL_TABLE, SCHOOL_MODEL))


def test_a_users_text_stays_text(tmp_path):
    text = "<b>x</b> $a_$"
    model = school(measures={"in_bed": {"meaning": text, "stock": "I", "dispersion": "phi_inv"}}) | {"title": text}
    html = page(tbfit.fit(SCHOOL_TABLE, model), tmp_path)
    assert "&lt;b&gt;x&lt;/b&gt; $a_$" in html
    assert "<b>x" not in html


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1768.3, 1128.2, 2561.9), "1,800 (1,100 to 2,600)"),
        ((0.004762, 0.001384, 0.01641), "0.0048 (0.0014 to 0.016)"),
        ((1.7362, 1.6341, 1.8467), "1.74 (1.63 to 1.85)"),
        ((8.36e-7, 2.81e-7, 2.73e-6), "8.4e-07 (2.8e-07 to 2.7e-06)"),
        ((6, 0, 14), "6 (0 to 14)"),
        ((0.015, 0.015, 0.015), "0.015"),
        ((9728560.0, 9728560.0, 9728560.0), "9,728,560"),
    ],
)
def test_numbers_carry_the_digits_that_their_interval_supports(values, text):
    assert interval(*values) == text
