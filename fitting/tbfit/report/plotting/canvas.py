"""What all figures share: colours, time axes and bands."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from tbfit.arrays import Array
from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED
from tbfit.inference.problem import Problem
from tbfit.tables.dates.periods import Moment, Period, elapsed
from tbfit.tables.table import INCIDENCE, MORTALITY, PREVALENCE
from tbfit.timevarying.parameters import is_multiplier

# Okabe and Ito's colours, which stay apart under colour blindness.
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#999999"
_ESTIMATES = {"incidence": INCIDENCE, "tb_deaths": MORTALITY, "prevalence": PREVALENCE}


def position(moment: Moment) -> float:
    return float(dates.date2num(moment)) if isinstance(moment, date) else moment


def time_axis(axes: Axes, periods: Sequence[Period], *, at_end: bool) -> list[float]:
    """Label the axis, and return where each period is drawn: a count mid-way, a stock at the end."""
    if isinstance(periods[0].start, date):
        locator = dates.AutoDateLocator(minticks=3, maxticks=6)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
    else:
        axes.set_xlabel("Day")
    axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], min_n_ticks=3))
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    return [position(end) if at_end else (position(start) + position(end)) / 2 for start, end in periods]


def common_length(periods: Sequence[Period]) -> tuple[Array, str]:
    """Counts over windows of unlike length are drawn as counts a year."""
    years = np.array([elapsed(start, end, "year") for start, end in periods])
    if years.max() > 1.15 * years.min():
        return 1 / years, "People a year"
    days = round(float(np.median(years)) * 365.25)
    spans = {"day": (1, 1), "week": (7, 7), "month": (28, 31), "quarter": (89, 93), "year": (364, 367)}
    unit = next((f"a {name}" for name, (least, most) in spans.items() if least <= days <= most), f"in {days} days")
    return np.ones(len(years)), f"People {unit}"


def _ratio_unit(problem: Problem, name: str) -> str:
    if name == "Re":
        return "Cases per case"
    if name == SHARE_NOTIFIED:
        return "Share"
    if is_multiplier(problem.model, name):
        return "Ratio"
    parameter = problem.model.parameters[name]
    return parameter.unit or ("Share" if parameter.range == (0, 1) else "")


def fan(axes: Axes, bands: pd.DataFrame, problem: Problem, name: str) -> tuple[Array, Array]:
    """Draw one projected quantity with its observations. Returns the periods' positions and scale factors."""
    measures, periods = problem.model.measures, [Period(*key) for key in bands.index]
    is_stock = measures[name].kind == "stock" if name in measures else name not in ("incidence", MISSED, "tb_deaths")
    mid_period = (SHARE_NOTIFIED, *problem.timeline.changing)
    is_ratio = name in ("Re", *mid_period)
    x = np.array(time_axis(axes, periods, at_end=is_stock and name not in mid_period))
    scale, unit = (np.ones(len(x)), "People") if is_stock else common_length(periods)
    if name in measures and measures[name].family:
        unit = unit.removeprefix("People").strip().capitalize()
    for (low, high), alpha, label in (((0.025, 0.975), 0.2, "95% band"), ((0.25, 0.75), 0.4, "50% band")):
        paint = axes.fill_between if len(x) > 1 else axes.vlines
        width = 0 if len(x) > 1 else 11
        paint(
            x,
            bands[low] * scale,
            bands[high] * scale,
            color=BLUE,
            alpha=alpha,
            linewidth=width,
            label=label,
        )
    axes.plot(x, bands[0.5] * scale, color=BLUE, label="Median")
    measure, label = (_ESTIMATES[name], "Estimated") if name in _ESTIMATES else (name, "Observed")
    face = "none" if name in _ESTIMATES else "black"
    observations(axes, bands, x, scale, problem.table.series(measure), label=label, face=face)
    end = position(problem.end)
    axes.axvline(end, color=ORANGE, linestyle="--", linewidth=1.2, label="Start of the forecast")
    axes.set_ylabel(_ratio_unit(problem, name) if is_ratio else unit)
    if name == "Re":
        axes.axhline(1, color="black", linewidth=0.6)
    axes.set_ylim(bottom=min(0, bands[0.025].min()))
    return x, scale


def observations(
    axes: Axes, bands: pd.DataFrame, x: Array, scale: Array, series: Mapping[Period, float], *, label: str, face: str
) -> None:
    """Draw the table's values as dots on a `fan`, whose positions and scale factors these are."""
    periods = [Period(*key) for key in bands.index]
    if observed := {period: value for period, value in series.items() if period in periods}:
        at, size = [periods.index(period) for period in observed], 4 if len(observed) < 40 else 2
        axes.plot(x[at], scale[at] * list(observed.values()), "o", color="black", mfc=face, ms=size, label=label)
