"""The noise gain of a kit before anything is measured, from the covariance that the fit uses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from unfixture.kit.connections import REFLECT, connection
from unfixture.kit.model import KitModel
from unfixture.solve.least_squares import noise_error_vectors
from unfixture.solve.terms import DEVICE, Values
from unfixture.twoport.matrix import Array, Matrix, Sweeps, power


@dataclass(frozen=True)
class ExpectedBench:
    """Matched fixtures, and the device that is expected."""

    fixture_loss_db: float
    device: Callable[[Array], Matrix] | None = None

    def devices(self, frequency_hz: Array) -> list[Matrix]:
        """By default one that reflects half the power, in several phases. A matched one would hide a bad R-line."""
        if self.device:
            return [self.device(frequency_hz)]
        half = np.full(frequency_hz.size, np.sqrt(0.5))
        return [
            Matrix(half * port1**2, 1j * half * port1 * port2, 1j * half * port1 * port2, half * port2**2)
            for port1, port2 in product(np.exp(1j * np.pi * np.arange(3) / 3), repeat=2)
        ]

    def scene(self, kit: KitModel, steps: Sequence[str], device: Matrix) -> tuple[Sweeps, Values]:
        """The true values of a fit's unknowns. The readings themselves do not matter to its covariance."""
        zero, pieces = np.zeros_like(kit.line_exponent), {piece for step in steps for piece in connection(step).pieces}
        values = dict.fromkeys(("directivity1", "directivity2", "match1", "match2"), zero)
        values |= dict.fromkeys(("tracking1", "tracking2", "forward"), zero + 10 ** (-self.fixture_loss_db / 10))
        values |= {line: np.exp(-kit.exponent([line])) for step in steps for line in connection(step).lines}
        values |= {"r11": kit.reflection, "r21": kit.transmission} if "a" in steps else {}
        values |= {REFLECT: kit.reflect} if REFLECT in pieces else {}
        values |= {"r22": kit.reflection * kit.asymmetry} if "a" in steps and REFLECT in pieces else {}
        return dict.fromkeys(steps, Matrix(zero, zero, zero, zero)), values | dict(zip(DEVICE, device, strict=True))

    def noise_gain(self, kit: KitModel, steps: Sequence[str], frequency_hz: Array) -> Array:
        """The RMS error of the device's four S-parameters per unit of noise."""
        scenes = (self.scene(kit, steps, device) for device in self.devices(frequency_hz))
        powers = [
            power(noise_error_vectors(sweeps, kit, values)[:, 1:]).sum(axis=0).mean(axis=0) for sweeps, values in scenes
        ]
        gain = np.sqrt(np.mean(powers, axis=0))
        return np.where(np.isnan(gain), np.inf, gain)
