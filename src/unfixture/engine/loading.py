"""Raw sweeps as a set: on one grid, really measured, and taken in one state."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

import numpy as np
import skrf

from unfixture.checks.unmeasured import refuse_unmeasured
from unfixture.errors import Finding, InputError
from unfixture.formats.files import PathLike, read_bytes
from unfixture.formats.touchstone import LARGEST_SWEEP, RESULT_MARK, parse_touchstone
from unfixture.plan.units import FREQUENCY
from unfixture.runs.folder import sha256
from unfixture.twoport.grid import same_grid
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.switch import SwitchTerms, remove_switch_terms

Source: TypeAlias = PathLike | skrf.Network
_CORRECTION_TAG = re.compile(r"^\s*Correction:(.*(?:\n\s*S\d\d\(.*)*)", re.MULTILINE | re.IGNORECASE)


@dataclass(frozen=True)
class Loaded:
    network: skrf.Network
    label: str
    """The file's name, for messages and provenance."""
    sha256: str = ""


@dataclass(frozen=True)
class SweepSet:
    frequency_hz: Array
    sweeps: Sweeps
    sources: Mapping[str, Loaded]
    switch_terms_given: bool = False
    findings: list[Finding] = field(default_factory=list)
    """What the files' labels say against combining them."""


def load(source: Source, role: str, ports: int = 2) -> Loaded:
    if isinstance(source, skrf.Network):
        if source.s.shape[1:] != (ports, ports) or not len(source.s):
            raise InputError(f"The network for {role} has the shape {source.s.shape}. Give a {ports}-port sweep.")
        return Loaded(source, f"network {source.name or role}")
    data = read_bytes(Path(source), LARGEST_SWEEP)
    return Loaded(parse_touchstone(data, Path(source), ports), str(source), sha256(data))


def combine(sources: Mapping[str, Loaded], findings: list[Finding]) -> SweepSet:
    _require_one_grid(sources)
    return SweepSet(_grid(sources), _matrices(sources), sources, findings=findings)


def _grid(sources: Mapping[str, Loaded]) -> Array:
    return np.asarray(next(iter(sources.values())).network.f)


def _matrices(sources: Mapping[str, Loaded]) -> Sweeps:
    sweeps = {step: Matrix.of(source.network.s) for step, source in sources.items()}
    for entry in (entry for sweep in sweeps.values() for entry in sweep):
        entry[~(np.abs(entry) < 1e30)] = np.nan  # instruments write 9.91e37 for NaN
    return sweeps


def load_sweeps(given: Mapping[str, Source], switch: tuple[Source, Source] | None, accept: bool) -> SweepSet:
    """Sweeps that were saved elsewhere."""
    sources = {step: load(source, f"step {step}") for step, source in given.items()}
    findings = list(_conflicting_labels(sources))
    sweeps = _matrices(sources)
    refuse_unmeasured(sweeps, {step: source.label for step, source in sources.items()})
    if findings and not accept:
        raise InputError("\n".join(f"{found.message} To use them anyway, add --accept." for found in findings))
    _require_one_grid(sources)
    raw = SweepSet(_grid(sources), sweeps, sources, findings=findings)
    if switch is None:
        return raw
    terms = {
        "switch_forward": _switch_term(switch[0], "forward"),
        "switch_reverse": _switch_term(switch[1], "reverse"),
    }
    _require_one_grid(sources | terms)
    # A two-port switch-term file, as WinCal writes it, holds the forward term in S21 and the reverse in S12.
    forward, reverse = (
        terms["switch_forward"].network.s[:, -1, 0],
        terms["switch_reverse"].network.s[:, 0, -1],
    )
    corrected = remove_switch_terms(raw.sweeps, SwitchTerms(forward, reverse))
    return SweepSet(raw.frequency_hz, corrected, sources | terms, True, findings)


def _switch_term(source: Source, direction: str) -> Loaded:
    is_two_port = source.nports == 2 if isinstance(source, skrf.Network) else Path(source).suffix.lower() == ".s2p"
    loaded = load(source, f"the {direction} switch term", 2 if is_two_port else 1)
    if is_two_port and np.abs(loaded.network.s[:, [0, 1], [0, 1]]).max() > 1e-9:
        raise InputError(f"{loaded.label} is a two-port sweep, not a switch term. Give the {direction} term as .s1p.")
    return loaded


def _require_one_grid(sources: Mapping[str, Loaded]) -> None:
    first, *others = sources.values()
    for other in others:
        mine, theirs = first.network.f, other.network.f
        if not same_grid(mine, theirs):
            where = ""
            if mine.size == theirs.size:
                point = int(np.abs(mine - theirs).argmax())
                where = f"Point {point + 1} is at {_hertz(mine[point])} and at {_hertz(theirs[point])}. "
            raise InputError(
                f"The frequency grids differ:\n  {_describe(first)}\n  {_describe(other)}\n{where}"
                "Raw sweeps are never interpolated. Save all steps with the same sweep settings."
            )


def _hertz(value: float) -> str:
    return FREQUENCY.format(value, 10)


def _describe(source: Loaded) -> str:
    f = source.network.f
    return f"{source.label}: {f.size} points from {_hertz(f[0])} to {_hertz(f[-1])}"


def _conflicting_labels(sources: Mapping[str, Loaded]) -> Iterator[Finding]:
    tags, references = {}, {}
    for step, source in sources.items():
        comments = source.network.comments or ""
        if re.search(rf"^\s*{RESULT_MARK}", comments, re.MULTILINE):
            message = f"{source.label} is a result of unfixture, not a raw sweep. Give the sweep of step {step}."
            yield Finding("not_raw", (step,), message)
        if tag := _CORRECTION_TAG.search(comments):
            tags[step] = "".join(tag[1].upper().split())
        references[step] = " and ".join(dict.fromkeys(f"{z.real:g} ohm" for z in source.network.z0[0]))
    for check, what, labels in (
        ("correction_changed", "correction states", tags),
        ("reference_impedance", "reference impedances", references),
    ):
        if len(one_of_each := {label: step for step, label in reversed(labels.items())}) > 1:
            listing = "; ".join(
                f"{sources[step].label} (step {step}) has {label[:80]}" for label, step in one_of_each.items()
            )
            message = f"The steps' {what} disagree: {listing}. Save all steps in the same state."
            yield Finding(check, tuple(one_of_each.values()), message)
