"""Projections in the quantile format of the hubverse forecasting hubs."""

from datetime import date, timedelta

import pandas as pd

from tbfit.forecast.projection import Projection
from tbfit.inference.problem import Problem
from tbfit.tables.dates.periods import Moment


def as_hubverse(problem: Problem, projection: Projection) -> pd.DataFrame:
    """Only the periods after the data. The hubs' dates are last days, where tbfit's ends are exclusive."""
    ahead = projection.bands[projection.bands["end"] > problem.end]
    columns = {
        "origin_date": _last_day(problem.end),
        "scenario_id": ahead["scenario"],
        "location": problem.table.region or problem.table.name,
        "target": ahead["quantity"],
        "horizon": ahead["end"].map({end: step for step, end in enumerate(sorted(set(ahead["end"])), start=1)}),
        "target_end_date": ahead["end"].map(_last_day),
        "output_type": "quantile",
        "output_type_id": ahead["quantile"],
        "value": ahead["value"],
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def _last_day(end: Moment) -> Moment:
    return end - timedelta(days=1) if isinstance(end, date) else end
