"""The pieces that go between the fixtures, as networks normalised to the line's impedance."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import skrf
from scipy.constants import c as LIGHT_M_PER_S
from scipy.constants import mu_0
from skrf.media import MLine, RectangularWaveguide

from unfixture.formats.sweep import make_network
from unfixture.plan.schema import Kit, Reflect, Sample
from unfixture.plan.tables import NetworkFile
from unfixture.sim.manufacturing_errors import step_by_garg_and_bahl
from unfixture.twoport.interpolation import interpolate

_COPPER_S_PER_M = 5.8e7

SENSOR_HZ = 2.19e9
SENSOR_LOADED_Q = 30.0
SLAB_HZ = 11.87e9
SLAB_LOADED_Q = 80.0
SAMPLE_DETUNING = 0.01
"""Each further sample lowers a model's resonance by this share."""
FILLING_FACTOR = 0.012
"""This share of the resonator's capacitance lies in the sample. Water then lowers 2.19 GHz to 1.58, within the paper's
band."""
_PLACE_IN_BAND = 0.69
"""A resonance that the band would miss is put this far up it, as the sensor's is in the paper's band."""


class Resonator(NamedTuple):
    """What sets a model's resonance."""

    band_hz: tuple[float, float] | None = None
    """If the model's own resonance lies outside this band, it is moved into it."""
    detuning: float = 1.0
    permittivity: complex = 1
    """That of the sample on it."""

    def resonance_hz(self, own_hz: float) -> float:
        """Return the resonance without a sample."""
        if self.band_hz is not None:
            start_hz, stop_hz = self.band_hz
            if not start_hz <= own_hz <= stop_hz:
                own_hz = start_hz + _PLACE_IN_BAND * (stop_hz - start_hz)
        return own_hz * self.detuning


def two_port(frequency_hz: np.ndarray, *entries: np.ndarray | complex) -> skrf.Network:
    """Build a network from S11, S12, S21 and S22."""
    s = np.stack([entry + np.zeros(frequency_hz.size, dtype=complex) for entry in entries], axis=-1)
    return make_network(frequency_hz, s.reshape(-1, 2, 2))


def series(frequency_hz: np.ndarray, impedance: np.ndarray | complex) -> skrf.Network:
    s11, s21 = impedance / (2 + impedance), 2 / (2 + impedance)
    return two_port(frequency_hz, s11, s21, s21, s11)


def shunt(frequency_hz: np.ndarray, admittance: np.ndarray | complex) -> skrf.Network:
    s11, s21 = -admittance / (2 + admittance), 2 / (2 + admittance)
    return two_port(frequency_hz, s11, s21, s21, s11)


class Parts:
    def __init__(self, kit: Kit, frequency_hz: np.ndarray, real_steps: bool = False) -> None:
        self._kit = kit
        self._hz = frequency_hz
        self._real_steps = real_steps
        medium = kit.medium
        self._gamma, self.line_ohm = self._medium(medium.permittivity, medium.loss_tangent, kit.line.width_m, None)

    def _medium(
        self, permittivity: float, loss_tangent: float, width_m: float | None, tem_ohm: float | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the propagation constant and the impedance. A waveguide's impedance is right only in ratios."""
        medium = self._kit.medium
        filling = permittivity * (1 - 1j * loss_tangent)
        axis = skrf.Frequency.from_f(self._hz, unit="Hz")
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if medium.type == "microstrip":
                strip = MLine(
                    axis,
                    w=width_m,
                    h=medium.height_m,
                    t=medium.thickness_m or None,
                    ep_r=max(permittivity, 1 + 1e-9),
                    tand=loss_tangent,
                    rho=1 / _COPPER_S_PER_M,
                    rough=0,
                    diel="frequencyinvariant",
                )
                return strip.gamma, strip.z0_characteristic
            k0 = 2 * np.pi * self._hz / LIGHT_M_PER_S
            if medium.type == "waveguide":
                cutoff = RectangularWaveguide(axis, a=medium.width_m, b=medium.height_m).kc
                gamma = np.sqrt(cutoff**2 - k0**2 * filling + 0j)
                gamma = np.abs(gamma.real) + 1j * np.abs(gamma.imag)
                return gamma, 1j * k0 * LIGHT_M_PER_S * mu_0 / gamma
        unfilled_ohm = (self._kit.line.impedance_ohm or 50) * np.sqrt(
            medium.permittivity * (1 - 1j * medium.loss_tangent)
        )
        return 1j * k0 * np.sqrt(filling), np.full(self._hz.size, tem_ohm or unfilled_ohm / np.sqrt(filling))

    def line(self, length_m: float) -> skrf.Network:
        delay = np.exp(-self._gamma * length_m)
        return two_port(self._hz, 0, delay, delay, 0)

    def r_line(self) -> skrf.Network:
        piece = self._kit.reflecting_line
        medium = self._kit.medium
        assert piece
        if piece.file:
            section = self._from_file(piece.file)
        else:
            loss_tangent = medium.loss_tangent if piece.loss_tangent is None else piece.loss_tangent
            gamma, ohm = self._medium(
                piece.permittivity or medium.permittivity, loss_tangent, piece.width_m, piece.impedance_ohm
            )
            section = self._section(gamma, ohm, piece.length_m or 0)
            if self._real_steps and medium.type == "microstrip":
                step = self._step(piece.width_m or 0)
                section = step**section ** step.flipped()
        return self.line(piece.offset_1_m) ** section ** self.line(piece.offset_2_m)

    def _section(self, gamma: np.ndarray, ohm: np.ndarray, length_m: float) -> skrf.Network:
        z = ohm / self.line_ohm
        angle = gamma * length_m
        abcd = np.array([[np.cosh(angle), z * np.sinh(angle)], [np.sinh(angle) / z, np.cosh(angle)]])
        return make_network(self._hz, skrf.network.a2s(abcd.transpose(2, 0, 1), 1))

    def _step(self, width_m: float) -> skrf.Network:
        """Return the step from the feed line to a strip of this width."""
        medium = self._kit.medium
        feed_m = self._kit.line.width_m or 0
        narrow_m, broad_m = sorted((feed_m, width_m))
        henry, farad = step_by_garg_and_bahl(narrow_m, broad_m, medium.height_m or 0, medium.permittivity)
        j_omega = 2j * np.pi * self._hz
        widening = series(self._hz, j_omega * henry / self.line_ohm) ** shunt(self._hz, j_omega * farad * self.line_ohm)
        return widening if width_m > feed_m else widening.flipped()

    def reflect(self) -> skrf.Network:
        reflect = self._kit.reflect or Reflect()
        end = (1 if reflect.type == "open" else -1) * np.exp(-2 * self._gamma * reflect.offset_m)
        return two_port(self._hz, end, 0, 0, end)

    def dielectric(self, sample: Sample, permittivity: float, loss_tangent: float) -> skrf.Network:
        slab = self._section(*self._medium(permittivity, loss_tangent, self._kit.line.width_m, None), sample.length_m)
        return self.line(sample.offset_1_m) ** slab ** self.line(sample.offset_2_m)

    def _from_file(self, file: NetworkFile) -> skrf.Network:
        """Beyond the file's band, its edge values hold."""
        within = np.clip(self._hz, file.frequency_hz[0], file.frequency_hz[-1])
        return make_network(self._hz, np.nan_to_num(interpolate(file.frequency_hz, file.s, within)))

    def device(self, name: str | None, resonator: Resonator) -> skrf.Network:
        name = name or ("slab" if self._kit.medium.type == "waveguide" else "sensor")
        if name == "sensor":  # the two rings resonate as one tank in series with the strip, off centre
            return self.line(15.85e-3) ** self._tank(resonator, SENSOR_HZ, SENSOR_LOADED_Q, 18.0) ** self.line(8e-3)
        if name == "slab":  # bianisotropy makes the two faces reflect differently
            return self.line(1.6e-3) ** self._tank(resonator, SLAB_HZ, SLAB_LOADED_Q, 12.0, 0.7j) ** self.line(6.5e-3)
        return self._from_file(NetworkFile.read(Path(name)))

    def _tank(
        self, resonator: Resonator, own_hz: float, loaded_q: float, resistance: float, face: complex = 0
    ) -> skrf.Network:
        """Return a parallel RLC circuit in series with the line, behind the fixed shunt admittance `face`."""
        resonance_hz = resonator.resonance_hz(own_hz)
        capacitance = 1 + FILLING_FACTOR * (resonator.permittivity - 1)
        unloaded_q = loaded_q * (1 + resistance / 2)
        tank = resistance / (1 + 1j * unloaded_q * (capacitance * self._hz / resonance_hz - resonance_hz / self._hz))
        return shunt(self._hz, face) ** series(self._hz, tank)
