"""A panel with one model's intervals on each line."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from tbfit.report.plotting.canvas import BLUE


def models_down(axes: Axes, names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def draw_intervals(
    axes: Axes, levels: pd.DataFrame, *, to_hold: pd.DataFrame | None = None, may_be_logarithmic: bool = True
) -> None:
    """`levels` has a row for each model, and the columns q2.5, q25, q50, q75 and q97.5.

    The scale suits the values `to_hold`, which are those drawn unless several panels share it.
    """
    extent = (levels if to_hold is None else to_hold).to_numpy()
    least, most = np.nanmin(extent), np.nanmax(extent)
    axes.update_datalim([(least, 0), (most, 0)])
    rows, low, high = range(len(levels)), levels["q2.5"], levels["q97.5"]
    axes.hlines(rows, low, high, color=BLUE, linewidth=1.2, label="95% interval")
    axes.hlines(rows, levels["q25"], levels["q75"], color=BLUE, linewidth=4, label="50% interval")
    axes.plot(levels["q50"], rows, "o", color="black", markersize=3.5, label="Median")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    if may_be_logarithmic and least > 0 and most > 3 * least:
        axes.set_xscale("log")
        decades = math.log10(axes.get_xlim()[1] / axes.get_xlim()[0])
        subs = (1,) if decades > 2 else (1, 3) if decades > 1 else (1, 2, 5)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=subs, numticks=4 if decades > 4 else 99))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    models_down(axes, list(levels.index))
