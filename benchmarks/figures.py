"""The equivalents of the paper's Figures 4, 5a, 8 and 9 on the simulator, and the README's picture."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from benchmarks.axes import STYLE, decibels, legend_above, panels
from benchmarks.comparison import Session
from unfixture.readout.comparison import PARAMETERS

_TRUTH_COLOUR = "#bbbbbb"
_LOOKS = (("#0072B2", "-"), ("#D55E00", "--"), ("#009E73", ":"))


def draw_all(sessions: dict[str, Session], quiet: Session, folder: Path) -> None:
    waveguide, microstrip = sessions["waveguide"], sessions["microstrip"]
    with matplotlib.rc_context(STYLE):
        slab = {
            "fit": waveguide.result("`fit`"),
            "fit, averaged": waveguide.result("`fit`", 10),
            "TRL": waveguide.result("TRL"),
        }
        sensor = microstrip.outcomes()
        for name, figure in {
            "figure4": _parts(waveguide, {label: result.network.s for label, result in slab.items()}),
            "figure5a": _line(sessions),
            "figure8": _at_connectors(microstrip),
            "figure9": _parts(
                microstrip, {label.strip("`"): sensor[label].s for label in ("`fit`", "TRL", "after [47]")}
            ),
            "result": _result(quiet),
        }.items():
            figure.savefig(folder / f"{name}.png", dpi=105)


def _parts(session: Session, curves: dict[str, np.ndarray]) -> Figure:
    figure, grid = panels(3, 4.6, rows=2)
    ghz = session.hz / 1e9
    truth = session.bench.truth(session.hz).s
    for row, (part, take) in enumerate((("Re", np.real), ("Im", np.imag))):
        for column, name in enumerate(("s11", "s21", "s22")):
            axes = grid[3 * row + column]
            i, j = PARAMETERS[name]
            axes.plot(ghz, take(truth[:, i, j]), label="truth", color=_TRUTH_COLOUR, linewidth=3)
            for (label, s), (colour, dashes) in zip(curves.items(), _LOOKS, strict=True):
                axes.plot(ghz, take(s[:, i, j]), label=label, color=colour, linestyle=dashes, linewidth=0.9)
            axes.set(xlabel="Frequency, GHz", ylabel=f"{part} {name.upper()}")
    legend_above(grid[0])
    return figure


def _line(sessions: dict[str, Session]) -> Figure:
    figure, both = panels(2)
    for axes, (kit, session) in zip(both, sessions.items(), strict=True):
        line = session.result("`fit`").line
        assert line
        p0 = np.exp(-line.gamma_per_m * session.plan.kit.line.length_m)
        axes.plot(session.hz / 1e9, p0.real, label="real")
        axes.plot(session.hz / 1e9, p0.imag, label="imaginary")
        axes.set(xlabel="Frequency, GHz", ylabel=f"P0, {kit}", ylim=(-1.1, 1.1))
        legend_above(axes)
    return figure


def _at_connectors(session: Session) -> Figure:
    figure, grid = panels(2, 4.4, rows=2)
    ghz = session.hz / 1e9
    solt = session.result("SOLT").network.s
    whole = session.bench.truth(session.hz, at_connectors=True).s
    alone = session.bench.truth(session.hz).s
    for axes, (name, (i, j)) in zip(grid, PARAMETERS.items(), strict=True):
        axes.plot(ghz, decibels(whole[:, i, j]), label="truth at the connectors", color=_TRUTH_COLOUR, linewidth=3)
        axes.plot(ghz, decibels(solt[:, i, j]), label="SOLT", color=_LOOKS[0][0], linewidth=0.9)
        axes.plot(ghz, decibels(alone[:, i, j]), label="the sensor alone", color=_LOOKS[1][0], linestyle="--")
        axes.set(xlabel="Frequency, GHz", ylabel=f"{name.upper()}, dB")
    legend_above(grid[0])
    return figure


def _result(session: Session) -> Figure:
    figure, both = panels(2)
    result = session.result("`fit`")
    ghz = session.hz / 1e9
    truth = session.bench.truth(session.hz).s
    assert result.uncertainty_95 is not None
    for axes, name in zip(both, ("s11", "s21"), strict=True):
        magnitude, half_width, raw, true = (
            np.abs(values[:, *PARAMETERS[name]])
            for values in (result.network.s, result.uncertainty_95, result.raw.s, truth)
        )
        axes.plot(ghz, decibels(raw), label="raw sweep", color=_TRUTH_COLOUR)
        axes.fill_between(
            ghz,
            decibels(np.maximum(magnitude - half_width, 0)),
            decibels(magnitude + half_width),
            alpha=0.25,
            label="95 %",
        )
        axes.plot(ghz, decibels(magnitude), label="result", color=_LOOKS[0][0])
        axes.plot(ghz, decibels(true), label="truth", color=_LOOKS[1][0], linestyle="--")
        axes.set(xlabel="Frequency, GHz", ylabel=f"{name.upper()}, dB", ylim=(-32, 1))
    legend_above(both[0])
    return figure
