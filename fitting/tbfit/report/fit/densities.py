"""Priors beside posteriors. The many small panels share one set of axes, as each further set is slow to draw."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from tbfit.arrays import Array
from tbfit.diagnostics.prior_share import free_draws
from tbfit.inference.calibration import Calibration
from tbfit.inference.quantities import support
from tbfit.model.priors import Range, constrain, unconstrain
from tbfit.report.plotting.canvas import BLUE, GREY
from tbfit.report.plotting.panels import LETTER, PanelFigure

_COLOURS = {"prior": GREY, "posterior": BLUE}
_STEPS = [np.outer([0.01, 0.1, 1, 10, 100], each).ravel() for each in ([1], [1, 2, 5], [1, 1.2, 1.5, 2, 3, 4, 6, 8])]
_SIDE, _BELOW, _ABOVE = 0.15, 0.3, 0.3  # inches around each panel


def paint(calibration: Calibration, titles: Mapping[str, str], across: int, *, threshold: bool = False) -> PanelFigure:
    """Both densities on the unconstrained scale, each drawn to the same height. `threshold` marks the value 1."""
    figure = PanelFigure(max(len(titles), 1), across, 2.0 if threshold else 1.3)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set_axis_off()
    if not titles:
        axes.text(_SIDE, _BELOW, "Nothing here varies in this fit.")
        return figure
    shapes, lines = [], []
    for (name, title), cell in zip(titles.items(), figure.cells, strict=True):
        left, right = cell.left + _SIDE, cell.left + cell.width - _SIDE
        floor, top = cell.bottom + _BELOW, cell.bottom + cell.height - _ABOVE
        scale = support(calibration.problem, name)
        samples = [draws[np.isfinite(draws)] for draws in (free_draws(calibration, x, name) for x in _COLOURS)]
        ends = np.concatenate([np.quantile(sample, [0.004, 0.996]) for sample in samples])
        span = ends.min(), ends.max()
        for sample in samples:
            x, height = _density(sample, *span)
            shapes.append(np.column_stack([np.interp(x, span, (left, right)), floor + height * (top - floor)]))
        lines.append([(left, floor), (right, floor)])
        ticks = _ticks(*span, scale, many=threshold)
        for tick, at in zip(ticks, np.interp(unconstrain(ticks, scale), span, (left, right)), strict=True):
            lines.append([(at, floor), (at, floor - 0.05)])
            axes.text(at, floor - 0.2, f"{tick:,.6g}", ha="center")
        if threshold and span[0] < 0 < span[1]:
            at = np.interp(0, span, (left, right))
            lines.append([(at, floor), (at, top)])
        axes.text(left, top + 0.07, title, size=9.5 * min(1, (right - left) / LETTER / len(title)))
    axes.add_collection(PolyCollection(shapes, facecolors=list(_COLOURS.values()), alpha=0.55), autolim=False)
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.8), autolim=False)
    figure.add_keys({name.title(): Patch(facecolor=colour, alpha=0.55) for name, colour in _COLOURS.items()})
    if threshold:
        figure.add_keys({"1, the threshold for spread": Line2D([], [], color="black", linewidth=0.8)})
    return figure


def _density(sample: Array, low: float, high: float) -> tuple[Array, Array]:
    """An outline that starts and ends on the floor, and peaks at 1."""
    counts, edges = np.histogram(sample, 80, tuple(np.quantile(sample, [0.0005, 0.9995])))
    smooth, x = np.convolve(counts, np.hanning(13))[6:-6], (edges[1:] + edges[:-1]) / 2
    inside = np.clip(x, low, high)
    return np.pad(inside, 1, "edge"), np.pad(np.interp(inside, x, smooth) / smooth.max(), 1)


def _ticks(low: float, high: float, scale: Range, *, many: bool) -> Array:
    """With `many`, the coarsest ladder of a log scale that fits. Else the roundest numbers near three even places."""
    for steps in _STEPS if many else ():
        if 2 < len(inside := steps[(np.log(steps) >= low) & (np.log(steps) <= high)]) < 9:
            return inside
    free = np.linspace(low, high, 9)[1::3]
    values = constrain(free, scale)
    for digits in range(1, 8):
        near = np.array([float(f"{value:.{digits}g}") for value in values])
        if scale[0] == -math.inf:
            near = np.round(values, digits - 1 - math.floor(math.log10(np.abs(values).max())))
        if (np.abs(unconstrain(near, scale) - free) < 0.3 * abs(free[1] - free[0])).all():
            break
    return near + 0.0
