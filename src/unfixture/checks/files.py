"""The sweeps as files: their labels, their settings, and whether they hold a measurement at all.

A wrong label may be harmless, so it is a fault that the user can accept. Sweeps that hold nothing to work on raise
`InputError` instead.
"""

import re
from collections.abc import Mapping
from enum import Enum

import numpy as np

from unfixture.checks.contact import is_noise
from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.checks.sweeps import Loaded
from unfixture.errors import InputError
from unfixture.formats.ownership import RESULT_MARK
from unfixture.kit.connections import connection, is_device_step
from unfixture.plan.units import format_band
from unfixture.solve.forward import mirrored
from unfixture.twoport.matrix import Array, Matrix, Sweeps

_CORRECTION_TAG = re.compile(r"^\s*Correction:(.*(?:\n\s*S\d\d\(.*)*)", re.MULTILINE | re.IGNORECASE)
"""Some analyzers note their correction state in a comment, which may go on with a line for each parameter."""

_LONGEST_LABEL = 80
"""A message quotes this many characters of a label, which is a line of a terminal."""

_FLOOR_MAGNITUDE = 1e-10
_FLOOR_TOLERANCE = 1e-3
"""The filler of −200 dB is recognised within this share, which allows for the digits that a file keeps."""

_NOISE_FREE_GAP = 1e-6
_NOISE_FREE_SHARE = 0.9
"""Two traces agree as only computed ones can if they are within −120 dB at this share of the points. The rest may be
invalid, as at 0 Hz."""

_LEAST_R_LINE_COVERAGE = 0.1
"""An R-line's file must be usable over this share of the band. A smaller gap only has its points flagged."""


class Filler(Enum):
    """A constant that analyzers write for a parameter that they did not measure. Its value is its name in a message."""

    ZERO = "zero"
    FLOOR = "-200 dB"
    UNITY = "0 dB at 0 degrees"


_IF_ONE_PATH = "If it measures only S11 and S21, use the method one_path, which takes a thru and a line too."
_FORWARD = ("S11", "S21")
_NO_SIGNAL = {Filler.ZERO, Filler.FLOOR}


def results_among(sources: Mapping[str, Loaded]) -> Faults:
    for step, source in sources.items():
        if re.search(rf"^\s*{RESULT_MARK}", source.network.comments or "", re.MULTILINE):
            yield Fault(
                (step,), f"{source.label} is a result of unfixture, not a raw sweep. Give the sweep of step {step}."
            )


def changed_settings(evidence: Evidence) -> Faults:
    """Trust the settings that a run read back, and else the files' comments."""
    for step, changes in evidence.history.changed_settings.items():
        yield Fault(
            (step,), f"The analyzer's correction state or settings changed for step {step} ({changes}). Retake it."
        )
    if not evidence.history.changed_settings:
        yield from _differing_corrections(evidence.step_sources)


def correction_tag(source: Loaded) -> str | None:
    """Return the correction state that a file's comments give, in capitals and without spaces."""
    # A standard that was saved port by port has the tags of two files.
    tags = ("".join(tag.upper().split()) for tag in _CORRECTION_TAG.findall(source.network.comments or ""))
    return ",".join(dict.fromkeys(tags)) or None


def _differing_corrections(sources: Mapping[str, Loaded]) -> Faults:
    tags = {step: tag for step, source in sources.items() if (tag := correction_tag(source))}
    # A one-port's tag lists fewer parameters than a two-port's, which is no disagreement if all have one state.
    states = {state for tag in tags.values() for state in re.split(r",?S\d\d(?=\()", tag) if state}
    if len(states) > 1:
        yield from _disagreement("correction states", tags, sources)


def differing_impedances(sources: Mapping[str, Loaded]) -> Faults:
    labels = {step: _impedance_label(source) for step, source in sources.items()}
    return _disagreement("reference impedances", labels, sources)


def _impedance_label(source: Loaded) -> str:
    """Return "50 ohm", or "50 ohm and 75 ohm" if the ports differ."""
    by_port = (f"{impedance.real:g} ohm" for impedance in source.network.z0[0])
    return " and ".join(dict.fromkeys(by_port))


def _disagreement(subject: str, labels: Mapping[str, str], sources: Mapping[str, Loaded]) -> Faults:
    # Going backwards puts the latest label first, as the likely mistake, and leaves each with its earliest step.
    step_by_label = {label: step for step, label in reversed(list(labels.items()))}
    if len(step_by_label) > 1:
        listing = "; ".join(
            f"{sources[step].label} (step {step}) has {label[:_LONGEST_LABEL]}" for label, step in step_by_label.items()
        )
        yield Fault(
            tuple(step_by_label.values()),
            f"The steps' {subject} disagree: {listing}. Save all steps in the same state.",
        )


def refuse_mislabelled(sources: Mapping[str, Loaded]) -> None:
    """Raise the faults of labels as wrong input, which they are in files that a user gives."""
    faults = [*results_among(sources), *_differing_corrections(sources), *differing_impedances(sources)]
    if faults:
        raise InputError("\n".join(f"{fault.message} To use them anyway, add --accept." for fault in faults))


def refuse_unmeasured(sweeps: Sweeps, labels: Mapping[str, str], forward_only: bool = False) -> None:
    """Raise if a sweep has a filler for a parameter, unless a circuit simulator could have written that constant."""
    if forward_only:
        sweeps = {step: mirrored(sweep) for step, sweep in sweeps.items()}
    for step, sweep in sweeps.items():
        traces = {"S11": sweep.m11, "S21": sweep.m21, "S12": sweep.m12, "S22": sweep.m22}
        fillers = {name: filler_of(trace) for name, trace in traces.items()}
        needed = _FORWARD if forward_only else fillers
        filled = {name: filler for name in needed if (filler := fillers[name])}
        if filled and not _could_be_ideal(step, fillers, sweeps):
            verb = "is" if len(filled) == 1 else "are"
            first = next(iter(filled.values()))
            shown = "S11 and S21" if forward_only else "all four S-parameters"
            cure = f"Show {shown} on the analyzer, sweep, and save again."
            if filled.keys().isdisjoint(_FORWARD):
                cure += f" {_IF_ONE_PATH}"
            raise InputError(
                f"{labels[step]} (step {step}): {', '.join(filled)} {verb} "
                f"{first.value} at every point, which marks a parameter that was never measured. {cure}"
            )
        if not forward_only and _reverse_is_empty(step, sweep):
            raise InputError(
                f"{labels[step]} (step {step}): S12 and S22 hold no signal, though S21 does. Show all four "
                f"S-parameters on the analyzer, sweep, and save again. {_IF_ONE_PATH}"
            )


def _reverse_is_empty(step: str, sweep: Matrix) -> bool:
    """Tell whether S12 and S22 hold noise or no numbers, where a standard passes as much in each direction."""

    def is_empty(trace: Array) -> bool:
        return not np.isfinite(trace).any() or is_noise(trace)

    must_pass = connection(step).is_standard and connection(step).transmits
    return must_pass and is_empty(sweep.m12) and is_empty(sweep.m22) and not is_empty(sweep.m21)


def filler_of(trace: Array) -> Filler | None:
    # The first point is tested alone to spare a measured trace the pass over all of them.
    if trace[0] == 0 and (trace == 0).all():
        return Filler.ZERO
    if trace[0] == 1 and (trace == 1).all():
        return Filler.UNITY
    starts_at_floor = abs(trace[0]) < 2 * _FLOOR_MAGNITUDE
    if starts_at_floor and np.allclose(np.abs(trace), _FLOOR_MAGNITUDE, rtol=_FLOOR_TOLERANCE, atol=0):
        return Filler.FLOOR
    return None


def _could_be_ideal(step: str, fillers: Mapping[str, Filler | None], sweeps: Sweeps) -> bool:
    """Tell whether an ideal piece between ideal fixtures would give these constants in this step."""
    definition = connection(step)
    reflections = {fillers["S11"], fillers["S22"]}
    transmissions = {fillers["S21"], fillers["S12"]}

    if definition.role in ("r_line", "drift"):
        return False  # An R-line reflects and transmits, and both vary with frequency.
    if not fillers["S11"] and fillers["S12"] and fillers["S22"]:
        return False  # An analyzer that drives only port 1 writes this.
    if any(reflections) and definition.in_fixtures and not _fixtures_are_matched(sweeps):
        return False

    if not definition.transmits:
        # Ends pass nothing, or else leakage that was measured beside a reflection of zero.
        return transmissions <= _NO_SIGNAL or (not any(transmissions) and Filler.UNITY not in reflections)

    if Filler.UNITY in reflections:
        return False  # What joins the ports does not reflect everything.
    if Filler.UNITY in transmissions and not reflections <= _NO_SIGNAL:
        return False  # What passes everything reflects nothing.
    if transmissions & _NO_SIGNAL:
        # Only a device may block a direction, as an ideal isolator does.
        return is_device_step(step) and Filler.FLOOR not in transmissions and _is_noise_free(sweeps)
    return True


def _fixtures_are_matched(sweeps: Sweeps) -> bool:
    """Only between matched fixtures can a raw reflection be constant."""
    if "a" in sweeps and "e" in sweeps:
        # A line behind the R-line then leaves S11 as it is.
        return _agree_exactly(sweeps["a"].m11, sweeps["e"].m11)
    thru = sweeps.get("thru", sweeps.get("coax_thru"))
    return thru is not None and _agree_exactly(thru.m11, 0) and _agree_exactly(thru.m22, 0)


def _is_noise_free(sweeps: Sweeps) -> bool:
    """Only without noise can a raw transmission be zero. S12/S21 is then the same for every standard."""
    standards: list[Matrix] = [sweeps[step] for step in ("a", "b", "thru", "line") if step in sweeps]
    if len(standards) < 2:
        return False
    first, second = standards[:2]
    return _agree_exactly(first.m12 / first.m21, second.m12 / second.m21)


def _agree_exactly(first: Array, second: Array | float) -> bool:
    if np.ndim(second) and np.shape(first) != np.shape(second):
        return False  # The grids differ, which is refused later with a message of its own.
    return bool((np.abs(first - second) < _NOISE_FREE_GAP).mean() > _NOISE_FREE_SHARE)


def require_usable(evidence: Evidence) -> None:
    """Raise if the sweeps and the kit's model leave nothing to check."""
    data = evidence.data
    if not np.isfinite(evidence.line.gamma_per_m[-1]):
        raise InputError(
            f"The sweeps cover {format_band(*data.frequency_hz[[0, -1]])}, which is below the cutoff of the "
            "plan's medium. Check the plan, and the frequency unit of the files."
        )
    for step, sweep in data.sweeps.items():
        if not np.isfinite(sum(sweep)).any():
            raise InputError(f"{data.sources[step].label} (step {step}) holds no valid point. Measure it again.")
    r_line = evidence.kit.reflecting_line
    if r_line and r_line.file and np.isfinite(evidence.declared.transmission).mean() < _LEAST_R_LINE_COVERAGE:
        raise InputError(
            f"{r_line.file.path} has a gap where the sweeps lie, or too few points to follow its phase. "
            "Give the R-line's file on a finer grid."
        )
