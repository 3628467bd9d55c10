"""Mistakes that show in the raw sweeps themselves, whatever the method."""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np

from unfixture.errors import Finding
from unfixture.twoport.matrix import Array, Matrix, Sweeps
from unfixture.twoport.stats import median, quantile

SAME_CONNECTION = 0.03
"""Sweeps closer than this share of the fixtures' transmission show the same connection."""
DRIFT_WARNING = 0.02


def check_transmission(step: str, sweep: Matrix, is_device: bool) -> Iterator[Finding]:
    """For a step that should transmit. A device need do so only somewhere in the band."""
    both_ways = np.fmax(np.abs(sweep.m21), np.abs(sweep.m12))
    level = quantile(both_ways, 1) if is_device else median(both_ways)
    only_noise = level < 1e-6 or (level < 0.05 and _is_noise(sweep.m21) and _is_noise(sweep.m12))
    # Open ends still leak a little, but then they reflect far more than they pass.
    only_leakage = level < 0.01 and min(median(np.abs(sweep.m11)), median(np.abs(sweep.m22))) > 50 * level
    if only_noise or only_leakage:
        message = f"Nothing is connected in step {step}: no signal passes between the ports. Connect it and retake."
        yield Finding("nothing_connected", (step,), message)


def _is_noise(values: Array) -> bool:
    """A signal turns by much the same angle from each point to the next; noise does not."""
    turns = values[1:] * values[:-1].conj()
    turns = turns[np.isfinite(turns)]
    return bool(turns.size > 20 and abs(turns.sum()) < (0.1 + 3 / np.sqrt(turns.size)) * np.abs(turns).sum())


def check_isolation(step: str, sweep: Matrix, transmission: float) -> Iterator[Finding]:
    """For a step that ends both ports. `transmission` is that of a step that joins them."""
    if median(np.abs(sweep.m21)) > 0.3 * transmission:
        message = f"Step {step} should end both ports, but a signal passes between them. Connect it and retake."
        yield Finding("wrong_order", (step,), message)


def check_changed(sweeps: Sweeps, pairs: Collection[tuple[str, str]], transmission: float) -> Iterator[Finding]:
    """`pairs` are the (earlier, later) steps that must differ."""
    for earlier, later in pairs:
        if _is_copy(sweeps[earlier], sweeps[later]):
            yield _stale(earlier, later)
        elif is_same_connection(sweeps[earlier], sweeps[later], transmission):
            message = (
                f"Nothing was reconnected for step {later}: it shows the same connection as step {earlier}. "
                f"Make the connection and retake {later}."
            )
            yield Finding("not_reconnected", (later, earlier), message)


def is_same_connection(first: Matrix, second: Matrix, transmission: float) -> bool:
    return quantile(first.distance(second), 0.95) < SAME_CONNECTION * transmission


def check_fresh(sweeps: Sweeps) -> Iterator[Finding]:
    """For noisy data, where no two sweeps can share even one trace."""
    for earlier, later in combinations(sweeps, 2):
        for first, second in zip(sweeps[earlier], sweeps[later], strict=True):
            if np.array_equal(first, second, equal_nan=True) and np.any(first != first[0]):
                yield _stale(earlier, later)
                return


def _is_copy(first: Matrix, second: Matrix) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def _stale(earlier: str, later: str) -> Finding:
    message = (
        f"Step {later} is a stale trace: it repeats step {earlier} to the last digit. The analyzer was "
        f"on hold, or one file was given twice. Retake {later}, or give the right file."
    )
    return Finding("stale_trace", (later, earlier), message)


def drift(opening: Matrix, closing: Matrix) -> float:
    """The typical change between two sweeps of one standard, as a share of its transmission."""
    return median(opening.distance(closing) / np.abs(opening.m21))


def check_drift(change: float, step: str) -> Iterator[Finding]:
    if change > 10 * DRIFT_WARNING:
        message = "The closing sweep does not show what step a showed. Connect the R-line as in a, and retake."
        yield Finding("drift", (step, "a"), message)
    elif change > DRIFT_WARNING:
        message = (
            f"The bench drifted by {100 * change:.1f} % between step a and the closing sweep, and later "
            "devices carry an error of about that size. Let the analyzer warm up, and retake the standards."
        )
        yield Finding("drift", ("a", step), message, fatal=False)
