"""Notified cases by group, as a chain of splits beside their total.

The total is fitted as it would be with no groups. The counts by group then say only how it is divided: the first
group's cases are out of all whose group is known, the second's out of the rest, and so on. So nobody counts twice, a
period with no split adds no term, and nor do the cases of unknown group.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import sympy

from tbfit.model.strata.stratum import Cell
from tbfit.model.symbolic import Grouped, Measure, Model, with_parameters
from tbfit.options.stratification import Stratification, chains, in_groups
from tbfit.tables.dates.periods import Period
from tbfit.tables.table import Table
from tbfit.timevarying.variation import assumed


@dataclass(frozen=True)
class Split:
    """The cases in the cells of `part`, out of the `trials` in those of `whole`. `label` and `among` word the two."""

    stratum: str
    label: str
    among: str
    part: tuple[Cell, ...]
    whole: tuple[Cell, ...]
    trials: dict[Period, float] = field(default_factory=dict)


def names_by_group(model: Model) -> dict[str, tuple[Cell, ...]]:
    """Each name under which a table may count cases by group, with the cells that it covers."""
    grouped, found = model.grouped, {}
    if grouped is None or not grouped.cases:
        return {}
    strata = [grouped.strata[index].groups for index in grouped.reported]
    for index, stratum in enumerate(strata):
        for within, label in itertools.product(itertools.chain(*chains(strata, index)), stratum.runs):
            found[in_groups(model.cases, [*within, label])] = cells_with(grouped, [*within, label])
    return found


def cells_with(grouped: Grouped, labels: list[str]) -> tuple[Cell, ...]:
    """The reported cells that are in all these groups."""
    cells = grouped.cells
    for (index, stratum), label in itertools.product(enumerate(grouped.strata), labels):
        if label in stratum.groups.runs:
            cells = [cell for cell in cells if cell[index] in stratum.groups.runs[label]]
    return tuple(cells)


def splits_of(model: Model, table: Table) -> dict[str, Split]:
    """By the name of the table's measure, each after the split whose rest it is out of."""
    grouped, names = model.grouped, names_by_group(model)
    if grouped is None:
        return {}
    counts = {name: table.series(name) for name in table.measures if name in names}
    strata = [grouped.strata[index].groups for index in grouped.reported]
    found: dict[str, Split] = {}
    for index, stratum in enumerate(strata):
        for period in table.series(model.cases):
            given = {name: each[period] for name, each in counts.items() if period in each}
            for within, labels in _divisions(model.cases, strata, index, given):
                for place, label in enumerate(labels[:-1]):
                    members = [in_groups(model.cases, [*within, each]) for each in labels[place:]]
                    whole = tuple(sorted(cell for member in members for cell in names[member]))
                    among = ", ".join([*within, *([_rest(stratum, labels[place:])] if place else [])])
                    split = Split(stratum.name, ", ".join([*within, label]), among, names[members[0]], whole)
                    found.setdefault(members[0], split).trials[period] = sum(given[member] for member in members)
    order = [stratum.name for stratum in strata]
    return dict(sorted(found.items(), key=lambda item: (order.index(item[1].stratum), -len(item[1].whole))))


def _divisions(
    cases: str, strata: list[Stratification], index: int, given: Mapping[str, float]
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """How one period's counts divide the cases by a stratum: within which groups, and into which."""
    for contexts in chains(strata, index):
        divided = [_labels(cases, strata[index], within, given) for within in contexts]
        if all(divided):
            yield from zip(contexts, divided, strict=True)
            return


def _labels(cases: str, stratum: Stratification, within: tuple[str, ...], given: Mapping[str, float]) -> list[str]:
    """The finest runs of groups that have counts and cover everyone, in the order of the chain. Empty if none do."""
    labels, first = [], 0
    while first < len(stratum.groups):
        runs = [run for run in stratum.runs_from(first) if in_groups(cases, [*within, stratum.label(run)]) in given]
        if not runs:
            return []
        labels.append(stratum.label(runs[0]))
        first = runs[0].stop
    return labels if stratum.bands else labels[::-1]  # the usual group comes first in a file, and is the rest


def _rest(stratum: Stratification, labels: list[str]) -> str:
    if stratum.bands:
        return stratum.label(range(stratum.run(labels[0]).start, len(stratum.groups)))
    return " or ".join(labels)


def with_splits(model: Model, splits: Mapping[str, Split]) -> Model:
    """The model with a measure for each split. A stratum's scatter has a usual prior, unless the model gives one."""
    if not (splits and model.grouped):
        return model
    measures, grouped = dict(model.measures), model.grouped
    for name, split in splits.items():
        if (noise := f"{split.stratum}_noise") not in model.parameters:
            meaning = f"Scatter of the cases' shares by {split.stratum} between periods, beyond chance"
            scatter = assumed(meaning, "sd of log odds", "Gamma(alpha=2, beta=8)", "0.03 to 0.7.")
            model = with_parameters(model, {noise: scatter})
        measures[name] = Measure(
            meaning=f"Notified cases, {split.label}",
            kind="count",
            expression=sympy.Add(*map(grouped.cases_in, split.part)),
            dispersion=sympy.Symbol(noise) ** 2,
            sample=f"the cases of {split.among}" if split.among else f"the cases of known {split.stratum}",
            groups=(split.part, split.whole),
        )
    return replace(model, measures=measures)
