import numpy as np
import pytest

import tbfit
from helpers import draw, prior_draws, published, random_parameters, school, scipy_path, simulate
from papers import PAPERS
from tbfit.ode.grid import TimeGrid
from tbfit.workflows.problems import set_up

YEARS = np.arange(1.0, 21.0)
each_model = pytest.mark.parametrize("name", PAPERS)


@each_model
def test_trajectories_agree_with_scipy_at_random_values(name):
    model, rng = tbfit.load_model(name), np.random.default_rng(1)
    for _ in range(5):
        values, start = random_parameters(model, rng), rng.uniform(0.5, 2, len(model.compartments))
        expected = scipy_path(PAPERS[name].rhs, values, start, YEARS[:8])
        np.testing.assert_allclose(simulate(model, values, start, YEARS[:8]), expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["north-shoa", "deneba", "two-strain", "one-strain"])
def test_trajectories_agree_with_scipy_at_the_published_values(name):
    model = tbfit.load_model(name)
    start = [compartment.published for compartment in model.compartments.values()]
    expected = scipy_path(PAPERS[name].rhs, published(model), start, YEARS)
    np.testing.assert_allclose(simulate(model, published(model), start, YEARS), expected, rtol=1e-5)


@each_model
def test_trajectories_of_a_fit_agree_with_scipy_across_the_prior(name):
    problem = set_up("north-shoa", name)
    solution = problem.simulator.system.solve(
        prior_draws(problem, 10) | problem.simulator.constants, TimeGrid.of([(t - 1, t) for t in YEARS])
    )
    for index in range(10):
        values = draw(solution, index)
        expected = scipy_path(PAPERS[name].rhs, values, [values[c] for c in problem.model.compartments], YEARS)
        found = np.stack([solution.columns[c][index] for c in problem.model.compartments], axis=1)
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-5)  # atol is in people


@each_model
@pytest.mark.parametrize("table", ["north-shoa", "deneba"])
def test_gradients_agree_with_finite_differences(name, table):
    problem = set_up(table, name)
    system, rng = problem.simulator.system, np.random.default_rng(2)
    grid = TimeGrid.of([(0, 0), (0, 1), (1, 1.25), (3, 5.5), (0.5, 4)])  # an instant, a gap and an overlap
    values = prior_draws(problem, 1, central=0.8) | problem.simulator.constants
    inputs = np.array([[np.ravel(values[each])[0] for each in system.inputs]])
    result, start, tape = system.run(inputs, grid, 1e-6, sensitivities=True)
    weights = rng.normal(size=result.shape[1:]) / np.abs(result[0]).max(axis=0)

    steps = 1e-5 * np.abs(inputs[0]) * np.eye(system.free, inputs.size)
    up, down = (system.run(inputs + sign * steps, grid, 1e-12, sensitivities=False)[0] for sign in (1, -1))
    differences = ((up - down) * weights).sum(axis=(1, 2)) / 2e-5
    gradient = system.pull_back(grid.periods, start, tape, weights)[0] * np.abs(inputs[0, : system.free])
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


@each_model
def test_people_are_conserved_when_nobody_enters_or_leaves(name):
    model, rng = tbfit.load_model(name), np.random.default_rng(3)
    start = rng.uniform(0.5, 2, len(model.compartments))
    path = simulate(model, random_parameters(model, rng) | PAPERS[name].closed, start, YEARS)
    assert np.abs(path[-1] - start).max() > 0.3
    np.testing.assert_allclose(path.sum(axis=1), start.sum(), rtol=1e-10)


@each_model
def test_a_fit_starts_with_the_whole_population_and_no_state_goes_negative(name):
    problem = set_up("north-shoa", name)
    grid = TimeGrid.of([(t - 1, t) for t in range(1, 51)])
    solution = problem.simulator.system.solve(
        prior_draws(problem, 500, central=0.9999) | problem.simulator.constants, grid
    )
    assert solution.solved.mean() > 0.99
    solution = solution.select(solution.solved)
    np.testing.assert_allclose(sum(solution.start[c] for c in problem.model.compartments), 1_640_000)
    assert all((values >= 0).all() for values in solution.columns.values())


def test_a_compartment_that_empties_fast_stays_at_or_above_zero():
    path = simulate(tbfit.load_model(school()), {"beta": 60.0, "gamma": 9.0, "population": 0}, [762, 1, 0], YEARS)
    assert path.min() >= 0
    assert path[-1, 1] < 1e-6


def test_the_error_follows_the_tolerance_against_the_logistic_curve():
    problem = set_up("north-shoa", school(measures={"notified": {"count": "onsets"}}), fix={"gamma": 0})
    exact = 763 / (1 + 762 * np.exp(-2.0 * 4))
    for tolerance in (1e-4, 1e-7, 1e-10):
        found = problem.simulator.system.solve({"beta": 2.0, "gamma": 0.0}, TimeGrid.of([(0, 4)]), tolerance)
        assert found.columns["I"][0, 0] == pytest.approx(exact, rel=3 * tolerance)
        assert found.columns["notified:expected"][0, 0] == pytest.approx(exact - 1, rel=3 * tolerance)


@pytest.mark.parametrize("gamma", [1e9, np.nan, np.inf])
def test_a_failed_solve_is_marked_and_spares_the_other_draws(gamma):
    problem = set_up("north-shoa", "north-shoa")
    draws = prior_draws(problem, 3)
    draws["gamma"][1] = gamma
    assert problem.solve(draws, problem.periods).solved.tolist() == [True, False, True]


def test_every_function_of_the_whitelist_has_the_right_slope():
    rate = "min(gamma * I, 40) + max(gamma, 0.1) * I * exp(-I / N) / sqrt(1 + log(1 + I)) + I^1.5 / N"
    changes = {"flows": {"recovery": {"from": "I", "to": "R", "rate": rate}}}
    system = set_up("north-shoa", school(**changes, measures={"notified": {"count": "onsets"}})).simulator.system
    grid, inputs = TimeGrid.of([(0, 2), (2, 3)]), np.array([[2.0, 0.3]])
    result, start, tape = system.run(inputs, grid, 1e-10, sensitivities=True)
    up, down = (system.run(inputs + step * np.eye(2), grid, 1e-12, sensitivities=False)[0] for step in (1e-6, -1e-6))
    weights = np.random.default_rng(0).normal(size=result.shape[1:])
    expected = ((up - down) * weights).sum(axis=(1, 2)) / 2e-6
    np.testing.assert_allclose(system.pull_back(grid.periods, start, tape, weights)[0], expected, rtol=1e-5)


def test_the_adjoint_agrees_with_forward_sensitivities():
    found = []
    for gradient in ("forward", "adjoint"):
        model = school(measures={"notified": {"count": "onsets"}}, solver={"gradient": gradient})
        system, grid = set_up("north-shoa", model).simulator.system, TimeGrid.of([(0, 2), (2, 30)])
        result, start, tape = system.run(np.array([[2.0, 0.3]]), grid, 1e-8, sensitivities=True)
        found.append(
            system.pull_back(grid.periods, start, tape, np.random.default_rng(0).normal(size=result.shape[1:]))
        )
        assert not system.run(np.array([[2.0, np.nan]]), grid, 1e-8, sensitivities=True)[2].any()  # a failed solve
    np.testing.assert_allclose(found[0][0], found[1][0], rtol=1e-6)


def test_the_reference_model_has_a_start_in_steep_declines_where_tb_is_common():
    problem = set_up("north-shoa", "reference", vary=[])
    draws = prior_draws(problem, 2000, central=0.999) | {"notified_start": np.full(2000, 300.0)}
    assert problem.solve(draws | {"trend_start_z": np.full(2000, -3.0)}, problem.periods).solved.mean() > 0.99
