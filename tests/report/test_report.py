import re

import pandas as pd
import pytest

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted, school
from tbfit.api.fits import calibration_of
from tbfit.inference.evidence import weigh
from tbfit.report.numbers import interval


def page(fit, folder):
    fit.save(folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def listed(html, opening):
    return re.search(f"{opening}: ([^.]*)", html)[1].split(", ")


def test_the_deneba_report_says_that_one_window_leaves_r0_to_the_priors(tmp_path):
    html = page(fitted("deneba", "deneba"), tmp_path)
    assert "One window shows no trend" in html
    assert {"R0", "Re"} <= set(listed(html, "Set mostly by the priors"))
    assert "chance that it is above 1" not in html
    assert "64 still in treatment" in html
    assert html.count('src="data:image/png;base64,') == 5
    assert not re.search(r'(src|href)="(?!data:|#)', html)


def test_a_whole_outbreak_sets_r0_by_the_data(tmp_path):
    html = page(fitted(SCHOOL_TABLE, SCHOOL_MODEL), tmp_path)
    assert "One window" not in html
    assert "R0" in listed(html, "Set mostly by the data")
    assert "above 1 is under 1%" in html


def test_the_priors_share_sees_an_assumption_that_contraction_hides():
    """The death rate is a well-measured share of deaths times an exit rate that the data say nothing about."""
    fit = fitted("north-shoa", "north-shoa")
    shares = {name: evidence.prior_share for name, evidence in weigh(calibration_of(fit)).items()}
    contraction = fit.summary["contraction"]
    measured = (1 - contraction["fatality"]) * 1.5**2
    assert contraction["death_rate"] > 0.8
    assert shares["death_rate"] == pytest.approx(0.6**2 / (0.6**2 + measured), abs=0.1)
    assert shares["fatality"] == pytest.approx(1 - contraction["fatality"], abs=0.05)


def test_counts_that_the_model_cannot_follow_get_a_warning():
    steady = pd.DataFrame({"day": range(1, 15), "in_bed": [200, 30] * 7})
    assert "does not follow 'in_bed'" in str(tbfit.fit(steady, SCHOOL_MODEL, fix={"phi_inv": 0.001}, draws=100))
    assert "does not follow" not in str(fitted(SCHOOL_TABLE, SCHOOL_MODEL))


def test_a_users_text_stays_text(tmp_path):
    text = "<b>x</b> $a_$"
    model = school(measures={"in_bed": {"meaning": text, "stock": "I", "dispersion": "phi_inv"}}) | {"title": text}
    html = page(tbfit.fit(SCHOOL_TABLE, model), tmp_path)
    assert "&lt;b&gt;x&lt;/b&gt; $a_$" in html
    assert "<b>" not in html


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1768.3, 1128.2, 2561.9), "1,800 (1,100 to 2,600)"),
        ((0.004762, 0.001384, 0.01641), "0.0048 (0.0014 to 0.016)"),
        ((1.7362, 1.6341, 1.8467), "1.74 (1.63 to 1.85)"),
        ((8.36e-7, 2.81e-7, 2.73e-6), "8.4e-07 (2.8e-07 to 2.7e-06)"),
        ((6, 0, 14), "6 (0 to 14)"),
        ((0.015, 0.015, 0.015), "0.015"),
    ],
)
def test_numbers_carry_the_digits_that_their_interval_supports(values, text):
    assert interval(*values) == text


def test_a_narrow_prior_does_not_earn_the_data_the_credit_for_r0(tmp_path):
    html = page(tbfit.fit("north-shoa", priors={"onset_rate": "LogNormal(mu=-3, sigma=0.3)"}), tmp_path)
    assert "R0" not in listed(html, "Set mostly by the data")
    assert "R0 hangs on what is assumed for onset_rate" in html
