"""Sweeps that are alike where they should differ."""

from itertools import combinations

import numpy as np

from unfixture.checks.evidence import Evidence, Fault, Faults, warning
from unfixture.kit.connections import connection
from unfixture.solve.lines import line_pairs
from unfixture.solve.residuals import ROUNDING_VARIANCE
from unfixture.twoport.matrix import Matrix
from unfixture.twoport.stats import median, quantile

_SAME_CONNECTION = 0.03
"""Sweeps closer than this share of the fixtures' transmission show the same connection."""


def is_same_connection(first: Matrix, second: Matrix, transmission: float, share_of_band: float = 0.95) -> bool:
    return quantile(first.distance(second), share_of_band) < _SAME_CONNECTION * transmission


def _pairs_that_differ(evidence: Evidence) -> list[tuple[str, str]]:
    """The device may be one of the standards, to verify the bench; but not the R-line's last, just connected."""
    standards = [step for step in evidence.decimated if connection(step).is_standard]
    same_by_design = {("coax_thru", "thru"), ("coax_short", "short"), ("coax_open", "short")}
    pairs = [pair for pair in combinations(standards, 2) if pair not in same_by_design]
    if evidence.has("c", "e"):
        pairs.append((standards[-1], "c"))
    return pairs


def stale_traces(evidence: Evidence) -> Faults:
    few = evidence.decimated
    copies = [
        pair for pair in _pairs_that_differ(evidence) if np.array_equal(few[pair[0]], few[pair[1]], equal_nan=True)
    ]
    # In noisy data no two sweeps can share even one trace.
    shared = [
        (earlier, later)
        for earlier, later in combinations(few, 2)
        for first, second in zip(few[earlier], few[later], strict=True)
        if first[-1] == second[-1] and np.array_equal(first, second, equal_nan=True) and np.any(first != first[0])
    ]
    if not copies and shared and any(median(found.fit.variance) > ROUNDING_VARIANCE for found in evidence.coarse_fits):
        copies = shared
    for earlier, later in copies[:1]:
        yield Fault(
            (later, earlier),
            f"Step {later} is a stale trace: it repeats step {earlier} to the last digit. The analyzer was "
            f"on hold, or one file was given twice. Retake {later}, or give the right file.",
        )


def not_reconnected(evidence: Evidence) -> Faults:
    few, through = evidence.decimated, evidence.through_steps
    transmission = median(np.abs(few[through[0]].m21)) if through else 0.1
    for earlier, later in _pairs_that_differ(evidence):
        if is_same_connection(few[earlier], few[later], transmission) and not _alike_by_plan(evidence, earlier, later):
            yield Fault(
                (later, earlier),
                f"Nothing was reconnected for step {later}: it shows the same connection as step {earlier}. "
                f"Make the connection and retake {later}.",
            )


def _alike_by_plan(evidence: Evidence, first: str, second: str) -> bool:
    """One of several lines may be all but invisible in this band."""
    pairs = line_pairs(evidence.decimated)
    if len({pair.line for pair in pairs}) < 2:
        return False
    exponents = [pair.exponent(evidence.declared) for pair in pairs if pair.step in (first, second)]
    return any(quantile(np.abs(np.sinh(exponent)), 0.95) < 0.1 for exponent in exponents)


def same_as_previous_device(evidence: Evidence) -> Faults:
    """Only a warning: two samples may really be alike."""
    if evidence.history.previous_device:
        (name, earlier), later = evidence.history.previous_device, evidence.data.as_read["c"]
        if earlier.m11.size == later.m11.size and is_same_connection(earlier, later, median(abs(earlier.m21)) / 3, 1):
            yield warning(
                ("c",),
                f"Its sweep c is the same as the last sweep of {name}. If the device was not changed, retake it.",
            )
