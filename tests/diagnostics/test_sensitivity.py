from helpers import SCHOOL_MODEL, SCHOOL_TABLE, fitted
from tbfit.api.fits import calibration_of
from tbfit.diagnostics.sensitivity import SENSITIVE, entangled_pairs, power_scaling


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
