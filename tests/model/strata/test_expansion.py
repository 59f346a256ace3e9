"""Models with groups, against the unsplit model and against equations written out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import grouped_models
import tbfit
from grouped_models import AGE, CONTACTS, CROSSED, FAST, GROUPS, INFECTIOUSNESS, RISK, UNSPLIT, VALUES
from helpers import prior_draws, simulate
from tbfit.forecast.groups import burden_in, margins
from tbfit.forecast.projection import simulator_for
from tbfit.inference.likelihood import log_likelihood
from tbfit.inference.quantities import quantities
from tbfit.inference.simulator import ONSETS
from tbfit.timevarying.scenarios import read_scenarios
from tbfit.workflows.problems import set_up

YEARS = pd.DataFrame({"year": range(2015, 2023), "cases": [1520, 1505, 1461, 1448, 1402, 1190, 1265, 1370]})
ALIKE = {"groups": ["low", "high"], "shares": {"high": 0.3}}
MOVING = {"risk": ALIKE | {"moves": [{"from": "low", "to": "high", "rate": 0.1}]}}
MIXING = {"risk": ALIKE | {"mixing": [[0.9, 0.1], [0.4, 0.6]]}}


def sampled(model):
    """With `slow` sampled, so that there is something to fit."""
    return model | {"parameters": model["parameters"] | {"slow": {"prior": "LogNormal(mu=-5, sigma=1)"}}}


def solved(problem, draws):
    solution = problem.solve(draws, problem.periods)
    return solution, quantities(problem, solution), log_likelihood(problem, solution)


@pytest.mark.parametrize(("base", "strata"), [("reference", MOVING), ("seirs", MIXING)])
def test_groups_that_are_alike_give_the_unsplit_trajectories_r0_and_likelihood(base, strata):
    """`reference` has a balanced start, and `seirs` a stated one and transmission that reverts to its mean."""
    solver = {"extends": base, "solver": {"tolerance": 1e-9}}
    unsplit, split = (set_up(YEARS, solver | more, population=1e6) for more in ({}, {"strata": strata}))
    draws = prior_draws(unsplit, 5, central=0.8)
    draws |= {name: np.random.default_rng(0).normal(size=(5, size)) for name, size in unsplit.innovations.items()}
    (whole, rows, fit), (parts, split_rows, split_fit) = solved(unsplit, draws), solved(split, draws)
    for name in unsplit.model.compartments:
        added = parts.columns[f"{name}_low"] + parts.columns[f"{name}_high"]
        np.testing.assert_allclose(added, whole.columns[name], rtol=1e-6)
    for name in ("R0", "Re", "transmission_rate", "recovery_rate", "death_rate"):
        np.testing.assert_allclose(split_rows[name], rows[name], rtol=1e-6)
    np.testing.assert_allclose(split_fit["notified"], fit["notified"], rtol=1e-5)


def test_groups_add_up_to_the_unsplit_model_whatever_its_formulas():
    """Treatment saturates, and only the active compartment is split by smear."""
    model = UNSPLIT | {"flows": UNSPLIT["flows"] | {"recovering": {"from": "I", "to": "L", "rate": "min(I, 700)"}}}
    smear = {"groups": ["negative", "positive"], "compartments": ["I"], "shares": {"positive": 0.6}}
    split = tbfit.load_model(model | {"strata": {"age": {"groups": GROUPS, "shares": AGE["shares"]}, "smear": smear}})
    start, times = [float(split.initial[name]) for name in split.compartments], [1.0, 10.0]
    values = VALUES | {"population": 0}
    whole = simulate(tbfit.load_model(model), values, list(grouped_models.START.values()), times)
    parts = simulate(split, values, start, times)
    np.testing.assert_allclose(np.add.reduceat(parts, [0, 3, 6], axis=1), whole, rtol=1e-4)


def test_ageing_a_contact_matrix_and_a_crossed_risk_group_agree_with_scipy_also_under_an_aimed_scenario():
    problem = set_up(YEARS, sampled(CROSSED) | {"solver": {"tolerance": 1e-9}}, vary=[], steps=[])
    plans = read_scenarios({"aimed": "cure*=2 in 0-14 from 2015, cure*=1.5 from 2015 in diabetes"}, problem.timeline)
    simulator, draws = simulator_for(problem, plans), {"slow": np.array([VALUES["slow"]])}
    for scenario, cure in ((None, 1.0), (plans["aimed"], np.outer([2, 2, 1], [1, 1.5]))):
        columns = simulator.solve(draws, problem.periods, 0, scenario).columns
        start, times = grouped_models.start().ravel(), np.arange(1, 9)
        path = solve_ivp(grouped_models.by_hand, (0, 8), start, "DOP853", times, args=(cure,), rtol=1e-12)
        np.testing.assert_allclose([columns[name][0] for name in problem.model.compartments], path.y, rtol=1e-6)


def test_r0_with_ageing_is_that_of_the_next_generation_matrix_by_hand():
    v, ageing = VALUES, np.array([[0.2, 0, 0], [-0.2, 0.1, 0], [0, -0.1, 0]])
    leaving, one = ageing + v["mu"] * np.eye(3), np.eye(3)
    people = np.linalg.solve(leaving, [v["mu"], 0, 0])
    caused = v["beta"] * people[:, None] * CONTACTS * INFECTIOUSNESS / people
    fast = v["fast"] * np.array(FAST)[:, None]
    new = np.block([[0 * one, (1 - fast) * caused], [0 * one, fast * caused]])
    moves = np.block(
        [[leaving + v["slow"] * one, -v["cure"] * one], [-v["slow"] * one, leaving + (v["cure"] + v["fatal"]) * one]]
    )
    problem = set_up(YEARS, sampled(UNSPLIT) | {"strata": {"age": AGE}}, vary=[], steps=[])
    found = solved(problem, {"slow": np.array([v["slow"]])})[1]["R0"]
    assert found == pytest.approx(np.abs(np.linalg.eigvals(new @ np.linalg.inv(moves))).max())


BY_AGE = YEARS.assign(
    **{
        "cases 0-4": [None] * 6 + [60, 70],
        "cases 5-14": [None] * 6 + [140, 150],
        "cases 0-14": [None] * 5 + [190] * 1 + [None] * 2,
    },
    **{"cases 15+": [None] * 5 + [990, 1050, 1150]},
    **{
        "population 0-4": np.linspace(16e3, 15e3, 8),
        "population 5-14": 25e3,
        "population 15+": np.linspace(59e3, 70e3, 8),
    },
)


@pytest.fixture(scope="module")
def following():
    age = {key: value for key, value in AGE.items() if key != "shares"}
    problem = set_up(BY_AGE, sampled(UNSPLIT) | {"strata": {"age": age}}, vary=[], steps=[], fix={"age_noise": 0.2})
    return problem, solved(problem, {"slow": np.array([0.004])})


def test_the_groups_follow_the_tables_population(following):
    _, (solution, *_) = following
    sizes = np.array(
        [sum(solution.columns[f"{name}_{group}"][0] for name in "SLI") for group in ("0_4", "5_14", "15_plus")]
    )
    given = BY_AGE.filter(like="population").to_numpy().T
    np.testing.assert_allclose(sizes / sizes.sum(axis=0), given / given.sum(axis=0), rtol=0.005)
    np.testing.assert_allclose(sizes.sum(axis=0), 100_000)


def test_counts_by_age_only_divide_the_total(following):
    problem, (solution, _, fit) = following

    def term(count, trials, year, part, whole):
        columns = {name: values[:, year] for name, values in solution.columns.items()}
        cases = {
            age: burden_in(problem.model, columns, cells)["incidence"][0]
            for age, cells in margins(problem.model).items()
        }
        assert sum(cases.values()) == pytest.approx(columns[ONSETS][0])
        chance = sum(cases[age] for age in part) / sum(cases[age] for age in whole)
        return stats.betabinom.logpmf(count, trials, 25 / (1 - chance), 25 / chance)

    assert fit.keys() == {"notified", "notified_0_4", "notified_5_14", "notified_0_14"}
    assert fit["notified_0_14"][0] == pytest.approx([term(190, 1180, 5, GROUPS[:2], GROUPS)])
    assert fit["notified_0_4"][0, 0] == pytest.approx(term(60, 1250, 6, GROUPS[:1], GROUPS))
    assert fit["notified_5_14"][0, 1] == pytest.approx(term(150, 1300, 7, GROUPS[1:2], GROUPS[1:]))
    totals = tuple(each for each in problem.table.observations if not each.measure.startswith("notified_"))
    alone = replace(problem, fix={}, table=problem.table.model_copy(update={"observations": totals}))
    np.testing.assert_allclose(solved(alone, {"slow": np.array([0.004])})[2]["notified"], fit["notified"], rtol=1e-4)


def test_proportional_mixing_is_linear_in_the_number_of_groups():
    def size(count):
        groups = [f"g{index}" for index in range(count)]
        weights = {group: 1 + index / count for index, group in enumerate(groups)}
        stratum = {"groups": groups, "shares": dict.fromkeys(groups, 1 / count), "infectiousness": weights}
        model = tbfit.load_model(UNSPLIT | {"strata": {"place": stratum}})
        return sum(len(formula.free_symbols) for formula in model.definitions.values())

    assert size(40) <= 10 * size(4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shares": {"others": 0.5, "diabetes": 0.3}}, "strata.risk: shares: these add up to 0.8"),
        ({"shares": {"diabetis": 0.1}}, "Did you mean 'diabetes'"),
        ({"parameters": {"slwo": {"diabetes": 1}}}, "Did you mean 'slow'"),
        ({"parameters": {"slow": {"diabetes": -1}}}, "slow.diabetes: -1 is outside"),
        ({"parameters": {"slow": {"diabetes": "cure"}, "cure": {"diabetes": "slow"}}}, "go round in a circle"),
        ({"mixing": [[1, 2]]}, "mixing: needs 2 rows of 2"),
        ({"mixing": [[1, 1], [1, 1]], "compartments": ["I"]}, "splits every compartment"),
        ({"infectiousness": {"diabetes": "I"}}, "may use parameters only"),
        ({"ageing": ["S"]}, "ages must run from 0"),
        ({"groups": ["a b", "a-b"]}, "cannot be told from"),
    ],
)
def test_a_stratum_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(tbfit.InputError, match=message):
        tbfit.load_model(UNSPLIT | {"strata": {"risk": RISK | changes}})


def test_a_change_that_would_miss_a_group_is_refused():
    risk = RISK | {"parameters": {"cure": {"diabetes": 0.5}}}
    timeline = set_up(YEARS, sampled(UNSPLIT) | {"strata": {"risk": risk}}, vary=[], steps=[]).timeline
    for text, message in (("cure*=2", "value of its own in diabetes"), ("cure*=2 in adults", "unknown group 'adults'")):
        with pytest.raises(tbfit.InputError, match=message):
            read_scenarios({"plan": text}, timeline)


def test_ages_need_their_populations_and_a_model_of_burden():
    with pytest.raises(tbfit.InputError, match="needs the population of each group"):
        tbfit.estimate(YEARS, population=1e6, ages=True)
    with pytest.raises(tbfit.InputError, match="To split seirs by age"):
        tbfit.fit(YEARS, "seirs", population=1e6, ages=True)
