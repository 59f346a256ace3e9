"""Put several models on equal terms: the same observations, under the same observation model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from tbfit import files
from tbfit.errors import InputError
from tbfit.inference.problem import Problem
from tbfit.model.expressions import rests_on
from tbfit.model.read import load_model
from tbfit.model.symbolic import Measure, Model
from tbfit.tables.dates.periods import SLACK, Period, elapsed
from tbfit.tables.table import Table
from tbfit.workflows.backtest import LEAST_TO_TRAIN
from tbfit.workflows.defaults import CHOSEN, REFERENCE
from tbfit.workflows.problems import set_up_table

OVER_TIME = "over-time/"  # the folder of the fits in which rates change
LEAST_TO_FORECAST, LEAST_YEARS_TO_FORECAST = 10, 6
_MOST_ORIGINS, _LONGEST_BLOCK = 5, 3  # and years


@dataclass(frozen=True)
class ComparisonSet:
    """Problems that fit exactly the same counts, by model. `folder` is empty for the main one, else ends in /.

    On a long series, `over_time` has the models as they are ranked by their forecasts of the `held_out` blocks of
    periods. The `yardsticks` make those forecasts too, and have no other part in the comparison.
    """

    folder: str
    problems: Mapping[str, Problem]
    held_out: Sequence[Sequence[Period]] = ()
    over_time: Mapping[str, Problem] = field(default_factory=dict)
    yardsticks: Mapping[str, Problem] = field(default_factory=dict)

    @property
    def is_constant(self) -> bool:
        """Whether no rate follows a random walk in the fits that the likelihood scores."""
        return not any(problem.variation.vary for problem in self.problems.values())

    @property
    def leading(self) -> Mapping[str, Problem]:
        """The problems whose fits are mixed, and answer the user's questions."""
        return self.over_time or self.problems

    def leading_folder(self, label: str) -> str:
        """The folder of a leading fit within the comparison's."""
        is_shared = self.leading[label] is self.problems.get(label)
        return (self.folder if is_shared else OVER_TIME) + label

    @property
    def fits(self) -> dict[str, Problem]:
        """All that is to be fitted, by its folder within the comparison's."""
        found = {self.folder + label: problem for label, problem in self.problems.items()}
        return found | {self.leading_folder(label): problem for label, problem in self.leading.items()}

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


def plan_comparison_sets(
    problems: Mapping[str, Problem], changes: Mapping[str, Any] | None = None, *, with_reference: bool = False
) -> list[ComparisonSet]:
    """First all models on the measures that they share; then, for each other measure, the models that predict it.

    `changes` are the user's choices of what changes over time, which a long series completes as it would for a single
    fit. With None, the problems forecast as they are. `with_reference` makes that model more than a yardstick.
    """
    if len(problems) < 2:
        raise InputError("a comparison needs at least two models")
    _check_same_data(problems)
    common = _shared(list(problems.values()))
    if not common:
        raise InputError(f"{', '.join(problems)} have no fitted measure in common, so nothing can rank them")
    comparison_sets = {
        frozenset(common): _with_forecasts(_comparison_set("", problems, common), changes, with_reference)
    }
    for extra in dict.fromkeys(name for problem in problems.values() for name in problem.measures):
        able = {label: problem for label, problem in problems.items() if extra in problem.measures}
        if len(able) > 1 and frozenset(measures := _shared(list(able.values()))) not in comparison_sets:
            comparison_sets[frozenset(measures)] = _comparison_set(f"with-{extra}/", able, measures)
    return list(comparison_sets.values())


def fit_folders(comparison_sets: Sequence[ComparisonSet]) -> list[str]:
    """The folder of each fit within a comparison's."""
    return [folder for each in comparison_sets for folder in each.fits]


def held_out_blocks(problem: Problem) -> list[list[Period]]:
    """The last periods of the first measure, in blocks of one to three years. Empty if the series is too short.

    At least half of the series comes before the first block, and no two blocks overlap.
    """
    name = problem.measures[0]
    periods = [period for period in problem.table.series(name) if period != problem.table.incomplete]
    is_counted = problem.model.measures[name].is_plain_count
    if not is_counted or len(periods) < LEAST_TO_FORECAST or not isinstance(periods[0].start, date):
        return []
    span = elapsed(periods[0].start, periods[-1].end, "year") + SLACK
    length = min(max(span // 10, 1), _LONGEST_BLOCK)
    blocks: dict[int, list[Period]] = {}
    for period in periods[LEAST_TO_TRAIN:]:
        from_the_end = int((elapsed(period.end, periods[-1].end, "year") + SLACK) // length)
        if from_the_end < min(_MOST_ORIGINS, span / 2 // length):
            blocks.setdefault(from_the_end, []).append(period)
    # An instant would be among the data that end where it starts.
    has_length = all(period.start != period.end for period in periods)
    return list(blocks.values()) if span >= LEAST_YEARS_TO_FORECAST and len(blocks) >= 3 and has_length else []


def _with_forecasts(main: ComparisonSet, changes: Mapping[str, Any] | None, with_reference: bool) -> ComparisonSet:
    if not (held_out := held_out_blocks(main.first)):
        return main
    over_time = {label: each if changes is None else _changing(each, changes) for label, each in main.problems.items()}
    reference = {} if REFERENCE in over_time else _reference_for(next(iter(over_time.values())))
    if with_reference:
        return replace(main, held_out=held_out, over_time=over_time | reference)
    return replace(main, held_out=held_out, over_time=over_time, yardsticks=reference)


def _changing(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """The problem with the changes over time that it would have on its own."""
    alone = set_up_table(_as_read(problem.table), problem.written, priors=problem.priors, fix=problem.fix, **changes)
    return problem if alone.variation == problem.variation else alone


def _reference_for(like: Problem) -> dict[str, Problem]:
    """The reference model on the same observations, with its own priors and walks. Empty if it cannot fit them."""
    try:
        problem = set_up_table(_as_read(like.table), load_model(REFERENCE), seasonal=like.variation.seasonal)
        problem = restricted(problem, like.measures)
    except InputError:
        return {}
    return {REFERENCE: problem} if problem.measures[0] == like.measures[0] else {}


def _as_read(table: Table) -> Table:
    """The table without the remarks on what was chosen for another fit."""
    return table.model_copy(update={"remarks": tuple(each for each in table.remarks if not each.startswith(CHOSEN))})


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
    return ComparisonSet(folder, {label: restricted(problem, measures) for label, problem in problems.items()})


def _how_observed(measure: Measure) -> str:
    kind = f"share of {measure.sample}" if measure.sample else f"{measure.family or ''} {measure.kind}".strip()
    return f"a {kind} {'without' if measure.dispersion is None else 'with'} dispersion"


def restricted(problem: Problem, measures: Sequence[str]) -> Problem:
    """The problem with only those of its measures that are among these."""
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
    smaller = replace(
        problem,
        table=problem.table.model_copy(update=changes),
        priors={name: text for name, text in problem.priors.items() if name not in idle},
        fix={name: value for name, value in problem.fix.items() if name not in idle},
    )
    smaller.check()
    return smaller
