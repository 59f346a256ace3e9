"""The rows of a summary: rates, reproduction numbers, shares and parameters, for each draw."""

import math
from dataclasses import replace

import numpy as np

from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.next_generation import next_generation
from tbfit.arrays import Array
from tbfit.inference.likelihood import distribution_of
from tbfit.inference.problem import Problem
from tbfit.inference.simulator import ONSETS, expected
from tbfit.model.priors import Range
from tbfit.ode.system import Solution
from tbfit.tables.dates.periods import PER_YEAR
from tbfit.timevarying.parameters import now, range_of


def state_at(solution: Solution, period: int) -> dict[str, Array]:
    """The parameters, and the state at the end of one of the solution's periods."""
    return {**solution.start, **{name: x[:, period] for name, x in solution.columns.items() if name in solution.start}}


def quantities(problem: Problem, solution: Solution) -> dict[str, Array]:
    """From a solution over the problem's periods. Rates are per year, parameters in the model's own units.

    Rates and reproduction numbers are those at the end of the data. Parameters have their starting values.
    """
    model, roles = problem.simulator.moving, problem.roles
    matrix, per_year = next_generation(model), PER_YEAR[model.time_unit]
    last = [period.end for period in problem.periods].index(problem.end)
    end = state_at(solution, last)
    disease_free = matrix.disease_free(end, sum(solution.start[name] for name in model.compartments))
    recovery, death = matrix.exit_rates(end)
    found = {
        "transmission_rate": matrix.transmission_rate(disease_free, end) * per_year,
        "recovery_rate": recovery * per_year,
        "death_rate": death * per_year,
        "R0": matrix.number(disease_free),
    }
    if model.r0_paper is not None:
        found["R0_paper"] = evaluator(model, [model.r0_paper])(end)[:, 0]
    found["Re"] = matrix.number(end)
    found |= {name: matrix.number(disease_free, among) for name, among in model.strains.items()}
    found |= {f"share_{name}": share for name, share in _shares(problem, solution).items()}
    found |= {
        final(parameter): solution.columns[now(parameter).name][:, last] for parameter in problem.timeline.changing
    }
    names = (*roles.priors, *roles.derived, *roles.constants)
    return found | {name: solution.start[name] for name in names if ":" not in name}


def final(parameter: str) -> str:
    return f"{parameter}_at_end"


def _shares(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Each split as a share of all notified cases, over the periods in which it was counted."""
    shares = {}
    for name, series in problem.series.items():
        if problem.model.measures[name].is_split and series.rows.size:
            columns = {column: values[:, series.rows] for column, values in solution.columns.items()}
            cases = columns.get(expected(problem.model.cases), columns[ONSETS]) + 1e-300
            chance = distribution_of(problem, name, columns, replace(series.conditions, earlier={}), np).centre
            shares[name] = (chance * cases).sum(axis=1) / cases.sum(axis=1)
    return shares


def support(problem: Problem, name: str) -> Range:
    """Where a quantity lives, which sets its unconstrained scale."""
    if name in problem.roles.priors:
        return problem.roles.priors[name].support
    if name in problem.model.parameters:
        return problem.model.parameters[name].range
    if moved := [parameter for parameter in problem.timeline.changing if final(parameter) == name]:
        return range_of(problem.model, moved[0])
    return (0.0, 1.0 if name.removeprefix("share_") in problem.measures else math.inf)
