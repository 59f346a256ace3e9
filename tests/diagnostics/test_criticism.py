import pytest

import tbfit
from helpers import SCHOOL_MODEL, SCHOOL_TABLE, STEADY_COUNTS, fitted, steady
from tbfit.api.fits import calibration_of
from tbfit.diagnostics.criticism import SENSITIVE, entangled_pairs, power_scaling


def test_power_scaling_tells_an_assumed_parameter_from_a_measured_one():
    assumed = power_scaling(calibration_of(fitted("north-shoa", "north-shoa")), ["delta"]).loc["delta"]
    measured = power_scaling(calibration_of(fitted(SCHOOL_TABLE, SCHOOL_MODEL)), ["beta"]).loc["beta"]
    assert assumed["prior"] > SENSITIVE > assumed["likelihood"]
    assert measured["prior"] < SENSITIVE < measured["likelihood"]


def test_a_closed_cohort_fixes_only_the_ratio_of_the_exit_rates_and_an_open_one_fixes_each():
    names = ["recovery_rate", "death_rate", "gamma"]  # gamma is the recovery rate again, by construction
    pairs = entangled_pairs(calibration_of(fitted("north-shoa", "north-shoa")), names)
    assert [pair[:2] for pair in pairs] == [("recovery_rate", "death_rate")]
    assert entangled_pairs(calibration_of(fitted("deneba", "north-shoa")), names) == []


def test_north_shoas_rising_deaths_are_a_finding():
    text = " ".join(str(fitted("north-shoa", "north-shoa")).split())
    assert "'died' as a share of the cases rises over time" in text
    assert "- 'notified'" not in text


@pytest.mark.parametrize(
    ("cases", "finding"),
    [
        (STEADY_COUNTS["cases"], None),
        ([28, 27, 25, 24, 22, 20, 19, 18, 16, 15], "'notified' falls over time"),
        ([15, 17, 22, 26, 28, 28, 26, 22, 17, 15], "'notified' runs above or below"),
        ([5, 40, 38, 6, 4, 41, 5, 39, 37, 6], "'notified' scatters more"),
    ],
)
def test_each_pattern_in_the_misses_is_named(cases, finding):
    text = str(tbfit.fit(STEADY_COUNTS.assign(cases=cases), steady()))
    assert finding in text if finding else "- 'notified'" not in text
