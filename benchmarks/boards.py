"""The full-wave and measured boards, from the optional data. The tests and the validation share these cases."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import unfixture
from benchmarks.synthetic import FIVE, SEVEN, rms
from unfixture.plan.load import parse_plan


class Case(NamedTuple):
    folder: str
    files: Mapping[str, str | list[str]]
    method: unfixture.MethodName = "fit"
    changes: tuple[tuple[str, str], ...] = ()
    """Replacements in the plan's text."""
    band: str | None = None


class Score(NamedTuple):
    """The errors against the reference, over the unflagged points."""

    result: unfixture.Result
    rms: float
    worst: float
    coverage: float
    half_width: float


def _lines(lengths: str) -> tuple[tuple[str, str], ...]:
    return (("kit:\n", f"kit:\n  extra_lines: [{lengths}]\n"),)


_FIVE = {step: step for step in FIVE}
_FOUR = {step: step for step in FIVE[:4]}
_TRL = {step: step for step in ("thru", "line", "short", "c")}
_SEVEN = {step: step for step in SEVEN}
_SWITCH = {f"switch_{way}": f"switch_{way}.s1p" for way in ("forward", "reverse")}
_PCB = {"a": "a", "b": "b_1mm", "e": "e_1mm", "c": "c"}
_PCB_LINES = (1, 0.5, 3, 1.5, 2, 5, 6.5)
_PCB_ALL: dict[str, str | list[str]] = {
    **_PCB,
    **_TRL,
    "b": [f"b_{mm}mm" for mm in _PCB_LINES[:3]],
    "e": [f"e_{mm}mm" for mm in _PCB_LINES[:3]],
    "line": [f"line_{mm}mm" for mm in _PCB_LINES],
}
_FR4_DIMENSIONS = (
    ("tem, permittivity: 3.7", "microstrip, height: 1.6 mm, thickness: 35 um, permittivity: 4.6, loss_tangent: 0.02"),
    ("10 mm", "10 mm, width: 2.94 mm"),
    ("file: r_line.s2p", "length: 20 mm, width: 0.88 mm"),
)

CASES = {
    "full-wave narrow": Case("fullwave/narrow", _FIVE),
    "full-wave narrow, declared 4.0": Case("fullwave/narrow", _FIVE, changes=(("4.3", "4.0"),)),
    "full-wave narrow, declared 4.6": Case("fullwave/narrow", _FIVE, changes=(("4.3", "4.6"),)),
    "full-wave narrow, without d": Case("fullwave/narrow", _FOUR),
    "full-wave narrow, with a thru": Case("fullwave/narrow", _FIVE | {"thru": "thru"}),
    "full-wave narrow, forward columns": Case("fullwave/narrow", _SEVEN, "one_path"),
    "full-wave narrow, TRL": Case("fullwave/narrow", _TRL, "trl"),
    "full-wave wide": Case("fullwave/wide", _FIVE),
    "full-wave wide, TRL": Case("fullwave/wide", _TRL, "trl"),
    "full-wave wide, all standards": Case(
        "fullwave/wide", _FIVE | _TRL | {"line": ["line", "line2", "line3"]}, "joint", _lines("19.4 mm, 38.8 mm")
    ),
    "probed 12-80 GHz": Case("pcb150", _PCB, band="12-80ghz"),
    "probed 12-80 GHz, with a thru": Case("pcb150", _PCB | {"thru": "thru"}, band="12-80ghz"),
    "probed 12-80 GHz, TRL": Case("pcb150", _TRL | {"line": "line_1mm"}, "trl", band="12-80ghz"),
    "probed 1-150 GHz, 7.5 mm R-line": Case(
        "pcb150",
        {step: f"long_{step}" for step in "abe"} | {"c": "c"},
        changes=(("1 mm, width: 220", "7.5 mm, width: 220"),),
    ),
    "probed 1-150 GHz, all standards": Case(
        "pcb150", _PCB_ALL, "joint", _lines(", ".join(f"{mm} mm" for mm in _PCB_LINES[1:]))
    ),
    "FR4 narrow": Case("fr4/narrow", _FIVE, changes=_FR4_DIMENSIONS),
    "FR4 narrow, R-line file": Case("fr4/narrow", _FIVE),
    "FR4 narrow, R-line file, without d": Case("fr4/narrow", _FOUR),
    "FR4 narrow, forward columns": Case("fr4/narrow", _SEVEN, "one_path", _FR4_DIMENSIONS),
    "FR4 narrow, TRL": Case("fr4/narrow", _TRL | _SWITCH, "trl"),
    "FR4 wide, R-line file": Case("fr4/wide", _FIVE),
    "FR4 wide, with a thru": Case("fr4/wide", _FIVE | {"thru": "thru"}),
    "FR4 wide, all standards": Case("fr4/wide", _FIVE | _TRL, "joint"),
    "FR4 wide, TRL": Case("fr4/wide", _TRL | _SWITCH, "trl"),
}


def score(data: Path, case: Case) -> Score:
    folder = data / case.folder
    text = (folder / "plan.yaml").read_text(encoding="utf-8")
    for old, new in case.changes:
        assert old in text
        text = text.replace(old, new)

    def read(name: str | list[str]) -> Any:
        if isinstance(name, list):
            return [read(member) for member in name]
        if name.endswith(".s1p"):
            return folder / name
        network = unfixture.read_sweep(folder / f"{name}.s2p")
        if case.method == "one_path" and name != "reference":
            network.s[:, :, 1] = 0
        return network[case.band] if case.band else network

    sweeps = {step: read(name) for step, name in case.files.items()}
    if case.method == "trl" and "switch_forward" not in sweeps:
        sweeps["switch_terms"] = "none"  # these sets are free of them, which TRL cannot find out
    result = unfixture.extract(parse_plan(text, folder / "plan.yaml"), **sweeps, method=case.method)
    good = ~result.flagged
    error = (result.network.s - read("reference").s)[good]
    coverage = half_width = float("nan")
    if result.uncertainty_95 is not None:
        half_widths = result.uncertainty_95[good]
        coverage = float(np.mean(np.abs([error.real, error.imag]) <= half_widths))
        half_width = rms(half_widths)
    return Score(result, rms(error), float(np.abs(error).max()), coverage, half_width)


def table(data: Path) -> Iterator[str]:
    yield "| boards | method | flagged | RMS | worst | 95 % half-width, RMS | errors within it |"
    yield "| --- " * 7 + "|"
    for label, case in CASES.items():
        scored = score(data, case)
        stated = "| |" if np.isnan(scored.coverage) else f"{scored.half_width:.4f} | {100 * scored.coverage:.0f} % |"
        flagged = f"{100 * scored.result.flagged.mean():.0f} %"
        yield f"| {label} | `{case.method}` | {flagged} | {scored.rms:.4f} | {scored.worst:.3f} | {stated}"
