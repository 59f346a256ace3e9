"""The scorecard against closed forms."""

import numpy as np
import pytest

import tbfit
from helpers import SCHOOL_MODEL
from tbfit.analysis.natural_history import flows_into_care, scorecard
from tbfit.workflows.analysis.inputs import at_values

RATES = {"fast": 0.0826, "settle": 0.872, "slow": 0.0006, "care": 2, "d": 1 / 6, "r": 1 / 6, "mu": 0.02, "shield": 0.7}


def textbook(*changed, **keys):
    """Early and late latency as in WHO's model, with diagnosis as a flow. A flow is (name, from, to, rate, kind)."""
    flows = [
        ("births", None, "S", "1000", None),
        ("infection", "S", "E", "10 * S * I / N", "infection"),
        ("reinfection", "L", "E", "(1 - shield) * 10 * L * I / N", "infection"),
        ("early", "E", "I", "fast * E", None),
        ("settling", "E", "L", "settle * E", None),
        ("late", "L", "I", "slow * L", None),
        ("diagnosis", "I", "T", "care * I", None),
        ("self_cure", "I", "L", "r * I", "recovery"),
        ("tb_death", "I", None, "d * I", "tb_death"),
        ("cure", "T", "L", "2 * T", None),
        *((f"death_{name}", name, None, f"mu * {name}", None) for name in "SELIT"),
        *changed,
    ]
    names = dict.fromkeys(end for flow in flows for end in flow[1:3] if end)
    return tbfit.load_model(
        {
            "compartments": {name: {"infected": name != "S", "active": name.startswith("I")} for name in names},
            "parameters": {name: {"value": value} for name, value in RATES.items()},
            "expressions": {"N": " + ".join(names)},
            "flows": {
                name: {key: x for key, x in zip(("from", "to", "rate", "kind"), parts, strict=True) if x}
                for name, *parts in flows
            },
            "initial": dict.fromkeys(names, 100),
            **keys,
        }
    )


def card_of(model, **changes):
    return at_values(tbfit.load_model(model), changes, None).scorecard


def numbers(model, **changes):
    return {name: float(values[0]) for name, values in card_of(model, **changes).values.items()}


def still_well(years, fast, settle, slow):
    leaving = fast + settle
    return np.exp(-leaving * years) + settle * (np.exp(-slow * years) - np.exp(-leaving * years)) / (leaving - slow)


def test_two_stages_of_latency_draw_by_draw():
    rng = np.random.default_rng(0)
    v = {name: value * rng.uniform(0.7, 1.4, 50) for name, value in RATES.items()}
    found = scorecard(textbook(cohort=["T"]), v, 1e6, per_year=1).values
    well_5, well_25 = (still_well(years, v["fast"], v["settle"], v["slow"]) for years in (5, 25))
    assert found["early_risk"] == pytest.approx(1 - well_5)
    assert found["late_risk"] == pytest.approx(1 - (well_25 / well_5) ** (1 / 20))
    assert found["duration"] == pytest.approx(1 / (v["d"] + v["r"]))
    assert found["fatality"] == pytest.approx(v["d"] / (v["d"] + v["r"]))
    assert found["protection"] == pytest.approx(v["shield"])


def test_whos_rates_give_whos_figures():
    card = card_of(textbook(cohort=["T"]))
    assert [round(float(x[0]), 4) for x in card.values.values()] == [0.088, 0.0006, 3, 0.5, 0.7]
    assert {card.verdict(name) for name in card.values} == {"within"}


def test_without_a_cohort_treatment_stays_on_and_only_too_high_is_judged():
    card = card_of(textbook())
    assert (card.untreated, card.values["duration"][0]) == (False, pytest.approx(1 / (2 + 1 / 3)))
    assert (card.verdict("duration"), card.verdict("fatality")) == (None, None)
    assert card_of(textbook(), care=0, r=0.05).verdict("duration") == "above"
    assert card_of(textbook(cohort=["T"]), r=1).verdict("duration") == "below"


def test_diagnosis_is_switched_off_though_a_wait_comes_before_treatment():
    model = textbook(("diagnosis", "I", "W", "care * I", None), ("start", "W", "T", "12 * W", None), cohort=["T"])
    assert (flows_into_care(model), numbers(model)["duration"]) == (["diagnosis"], pytest.approx(3))


def test_an_episode_runs_through_stages_and_back():
    """From I, one in three goes to I2 for a year, and half of those come back."""
    flows = [("worse", "I", "I2", "I / 6", None), ("better", "I2", "I", "I2 / 2", None)]
    found = numbers(textbook(*flows, ("end", "I2", None, "I2 / 2", "tb_death"), cohort=["T"]))
    visits = 1 / (1 - 1 / 6)
    assert (found["duration"], found["fatality"]) == pytest.approx((visits * (2 + 1 / 3), visits * (1 / 3 + 1 / 6)))


def test_reinfection_is_found_though_the_file_does_not_mark_it():
    model = textbook(("reinfection", "L", "E", "(1 - shield) * 10 * L * I / N", None))
    assert numbers(model)["protection"] == pytest.approx(0.7)


def test_disease_that_never_ends_has_no_duration():
    found = numbers(textbook(cohort=["T"]), d=0, r=0)
    assert np.isnan([found["duration"], found["fatality"]]).all()


def test_a_direct_route_and_a_loss_that_is_no_death():
    found = numbers("mseir", rho=0.1, v=0.002, r2=0.8, r=0.25, mu_t=0.2)
    closed_forms = [1 - 0.9 * np.exp(-0.01), 1 - np.exp(-0.002), 1, 0.2, 1]
    assert list(found.values()) == pytest.approx(closed_forms)


def test_new_infections_are_shared_out_as_in_a_population_without_disease():
    children, adults = 0.007044195 * 0.00589391, 0.729685709 * 0.2043222
    direct = (children * 0.037383178 + adults * 0.85046729) / (children + adults)
    assert numbers("deneba")["early_risk"] == pytest.approx(1 - (1 - direct) * np.exp(-5 * 0.02380952))


def test_the_first_strain_is_followed_and_reinfection_may_be_worse_than_a_first_infection():
    first = 1 - 0.8 * still_well(5, 0.03, 0.5, 0.0002)
    assert card_of("two-strain").strain == "Rs"
    assert numbers("two-strain")["early_risk"] == pytest.approx(first)
    assert numbers("two-strain")["protection"] == pytest.approx(1 - 0.4 / first)


def test_a_model_in_days_is_scored_in_years_and_lacks_what_it_has_no_compartment_for():
    found = numbers(SCHOOL_MODEL, gamma=0.5)
    assert (found["early_risk"], found["duration"]) == pytest.approx((1, 2 / 365.25), rel=1e-3)
    assert np.isnan([found["late_risk"], found["protection"]]).all()


def test_the_reference_model_is_scored_without_hiv():
    found = numbers("reference", hiv_share=0.6, untreated_duration=3.3, untreated_fatality=0.45, protection=0.6)
    assert [found[name] for name in ("duration", "fatality", "protection")] == pytest.approx([3.3, 0.45, 0.6])
