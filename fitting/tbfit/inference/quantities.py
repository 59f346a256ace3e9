"""The rows of a summary: rates, reproduction numbers, shares and parameters, for each draw."""

import math

import numpy as np

from tbfit.dynamics.reproduction import evaluator, next_generation
from tbfit.dynamics.system import Array, Solution
from tbfit.inference.likelihood import law_of
from tbfit.inference.problem import Problem, expected
from tbfit.modelfile.model import NOTIFIED
from tbfit.modelfile.priors import Range
from tbfit.tables.periods import PER_YEAR


def state_at(problem: Problem, solution: Solution, period: int) -> dict[str, Array]:
    """The parameters, and the state at the end of one of the solution's periods."""
    return {
        **solution.start,
        **{name: solution.columns[name][:, period] for name in problem.model.compartments},
    }


def quantities(problem: Problem, solution: Solution) -> dict[str, Array]:
    """From a solution over the problem's periods. Rates are per year, parameters in the model's own units."""
    model, roles = problem.model, problem.roles
    matrix, per_year = next_generation(model), PER_YEAR[model.time_unit]
    end = state_at(problem, solution, [period.end for period in problem.periods].index(problem.end))
    disease_free = matrix.disease_free(solution.start, sum(solution.start[name] for name in model.compartments))
    recovery, death = matrix.exit_rates(end)
    found = {
        "transmission_rate": matrix.transmission_rate(disease_free, end) * per_year,
        "recovery_rate": recovery * per_year,
        "death_rate": death * per_year,
        "R0": matrix.number(disease_free),
    }
    if model.r0_paper is not None:
        found["R0_paper"] = evaluator(model, [model.r0_paper])(solution.start)[:, 0]
    found["Re"] = matrix.number(end)
    found |= {name: matrix.number(disease_free, among) for name, among in model.strains.items()}
    found |= {f"share_{name}": share for name, share in _shares(problem, solution).items()}
    return found | {name: solution.start[name] for name in (*roles.priors, *roles.derived, *roles.constants)}


def _shares(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Each split as a share of all notified cases, over the periods in which it was counted."""
    shares = {}
    for name, series in problem.series.items():
        if problem.model.measures[name].is_split and series.rows.size:
            columns = {column: values[:, series.rows] for column, values in solution.columns.items()}
            cases = columns[expected(NOTIFIED)] + 1e-300
            chance = law_of(problem, name, columns, {}, series.spans, np).centre
            shares[name] = (chance * cases).sum(axis=1) / cases.sum(axis=1)
    return shares


def support(problem: Problem, name: str) -> Range:
    """Where a quantity lives, which sets its unconstrained scale."""
    if name in problem.roles.priors:
        return problem.roles.priors[name].support
    if name in problem.model.parameters:
        return problem.model.parameters[name].range
    return (0.0, 1.0 if name.removeprefix("share_") in problem.measures else math.inf)
