"""The burden in each group: the totals, divided as the solver divides them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tbfit.arrays import Array
from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED, last_year, missed_cases
from tbfit.inference.calibration import Calibration
from tbfit.inference.group_outputs import CASES, DEATHS, NEW_CASES, in_cell
from tbfit.inference.simulator import LIVED, ONSETS, PEOPLE, PREVALENCE, REPORTED, TB_DEATHS
from tbfit.model.strata.stratum import Cell, only, those_within
from tbfit.model.symbolic import Model
from tbfit.observation.groups import cells_with
from tbfit.options.stratification import in_groups
from tbfit.tables.dates.periods import PER_YEAR, Period

PROJECTED = ("incidence", "prevalence", "tb_deaths", MISSED, SHARE_NOTIFIED)
_SUMS = {"incidence": (ONSETS, NEW_CASES), "notified": (REPORTED, CASES), "tb_deaths": (TB_DEATHS, DEATHS)}
_PEOPLE = ":mean population"


def margins(model: Model) -> dict[str, tuple[Cell, ...]]:
    """The cells of each group that results are given for."""
    grouped = model.grouped
    if grouped is None:
        return {}
    return {group: cells_with(grouped, [group]) for index in grouped.reported for group in grouped.strata[index].labels}


def burden_in(model: Model, columns: Mapping[str, Array], cells: Sequence[Cell]) -> dict[str, Array]:
    """From the solver's columns for one period. `notified` is the expected count, without its scatter."""
    grouped, found = model.grouped, {}
    if grouped is None:
        return {}
    for name, (whole, quantity) in _SUMS.items():
        if whole in columns and in_cell(quantity, cells[0]) in columns:
            part, everyone = (sum(columns[in_cell(quantity, cell)] for cell in each) for each in (cells, grouped.cells))
            found[name] = columns[whole] * part / (everyone + 1e-300)
    members = {name for cell in cells for name in those_within(grouped.compartments, cell)}
    found["prevalence"] = columns[PREVALENCE] * _share(columns, members, model.active)
    if model.burden:
        found |= missed_cases(found["incidence"] + 1e-300, found["notified"])
    if _PEOPLE in columns and all(grouped.strata[index].splits_all for index in grouped.reported):
        found["population"] = columns[_PEOPLE] * _share(columns, members, model.compartments)
    return found


def populations(model: Model, columns: Mapping[str, Array]) -> dict[str, Array]:
    """The people in each group at a period's end, as population_0_4 and so on. None unless the population changes."""
    grouped, found = model.grouped, {}
    if grouped is None or PEOPLE not in columns:
        return {}
    for index in (index for index in grouped.reported if grouped.strata[index].splits_all):
        for group, label in enumerate(grouped.strata[index].labels):
            members = those_within(grouped.compartments, only(grouped.strata, index, group))
            found[in_groups("population", [label])] = columns[PEOPLE] * _share(columns, members, model.compartments)
    return found


def _share(columns: Mapping[str, Array], members: Collection[str], among: Collection[str]) -> Array:
    return _people(columns, [name for name in among if name in members]) / (_people(columns, among) + 1e-300)


def _people(columns: Mapping[str, Array], compartments: Iterable[str]) -> Array:
    return np.sum([columns[name] for name in compartments], axis=0)


@dataclass(frozen=True)
class GroupBurden:
    """`columns` are the solver's, with counts per year over `period`, and stocks at its end."""

    model: Model
    period: Period
    columns: Mapping[str, Array]

    def of(self, cells: Sequence[Cell]) -> dict[str, Array]:
        return burden_in(self.model, self.columns, cells)


def latest_by_group(calibration: Calibration) -> GroupBurden:
    """Over the same periods as `latest_burden`."""
    problem, model = calibration.problem, calibration.problem.model
    periods = last_year(problem)
    solved = calibration.solved(periods).columns
    span = problem.spans(periods).sum()
    years = span / PER_YEAR[model.time_unit] or 1.0  # an instant has no counts
    columns = {name: values[:, -1] for name, values in solved.items()}
    columns |= {
        name: solved[name].sum(axis=1) / years for name in (*problem.simulator.outputs.sums, REPORTED) if name in solved
    }
    columns[_PEOPLE] = (
        solved[LIVED].sum(axis=1) / span if LIVED in solved and span else _people(columns, model.compartments)
    )
    return GroupBurden(model, Period(periods[0].start, periods[-1].end), columns)
