"""The built-in models at their published values, against the papers and their equations in papers.py."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import tbfit
from helpers import published, random_parameters, scipy_path
from papers import PAPERS, resistant_r0, sensitive_r0
from tbfit.analysis.evaluation import evaluator
from tbfit.model.expressions import parse

BISTABLE = 0.2 * 1.06 / 1.13433  # the beta_s at which Rs = 1.06


@cache
def analysed(name, along=None, population=None, **values):
    return tbfit.analyze(name, values=values, along=along, population=population).to_dict()


def states(result):
    return np.array([list(each["state"].values()) for each in result["equilibria"]])


def paper_values(name, result):
    population = published(tbfit.load_model(name))["population"]
    return SimpleNamespace(**result["parameters"], population=population)


def paper_jacobian(name, v, state):
    scale = state.sum()
    return approx_fprime(state / scale, lambda y: np.array(PAPERS[name].rhs(y * scale, v)) / scale, 1e-8)


@pytest.mark.parametrize("name", PAPERS)
def test_r0_its_sensitivities_and_its_thresholds_follow_the_closed_form(name):
    result, r0 = analysed(name), PAPERS[name].r0
    values = vars(paper_values(name, result))

    def at(parameter, value):
        return r0(SimpleNamespace(**values | {parameter: value}))

    assert result["R0"] == pytest.approx(r0(SimpleNamespace(**values)), rel=1e-10)
    for parameter, value in result["parameters"].items():
        slope = np.log(at(parameter, value * 1.0001) / at(parameter, value / 1.0001)) / (2 * np.log(1.0001))
        assert result["sensitivity"][parameter] == pytest.approx(slope, abs=1e-6)
        if (threshold := result["thresholds"][parameter]) is not None:
            assert at(parameter, threshold) == pytest.approx(1, rel=1e-9)
            assert (at(parameter, threshold * 0.9999) < 1) == (result["R0_under_1"][parameter] == "below")
        else:
            most = tbfit.load_model(name).parameters[parameter].range[1]
            assert min(at(parameter, min(backtested, most)) for backtested in np.geomspace(1e-9, 1e6, 300)) > 1


@pytest.mark.parametrize("name", PAPERS)
def test_the_symbolic_r0_equals_the_closed_form_at_random_values(name):
    model, result = tbfit.load_model(name), analysed(name)
    forms = {"Rs": sensitive_r0, "Rr": resistant_r0}
    pairs = [(result, PAPERS[name].r0), *((each, forms[strain]) for strain, each in result["strains"].items())]
    for number, closed_form in pairs:
        formula = evaluator(model, [parse(number["formula"])])
        for values in (random_parameters(model, np.random.default_rng(seed)) for seed in range(10)):
            assert formula(values)[0] == pytest.approx(closed_form(SimpleNamespace(**values)), rel=1e-10)


@pytest.mark.parametrize("name", [name for name in PAPERS if name != "seirs"])
def test_each_equilibrium_rests_in_the_papers_equations_and_has_their_eigenvalues(name):
    result = analysed(name)
    v = paper_values(name, result)
    assert [each["stable"] for each in result["equilibria"]] == [False, True]
    for each, state in zip(result["equilibria"], states(result), strict=True):
        assert np.abs(PAPERS[name].rhs(state, v)).max() < 1e-10 * state.sum()
        expected = np.sort_complex(np.linalg.eigvals(paper_jacobian(name, v, state)))[::-1]
        assert [complex(z["real"], z["imag"]) for z in each["eigenvalues"]] == pytest.approx(expected, abs=2e-5)


def test_north_shoa():
    result = analysed("north-shoa")
    assert (result["R0"], result["R0_paper"]) == pytest.approx((22.7282, 22.7282), abs=5e-5)
    assert states(result)[1] == pytest.approx([2.93321, 5.60991, 1.17485, 8.52714, 31.26619], abs=5e-6)
    signs = {name: np.sign(index) for name, index in result["sensitivity"].items() if index}
    assert signs == {"theta": 1, "beta": 1, "epsilon": 1, "alpha": -1, "mu": -1, "gamma": -1}
    assert analysed("north-shoa", theta=35055)["R0"] == pytest.approx(796737, abs=0.5)


def test_deneba():
    result = analysed("deneba")
    assert result["R0"] == pytest.approx(2.981047, abs=5e-7)
    free, endemic = states(result) / 72542
    assert free == pytest.approx([0.0223412, 2.3142537, 0, 0, 0], abs=5e-8)
    assert endemic == pytest.approx([0.022329, 0.775977, 0.052754, 0.068288, 0.692445], abs=5e-7)
    expected = {"beta2": 0.068510, "delta": 0.0055214, "k": 0.37500, "d": 0.37834, "c": 0.0032602, "mu": 0.018603}
    assert {name: float(f"{x:.5g}") for name, x in result["thresholds"].items() if x is not None} == expected


def test_a_given_population_changes_r0_but_not_the_papers_formula():
    result = analysed("deneba", population=72542)
    assert (result["R0"], result["R0_paper"]) == pytest.approx((1.27581, 2.981047), abs=5e-6)
    assert result["sensitivity"]["delta"] == 0
    assert any("where R0 is 2.98105" in note for note in result["notes"])


def test_a_transmission_of_zero_does_not_hide_that_r0_depends_on_the_population():
    assert analysed("north-shoa", beta=0)["thresholds"]["beta"] == pytest.approx(0.35 / 22.7282, rel=1e-5)


def test_seirs_grows_for_ever_so_its_equilibria_are_shares():
    result = analysed("seirs")
    assert (result["R0"], result["R0_paper"]) == pytest.approx((1.02881, 1.38889), abs=5e-6)
    assert result["equilibria_in"] == "shares"
    assert any("grows for ever, by 0.7% a year" in note for note in result["notes"])
    # In shares every exit at rate mu becomes one at rate b, which puts the threshold above R0 = 1.
    assert [(each["state"]["S"], each["stable"]) for each in result["equilibria"]] == [(1, True)]
    assert any("their share dies out" in note for note in result["notes"])


def test_the_endemic_shares_and_growth_of_seirs_are_where_its_equations_lead():
    result = analysed("seirs", beta=2)
    before, after = scipy_path(PAPERS["seirs"].rhs, result["parameters"], [90, 5, 5, 0], [599.0, 600.0])
    assert states(result)[1] == pytest.approx(after / after.sum(), rel=1e-6)
    assert result["equilibria"][1]["growth_rate"] == pytest.approx(np.log(after.sum() / before.sum()), rel=1e-6)


def test_each_strain_has_its_own_r0_and_thresholds():
    result = analysed("two-strain")
    sensitive, resistant = result["strains"]["Rs"], result["strains"]["Rr"]
    assert (sensitive["R0"], resistant["R0"], result["R0"]) == pytest.approx((1.13433, 3.19690, 3.19690), abs=5e-6)
    assert resistant["thresholds"]["beta_r"] == pytest.approx(0.3 / 3.19690, rel=1e-5)
    assert result["thresholds"]["beta_r"] is None  # the sensitive strain keeps R0 above 1


def test_one_strain_folds_three_times_and_warns():
    result = analysed("one-strain", along="beta_s", beta_s=BISTABLE)
    folds = sorted(result["bifurcation"]["folds"], key=lambda fold: fold["prevalence"])
    assert [fold["R0"] for fold in folds] == pytest.approx([0.983, 1.130, 1.045], abs=5e-4)
    assert result["bifurcation"]["complete"]
    assert "R0 < 1 is not enough" in result["warnings"][0]
    assert "0.9833" in result["warnings"][0]
    assert analysed("deneba")["warnings"] == []


def test_one_strain_has_two_stable_endemic_states_and_its_equations_reach_both():
    result = analysed("one-strain", along="beta_s", beta_s=BISTABLE)
    assert result["R0"] == pytest.approx(1.06, abs=1e-5)
    assert [each["stable"] for each in result["equilibria"]] == [False, True, False, True]
    _, low, saddle, high = states(result)
    for end in (low, high):
        start = saddle + 0.3 * (end - saddle)
        assert scipy_path(PAPERS["one-strain"].rhs, result["parameters"], start, [3000.0])[0] == pytest.approx(
            end, rel=1e-4
        )


def test_every_point_of_a_diagram_is_an_equilibrium_with_the_right_stability():
    analysis = tbfit.analyze("one-strain", along="phi_s", between=(0.3, 0.6))
    rows, values = analysis.branches, analysis.to_dict()["parameters"]
    assert rows.query("branch > 0").stable.nunique() == 2
    assert rows.fold.sum() == 3
    for (_, row), state in zip(rows.iterrows(), rows.filter(like="state.").to_numpy(), strict=True):
        v = SimpleNamespace(**values | {"phi_s": row.value})
        assert np.abs(PAPERS["one-strain"].rhs(state, v)).max() < 1e-9 * state.sum()
        assert pytest.approx(sensitive_r0(v)) == row.R0
        leading = np.linalg.eigvals(paper_jacobian("one-strain", v, state)).real.max()
        assert abs(leading) < 1e-5 if row.fold else abs(leading) < 1e-5 or (leading < 0) == row.stable


def test_two_strains_can_settle_together_where_their_equations_lead():
    result = analysed("two-strain", along="gamma_r", beta_r=0.05)
    start = [each.published for each in tbfit.load_model("two-strain").compartments.values()]
    settled = scipy_path(PAPERS["two-strain"].rhs, result["parameters"], start, [3000.0])[0]
    assert settled.min() > 1000
    assert states(result)[-1] == pytest.approx(settled, rel=1e-5)


def test_a_model_with_no_published_values_takes_the_priors_medians_and_says_so():
    result = analysed("waaler")
    assert result["values_from"] == "priors"
    assert "priors' medians" in result["notes"][0]
    assert [result["parameters"][name] for name in ("r", "k", "Lambda")] == pytest.approx([1, np.exp(-6.89), 1500])


def test_a_value_changes_only_the_parameter_that_it_names():
    before = analysed("waaler")
    after = analysed("waaler", r=before["thresholds"]["r"])
    assert after["parameters"] == before["parameters"] | {"r": before["thresholds"]["r"]}
    assert after["R0"] == pytest.approx(1)
    assert [each["stable"] for each in after["equilibria"]] == [None]
