"""Put several models on equal terms: the same observations, under the same observation model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from tbfit import files
from tbfit.errors import InputError
from tbfit.inference.problem import Problem
from tbfit.model.expressions import rests_on
from tbfit.model.read import load_model
from tbfit.model.symbolic import Measure, Model


@dataclass(frozen=True)
class ComparisonSet:
    """Problems that fit exactly the same counts, by model. `folder` is empty for the main one, else ends in /."""

    folder: str
    problems: Mapping[str, Problem]

    @property
    def first(self) -> Problem:
        return next(iter(self.problems.values()))

    @property
    def unequal_priors(self) -> list[str]:
        """Parameters that have one name and one meaning in several models, but not one prior."""
        seen: dict[tuple[str, str], set[object]] = {}
        for problem in self.problems.values():
            for name, role in {**problem.roles.priors, **problem.roles.constants}.items():
                if meaning := problem.model.parameters[name].meaning:
                    seen.setdefault((name, meaning), set()).add(role)
        return list(dict.fromkeys(name for (name, _), roles in seen.items() if len(roles) > 1))


def published_models() -> list[Model]:
    """The built-in models but the one that is made for estimating the burden, whose rates are never constant."""
    return [model for model in map(load_model, files.built_in("models")) if not model.burden]


def plan_comparison_sets(problems: Mapping[str, Problem]) -> list[ComparisonSet]:
    """First all models on the measures that they share; then, for each other measure, the models that predict it."""
    if len(problems) < 2:
        raise InputError("a comparison needs at least two models")
    _check_same_data(problems)
    common = _shared(list(problems.values()))
    if not common:
        raise InputError(f"{', '.join(problems)} have no fitted measure in common, so nothing can rank them")
    comparison_sets = {frozenset(common): _comparison_set("", problems, common)}
    for extra in dict.fromkeys(name for problem in problems.values() for name in problem.measures):
        able = {label: problem for label, problem in problems.items() if extra in problem.measures}
        if len(able) > 1 and frozenset(measures := _shared(list(able.values()))) not in comparison_sets:
            comparison_sets[frozenset(measures)] = _comparison_set(f"with-{extra}/", able, measures)
    return list(comparison_sets.values())


def fit_folders(comparison_sets: Sequence[ComparisonSet]) -> list[str]:
    """The folder of each fit within a comparison's."""
    return [each.folder + label for each in comparison_sets for label in each.problems]


def _shared(problems: Sequence[Problem]) -> list[str]:
    return [name for name in problems[0].measures if all(name in problem.measures for problem in problems)]


def _check_same_data(problems: Mapping[str, Problem]) -> None:
    labelled = list(problems.items())
    for index, (label, problem) in enumerate(labelled):
        for other_label, other in labelled[:index]:
            if difference := _difference(other, problem):
                raise InputError(
                    f"{other_label} and {label} are fits to different data, so their scores cannot be compared: "
                    f"{difference}"
                )


def _difference(one: Problem, other: Problem) -> str | None:
    for name in _shared([one, other]):
        ours, theirs = one.table.series(name), other.table.series(name)
        for period in [*ours, *theirs]:
            if ours.get(period) != theirs.get(period):
                values = (counts.get(period, "nothing") for counts in (ours, theirs))
                return "{} for {} is {} in the one and {} in the other".format(name, period, *values)
    if one.table.cohort != other.table.cohort:
        return f"the cohort is {one.table.cohort} in the one and {other.table.cohort} in the other"
    if None not in (sizes := (one.table.population, other.table.population)) and sizes[0] != sizes[1]:
        return "the population is {:,.0f} in the one and {:,.0f} in the other".format(*sizes)
    return None


def _comparison_set(folder: str, problems: Mapping[str, Problem], measures: Sequence[str]) -> ComparisonSet:
    for name in measures:
        observed = {label: _how_observed(problem.model.measures[name]) for label, problem in problems.items()}
        if len(set(observed.values())) > 1:
            ways = "; ".join(f"{label} as {way}" for label, way in observed.items())
            raise InputError(f"the models must observe '{name}' in one way, or that would decide the ranking: {ways}")
    return ComparisonSet(folder, {label: _restricted(problem, measures) for label, problem in problems.items()})


def _how_observed(measure: Measure) -> str:
    return f"a {measure.kind} {'without' if measure.dispersion is None else 'with'} dispersion"


def _restricted(problem: Problem, measures: Sequence[str]) -> Problem:
    dropped = [name for name in problem.measures if name not in measures]
    if not dropped:
        return problem
    changes = {
        "observations": tuple(each for each in problem.table.observations if each.measure not in dropped),
        "remarks": (
            *problem.table.remarks,
            *(f"'{name}' is left out: not every model in the comparison fits it." for name in dropped),
        ),
    }
    scatter = {name: problem.model.measures[name].dispersion for name in problem.measures}
    rests = {n: rests_on(problem.model.definitions, formula) for n, formula in scatter.items() if formula is not None}
    idle = {x for name in dropped for x in rests.get(name, ())} - {x for n in measures for x in rests.get(n, ())}
    restricted = replace(
        problem,
        table=problem.table.model_copy(update=changes),
        priors={name: text for name, text in problem.priors.items() if name not in idle},
        fix={name: value for name, value in problem.fix.items() if name not in idle},
    )
    restricted.check()
    return restricted
