"""Drawing on one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unfixture.twoport.grid import ranges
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
# Okabe and Ito's colours, which colour-blind readers tell apart; the dashes do so in print.
LOOKS: dict[str, Any] = {
    "s11": {"color": "#0072B2"},
    "s21": {"color": "#D55E00"},
    "s12": {"color": "#6b3d00", "linestyle": ":"},
    "s22": {"color": "#009E73", "linestyle": "--"},
}
_MOST_BAND_POINTS, _MOST_SHADES = 400, 200


def panels(columns: int, height_in: float = 2.6, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Fixed margins: a layout engine would double the time to draw."""
    figure = Figure(figsize=(8.4, height_in))
    figure.subplots_adjust(0.085, 0.48 / height_in, 0.98, 1 - 0.35 / height_in, 0.14 * columns, 0.42)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def decibels(values: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), 1e-7)))


def legend_above(axes: Axes, columns: int = 4) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.1, columnspacing=1)


def band(axes: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """Drawn as an envelope of bins, since a filled path is never simplified."""
    starts = np.arange(0, x.size, max(1, x.size // _MOST_BAND_POINTS))
    low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    axes.fill_between(x[starts], low, high, color=colour, alpha=0.22, linewidth=0)


def finish(axes: Axes, frequency_hz: Array, flagged: Array, label: str, least_span: float = 0.0) -> None:
    """Label, shade the flagged ranges, and scale to the good points, since the others may be anywhere."""
    axes.set(xlabel="Frequency, GHz", ylabel=label)
    curves = [np.asarray(line.get_ydata()) for line in axes.lines]
    shown = np.concatenate([y[~flagged] if y.size == flagged.size and not flagged.all() else y for y in curves])
    shown = shown[np.isfinite(shown)]
    if shown.size:
        margin = max(0.06 * np.ptp(shown), (least_span - np.ptp(shown)) / 2, 1e-9)
        axes.set_ylim(shown.min() - margin, shown.max() + margin)
    half_step = np.ptp(frequency_hz) / max(frequency_hz.size - 1, 1) / 2
    for low, high in ranges(frequency_hz, flagged)[:_MOST_SHADES]:
        axes.axvspan((low - half_step) / 1e9, (high + half_step) / 1e9, color="#888888", alpha=0.25, linewidth=0)


def smith_grid(axes: Axes) -> None:
    along = np.tan(np.linspace(-1.57, 1.57, 181))
    for value in (0, 0.2, 0.5, 1, 2, 5):
        impedances: list[Array] = [value + 1j * along * (1 + value)]
        impedances += [along[90:] * (1 + value) + 1j * sign * value for sign in (1, -1)]
        for z in impedances:
            gamma = (z - 1) / (z + 1)
            axes.plot(gamma.real, gamma.imag, color="#999999" if value == 0 else "#dddddd", linewidth=0.6)
        if 0 < value < 5:
            axes.text((value - 1) / (value + 1), 0.02, f"{value:g}", color="#777777", fontsize=7)
    axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05), aspect="equal")
    axes.set_axis_off()
