"""Sweeps that are alike where they should differ.

A sweep that repeats another to the last digit was never taken. One that repeats it within the noise was taken, but of
the same connection.
"""

from itertools import combinations

import numpy as np

from unfixture.checks.contact import is_noise
from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.connections import connection
from unfixture.solve.forward import mirrored
from unfixture.solve.lines import line_pairs
from unfixture.solve.residuals import ROUNDING_VARIANCE
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.stats import median, quantile

SAME_CONNECTION_LIMIT = 0.03
"""Two sweeps show the same connection if they are closer than this share of the transmission.

In 30 simulated runs, noise alone lets an untouched connection repeat within 0.007. Different connections are at least
0.57 apart, in simulated runs and on the boards.
"""

_SHARE_OF_BAND = 0.95
"""A likeness must hold over this share of the band. The rest is left for spikes."""

_USUAL_TRANSMISSION = 0.1
"""This stands in for the transmission until a step has measured it. It is low, −20 dB, so as to raise no alarm."""

_INVISIBLE_LINE = 0.1
"""A line with |sinh(γ·length)| below this is within 6° of a multiple of 180°, and changes a sweep too little."""

_STRICTER_FOR_DEVICES = 3
"""Two samples on one sensor may differ little, and only at its resonance. So devices count as the same only if they
are this many times closer than two standards, and at every point."""

_SAME_BY_DESIGN = {("coax_thru", "thru"), ("coax_short", "short"), ("coax_open", "short")}
"""Without fixtures, SOLT's and TRL's standards may be the same pieces."""


def stale_traces(evidence: Evidence) -> Faults:
    sweeps = evidence.decimated
    copies = [
        (earlier, later)
        for earlier, later in _pairs_that_should_differ(evidence)
        if np.array_equal(sweeps[earlier], sweeps[later], equal_nan=True)
    ]
    if not copies:
        copies = _pairs_that_share_a_noisy_trace(evidence)
    if copies:
        earlier, later = copies[0]
        yield Fault(
            (later, earlier),
            f"Step {later} is a stale trace: it repeats step {earlier} to the last digit. The analyzer was "
            f"on hold, or one file was given twice. Retake {later}, or give the right file.",
            compared_with=(earlier,),
        )


def _pairs_that_share_a_noisy_trace(evidence: Evidence) -> list[tuple[str, str]]:
    """In noisy data no two sweeps can share even one trace. In computed data they may, as c and d often do."""
    sweeps = evidence.decimated
    pairs = [
        (earlier, later)
        for earlier, later in combinations(sweeps, 2)
        if any(map(_is_copy, sweeps[earlier], sweeps[later]))
    ]
    if pairs and any(median(coarse.fit.variance) > ROUNDING_VARIANCE for coarse in evidence.coarse_fits):
        return pairs
    return []


def _is_copy(first: Array, second: Array) -> bool:
    if first[-1] != second[-1]:
        return False  # One point settles nearly every pair, and quickly.
    is_constant = np.all(first == first[0])
    return np.array_equal(first, second, equal_nan=True) and not is_constant


def not_reconnected(evidence: Evidence) -> Faults:
    for earlier, later in _pairs_that_should_differ(evidence):
        if _show_one_connection(evidence, earlier, later) and not _has_invisible_line(evidence, earlier, later):
            yield Fault(
                (later, earlier),
                f"Nothing was reconnected for step {later}: it shows the same connection as step {earlier}. "
                f"Make the connection and retake {later}.",
                compared_with=(earlier,),
            )


def _show_one_connection(evidence: Evidence, earlier: str, later: str) -> bool:
    first = evidence.decimated[earlier]
    second = evidence.decimated[later]
    # SOLT's standards go on the cables, and so lack the fixtures' loss.
    through = [step for step in evidence.through_steps if connection(step).in_fixtures == connection(later).in_fixtures]
    if through:
        return _are_alike(first, second, median(np.abs(evidence.decimated[through[0]].m21)), _SHARE_OF_BAND)
    # The cables' loss is not known yet. Behind much of it two ends differ little, but not by mere noise.
    return _are_alike(first, second, _USUAL_TRANSMISSION, _SHARE_OF_BAND) and is_noise(first.m11 - second.m11)


def _has_invisible_line(evidence: Evidence, *steps: str) -> bool:
    """In a kit of several lines, one may be meant for another band. An only line has no such excuse."""
    pairs = line_pairs(evidence.decimated)
    if len({pair.line for pair in pairs}) < 2:
        return False
    exponents = [pair.exponent(evidence.declared) for pair in pairs if pair.step in steps]
    return any(quantile(np.abs(np.sinh(exponent)), _SHARE_OF_BAND) < _INVISIBLE_LINE for exponent in exponents)


def same_as_previous_device(evidence: Evidence) -> Faults:
    """This only warns, since two samples may really be alike."""
    if not evidence.history.previous_device:
        return
    name, earlier = evidence.history.previous_device
    later = evidence.data.as_read["c"]
    if evidence.forward_only:
        earlier = mirrored(earlier)
    if earlier.m11.size != later.m11.size:
        return
    if _are_alike(earlier, later, median(np.abs(earlier.m21)) / _STRICTER_FOR_DEVICES, share_of_band=1):
        yield warning(
            ("c",),
            f"Its sweep c is the same as the last sweep of {name}. If the device was not changed, retake it.",
        )


def _are_alike(first: Matrix, second: Matrix, scale: float, share_of_band: float) -> bool:
    return quantile(first.distance(second), share_of_band) < SAME_CONNECTION_LIMIT * scale


def _pairs_that_should_differ(evidence: Evidence) -> list[tuple[str, str]]:
    """Return pairs of steps, the earlier first."""
    standards = [step for step in evidence.decimated if connection(step).is_standard]
    pairs = [pair for pair in combinations(standards, 2) if pair not in _SAME_BY_DESIGN]
    # A standard may serve as the device, to verify the bench. But the R-line kit's last one was just connected, so a
    # device that looks like it has most likely not been put in.
    if evidence.has("c", "e"):
        pairs.append((standards[-1], "c"))
    return pairs
