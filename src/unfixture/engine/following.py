"""Later sweeps of one device, each de-embedded with a run's fixtures, with its modes followed from the last.

The fixtures are solved once, so a reading costs one pass of algebra and the search for its resonances.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import skrf
from threadpoolctl import ThreadpoolController

from unfixture.engine.result import Result
from unfixture.formats.sweep import make_network
from unfixture.readout.curve.result import Curve, Estimate
from unfixture.readout.matching import continued, with_new_numbers
from unfixture.readout.resonances import Resonance, find_resonances
from unfixture.readout.smoothing import rolling_average
from unfixture.solve.terms import deembed, reciprocal_device
from unfixture.twoport.matrix import Array, Matrix
from unfixture.twoport.switch import remove_switch_terms


@dataclass(frozen=True, eq=False)
class LogReading:
    """One sweep of `monitor`, de-embedded. It is on the disk before it is yielded.

    Attributes
    ----------
    number : int
        Its place in the log, from 1. A sweep that failed has a number too, and is not yielded.
    time : datetime
        When the sweep began, with its zone.
    network : skrf.Network
        The device, from this sweep alone. It is NaN where the standards give no result.
    resonances : tuple of Resonance
        Each mode keeps its number. The uncertainties are those of the fit, without what the standards add to all.
    value : Estimate or None
        The sample's value, if a curve was given.
    also : float or None
        What `also` gave.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 2 GHz, stop: 2.4 GHz, points: 61}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> _ = unfixture.measure("plan.yaml", "sim", "run", report=False)
    >>> (reading,) = unfixture.monitor("run", device="oil", count=1, also=lambda: 21.5)
    >>> reading.number, reading.also, reading.resonances[0].kind
    (1, 21.5, 'notch')
    """

    number: int
    time: datetime
    network: skrf.Network
    resonances: tuple[Resonance, ...]
    value: Estimate | None = None
    also: float | None = None


class Follower:
    """Reads sweeps with the fixtures of a `result`, whose modes also set the numbers."""

    def __init__(self, result: Result) -> None:
        assert result.error_boxes
        self._result = result
        self._boxes = result.error_boxes
        self._asymmetry = _asymmetry(result) if result.forward_only and not result.assumed_symmetric else None
        self._threads = ThreadpoolController()
        self._last_seen: dict[int, Resonance] = {}
        self.remember(result.resonances)

    @property
    def frequency_hz(self) -> Array:
        """The frequencies that every sweep must have."""
        return self._boxes.frequency_hz

    def remember(self, resonances: Iterable[Resonance]) -> None:
        """Take these as where each mode was last seen. Only the reading of a jump is unsure, and not all later ones."""
        for resonance in resonances:
            self._last_seen[resonance.mode] = replace(resonance, pairing_unsure=False, shared_errors_hz=())

    @np.errstate(all="ignore")
    def read(self, number: int, time: datetime, raw: Array, curve: Curve | None, also: float | None) -> LogReading:
        """De-embed a raw sweep, and find its modes and its value."""
        boxes = self._boxes
        sweep = Matrix.of(raw)
        if boxes.switch_terms:
            sweep = remove_switch_terms({"c": sweep}, boxes.switch_terms)["c"]
        if self._asymmetry is None:
            device = deembed(sweep, boxes.terms)
        else:
            device = reciprocal_device(sweep, boxes.terms, self._asymmetry)
        s = boxes.reference.apply(device, boxes.line_exponent).stacked()
        s[self._result.flags["invalid"]] = complex(np.nan, np.nan)

        # The fit's matrices are small. Further threads only spin, which was measured to double the CPU time.
        with self._threads.limit(limits=1):
            found = find_resonances(self.frequency_hz, np.where(boxes.usable, s[:, 1, 0], np.nan))
        band_hz = (float(self.frequency_hz.min()), float(self.frequency_hz.max()))
        numbered = continued(list(self._last_seen.values()), found, band_hz)
        resonances = with_new_numbers(numbered, max(self._last_seen, default=0))
        self.remember(resonances)

        smoothed = rolling_average(
            s, self._result.smooth, boxes.usable & np.isfinite(s).all(axis=(1, 2)), self.frequency_hz
        )
        network = make_network(self.frequency_hz, smoothed, self._result.network.z0[0, 0].real)
        return LogReading(number, time, network, resonances, curve.predict(found) if curve else None, also)


@np.errstate(all="ignore")
def _asymmetry(result: Result) -> Array | None:
    """Fit a device's S22/S11 as a constant and a delay, for forward sweeps that have no step d.

    That is what a resonator off the middle of its line has, whatever sample lies on it.
    """
    boxes = result.error_boxes
    assert boxes
    device = boxes.reference.undo(Matrix.of(result.unsmoothed), boxes.line_exponent)
    usable = boxes.usable & np.isfinite(device.m11 + device.m22)
    product = (device.m22 * device.m11.conj())[usable]
    if product.size < 2 or not product.any():
        return None
    offset_hz = boxes.frequency_hz - boxes.frequency_hz.mean()
    hz = offset_hz[usable]
    # The steps between neighbours give the delay roughly, and need no unwrapping. A line through the rest refines it.
    slope = np.angle((product[1:] * product[:-1].conj()).sum()) / np.median(np.diff(hz))
    rest = product * np.exp(-1j * slope * hz)
    slope += np.polyfit(hz, np.angle(rest * rest.sum().conj()), 1, w=np.abs(rest))[0]
    constant = (product * np.exp(-1j * slope * hz)).sum() / (np.abs(device.m11[usable]) ** 2).sum()
    return np.asarray(constant * np.exp(1j * slope * offset_hz))
