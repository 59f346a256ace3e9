"""What drives a model from outside: the calendar, and series that the table gives."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np

from tbfit.arrays import Array
from tbfit.errors import InputError, at
from tbfit.model.read import check_value
from tbfit.model.symbolic import YEAR, Model, Parameter
from tbfit.tables.dates.periods import Moment, elapsed
from tbfit.tables.table import Table


def given_series(model: Model, table: Table) -> list[str]:
    return [name for name in model.series if table.series(name)]


def with_outside_values(model: Model, table: Table, start: Moment, chosen: Collection[str]) -> Model:
    """The model with the calendar and each given series as parameters, fixed at their values at `start`.

    `chosen` are the names that the user has fixed or given a prior. A series among them is a constant parameter.
    """
    parameters, given = dict(model.parameters), given_series(model, table)
    if model.has_calendar:
        if not isinstance(start, date):
            raise InputError(f"model {model.name} uses the calendar time, so {table.name} needs dates, not day numbers")
        parameters[YEAR] = replace(parameters[YEAR], fixed=start.year + elapsed(date(start.year, 1, 1), start, "year"))
    for name, series in model.series.items():
        if name in given and name in chosen:
            raise InputError(f"{name} is set by an option, and {table.name} has it too. Add `ignore=['{name}']`.")
        if name in given:
            for period, value in table.series(name).items():
                with at(f"{table.name}: {period}: {name}"):
                    check_value(value, series.range)
            first = float(series_at(table, name, start, np.zeros(1), model.time_unit)[0])
            parameters[name] = Parameter(series.meaning, "", series.range, fixed=first, basis="From the table.")
        elif name in chosen:
            parameters[name] = Parameter(series.meaning, "", series.range)
        elif name not in model.expressions and name not in model.unsplit.series:
            raise InputError(
                f"model {model.name} needs the population of each group, and {table.name} has no {name}. `join` a "
                "file of the population by group and year, or give it as `population`. Finer age bands are added up."
            )
        elif name not in model.expressions:
            raise InputError(
                f"model {model.name} needs the series {name}, and {table.name} has none. Add a column of that name, "
                f"`join` a file that has one, or give one value with `fix`."
            )
    expressions = {name: formula for name, formula in model.expressions.items() if name not in parameters}
    variant = " ".join(name for name in model.series if name in parameters)
    return replace(model, parameters=parameters, expressions=expressions, variant=variant)


def series_edges(table: Table, name: str, start: Moment, unit: str) -> Array:
    """The start and end of each of a series' periods, (periods, 2), in `unit` from `start`."""
    return np.array([[elapsed(start, moment, unit) for moment in period] for period in table.series(name)])


def series_at(table: Table, name: str, start: Moment, times: Array, unit: str) -> Array:
    """A value holds through its period, and the nearest one before and after the series. Gaps are interpolated."""
    edges = series_edges(table, name, start, unit)
    return np.interp(times, edges.ravel(), np.repeat(list(table.series(name).values()), 2))
