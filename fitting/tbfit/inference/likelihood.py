"""From the solver's outputs to the distribution of each measure, for the PyMC model and for NumPy alike."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.inference.group_outputs import CASES, in_cell
from tbfit.inference.problem import Conditions, Problem
from tbfit.inference.simulator import EXITS, ONSETS, PERSON_TIME, dispersion, expected
from tbfit.observation.families import Family, family_of
from tbfit.ode.system import Solution
from tbfit.tables.dates.periods import Period

TINY = 1e-12  # keeps a mean or a chance off 0, and a chance off 1


def columns_of(problem: Problem, name: str) -> list[str]:
    """The solver's outputs that a measure's distribution rests on."""
    if groups := problem.model.measures[name].groups:
        wanted = [dispersion(name), *(in_cell(CASES, cell) for cell in groups[1])]
        return [column for column in wanted if column in problem.simulator.system.columns]
    wholes = {"outcome": [EXITS, PERSON_TIME], "route": [ONSETS]}.get(problem.model.measures[name].kind, [])
    wanted = [expected(name), dispersion(name), *wholes, *map(expected, problem.earlier(name))]
    return [column for column in wanted if column in problem.simulator.system.columns]


def distribution_of(
    problem: Problem, name: str, columns: Mapping[str, Any], conditions: Conditions, xp: ModuleType
) -> Family:
    """`columns` are the solver's outputs for the periods in question, as arrays of the library `xp`."""
    measure = problem.model.measures[name]
    scatter = conditions.variances if measure.dispersion is None else columns[dispersion(name)]
    if measure.is_split:
        return family_of(measure)(_chance(problem, name, columns, conditions, xp), scatter, conditions.trials)
    if measure.groups:
        part, whole = (sum(columns[in_cell(CASES, cell)] for cell in cells) for cells in measure.groups)
        return family_of(measure)(TINY + (1 - 2 * TINY) * part / (whole + TINY), scatter, conditions.trials)
    if measure.sample:
        return family_of(measure)(TINY + (1 - 2 * TINY) * columns[expected(name)], scatter, conditions.trials)
    return family_of(measure)(columns[expected(name)] + TINY, scatter)


def _chance(problem: Problem, name: str, columns: Mapping[str, Any], conditions: Conditions, xp: ModuleType) -> Any:
    """The chance that a case is counted by this split, given that no earlier split of its chain counted it."""
    is_outcome = problem.model.measures[name].kind == "outcome"
    whole = columns[EXITS if is_outcome else ONSETS] + TINY
    if is_outcome and problem.table.cohort == "open":
        # Cases enter evenly through the window and leave at a steady rate, so only some have an outcome yet.
        stays = conditions.spans * whole / (columns[PERSON_TIME] + TINY)
        whole = whole / (1 + xp.expm1(-stays) / stays)
    for other, counted in conditions.earlier.items():
        whole = whole - counted * columns[expected(other)]
    return TINY + (1 - 2 * TINY) * columns[expected(name)] / whole


def observed_distributions(problem: Problem, solution: Solution) -> dict[str, Family]:
    """Each measure's distribution, (draws, observations), from a solution over the problem's periods."""
    found = {}
    for name, series in problem.series.items():
        columns = {column: solution.columns[column][:, series.rows] for column in columns_of(problem, name)}
        with np.errstate(all="ignore"):
            found[name] = distribution_of(problem, name, columns, series.conditions, np)
    return found


def log_likelihood(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Pointwise, (draws, observations) for each measure."""
    distributions = observed_distributions(problem, solution)
    with np.errstate(all="ignore"):
        return {name: each.log_likelihood(problem.series[name].values) for name, each in distributions.items()}


def replicate(problem: Problem, solution: Solution, rng: np.random.Generator) -> dict[str, NDArray[Any]]:
    """Predictive draws of the table. A split is out of the observed cases, as in the likelihood."""
    return {name: each.draw(rng) for name, each in observed_distributions(problem, solution).items()}


def predict_counts(
    problem: Problem, columns: Mapping[str, Array], period: Period, rng: np.random.Generator
) -> dict[str, NDArray[Any]]:
    """One count for each draw and each measure that a table could show for this period, fitted or not.

    `columns` are the solver's outputs for the period. A split is out of the cases that were just drawn.
    """
    counts: dict[str, NDArray[Any]] = {}
    model = problem.model
    for name in problem.measures:
        measure, earlier, trials = model.measures[name], problem.earlier(name), None
        if measure.is_estimate or measure.sample or (measure.kind == "count" and period.start == period.end):
            continue
        if measure.is_split:
            if model.cases not in counts:
                continue
            trials = counts[model.cases] - sum(counts[other] for other in earlier)
        conditions = Conditions(trials, dict.fromkeys(earlier, 1.0), problem.spans([period]))
        counts[name] = distribution_of(problem, name, columns, conditions, np).draw(rng)
    return counts
