"""The arrays that a problem's graph reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbfit.inference.problem import Problem
from tbfit.inference.reparameterisation.spectral import MODES, PRECISIONS, modes
from tbfit.model.symbolic import NOTIFIED
from tbfit.timevarying.parameters import TRANSMISSION
from tbfit.timevarying.timeline import REVERTED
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
        if measure.is_split:
            data[f"{name} trials"] = series.trials
            data |= {f"{name} after {other}": counted for other, counted in series.earlier.items()}
        elif problem.simulator.follows_population:
            data[f"{name} people"] = problem.timeline.people(periods, at_end=measure.kind == "stock")
        if measure.kind == "outcome" and problem.table.cohort == "open":
            data[f"{name} spans"] = series.spans
        if series.variances is not None:
            data[f"{name} variances"] = series.variances
        if name == NOTIFIED and problem.variation.seasonal:
            data["seasonal waves"] = seasonal_waves(periods)
    return data | _of_time_varying(problem)


def _of_time_varying(problem: Problem) -> dict[str, NDArray[Any]]:
    timeline = problem.timeline
    data: dict[str, NDArray[Any]] = {}
    segments = timeline.grid(problem.periods).segments
    for parameter in problem.variation.parameters:
        reports = parameter in timeline.reporting
        windows = timeline.windows(problem.periods)[problem.series[NOTIFIED].rows] if reports else segments
        if problem.variation.steps_of(parameter):
            data[f"{parameter} steps"] = timeline.after_steps(parameter, windows)
        if walk := timeline.walks.get(parameter):
            data[f"{parameter} strides"] = walk.strides
            if reports:
                data[f"{parameter} nodes"] = np.searchsorted(walk.nodes[1:], windows.mean(axis=1))
            else:
                data[f"{parameter} basis"] = walk.at(windows.mean(axis=1), np.eye(walk.size)).T
    if timeline.is_spectral:
        series = problem.series[NOTIFIED]
        times = timeline.windows(problem.periods)[series.rows].mean(axis=1)
        data[MODES], data[PRECISIONS] = modes(timeline.walks[TRANSMISSION], times, series.values)
    return data | ({REVERTED: timeline.reverted(segments)} if timeline.reverts_to_mean else {})
