"""Drawing on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unfixture.twoport.matrix import Array

STYLE: Any = {
    "font.size": 8.5,
    "font.family": "sans-serif",
    "svg.fonttype": "none",
    "text.parse_math": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.xmargin": 0,
    "grid.color": "#e2e2e2",
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}


def panels(columns: int, height_in: float = 2.6, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Make a figure with fixed margins, since a layout engine would double the time to draw."""
    figure = Figure(figsize=(8.4, height_in))
    figure.subplots_adjust(0.085, 0.48 / height_in, 0.98, 1 - 0.35 / height_in, 0.14 * columns, 0.42)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def decibels(values: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-7)))


def legend_above(axes: Axes, columns: int = 4) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, columnspacing=1)
