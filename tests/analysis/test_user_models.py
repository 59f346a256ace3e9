"""Models that are not built in, against closed forms."""

import numpy as np
import pytest
from scipy.stats import truncnorm

import tbfit
from helpers import SCHOOL_MODEL
from small_models import open_sir, saturated_treatment, small
from tbfit.analysis import equilibria


def analysed(model, **options):
    return tbfit.analyze(model, **options).to_dict()


def found(result):
    return [(pytest.approx(list(each["state"].values())), each["stable"]) for each in result["equilibria"]]


def says(result, words):
    return any(words in sentence for sentence in result["notes"] + result["warnings"])


def test_a_closed_epidemic_has_a_continuum_and_no_endemic_state():
    beta, gamma = truncnorm.median(-2, np.inf, 2, 1), truncnorm.median(-0.8, np.inf, 0.4, 0.5)
    result = analysed(SCHOOL_MODEL)
    assert (result["R0"], result["formula"], result["R0_paper"]) == (pytest.approx(beta / gamma), "beta/gamma", None)
    assert result["sensitivity"] == pytest.approx({"beta": 1, "gamma": -1})
    assert result["thresholds"] == pytest.approx({"beta": gamma, "gamma": beta})
    assert found(result) == [([763, 0, 0], False)]
    assert says(result, "continuum")
    assert found(analysed(SCHOOL_MODEL, values={"beta": 0.1}, population=50)) == [([50, 0, 0], True)]


def test_capped_treatment_gives_a_backward_bifurcation_with_a_corner():
    result = analysed(saturated_treatment(0.45))
    low, high = np.sort(np.roots([0.45 / 1000, 0.2 - 0.45, 10]))
    assert found(result) == [([1000, 0], True), ([1000 - low, low], False), ([1000 - high, high], True)]
    smooth = max(np.roots([1, -0.44, 0.04]))  # where (beta - 0.2)^2 = 4 * 10 * beta / 1000
    assert [fold["value"] for fold in result["bifurcation"]["folds"]] == pytest.approx([smooth, 0.5 / (1 - 1 / 30)])
    assert result["bifurcation"]["endemic_down_to_R0"] == pytest.approx(2 * smooth)
    assert result["bifurcation"]["complete"]
    assert says(result, "R0 is under 1, and yet")


def test_the_choice_of_a_diagram_does_not_hide_the_warning():
    result = analysed(saturated_treatment(0.8), along="beta", between=(0.7, 0.9))
    assert result["bifurcation"]["folds"] == []
    assert says(result, "R0 < 1 is not enough")


def test_two_equilibria_are_told_apart_right_beside_a_fold():
    beta = max(np.roots([1, -0.44, 0.04])) * (1 + 1e-6)
    sizes = [each["state"]["I"] for each in analysed(saturated_treatment(beta))["equilibria"]]
    assert sizes == pytest.approx([0, *np.sort(np.roots([beta / 1000, 0.2 - beta, 10]))])


def test_a_search_that_misses_an_equilibrium_says_so(monkeypatch):
    search = equilibria._roots

    def blind_to_common_disease(*arguments):
        owners, states = search(*arguments)
        return owners[states[:, 1] < 200], states[states[:, 1] < 200]

    monkeypatch.setattr(equilibria, "_roots", blind_to_common_disease)
    assert says(analysed(saturated_treatment(0.45)), "The list of equilibria is not complete")


def test_logistic_births_set_the_size_at_which_r0_is_taken():
    result = analysed(open_sir(births="0.5 * (S + I) * (1 - (S + I) / 1000)"))
    assert (result["population"], result["R0"]) == pytest.approx((960, 4 * 960 / 500))


def test_a_running_total_is_left_out():
    result = analysed(open_sir(compartments="S I D", dying="D"))
    assert found(result) == [([500, 0], False), ([125, 15], True)]
    assert says(result, "running totals")


def test_imported_cases_leave_no_disease_free_equilibrium():
    result = analysed(open_sir((None, "I", "1")))
    sick = max(np.roots([0.002, -0.034, -0.02]))  # from S = (11 - I / 2) / mu
    assert found(result) == [([(11 - sick / 2) / 0.02, sick], True)]
    assert says(result, "no disease-free equilibrium: infections arrive")


def test_a_disease_can_hold_a_population_that_would_grow_for_ever():
    model = open_sir(births="0.05 * (S + I)")
    result = analysed(model, population=1000)
    assert result["R0"] == pytest.approx(8)
    assert found(result) == [([125, 0.03 * 125 / 0.45], True)]
    assert says(result, "no disease-free equilibrium")
    with pytest.raises(tbfit.InputError, match="Give one with `population`"):
        tbfit.analyze(model | {"initial": {"S": "population", "I": 1}})


def test_two_closed_groups_each_keep_their_size():
    flows = [("S1", "I1", "!S1 * (a * I1 + b * I2)"), ("S2", "I2", "!S2 * (b * I1 + a * I2)")]
    flows += [("I1", "S1", "I1"), ("I2", "S2", "I2")]
    result = analysed(small("S1 I1 S2 I2", flows, {"a": 0.01, "b": 0.002}, disease_free={"S1": 1, "S2": 3}))
    assert result["R0"] == pytest.approx(np.linalg.eigvals([[1, 0.2], [0.6, 3]]).max())
    assert "sqrt" in result["formula"]
    s1, i1, s2, i2 = result["equilibria"][1]["state"].values()
    assert (s1 + i1, s2 + i2) == pytest.approx((100, 300))
    assert (s1 * (0.01 * i1 + 0.002 * i2), s2 * (0.002 * i1 + 0.01 * i2)) == pytest.approx((i1, i2))


def test_the_nearest_of_two_thresholds_is_given():
    flows = [("S", "I", "!3 * x / (1 + x^2) * S * I / (S + I)"), ("I", "S", "I")]
    result = analysed(small("S I", flows, {"x": 2}))
    assert result["thresholds"]["x"] == pytest.approx((3 + 5**0.5) / 2)
    assert says(result, "more than once along x")


def test_a_model_with_no_infection_says_why_it_has_no_r0(tmp_path):
    model = small("A B", [(None, "A", "b"), ("A", "B", "A / 2"), ("B", None, "B / 50")], {"b": 2})
    result = analysed(model, output=tmp_path)
    assert (result["R0"], result["thresholds"], result["bifurcation"]) == (None, {"b": None}, None)
    assert found(result) == [([4, 100], True)]
    assert "no compartment with active = true" in (tmp_path / "report.html").read_text()
    with pytest.raises(tbfit.InputError, match="`along`"):
        tbfit.analyze(model, along="b")
