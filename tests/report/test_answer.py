"""Each sentence of the opening, against fits that should give it and fits that should give its opposite."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, STEADY_COUNTS, fitted, steady
from tbfit.report.fit import answer
from tbfit.report.fit.findings import Findings

RISING = (212, 208, 256, 252, 308, 322)  # 10% a year by least squares on the logs
FALLING = (345, 282, 282, 222, 226, 196)  # -10% a year
FLAT = (240, 262, 222, 222, 262, 240)
NUMBER = r"([-+]?[\d,.]+)%?"
RANGE = rf"{NUMBER} \({NUMBER} to {NUMBER}\)"


def opening(fit):
    return "\n".join(answer.paragraphs(Findings(fit._result)))


def numbers(pattern, text):
    return [float(each.replace(",", "")) for each in re.search(pattern, text).groups()]


def set_mostly_by(source, text):
    return re.search(f"Set mostly by {source}[^:]*: (.*)\\.", text)[1].split("; ")


@pytest.mark.parametrize(
    ("counts", "way", "noun", "percent"), [(RISING, "rising", "rise", 10), (FALLING, "falling", "fall", -10)]
)
def test_a_clear_trend_is_named_with_its_size_and_carried_on(yearly, counts, way, noun, percent):
    text = opening(yearly(*counts))
    assert text.startswith(f"TB has very likely been {way}, if case finding has stayed the same.\nFrom 2013 to 2018")
    assert numbers(f"changed by {RANGE} a year", text)[0] == pytest.approx(percent, abs=2)
    assert re.search(f"chance of a {noun} is (9.%|over 99%)", text)
    assert f"Notified cases went from {counts[0]:,} in 2013 to {counts[-1]:,} in 2018." in text
    middle, low, high = numbers(f"leads to {RANGE} new cases", text)
    assert low < middle < high
    assert np.sign(middle - 1) == np.sign(percent)
    assert numbers(f"susceptible it would be {RANGE}", text)[0] >= middle
    for year in (2019, 2021):
        carried_on = counts[-1] * (1 + percent / 100) ** (year - 2018)
        assert numbers(f"{RANGE} for {year}", text)[0] == pytest.approx(carried_on, rel=0.12)


def test_level_counts_get_no_direction(yearly):
    text = opening(yearly(*FLAT))
    assert text.startswith("It is not clear whether TB is rising or falling.")
    _, low, high = numbers(f"changed by {RANGE}", text)
    assert low < 0 < high


def test_north_shoas_rising_counts_put_re_above_one_and_are_less_than_sure():
    text = opening(fitted("north-shoa", "north-shoa"))
    assert re.match("TB has (probably|very likely) been rising", text)  # the chance is near 95%, where the word changes
    assert re.search("chance of a rise is 9.%", text)
    assert re.search("above 1 is 9.%", text)


def test_a_handful_of_cases_leaves_the_trend_to_the_priors(yearly):
    text = opening(yearly(2, 3, 4, population=10_000))
    assert text.startswith("These data do not show whether TB is rising or falling.")
    assert "changed by" not in text
    assert "Notified cases went from 2 in 2013 to 4 in 2015." in text


def test_one_window_shows_no_trend_and_leaves_r0_to_the_priors():
    fit = fitted("deneba", "deneba")
    text = opening(fit)
    assert text.startswith("One period of data cannot show whether TB is rising or falling.")
    assert "owes more to assumptions" in text
    assert "chance" not in text
    assert {"R0", "Re"} <= set(set_mostly_by("assumptions", text))
    assert "the share of cases that are notified, and so the true number of cases" in set_mostly_by("assumptions", text)
    assert "the share of patients who die" in set_mostly_by("the data", text)
    assert "One window shows no trend" in str(fit)


def test_a_whole_outbreak_sets_r0_by_the_data_and_is_ending():
    fit = fitted(SCHOOL_TABLE, SCHOOL_MODEL)
    text = opening(fit)
    assert text.startswith("The disease has very likely been falling.\n")
    assert "R0" in set_mostly_by("the data", text)
    assert "above 1 is under 1%" in text
    assert "assumptions" not in text.split("Set ")[0]
    assert "hangs on" not in text
    assert "One window" not in str(fit)


def test_a_narrow_prior_does_not_earn_the_data_the_credit_for_r0():
    text = opening(tbfit.fit("north-shoa", priors={"onset_rate": "LogNormal(mu=-3, sigma=0.3)"}))
    assert "R0" not in set_mostly_by("the data", text)
    assert re.search(r"R0 hangs on what is assumed for: .*\(onset_rate\)", text)


def test_a_failed_fit_gives_no_verdict_on_the_same_counts(yearly):
    failed, sound = yearly(*RISING, draws=10), yearly(*RISING)
    assert opening(failed).startswith("This fit failed its checks, so it cannot say whether TB is rising or falling.")
    assert "chance" not in opening(failed)
    assert "Do not rely" in failed._repr_html_()
    assert "fail" not in opening(sound)
    assert "Do not rely" not in sound._repr_html_()


def test_an_incomplete_last_year_is_said_to_pull_the_trend_down(yearly):
    result = yearly(*FALLING)._result
    table = result.problem.table.model_copy(update={"incomplete": result.problem.periods[-1]})
    marked = replace(result, calibration=replace(result.calibration, problem=replace(result.problem, table=table)))
    assert "pulls the trend down" in " ".join(answer.direction(Findings(marked)))
    assert "incomplete" not in opening(yearly(*FALLING))


def test_a_year_of_short_periods_is_the_total_of_each_draw():
    """Under a Gamma prior the total of Poisson counts is negative binomial."""
    fit = tbfit.fit(STEADY_COUNTS, steady(), horizon=1)
    (year,) = Findings(fit._result).expected
    days, shape, rate = year.period.end - year.period.start, 4 + STEADY_COUNTS["cases"].sum(), 0.2 + 10
    assert days == 365
    assert year.levels == pytest.approx(stats.nbinom.ppf([0.5, 0.025, 0.975], shape, rate / (rate + days)), rel=0.02)


def test_monthly_counts_are_expected_by_the_year_if_the_horizon_has_one():
    months = pd.DataFrame({"month": pd.date_range("2016-01", periods=12, freq="MS"), "notified": 100})
    table = months.assign(died=3, resistant=1)
    fit = tbfit.fit(table, "north-shoa", population=1e6, vary=[], horizon=2, draws=25)
    assert numbers(f"{RANGE} for 2017, and .* for 2018\\.", opening(fit))[0] == pytest.approx(1200, rel=0.1)
    shorter = opening(tbfit.project(fit, horizon=0.5))
    assert numbers(f"{RANGE} for 2017-01, and .* for 2017-06\\.", shorter)[0] == pytest.approx(100, rel=0.1)
