"""The noise gain of a kit before anything is measured, from the covariance that the fit uses.

That covariance depends only on the Jacobian, so it needs the true values of the unknowns and no readings.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from unfixture.kit.connections import REFLECT, connection
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import noise_error_vectors
from unfixture.solve.terms import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix, Sweeps, power

_REFLECTED_POWER = 0.5
"""The default device reflects this share of the power and passes the rest. A matched one would hide a bad R-line."""

_PHASES = 3
"""Each of its ports takes this many phases, evenly round the circle, so that no lucky one flatters a kit."""

FORWARD_MATCH = 0.1
"""Forward sweeps need port 2 to reflect: see forward_fit.py. The boards' launchers and cables give 0.07 to 0.12."""


@dataclass(frozen=True)
class ExpectedBench:
    """Matched fixtures, but for port 2 of a one-path analyzer, and the device that is expected."""

    fixture_loss_db: float
    """The loss of each fixture, one way."""
    device: Callable[[Array], Matrix] | None = None
    """The device's S-parameters as a function of frequency, if they are known."""
    forward_only: bool = False
    is_rough: bool = False
    """Whether a third of the default devices will do, as in a search. Each parameter still takes every phase."""

    def devices(self, frequency_hz: Array) -> list[Matrix]:
        """Return the expected device, or else a lossless one in each combination of phases."""
        if self.device:
            return [self.device(frequency_hz)]
        reflection = np.full(frequency_hz.size, np.sqrt(_REFLECTED_POWER))
        transmission = 1j * np.full(frequency_hz.size, np.sqrt(1 - _REFLECTED_POWER))
        # A reflection passes its port's delay twice, so half a circle of delays is enough.
        delays = np.exp(1j * np.pi * np.arange(_PHASES) / _PHASES)
        devices = []
        for port1, port2 in (
            zip(delays, np.roll(delays, 1), strict=True) if self.is_rough else product(delays, repeat=2)
        ):
            s21 = transmission * port1 * port2
            devices.append(Matrix(reflection * port1**2, s21, s21, reflection * port2**2))
        return devices

    def scene(self, kit: KitModel, steps: Sequence[str], device: Matrix) -> tuple[Sweeps, Values]:
        """Return blank sweeps of the steps, and the true values of the unknowns that a fit of them would have."""
        zero = np.zeros_like(kit.line_exponent)
        # Each tracking term passes a fixture twice.
        tracking = zero + 10 ** (-self.fixture_loss_db / 10)
        values = dict.fromkeys(("directivity1", "directivity2", "match1", "match2"), zero)
        values |= dict.fromkeys(("tracking1", "tracking2", "forward"), tracking)
        if kit.forward_only:
            values = {name: value for name, value in values.items() if not name.endswith("2")}
            values["match2"] = zero + FORWARD_MATCH
        for step in steps:
            for line in connection(step).lines:
                values[line] = np.exp(-kit.exponent([line]))

        has_r_line = "a" in steps
        has_reflect = any(REFLECT in connection(step).pieces for step in steps)
        if has_r_line:
            values["r11"] = kit.reflection
            values["r21"] = kit.transmission
        if has_reflect:
            values[REFLECT] = kit.reflect
        if has_r_line and has_reflect:
            values["r22"] = kit.reflection * kit.asymmetry
        values.update(zip(DEVICE, device, strict=True))
        if kit.forward_only and "d" not in steps:
            del values["s12"], values["s22"]
        return dict.fromkeys(steps, Matrix(zero, zero, zero, zero)), values

    def noise_gain(self, kit: KitModel, steps: Sequence[str], frequency_hz: Array) -> Array:
        """Return the RMS error of the device's four S-parameters per unit of noise. A singular point's is infinite."""
        mean_variances = []
        for device in self.devices(frequency_hz):
            sweeps, values = self.scene(kit, steps, device)
            device_errors = noise_error_vectors(sweeps, kit, values)[:, 1:]  # The first unknown is P0.
            variances = power(device_errors).sum(axis=0)
            mean_variances.append(variances.mean(axis=0))
        gain = np.sqrt(np.mean(mean_variances, axis=0))
        return np.where(np.isnan(gain), np.inf, gain)
