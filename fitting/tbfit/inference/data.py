"""The arrays that a problem's graph reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.arrays import Array
from tbfit.inference.problem import Problem
from tbfit.timevarying.timeline import Timeline
from tbfit.timevarying.variation import seasonal_waves


def data_of(problem: Problem) -> dict[str, NDArray[Any]]:
    """All that differs between two problems of one shape, and so can change with no new compilation."""
    grid = problem.timeline.grid(problem.periods)
    data: dict[str, NDArray[Any]] = {
        "fixed values": np.array(list(problem.simulator.constants.values()), dtype=float),
        "segment edges": grid.edges,
        "period edges": grid.periods,
    }
    for name, series in problem.series.items():
        measure, periods = problem.model.measures[name], [problem.periods[row] for row in series.rows]
        data |= {f"{name} rows": series.rows, f"{name} values": series.values}
        if measure.is_split or measure.sample:
            data[f"{name} trials"] = series.conditions.trials
            data |= {f"{name} after {other}": counted for other, counted in series.conditions.earlier.items()}
        elif problem.simulator.follows_population and not problem.model.is_per_head(name):
            data[f"{name} people"] = problem.timeline.people(periods, at_end=measure.kind == "stock")
        if measure.kind == "outcome" and problem.table.cohort == "open":
            data[f"{name} spans"] = series.conditions.spans
        if series.conditions.variances is not None:
            data[f"{name} variances"] = series.conditions.variances
        if not measure.is_split and set(problem.timeline.reporting) & set(problem.model.over_time.trends):
            data[f"{name} years"] = problem.timeline.years(problem.timeline.windows(periods))
        if name == problem.model.cases and problem.variation.seasonal:
            data["seasonal waves"] = seasonal_waves(periods)
    return data | _of_time_varying(problem)


def _of_time_varying(problem: Problem) -> dict[str, NDArray[Any]]:
    timeline, cases = problem.timeline, problem.model.cases
    windows, segments = timeline.windows(problem.periods), timeline.grid(problem.periods).segments
    data: dict[str, NDArray[Any]] = {}
    for parameter in problem.variation.parameters:
        if parameter in timeline.driving:
            data |= _shift_data(timeline, parameter, parameter, segments)
            if parameter in timeline.walks:
                data[f"{parameter} strides"] = timeline.walks[parameter].strides
            continue
        counted = windows[problem.series[cases].rows]
        if problem.variation.steps_of(parameter):
            data[f"{parameter} steps"] = timeline.after_steps(parameter, counted)
        if walk := timeline.walks.get(parameter):
            data[f"{parameter} strides"] = walk.strides
            data[f"{parameter} nodes"] = np.searchsorted(walk.nodes[1:], counted.mean(axis=1))
        for name in measures_of_burden(problem):
            data |= _shift_data(timeline, parameter, f"{name} {parameter}", windows[problem.series[name].rows])
    return data | timeline.known_schedule(segments)


def _shift_data(timeline: Timeline, parameter: str, prefix: str, windows: Array) -> dict[str, Array]:
    """What gives a parameter's shift in each window: the weights of its steps, and of its walk's innovations."""
    data = {}
    if timeline.variation.steps_of(parameter):
        data[f"{prefix} steps"] = timeline.after_steps(parameter, windows)
    if walk := timeline.walks.get(parameter):
        data[f"{prefix} basis"] = walk.at(windows.mean(axis=1), np.eye(walk.size)).T
    return data


def measures_of_burden(problem: Problem) -> list[str]:
    """The measures that rise with the burden when the reporting share nears 1. A split is a ratio, and does not."""
    model = problem.model
    if not model.burden or model.cases not in problem.measures:
        return []
    others = {name: model.measures[name] for name in problem.measures if name != model.cases}
    return [name for name, measure in others.items() if not (measure.is_split or measure.sample)]
