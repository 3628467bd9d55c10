"""Drift of the bench, from a standard's sweep at the start of a run and the closing sweep, which repeats it.

Both sweeps are freed of the fixtures' directivity and tracking before they are compared, so their loss plays no part.

The standard is mated anew for the closing sweep, so the change holds the connectors' scatter as well as the drift. It
counts as drift only where it is more than the run's scatter and noise explain. That is judged in two ways:

- The whole change, against the residual of the other sweeps.
- The change in transmission, which a cable's drift makes. A contact that changes the transmission reflects about as
  much, so the closing sweep's own reflections show the scatter too. This finds smaller drift, and needs no residual.

The ratios below were set on 450 simulated runs without drift, at a scatter of 0.01: three media, five sets of steps,
and two kinds of contact.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from unfixture.checks.coax import coax_terms
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.connections import steps_of
from unfixture.solve.coarse_fit import CoarseFit
from unfixture.solve.terms import deembed, without_switch_terms
from unfixture.twoport.matrix import Array, Matrix, power, sweeps_at
from unfixture.twoport.stats import median
from unfixture.twoport.switch import remove_switch_terms
from unfixture.uncertainty.tolerances import repeatability

DRIFT_WARNING = 0.02
"""No smaller change is warned of. This share is as large as the whole error of a sound run on the FR4 narrow boards."""

DRIFT_LIMIT = 0.2
"""No smaller change is taken for a wrong connection. Those runs gave up to 0.074."""

_CHANGE_OVER_SCATTER = 8
"""The whole change may be this many times the scatter. With step d it is typically 2.5 times the residual, and was at
most 8.7 times, since a residual that rests on so few matings can be small by chance."""

_TRANSMISSION_OVER_SCATTER = 2.5
_TRANSMISSION_OVER_SCATTER_WITHOUT_D = 4
"""The transmission may change by this many times what the reflections and the residual show together. It is typically
0.8 times that, and 4.5 to 7 times where only the cables drift. Without d the residual shows little, so chance
counts for more."""

_WRONG_OVER_DRIFTED = 1.5
"""A run is stopped only at this many times the change that scatter explains, which is beyond all of those runs."""

_NOISE_MARGIN = 2
"""Noise of size σ leaves about σ/N^¼ in the steady part of N points. Twice that is four times its power."""

_PARTS_OF_BAND = 9
"""A change is averaged over each of this many parts of the band, and their median is taken. Averaging removes the
noise, which would bias a plain median low, and the median removes a spike. The number is a judgement."""


class _Change(NamedTuple):
    """How the closing sweep differs from the opening one. Each is typical of the band, and a share of the S21."""

    whole: float
    """The steady change of the S-parameter that changed most."""
    transmission: float
    """The steady change of S21 or S12."""
    reflection: float
    """The change of S11 and S22 that longer cables would not make. It includes the noise."""
    by_noise: float
    """The most that noise alone would leave in a steady change."""


def opening_step(steps: Collection[str]) -> str:
    """Return the step that the closing sweep repeats: a, or else the thru, or else SOLT's thru.

    `steps` are those of the whole run, not of one method, since all methods of a run share one closing sweep.
    """
    if "a" in steps:
        return "a"
    if "thru" in steps:
        return "thru"
    return "coax_thru"


def measured_drift(evidence: Evidence) -> float | None:
    """Return the typical change from the opening to the closing sweep, as a share of the transmission."""
    change = evidence.once(_measure_change)
    return change.whole if change else None


def drift(evidence: Evidence) -> Faults:
    change = evidence.once(_measure_change)
    if change is None:
        return
    step = opening_step(evidence.decimated)
    explained, explained_transmission = _explained_changes(evidence, change)
    has_changed = change.whole > max(DRIFT_WARNING, explained)
    cables_have_changed = change.transmission > max(DRIFT_WARNING, explained_transmission)
    if change.whole > max(DRIFT_LIMIT, _WRONG_OVER_DRIFTED * explained):
        piece = "the R-line" if step == "a" else "the thru"
        yield Fault(
            ("closing", step),
            f"The closing sweep does not show what step {step} showed. Connect {piece} as in {step}, and retake.",
            compared_with=(step,),
        )
    elif has_changed or cables_have_changed:
        yield warning(
            (step, "closing"),
            f"The bench drifted by {100 * change.whole:.1f} % between step {step} and the closing sweep, and later "
            "devices carry an error of about that size. Let the analyzer warm up, and retake the standards.",
        )


def _explained_changes(evidence: Evidence, change: _Change) -> tuple[float, float]:
    """Return the largest whole change, and the largest of the transmission, that scatter and noise explain."""
    coarse = _fit_of_fixtures(evidence)
    residual = coarse.residual if coarse else 0.0
    stated = evidence.kit.repeatability or 0.0
    scatter = max(residual, stated)
    shown_scatter = float(np.hypot(change.reflection, scatter))
    if coarse and coarse.repeats_device:
        transmission = _TRANSMISSION_OVER_SCATTER * shown_scatter
    else:
        transmission = _TRANSMISSION_OVER_SCATTER_WITHOUT_D * shown_scatter
        # The residual can hide the scatter, so as much is assumed as for the interval.
        scatter = max(scatter, median(repeatability(evidence.kit, evidence.frequency_hz)))
    return float(np.hypot(_CHANGE_OVER_SCATTER * scatter, change.by_noise)), transmission


def _measure_change(evidence: Evidence) -> _Change | None:
    step = opening_step(evidence.decimated)
    if not evidence.has(step, "closing"):
        return None
    opening, closing = _normalised(evidence, step)
    transmission = np.sqrt(np.abs(opening.m21 * opening.m12))
    # A change counts against the S21 with its phase, which takes the standard's own delay out of it.
    scale = transmission * np.exp(1j * np.angle(opening.m21))
    changes = Matrix(*(np.subtract(closing, opening) / scale))
    steady_power = [_steady_power(trace) for trace in changes]
    if not np.isfinite(steady_power).all():
        return None
    _, s12_power, s21_power, _ = steady_power
    noise_power = max(median(power(trace)) - steady for trace, steady in zip(changes, steady_power, strict=True))

    # Cables that lengthen alike turn the reflections as they turn the transmission.
    turn = closing.m21 / opening.m21
    reflected_power = power(closing.m11 - opening.m11 * turn) + power(closing.m22 - opening.m22 * turn)
    return _Change(
        whole=float(np.sqrt(max(steady_power))),
        transmission=float(np.sqrt(max(s21_power, s12_power))),
        reflection=float(np.sqrt(median(reflected_power / 2 / transmission**2))),
        by_noise=float(_NOISE_MARGIN * np.sqrt(max(noise_power, 0)) / transmission.size**0.25),
    )


def _steady_power(trace: Array) -> float:
    """Return a trace's typical power without its noise, which averages out of the product of neighbouring points."""
    trace = trace[np.isfinite(trace)]
    if trace.size < 2:
        return median(power(trace))
    products = trace[1:] * trace[:-1].conj()
    # A delay turns every product by the same angle. Only their directions count for it, so that a spike cannot.
    usual_angle = np.angle(np.exp(1j * np.angle(products)).sum())
    aligned = (products * np.exp(-1j * usual_angle)).real
    means = [part.mean() for part in np.array_split(aligned, min(aligned.size, _PARTS_OF_BAND))]
    return max(median(np.array(means)), 0.0)


def _fit_of_fixtures(evidence: Evidence) -> CoarseFit | None:
    """Return the fit of the most steps, unless the kit works at no point."""
    return evidence.coarse_fits[-1] if evidence.coarse_fits else None


def _normalised(evidence: Evidence, step: str) -> tuple[Matrix, Matrix]:
    """Return the opening and the closing sweep without directivity and tracking, or as swept if no kit gives those."""
    sweeps = {name: evidence.decimated[name] for name in (step, "closing")}
    if coarse := _fit_of_fixtures(evidence):
        values = coarse.fit.values
        pair = sweeps_at(sweeps, np.searchsorted(evidence.frequency_hz, coarse.frequency_hz))
    elif step == "coax_thru" and evidence.has(*steps_of("solt")):
        values = evidence.once(coax_terms)
        pair = sweeps
    else:
        return sweeps[step], sweeps["closing"]
    terms, switch_terms = without_switch_terms(values)
    if switch_terms:
        pair = remove_switch_terms(pair, switch_terms)
    # The matches stay in, so that a cable which turns the phase by 0.03 rad gives 3 % whatever the standard reflects.
    matched = np.zeros_like(terms["match1"])
    terms |= {"match1": matched, "match2": matched}
    return deembed(pair[step], terms), deembed(pair["closing"], terms)
