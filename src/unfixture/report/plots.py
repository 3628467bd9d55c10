"""The report's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from unfixture.engine.result import Result, Results
from unfixture.readout.comparison import PARAMETERS
from unfixture.report.axes import LOOKS, band, decibels, finish, legend_above, panels, smith_grid
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import spread_evenly

_LONGEST_LEGEND_NAME = 24


def _entry(s: Array, name: str) -> Array:
    return s[:, PARAMETERS[name][0], PARAMETERS[name][1]]


def _expanded_uncertainty(result: Result, name: str) -> Array | None:
    if result.uncertainty is None:
        return None
    anchor = 0 if result.anchor_uncertainty is None else _entry(result.anchor_uncertainty, name)
    return np.asarray(2 * np.hypot(_entry(result.uncertainty, name), anchor))


def device(result: Result) -> Figure:
    figure, (magnitude, phase, smith) = panels(1, 4.8, rows=3)
    magnitude.set_position((0.085, 0.58, 0.5, 0.35))
    phase.set_position((0.085, 0.1, 0.5, 0.35))
    smith.set_position((0.6, 0.1, 0.4, 0.83))
    hz, ghz = result.network.f, result.network.f / 1e9
    for name, look in LOOKS.items():
        s, spread = _entry(result.network.s, name), _expanded_uncertainty(result, name)
        degrees = np.angle(s, deg=True)
        wraps = np.abs(np.diff(degrees, prepend=degrees[0])) > 180
        magnitude.plot(ghz, decibels(s), label=name.upper(), **look)
        phase.plot(ghz, np.where(wraps, np.nan, degrees), **look)
        if spread is not None:
            size = np.abs(s)
            band(magnitude, ghz, decibels(np.maximum(size - spread, 0)), decibels(size + spread), look["color"])
            turn = np.degrees(np.arcsin(np.minimum(spread / size, 1)))
            band(
                phase,
                ghz,
                np.where(wraps, np.nan, degrees - turn),
                np.where(wraps, np.nan, degrees + turn),
                look["color"],
            )
    finish(magnitude, hz, result.flagged, "Magnitude, dB", least_span=1)
    finish(phase, hz, result.flagged, "Phase, degrees")
    phase.set(ylim=(-185, 185), yticks=range(-180, 181, 90))
    legend_above(magnitude)
    _smith(smith, result)
    return figure


def _smith(axes: Axes, result: Result) -> None:
    smith_grid(axes)
    axes.set_title("S11 and S22; a dot marks the lowest frequency")
    good = np.flatnonzero(~result.flagged)
    for name in ("s11", "s22"):
        s, colour = np.where(result.flagged, np.nan, _entry(result.network.s, name)), LOOKS[name]["color"]
        axes.plot(s.real, s.imag, **LOOKS[name])
        axes.plot(s.real[good[:1]], s.imag[good[:1]], "o", color=colour, markersize=4)
        if (spread := _expanded_uncertainty(result, name)) is not None and good.size:
            some = good[spread_evenly(good.size, 150)]
            size, centres = 2 * spread[some], np.column_stack([s.real[some], s.imag[some]])
            discs = EllipseCollection(
                size, size, 0 * size, units="xy", offsets=centres, offset_transform=axes.transData
            )
            discs.set(color=colour, alpha=0.12, linewidth=0)
            axes.add_collection(discs, autolim=False)


def before_and_after(result: Result) -> Figure:
    figure, both = panels(2)
    hz = result.network.f
    for axes, name in zip(both, ("s11", "s21"), strict=True):
        axes.plot(hz / 1e9, decibels(_entry(result.raw.s, name)), color="#777777", label="raw sweep c")
        axes.plot(hz / 1e9, decibels(_entry(result.network.s, name)), label="de-embedded", **LOOKS[name])
        finish(axes, hz, result.flagged, f"{name.upper()}, dB", least_span=1)
        legend_above(axes)
    return figure


def line_and_residual(result: Result) -> Figure:
    assert result.line
    curves = [("Line phase, degrees", result.line.phase_deg, 1.0)]
    curves.append(("Effective permittivity", result.line.effective_permittivity.real, 0.1))
    if result.residual is not None:
        curves.append(("Residual, dB", decibels(result.residual), 10.0))
    figure, row = panels(len(curves), 2.3)
    for axes, (label, values, least_span) in zip(row, curves, strict=True):
        axes.plot(result.network.f / 1e9, values, color="#333333", linewidth=0.8)
        finish(axes, result.network.f, result.flagged, label, least_span)
    return figure


def cross_check(result: Result, other: Result) -> Figure:
    figure, (both, difference) = panels(2)
    hz, flagged = result.network.f, result.flagged | other.flagged
    for name in ("s11", "s21"):
        both.plot(hz / 1e9, decibels(_entry(result.network.s, name)), label=name.upper(), **LOOKS[name])
        label = other.method if name == "s21" else None
        both.plot(hz / 1e9, decibels(_entry(other.network.s, name)), "k--", linewidth=0.7, label=label)
    for name, look in LOOKS.items():
        gap = decibels(_entry(result.network.s - other.network.s, name))
        difference.plot(hz / 1e9, gap, label=name.upper(), linewidth=0.7, **look)
    for axes, label in ((both, "Magnitude, dB"), (difference, "Difference, dB")):
        finish(axes, hz, flagged, label, least_span=1)
        legend_above(axes)
    return figure


def overlay(results: Results) -> Figure:
    figure, (axes,) = panels(1, max(3.2, 0.19 * min(len(results), 40) + 0.9))
    figure.subplots_adjust(right=0.76)
    for number, result in enumerate(results.values()):
        s21 = np.where(result.flagged, np.nan, _entry(result.network.s, "s21"))
        axes.plot(result.network.f / 1e9, decibels(s21), linestyle=("-", "--", ":")[number // 10 % 3])
    flagged = np.logical_and.reduce([result.flagged for result in results.values()])
    finish(axes, next(iter(results.values())).network.f, flagged, "S21, dB", least_span=1)
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    names = [f" {name[:_LONGEST_LEGEND_NAME]}" for name in results]
    axes.legend(list(axes.lines), names, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
