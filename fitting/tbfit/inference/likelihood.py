"""The observation model. `law_of` serves both the PyMC graph and NumPy; the rest is its NumPy side."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, gammaln

from tbfit.inference.problem import Problem
from tbfit.inference.simulator import EXITS, ONSETS, PERSON_TIME, dispersion, expected
from tbfit.ode.system import Array, Solution

TINY = 1e-12  # keeps a mean or a chance off 0, and a chance off 1
_LARGEST_MEAN = 1e15  # NumPy cannot draw Poisson counts far beyond this


@dataclass(frozen=True)
class Law:
    """A count has mean `centre` and variance centre + dispersion * centre^2: negative binomial.

    A split has chance `centre`, whose log odds vary between periods with a variance close to `dispersion`:
    beta-binomial. With no dispersion they are Poisson and binomial.

    An estimate is log-normal, with median `centre`, and `dispersion` as the variance of its log.
    """

    is_split: bool
    centre: Any
    dispersion: Any  # or None
    is_estimate: bool = False

    @property
    def beta_shapes(self) -> tuple[Any, Any]:
        return 1 / (self.dispersion * (1 - self.centre)), 1 / (self.dispersion * self.centre)


def columns_of(problem: Problem, name: str) -> list[str]:
    """The solver's outputs that a measure's law rests on."""
    wholes = {"outcome": [EXITS, PERSON_TIME], "route": [ONSETS]}.get(problem.model.measures[name].kind, [])
    wanted = [expected(name), dispersion(name), *wholes, *map(expected, problem.earlier(name))]
    return [column for column in wanted if column in problem.simulator.system.columns]


def law_of(
    problem: Problem,
    name: str,
    columns: Mapping[str, Any],
    earlier: Mapping[str, Any],
    spans: Any,
    xp: ModuleType,
    variances: Any = None,
) -> Law:
    """`columns` are the solver's outputs for the periods in question, as arrays of the library `xp`."""
    measure = problem.model.measures[name]
    if measure.is_estimate:
        return Law(False, columns[expected(name)] + TINY, variances, True)
    scatter = None if measure.dispersion is None else columns[dispersion(name)]
    if not measure.is_split:
        return Law(False, columns[expected(name)] + TINY, scatter)
    whole = columns[EXITS if measure.kind == "outcome" else ONSETS] + TINY
    if measure.kind == "outcome" and problem.table.cohort == "open":
        # Cases enter evenly through the window and leave at a steady rate, so only some have an outcome yet.
        stays = spans * whole / (columns[PERSON_TIME] + TINY)
        whole = whole / (1 + xp.expm1(-stays) / stays)
    for other, counted in earlier.items():
        whole = whole - counted * columns[expected(other)]
    return Law(True, TINY + (1 - 2 * TINY) * columns[expected(name)] / whole, scatter)


def observed_laws(problem: Problem, solution: Solution) -> dict[str, Law]:
    """Each measure's law, (draws, observations), from a solution over the problem's periods."""

    def law(name: str) -> Law:
        series = problem.series[name]
        columns = {column: solution.columns[column][:, series.rows] for column in columns_of(problem, name)}
        return law_of(problem, name, columns, series.earlier, series.spans, np, series.variances)

    with np.errstate(all="ignore"):
        return {name: law(name) for name in problem.measures}


def log_chance(law: Law, values: NDArray[Any], trials: NDArray[np.int64]) -> Array:
    if law.is_estimate:
        misfit = np.log(values / law.centre) ** 2 / law.dispersion
        return -0.5 * (misfit + np.log(2 * np.pi * law.dispersion)) - np.log(values)
    if law.is_split:
        ways = gammaln(trials + 1) - gammaln(values + 1) - gammaln(trials - values + 1)
        if law.dispersion is None:
            return ways + values * np.log(law.centre) + (trials - values) * np.log1p(-law.centre)
        a, b = law.beta_shapes
        return ways + betaln(values + a, trials - values + b) - betaln(a, b)
    if law.dispersion is None:
        return values * np.log(law.centre) - law.centre - gammaln(values + 1)
    size, excess = 1 / law.dispersion, law.centre * law.dispersion
    ways = gammaln(values + size) - gammaln(size) - gammaln(values + 1)
    return ways + values * np.log(excess) - (values + size) * np.log1p(excess)


def simulate(law: Law, trials: NDArray[np.int64], rng: np.random.Generator) -> NDArray[Any]:
    if law.is_estimate:
        return rng.lognormal(np.log(law.centre), np.sqrt(law.dispersion))
    if law.is_split:
        return rng.binomial(trials, law.centre if law.dispersion is None else rng.beta(*law.beta_shapes))
    mean = law.centre if law.dispersion is None else rng.gamma(1 / law.dispersion, law.centre * law.dispersion)
    return rng.poisson(np.minimum(mean, _LARGEST_MEAN))


def log_likelihood(problem: Problem, solution: Solution) -> dict[str, Array]:
    """Pointwise, (draws, observations) for each measure."""
    with np.errstate(all="ignore"):
        return {
            name: log_chance(law, problem.series[name].values, problem.series[name].trials)
            for name, law in observed_laws(problem, solution).items()
        }


def replicate(problem: Problem, solution: Solution, rng: np.random.Generator) -> dict[str, NDArray[Any]]:
    """Predictive draws of the table. A split is out of the observed cases, as in the likelihood."""
    laws = observed_laws(problem, solution)
    return {name: simulate(law, problem.series[name].trials, rng) for name, law in laws.items()}
