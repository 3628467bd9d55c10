"""The noise gain of a kit before anything is measured, from the covariance that `fit` uses."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from unfixture.kit.model import KitModel
from unfixture.solve.fit import noise_modes
from unfixture.solve.start import DEVICE
from unfixture.twoport.matrix import Array, Matrix


def noise_gain(kit: KitModel, steps: Sequence[str], device: Matrix, fixture_loss_db: float) -> Array:
    """The RMS error of the device's four S-parameters per unit of noise, between matched fixtures."""
    zero = np.zeros_like(kit.reflection)
    values = dict.fromkeys(("directivity1", "directivity2", "match1", "match2"), zero)
    values |= dict.fromkeys(("tracking1", "tracking2", "forward"), zero + 10 ** (-fixture_loss_db / 10))
    values |= {"line": np.exp(-kit.line_exponent), "r11": kit.reflection, "r21": kit.transmission}
    values |= zip(DEVICE, device, strict=True)
    modes = noise_modes(dict.fromkeys(steps, Matrix(zero, zero, zero, zero)), kit, values)
    gain = np.sqrt((np.abs(modes[:, 1:]) ** 2).sum(axis=0).mean(axis=0))
    return np.where(np.isnan(gain), np.inf, gain)


def typical_noise_gain(kit: KitModel, steps: Sequence[str], fixture_loss_db: float) -> Array:
    """Over the phases of a lossless device that reflects half the power. A matched one would hide a bad R-line."""
    half = np.full_like(kit.reflection, np.sqrt(0.5))
    devices = [
        Matrix(half * port1**2, 1j * half * port1 * port2, 1j * half * port1 * port2, half * port2**2)
        for port1, port2 in product(np.exp(1j * np.pi * np.arange(3) / 3), repeat=2)
    ]
    gains = np.array([noise_gain(kit, steps, device, fixture_loss_db) for device in devices])
    return np.asarray(np.sqrt((gains**2).mean(axis=0)))
