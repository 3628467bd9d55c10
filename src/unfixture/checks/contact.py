"""Whether anything joins the ports. A level alone proves nothing: a device may pass very little, or nothing."""

import numpy as np

from unfixture.checks.coax import coax_terms
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.connections import connection, steps_of
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median, quantile

_LEAKAGE = 0.01
"""Open ends pass less than this share of what the fixtures do."""


def nothing_connected(evidence: Evidence) -> Faults:
    standards = [step for step in evidence.through_steps if connection(step).role != "device"]
    levels = {step: median(_transmission(evidence.decimated[step])) for step in standards}
    for step, level in levels.items():
        sweep = evidence.data.sweeps[step]
        reflected = min(median(np.abs(evidence.decimated[step].m11)), median(np.abs(evidence.decimated[step].m22)))
        only_noise = level < 1e-6 or (level < 0.05 and _is_noise(sweep.m21) and _is_noise(sweep.m12))
        if only_noise or level < 0.02 * max(levels.values()) or level < min(reflected / 50, _LEAKAGE):
            yield _unconnected(step)
            return
    for step in (step for step in steps_of("device") if step in evidence.decimated and levels):
        yield from _device_absent(evidence, step, max(levels.values()))


def _unconnected(step: str) -> Fault:
    return Fault(
        (step,), f"Nothing is connected in step {step}: no signal passes between the ports. Connect it and retake."
    )


def _transmission(sweep: Matrix) -> Array:
    return np.asarray(np.fmax(np.abs(sweep.m21), np.abs(sweep.m12)))


def _is_noise(values: Array) -> bool:
    """A signal turns by much the same angle from each point to the next; noise does not."""
    turns = values[1:] * values[:-1].conj()
    turns = turns[np.isfinite(turns)]
    return bool(turns.size > 20 and abs(turns.sum()) < (0.1 + 3 / np.sqrt(turns.size)) * np.abs(turns).sum())


def _device_absent(evidence: Evidence, step: str, fixtures_level: float) -> Faults:
    sweep = evidence.data.sweeps[step]  # all points: a device may pass a band narrower than the spacing of a few
    passed = _transmission(sweep)
    typical, greatest = median(passed), quantile(passed, 1)
    is_noise = greatest < 1e-9 or (_is_noise(sweep.m21) and _is_noise(sweep.m12))
    if greatest > _LEAKAGE * fixtures_level * (10 if is_noise else 1) or _has_peak(passed, typical):
        return
    frequency_hz, terms = _calibration(evidence)
    few = evidence.decimated[step].at(np.searchsorted(evidence.frequency_hz, frequency_hz))
    ends = [_one_port(raw, terms, port) for raw, port in ((few.m11, "1"), (few.m22, "2")) if terms]
    both_open = all(median(end.real) > 0.5 for end in ends)
    if any(_lies_ahead(frequency_hz, end) for end in ends) or (both_open and is_noise):
        yield _unconnected(step)
    elif both_open:
        yield warning(
            (step,),
            f"In step {step} both ports look open, and what passes is as weak as leakage. Make sure that the "
            "device is connected.",
        )


def _has_peak(passed: Array, typical: float) -> bool:
    """Two neighbours that stand far above the rest, with the band going on at both sides."""
    pairs = np.nan_to_num(np.minimum(passed[1:], passed[:-1]))
    if pairs.size < 3:
        return False
    top = int(pairs.argmax())
    return bool(pairs[top] > 3.5 * typical and max(pairs[: top + 1].min(), pairs[top:].min()) < pairs[top] / 2)


def _calibration(evidence: Evidence) -> tuple[Array, Values]:
    if found := evidence.r_line_fit or evidence.whole_fit:
        return found.frequency_hz, found.terms
    return evidence.frequency_hz, evidence.once(coax_terms) if evidence.has(*steps_of("solt")) else {}


def _one_port(raw: Array, terms: Values, port: str) -> Array:
    inner = (raw - terms["directivity" + port]) / terms["tracking" + port]
    return np.asarray(inner / (1 + terms["match" + port] * inner))


def _lies_ahead(frequency_hz: Array, end: Array) -> bool:
    """Whether a full reflection comes back sooner than one from the reference plane would: from an open cable."""
    turns = np.angle(end[1:] * end[:-1].conj())
    delay_s = -median(turns / np.diff(frequency_hz)) / (2 * np.pi)
    return bool(median(np.abs(end)) > 0.7 and delay_s < -3e-11 and np.nansum(turns) > 0.1)
