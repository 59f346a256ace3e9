"""A figure as a grid of panels over a legend.

Margins are reckoned from the length of the labels. Matplotlib's own layout draws a figure to measure it, which costs
more than all the rest.
"""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# Lengths are in inches. A phone shows a strip of the figure that is STRIP wide at about its true size.
STRIP, LETTER = 4.5, 0.075
_LINE, _PAD, _BANNER = 0.17, 0.12, 0.3


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float


class PanelFigure(Figure):
    """`cells` has a box for each panel. Whatever is drawn with a label gets a key in the legend."""

    def __init__(self, count: int, across: int, height: float) -> None:
        across = min(across, count)
        down, width = math.ceil(count / across), 6.5 if across == 1 else 2 * STRIP
        super().__init__(figsize=(width, down * height))
        self.cells = [
            Box(index % across * width / across, (down - 1 - index // across) * height, width / across, height)
            for index in range(count)
        ]
        self._grid = Box(0, 0, width, down * height)
        self._keys: dict[str, Any] = {}

    def add_keys(self, keys: dict[str, Any]) -> None:
        self._keys |= keys

    def finish(self, banner: str, colour: str) -> list[Box]:
        """Place everything. Returns the banner, the panels and the legend, in reading order."""
        for axes in self.axes:
            handles, labels = axes.get_legend_handles_labels()
            self.add_keys(dict(zip(labels, handles, strict=True)))
        columns = _columns(list(self._keys))
        below = _PAD + 0.19 * math.ceil(len(self._keys) / columns) if self._keys else 0.0
        width, above = self._grid.width, below + self._grid.height
        height = above + _BANNER if banner else above
        self.set_size_inches(width, height)
        cells = [cell._replace(bottom=cell.bottom + below) for cell in self.cells]
        if self.axes[0].axison:
            rooms = [_room_on_the_left(axes) for axes in self.axes]
            for axes, cell in zip(self.axes, cells, strict=True):
                room = max(each for each, other in zip(rooms, cells, strict=True) if other.left == cell.left)
                self._place(axes, _frame(axes, cell, room))
        else:  # one set of axes in inches, on which the painter has drawn every cell
            self.axes[0].set(xlim=(0, width), ylim=(0, self._grid.height))
            self._place(self.axes[0], self._grid._replace(bottom=below))
        left = (width - STRIP) / 2
        if banner:
            self.text(0.5, 1 - _BANNER / 2 / height, banner, color=colour, weight="bold", ha="center", va="center")
            cells.insert(0, Box(left, above, STRIP, _BANNER))
        if self._keys:
            self.legend(list(self._keys.values()), list(self._keys), loc="lower center", ncols=columns)
            cells.append(Box(left, 0, STRIP, below))
        return cells

    def _place(self, axes: Axes, box: Box) -> None:
        width, height = self.get_size_inches()
        axes.set_position((box.left / width, box.bottom / height, box.width / width, box.height / height))


def new_panels(count: int, across: int, height: float) -> tuple[PanelFigure, list[Axes]]:
    figure = PanelFigure(count, across, height)
    return figure, [figure.add_axes(_unplaced(figure, cell)) for cell in figure.cells]


def _unplaced(figure: PanelFigure, cell: Box) -> tuple[float, float, float, float]:
    """About the final size, which sets the number of ticks."""
    width, height = figure.get_size_inches()
    return 0, 0, 0.8 * cell.width / width, 0.7 * cell.height / height


def _columns(labels: list[str]) -> int:
    def width(columns: int) -> float:
        return sum(0.42 + 0.068 * part.max() for part in np.array_split(list(map(len, labels)), columns))

    return max((columns for columns in range(1, len(labels) + 1) if width(columns) < STRIP - 0.1), default=1)


def _settle_ticks(axis: Axis) -> list[str]:
    """Work the ticks out once, and not at every use. Returns their labels."""
    low, high = sorted(axis.get_view_interval())
    places, slack = list(axis.get_majorticklocs()), 1e-9 * (high - low)
    labels = axis.get_major_formatter().format_ticks(places)
    shown = {at: label for at, label in zip(places, labels, strict=True) if low - slack <= at <= high + slack}
    axis.set_major_locator(ticker.FixedLocator(list(shown)))
    axis.set_major_formatter(ticker.FixedFormatter(list(shown.values())))
    return list(shown.values())


def _room_on_the_left(axes: Axes) -> float:
    return 0.2 + LETTER * max(map(len, _settle_ticks(axes.yaxis)), default=0) + (0.2 if axes.get_ylabel() else 0)


def _frame(axes: Axes, cell: Box, left: float) -> Box:
    """Where the axes go in their cell. The title is wrapped to fit, and the labels are pinned."""
    _settle_ticks(axes.xaxis)
    left = min(left, cell.width / 2)
    title = textwrap.wrap(axes.get_title("left"), int((cell.width - left) / 0.07), max_lines=2, placeholder="...")
    axes.set_title("\n".join(title))
    bottom = 0.3 + (0.2 if axes.get_xlabel() else 0)
    width, height = cell.width - left - 0.2, cell.height - bottom - _PAD - _LINE * len(title)
    axes.xaxis.set_label_coords(0.5, -0.28 / height)
    axes.yaxis.set_label_coords(-(left - 0.22) / width, 0.5)
    return Box(cell.left + left, cell.bottom + bottom, width, height)
