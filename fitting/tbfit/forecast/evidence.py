"""What each kind of evidence in a table did to the estimate, and what each missing kind would do."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pydantic
import sympy
from scipy import special

from tbfit.analysis.evaluation import evaluator
from tbfit.arrays import Array
from tbfit.forecast.burden import Burden, Levels, last_year, latest_burden
from tbfit.inference.calibration import Calibration, calibrate
from tbfit.inference.problem import Problem
from tbfit.inference.quantities import state_at
from tbfit.inference.settings import quick_effort
from tbfit.model.expressions import rests_on
from tbfit.model.symbolic import total
from tbfit.progress import Progress
from tbfit.seeds import Stream, generator
from tbfit.tables.table import INCIDENCE, MORTALITY, PREVALENCE

SURVEY, OUTCOMES, ESTIMATES = "A prevalence survey", "Treatment outcomes", "Outside estimates, such as WHO's"
# The error of evidence that is not there yet, as the sd of its log or its log odds. Both are assumed. The first is a
# survey whose 95% bounds lie about a third either way.
_SURVEY_ERROR, _OTHER_ERROR = 0.15, 0.1


class Refit(pydantic.BaseModel, frozen=True):
    """The burden from a short fit that lacks some of the table's measures. `faults` are the checks that it failed."""

    left_out: tuple[str, ...]
    levels: dict[str, Levels]
    faults: tuple[str, ...]


@dataclass(frozen=True)
class MissingEvidence:
    """`narrowing` is the share by which it would shorten each quantity's interval, on the log scale."""

    label: str
    narrowing: dict[str, float]


def evidence_in(problem: Problem) -> dict[str, list[str]]:
    """The fitted measures besides the notified cases, by kind of evidence. Estimates come after what was observed."""
    found: dict[str, list[str]] = {}
    for name in sorted(problem.measures, key=lambda name: name in (INCIDENCE, MORTALITY)):
        if name != problem.model.cases and name not in problem.splits:
            found.setdefault(_label(problem, name), []).append(name)
    return found


def _label(problem: Problem, name: str) -> str:
    measure = problem.model.measures[name]
    if measure.is_estimate:
        return SURVEY if name == PREVALENCE else ESTIMATES
    return OUTCOMES if measure.kind == "outcome" else measure.meaning or name


def refits_of(calibration: Calibration, progress: Progress) -> tuple[Refit, ...]:
    """First with the notified cases alone, and then with one more kind of evidence each time, short of them all."""
    problem, refits = calibration.problem, []
    kinds = evidence_in(problem)
    for index, label in enumerate(kinds):
        progress(f"fitting again, to see what this added: {label}", None)
        left_out = tuple(name for names in list(kinds.values())[index:] for name in names)
        refit = calibrate(replace(problem, left_out=frozenset(left_out)), seed=calibration.seed, effort=quick_effort())
        refits.append(Refit(left_out=left_out, levels=latest_burden(refit).levels, faults=refit.faults))
    return tuple(refits)


def missing_evidence(calibration: Calibration, burden: Burden) -> list[MissingEvidence]:
    """As if each were observed once, at the end of the data, and the posterior were normal on the log scale."""
    found = []
    for label, seen, error in _unseen(calibration, burden):
        if np.isfinite(seen).all():
            narrowing = {}
            for name in ("incidence", "tb_deaths"):
                covariance = np.cov(np.log(burden.draws[name]), seen)
                explained = covariance[0, 1] ** 2 / covariance[0, 0] / (covariance[1, 1] + error**2)
                narrowing[name] = float(1 - np.sqrt(1 - explained))
            found.append(MissingEvidence(label, narrowing))
    return sorted(found, key=lambda each: -sum(each.narrowing.values()))


def _unseen(calibration: Calibration, burden: Burden) -> Iterator[tuple[str, Array, float]]:
    """Each kind of evidence that the table lacks: what it would show in each draw, and with what error."""
    problem = calibration.problem
    model, given = problem.simulator.moving, evidence_in(problem)
    if SURVEY not in given:
        yield SURVEY, np.log(burden.draws["prevalence"]), _SURVEY_ERROR
    formulas: dict[str, tuple[sympy.Expr, bool]] = {}  # with whether it is a share
    for name, measure in model.measures.items():
        if name not in problem.measures and (label := _label(problem, name)) not in given:
            if measure.kind == "outcome":
                formulas.setdefault(label, (measure.expression / total(model.outcomes), True))
            elif not measure.is_split:
                formulas[label] = measure.expression, bool(measure.sample)
    for name, series in model.series.items():
        if name in problem.model.expressions:
            formulas[series.meaning or name] = sympy.Symbol(name), series.range == (0, 1)
    values = _at_the_end(calibration)
    for label, (formula, is_share) in formulas.items():
        if rests_on(model.definitions, formula) <= {*values, *model.definitions}:
            seen = evaluator(model, [formula])(values)[:, 0]
            with np.errstate(all="ignore"):
                yield label, special.logit(seen) if is_share else np.log(seen), _OTHER_ERROR


def _at_the_end(calibration: Calibration) -> dict[str, Array | float]:
    """The state and the parameters. Those that only an unfitted measure uses are drawn from their priors."""
    problem, rng = calibration.problem, generator(calibration.seed, Stream.PRIOR)
    solution = calibration.solved(last_year(problem))
    unused: dict[str, Array | float] = {}
    for name, parameter in problem.model.parameters.items():
        if parameter.prior is not None:
            unused[name] = parameter.prior.quantile(rng.random(solution.solved.size))
        elif parameter.fixed is not None:
            unused[name] = parameter.fixed
    return unused | state_at(solution, -1)
