"""TODO."""

import re
from collections.abc import Mapping

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults
from unfixture.checks.sweeps import Loaded
from unfixture.errors import InputError
from unfixture.formats.ownership import RESULT_MARK
from unfixture.kit.connections import connection, is_device_step
from unfixture.plan.units import format_band
from unfixture.twoport.matrix import Array, Matrix, Sweeps

_ZERO, _FLOOR, _UNITY = "zero", "-200 dB", "0 dB at 0 degrees"
_NAMES = ("S11", "S12", "S21", "S22")

_CORRECTION_TAG = re.compile(r"^\s*Correction:(.*(?:\n\s*S\d\d\(.*)*)", re.MULTILINE | re.IGNORECASE)

Sources = Mapping[str, Loaded]


def results_among(sources: Sources) -> Faults:
    for step, source in sources.items():
        if re.search(rf"^\s*{RESULT_MARK}", source.network.comments or "", re.MULTILINE):
            yield Fault(
                (step,), f"{source.label} is a result of unfixture, not a raw sweep. Give the sweep of step {step}."
            )


def correction_tag(source: Loaded) -> str | None:
    tag = _CORRECTION_TAG.search(source.network.comments or "")
    return "".join(tag[1].upper().split()) if tag else None


def differing_corrections(sources: Sources) -> Faults:
    tags = {step: tag for step, source in sources.items() if (tag := correction_tag(source))}
    return _disagreement("correction states", tags, sources)


def differing_impedances(sources: Sources) -> Faults:
    ohms = {
        s: " and ".join(dict.fromkeys(f"{z.real:g} ohm" for z in source.network.z0[0])) for s, source in sources.items()
    }
    return _disagreement("reference impedances", ohms, sources)


def _disagreement(what: str, labels: Mapping[str, str], sources: Sources) -> Faults:
    if len(one_of_each := {label: step for step, label in reversed(list(labels.items()))}) > 1:
        listing = "; ".join(
            f"{sources[step].label} (step {step}) has {label[:80]}" for label, step in one_of_each.items()
        )
        yield Fault(
            tuple(one_of_each.values()), f"The steps' {what} disagree: {listing}. Save all steps in the same state."
        )


def refuse_unmeasured(sweeps: Sweeps, labels: Mapping[str, str]) -> None:
    fillers = {step: dict(zip(_NAMES, map(_filler, sweep), strict=True)) for step, sweep in sweeps.items()}
    for step, filler in fillers.items():
        if not any(filler.values()):
            continue
        if not _is_ideal(step, filler, sweeps):
            names = [name for name in ("S11", "S21", "S12", "S22") if filler[name]]
            raise InputError(
                f"{labels[step]} (step {step}): {', '.join(names)} {'is' if len(names) == 1 else 'are'} "
                f"{filler[names[0]]} at every point, which marks a parameter that was never measured. "
                "Show all four S-parameters on the analyzer, sweep, and save again."
            )


def _filler(values: Array) -> str | None:
    for name, level in ((_ZERO, 0), (_UNITY, 1)):
        if values[0] == level and (values == level).all():
            return name
    return _FLOOR if abs(values[0]) < 2e-10 and np.allclose(np.abs(values), 1e-10, rtol=1e-3, atol=0) else None


def _is_ideal(step: str, filler: Mapping[str, str | None], sweeps: Sweeps) -> bool:
    reflections, transmissions = {filler["S11"], filler["S22"]}, {filler["S21"], filler["S12"]}
    one_path = not filler["S11"] and filler["S12"] and filler["S22"]
    if connection(step).role in ("r_line", "drift") or one_path:
        return False
    if reflections != {None} and not (not connection(step).in_fixtures or _fixtures_are_matched(sweeps)):
        return False
    isolated = transmissions <= {_ZERO, _FLOOR}
    if not connection(step).transmits:
        return isolated or (transmissions == {None} and _UNITY not in reflections)
    if _UNITY in reflections:
        return False
    if _UNITY in transmissions and not reflections <= {_ZERO, _FLOOR}:
        return False
    if transmissions & {_ZERO, _FLOOR}:
        return is_device_step(step) and _FLOOR not in transmissions and _is_noise_free(sweeps)
    return True


def _agree(first: Array, second: Array | float) -> bool:
    if np.ndim(second) and np.shape(first) != np.shape(second):
        return False
    return bool((np.abs(first - second) < 1e-6).mean() > 0.9)


def _fixtures_are_matched(sweeps: Sweeps) -> bool:
    """Only then can a raw reflection be constant. A line behind the R-line then leaves S11 as it is."""
    if "a" in sweeps and "e" in sweeps:
        return _agree(sweeps["a"].m11, sweeps["e"].m11)
    thru = sweeps.get("thru", sweeps.get("coax_thru"))
    return thru is not None and _agree(thru.m11, 0) and _agree(thru.m22, 0)


def _is_noise_free(sweeps: Sweeps) -> bool:
    """Only then can a raw transmission be zero. S12/S21 is then the same for every standard."""
    standards: list[Matrix] = [sweeps[step] for step in ("a", "b", "thru", "line") if step in sweeps]
    return len(standards) > 1 and _agree(*(sweep.m12 / sweep.m21 for sweep in standards[:2]))


def refuse_mislabelled(sources: Mapping[str, Loaded]) -> None:
    """For files that a user gives, these are wrong input rather than failed checks."""
    tests = (results_among, differing_corrections, differing_impedances)
    if faults := [fault for test in tests for fault in test(sources)]:
        raise InputError("\n".join(f"{fault.message} To use them anyway, add --accept." for fault in faults))


def require_usable(evidence: Evidence) -> None:
    data, piece = evidence.data, evidence.kit.reflecting_line
    if not np.isfinite(evidence.line.gamma_per_m[-1]):
        raise InputError(
            f"The sweeps cover {format_band(*data.frequency_hz[[0, -1]])}, which is below the cutoff of the "
            "plan's medium. Check the plan, and the frequency unit of the files."
        )
    for step, sweep in data.sweeps.items():
        if not np.isfinite(sum(sweep)).any():
            raise InputError(f"{data.sources[step].label} (step {step}) holds no valid point. Measure it again.")
    if piece and piece.file and evidence.has("a") and np.isfinite(evidence.declared.transmission).mean() < 0.1:
        raise InputError(
            f"{piece.file.path} has a gap where the sweeps lie, or too few points to follow its phase. "
            "Give the R-line's file on a finer grid."
        )


def changed_settings(evidence: Evidence) -> Faults:
    for step, changes in evidence.history.changed_settings.items():
        yield Fault(
            (step,), f"The analyzer's correction state or settings changed for step {step} ({changes}). Retake it."
        )
    if not evidence.history.changed_settings:
        yield from differing_corrections(evidence.step_sources)
