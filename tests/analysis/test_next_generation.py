from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import brentq

import tbfit
from helpers import published, random_parameters, school, scipy_path
from papers import PAPERS, resistant_r0, sensitive_r0
from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.next_generation import next_generation


def r0(model, values, size, among=None):
    matrix = next_generation(model)
    return float(matrix.number(matrix.disease_free(values, size), among))


@pytest.mark.parametrize("name", PAPERS)
def test_the_derived_r0_equals_the_closed_form_at_random_values(name):
    model, paper, rng = tbfit.load_model(name), PAPERS[name], np.random.default_rng(0)
    for _ in range(50):
        values = random_parameters(model, rng)
        v = SimpleNamespace(**values)
        assert r0(model, values, paper.size(v)) == pytest.approx(paper.r0(v), rel=1e-10)
        if model.r0_paper is not None:
            as_printed = paper.r0(v) * (v.b / v.mu if name == "seirs" else 1)
            assert evaluator(model, [model.r0_paper])(values)[0] == pytest.approx(as_printed, rel=1e-10)


def test_each_strain_has_its_own_number():
    model, rng = tbfit.load_model("two-strain"), np.random.default_rng(1)
    for values in (random_parameters(model, rng) for _ in range(20)):
        v = SimpleNamespace(**values)
        assert r0(model, values, 1.0, model.strains["Rs"]) == pytest.approx(sensitive_r0(v))
        assert r0(model, values, 1.0, model.strains["Rr"]) == pytest.approx(resistant_r0(v))


@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("north-shoa", 1 / 0.015, 22.7282),
        ("north-shoa", 35055 / 0.015, 796737),
        ("deneba", 72542 * 0.01645943 / 0.007044195, 2.981047),
        ("deneba", 72542, 1.27581),
        ("seirs", 1, 1.02881),
        ("one-strain", 1, 1.13433),
        ("two-strain", 1, 3.19690),
    ],
)
def test_r0_at_the_published_values(name, size, expected):
    model = tbfit.load_model(name)
    assert r0(model, published(model), size) == pytest.approx(expected, rel=5e-6)


@pytest.mark.parametrize(
    ("name", "changes"), [("north-shoa", {}), ("deneba", {}), ("one-strain", {"beta_s": 0.5}), ("two-strain", {})]
)
def test_re_is_one_at_an_endemic_equilibrium(name, changes):
    model = tbfit.load_model(name)
    values, start = published(model) | changes, [c.published for c in model.compartments.values()]
    settled = dict(zip(model.compartments, scipy_path(PAPERS[name].rhs, values, start, [4000.0])[0], strict=True))
    assert sum(settled[c] for c in model.active) > 1e-4 * sum(settled.values())
    assert next_generation(model).number(values | settled) == pytest.approx(1, rel=1e-5)


def test_re_falls_with_the_susceptible_share():
    state = {"beta": 2.0, "gamma": 0.5, "S": 200.0, "I": 300.0, "R": 500.0}
    assert next_generation(tbfit.load_model(school())).number(state) == pytest.approx(4 * 0.2)


def test_rates_are_weighted_by_the_mix_of_strains():
    model = tbfit.load_model("two-strain")
    values, matrix = published(model), next_generation(model)
    state = values | dict.fromkeys(model.compartments, 1000.0) | {"I_s": 30.0, "I_r": 10.0}
    assert matrix.transmission_rate(matrix.disease_free(values, 1e6), state) == pytest.approx(0.75 * 2 + 0.25 * 3)
    assert matrix.exit_rates(state) == pytest.approx((0.75 * 0.8 * 0.4 + 0.25 * 0.4, 0.75 * 0.0266 + 0.25 * 0.3))


def vaccinated(flows):
    infection = {"from": "V", "to": "I", "rate": "0.1 * beta * V * I / N", "kind": "infection"}
    parts = {"compartments": {"V": {}}, "initial": {"V": 0}, "expressions": {"N": "S + I + R + V"}}
    return school(**parts, flows={"breakthrough": infection, **flows})


def test_a_closed_population_settles_between_vaccination_and_waning():
    flows = {"shot": {"from": "S", "to": "V", "rate": "3 * S"}, "waning": {"from": "V", "to": "S", "rate": "V"}}
    assert r0(tbfit.load_model(vaccinated(flows)), {"beta": 2, "gamma": 0.5}, 763) == pytest.approx(4 * 0.325)


def test_a_make_up_that_the_flows_leave_open_must_be_stated():
    with pytest.raises(tbfit.InputError, match=r"\[disease_free\]"):
        next_generation(tbfit.load_model(vaccinated({})))
    stated = tbfit.load_model(vaccinated({}) | {"disease_free": {"S": 0.5, "V": 0.5}})
    assert r0(stated, {"beta": 2, "gamma": 0.5}, 763) == pytest.approx(4 * 0.55)


@pytest.mark.parametrize(
    ("infection", "recovery"),
    [
        ("beta * S * I / N * exp(-0.01 * I)", "gamma * I"),
        ("beta * S * min(I / N, 0.1)", "gamma * I"),
        ("beta * S * max(I, 0) / N", "gamma * I"),
        ("S * (1 - exp(-beta * I / N))", "gamma * I"),
        ("beta * S * I / N", "0.2 * I + min(0.3 * I, 10)"),
    ],
)
def test_rates_that_are_not_linear_keep_r0_and_the_threshold(infection, recovery):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": infection, "kind": "infection"},
        "recovery": {"from": "I", "to": "S", "rate": recovery},
    }
    model, values = tbfit.load_model(school(flows=flows)), {"beta": 2.0, "gamma": 0.5}
    change = evaluator(model, [model.derivatives["I"]])
    endemic = brentq(lambda I: change(values | {"S": 763 - I, "I": I, "R": 0.0})[0], 1, 762)
    assert next_generation(model).number(values | {"S": 763 - endemic, "I": endemic, "R": 0.0}) == pytest.approx(1)
    assert r0(model, values, 763) == pytest.approx(4, rel=1e-4)
