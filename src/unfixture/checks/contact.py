"""Whether anything joins the ports.

A standard that should transmit is judged by its level, since every such standard passes much of the signal.

For the device a level proves nothing: a weakly coupled resonator passes very little, and a short nothing. It counts as
absent only if it passes no more than leakage, shows no peak, and leaves the ports looking open.
"""

import numpy as np

from unfixture.checks.coax import coax_terms
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.connections import connection, is_device_step, steps_of
from unfixture.solve.lines import line_pairs
from unfixture.solve.terms import Values
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median, quantile

# A standard's level is its median |S21| as swept. On the boards it is 0.21 or more, and at least 0.77 of the strongest.
_SILENT_STANDARD = 1e-6
"""A standard below −120 dB is unconnected, even in a file that has no noise."""
_LOUDEST_NOISE = 0.05
"""Above this level, −26 dB, a standard is not taken for noise: a coarse sweep of a long cable can look as rough."""
_LEAST_SHARE_OF_STRONGEST = 0.02
"""A standard that is 34 dB below another is unconnected. No line or R-line loses that much."""
_REFLECTED_OVER_LEAKED = 50
_LEAKED_LEVEL = 0.01
_OPEN_PORT_LEVEL = 0.35
"""The first standard has no other to compare with. It is unconnected if it passes under −40 dB, and 34 dB less than
both ports reflect, and they reflect over −9 dB. Behind lossy fixtures the reflection is only the analyzer's
directivity, which is taken to be better than that. Open ends behind more loss are found at the next standard."""
_LEAST_CHANGE_BY_LINE = 0.2
"""Leakage is the same in every step. A line of 20°, the least that works, changes the transmission by 0.35 of it."""

_SILENT_DEVICE = 1e-9
"""A device below −180 dB everywhere counts as noise, even in a file that has none."""
_LEAKAGE = 0.01
"""Open ends pass less than this share of what the standards do. The boards' shorts pass 0.0016 at most."""
_NOISE_HEADROOM = 10
"""What looks like noise may peak this many times higher than leakage, as on an analyzer with a high noise floor."""

_FEWEST_PHASE_STEPS = 20
"""With no more than this, noise cannot be told from a signal: the limit below is then near a signal's coherence, 1."""
_NOISE_COHERENCE = 0.1
_NOISE_COHERENCE_MARGIN = 3
"""The coherence of n steps of white noise is about 1/√n. The limit is three times that, plus 0.1 for noise that is not
quite white. It recognised all of 2000 white traces of 22 points, and of 201."""
_LEAST_ROUGHNESS = 0.2
"""The magnitude of noise also changes from point to point, by about half of its median. That of a weak signal does
not, although on a logarithmic sweep of a long cable its phase is as incoherent."""

_PEAK_OVER_MEDIAN = 3.5
"""A resonance stands this far above the median at two neighbouring points. None of 2000 white traces did."""
_PEAK_OVER_SKIRT = 2
"""It also falls by 6 dB on both sides, unlike leakage that rises to the end of the band."""

_OPEN_REFLECTION = 0.5
"""A port looks open if the real part of its corrected reflection is above this, halfway from a load to an open."""
_FULL_REFLECTION = 0.7
"""A bare cable end returns at least this, which is half the power."""
_LEAST_LEAD_S = 3e-11
_LEAST_LEAD_RAD = 0.1
"""A reflection lies ahead of the reference plane if it comes 30 ps early, which is 4.5 mm of air there and back. Its
phase must also rise by 0.1 rad in all, since in a narrow band noise alone gives such a slope."""


def nothing_connected(evidence: Evidence) -> Faults:
    standards = [step for step in evidence.through_steps if not is_device_step(step)]
    if not standards:
        return
    levels = {step: median(_transmission(evidence.decimated[step])) for step in standards}
    # SOLT's thru lacks the fixtures' loss, so it is no measure for what goes between them.
    in_fixtures = [level for step, level in levels.items() if connection(step).in_fixtures]
    strongest = max(in_fixtures or levels.values())
    for step, level in levels.items():
        if _standard_is_absent(evidence, step, level, strongest):
            yield _unconnected(step)
            return
    for step in steps_of("device"):
        if evidence.has(step):
            yield from _device_absent(evidence, step, strongest)


def _standard_is_absent(evidence: Evidence, step: str, level: float, strongest: float) -> bool:
    if level < _SILENT_STANDARD:
        return True
    if level < _LOUDEST_NOISE and _passes_only_noise(evidence.data.sweeps[step]):
        return True
    if level < _LEAST_SHARE_OF_STRONGEST * strongest:
        return True
    sweep = evidence.decimated[step]
    reflected = min(median(np.abs(sweep.m11)), median(np.abs(sweep.m22)))
    looks_open = reflected > _OPEN_PORT_LEVEL and level < min(reflected / _REFLECTED_OVER_LEAKED, _LEAKED_LEVEL)
    return looks_open and not _shows_a_line(evidence, level)


def _shows_a_line(evidence: Evidence, level: float) -> bool:
    """Tell whether a line changes a transmission of this level, which it would not do to leakage."""
    for pair in line_pairs(evidence.decimated):
        change = evidence.decimated[pair.step].m21 - evidence.decimated[pair.base].m21
        if median(np.abs(change)) > _LEAST_CHANGE_BY_LINE * level and not is_noise(change):
            return True
    return False


def _device_absent(evidence: Evidence, step: str, standards_level: float) -> Faults:
    # Every point counts here: a device may pass a band that falls between the decimated points.
    sweep = evidence.data.sweeps[step]
    transmission = _transmission(sweep)
    greatest = quantile(transmission, 1)
    passes_noise = greatest < _SILENT_DEVICE or _passes_only_noise(sweep)
    most_leakage = _LEAKAGE * standards_level
    if passes_noise:
        most_leakage *= _NOISE_HEADROOM
    if greatest > most_leakage or _has_peak(transmission):
        return

    frequency_hz, reflections = _corrected_reflections(evidence, step)
    # Before a kit is complete there are no reflections to judge, and the ports count as open.
    both_open = all(median(reflection.real) > _OPEN_REFLECTION for reflection in reflections)
    has_bare_cable = any(_lies_ahead_of_the_plane(frequency_hz, reflection) for reflection in reflections)
    if both_open and not has_bare_cable and _may_isolate(evidence, standards_level):
        yield warning(
            (step,),
            f"In step {step} nothing passes, and the port looks open. An amplifier's output may do that; otherwise "
            "the device was not connected.",
        )
    elif has_bare_cable or (both_open and passes_noise):
        yield _unconnected(step)
    elif both_open:
        yield warning(
            (step,),
            f"In step {step} both ports look open, and what passes is as weak as leakage. Make sure that the "
            "device is connected.",
        )


def _may_isolate(evidence: Evidence, standards_level: float) -> bool:
    """Tell whether the device amplifies in one of its forward sweeps. The other then sees only its isolation."""
    levels = [median(np.abs(evidence.decimated[step].m21)) for step in steps_of("device") if evidence.has(step)]
    return evidence.forward_only and max(levels) > standards_level


def _unconnected(step: str) -> Fault:
    return Fault(
        (step,), f"Nothing is connected in step {step}: no signal passes between the ports. Connect it and retake."
    )


def _transmission(sweep: Matrix) -> Array:
    """Return the stronger direction's magnitude, so that an isolator counts as connected."""
    return np.asarray(np.fmax(np.abs(sweep.m21), np.abs(sweep.m12)))


def _passes_only_noise(sweep: Matrix) -> bool:
    return is_noise(sweep.m21) and is_noise(sweep.m12)


def is_noise(trace: Array) -> bool:
    """A signal turns by much the same angle from each point to the next, so its steps add coherently. Noise's don't."""
    steps = trace[1:] * trace[:-1].conj()
    steps = steps[np.isfinite(steps)]
    if steps.size <= _FEWEST_PHASE_STEPS:
        return False
    most_coherence = _NOISE_COHERENCE + _NOISE_COHERENCE_MARGIN / np.sqrt(steps.size)
    is_incoherent = abs(steps.sum()) < most_coherence * np.abs(steps).sum()
    magnitude = np.abs(trace)
    return bool(is_incoherent and median(np.abs(np.diff(magnitude))) > _LEAST_ROUGHNESS * median(magnitude))


def _has_peak(transmission: Array) -> bool:
    # The lesser of two neighbours ignores a spike of one point.
    sustained = np.nan_to_num(np.minimum(transmission[1:], transmission[:-1]))
    if sustained.size < 3:  # A peak needs a top and two sides.
        return False
    top = int(sustained.argmax())
    height = sustained[top]
    higher_skirt = max(sustained[: top + 1].min(), sustained[top:].min())
    return bool(height > _PEAK_OVER_MEDIAN * median(transmission) and higher_skirt < height / _PEAK_OVER_SKIRT)


def _corrected_reflections(evidence: Evidence, step: str) -> tuple[Array, list[Array]]:
    """Return some frequencies, and each port's reflection at its reference plane if a complete kit gives that."""
    if coarse := evidence.r_line_fit or evidence.whole_fit:
        frequency_hz = coarse.frequency_hz
        terms = coarse.terms
    elif evidence.has(*steps_of("solt")):
        frequency_hz = evidence.frequency_hz
        terms = evidence.once(coax_terms)
    else:
        return evidence.frequency_hz, []
    raw = evidence.decimated[step].at(np.searchsorted(evidence.frequency_hz, frequency_hz))
    by_port = {"1": raw.m11} if evidence.forward_only else {"1": raw.m11, "2": raw.m22}
    return frequency_hz, [_correct_one_port(reflection, terms, port) for port, reflection in by_port.items()]


def _correct_one_port(raw: Array, terms: Values, port: str) -> Array:
    tracked = (raw - terms["directivity" + port]) / terms["tracking" + port]
    return np.asarray(tracked / (1 + terms["match" + port] * tracked))


def _lies_ahead_of_the_plane(frequency_hz: Array, reflection: Array) -> bool:
    """A full reflection with a negative delay comes from before the reference plane, so from the end of a cable."""
    phase_steps = np.angle(reflection[1:] * reflection[:-1].conj())
    lead_s = median(phase_steps / np.diff(frequency_hz)) / (2 * np.pi)
    is_full = median(np.abs(reflection)) > _FULL_REFLECTION
    return bool(is_full and lead_s > _LEAST_LEAD_S and np.nansum(phase_steps) > _LEAST_LEAD_RAD)
