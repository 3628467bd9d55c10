"""A fitted curve, and the values that it gives."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from unfixture.errors import InputError
from unfixture.readout.curve.loss import LossFit
from unfixture.readout.curve.models import Model, ModelName, Polynomial
from unfixture.readout.curve.regression import chance_of_ratio, student_factor
from unfixture.readout.curve.samples import Observation, Specimen, value_range
from unfixture.readout.matching import find_mode
from unfixture.readout.resonances import Resonance

PERMITTIVITY = "permittivity"
EMPTY_NAMES = ("air", "empty", "bare", "unloaded")
"""A sample of one of these names, in any case, is the sensor alone."""

_MOST_MARGIN = 0.01
"""A value counts as inside the known range while its interval reaches that, but never beyond this share of the range.
Otherwise the lowest known itself would be extrapolated every other time."""

_WIDER_SPREAD_CHANCE = 0.01
"""An unknown's own spread is used if the knowns' scatter gives one so wide with less than this chance."""

_MOVED_COVERAGE = 0.995
_MOST_MOVED_SIGMAS = 5
"""A sample has moved if it lies outside this interval of the knowns' scatter. With few knowns Student's factor is huge,
and is held to the second."""

_MOST_LOSS_FACTOR = 1.25
"""A loss up to this many times the highest known counts as covered, since 1/Q is nearly linear in it."""


class HasResonances(Protocol):
    """A `Result`, or a reading of `monitor`."""

    @property
    def resonances(self) -> tuple[Resonance, ...]:
        """The resonances of its S21."""


@dataclass(frozen=True)
class Estimate:
    r"""A sample's value by a calibration curve.

    Attributes
    ----------
    quantity : str
        What the value is of, as the table of samples names it.
    value : float or None
        None if the sample lacks the curve's mode, or the curve never reaches its reading. `warnings` then says so.
    u, u95 : float or None
        Its standard uncertainty, and the half-width of its 95 % interval. None if the knowns leave no residual.
    extrapolated : bool
        Whether it lies outside the known values.
    loss_tangent, loss_tangent_u95 : float or None
        For a permittivity whose knowns have loss tangents.
    frequency_hz : float or None
        The resonance that gave it; the mean, of several.
    devices : tuple of str
        The measurements that it is the mean of.
    unsure : bool
        Whether the resonance may be another mode than the curve's.
    warnings : tuple of str
        What is known against this value, beside the curve's own `doubts`.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> rows = ["name,salt (g/L),frequency (MHz)", "a,0,900", "b,1,891", "c,2,880", "d,3,871", "sea,,800"]
    >>> _ = pathlib.Path("samples.csv").write_text("\n".join(rows))
    >>> unfixture.curve("samples.csv").unknowns["sea"].extrapolated
    True
    """

    quantity: str
    value: float | None = None
    u: float | None = None
    u95: float | None = None
    extrapolated: bool = False
    loss_tangent: float | None = None
    loss_tangent_u95: float | None = None
    frequency_hz: float | None = None
    devices: tuple[str, ...] = ()
    unsure: bool = False
    warnings: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return the estimate as plain data, as ``--json`` prints it."""
        return asdict(self) | {"devices": list(self.devices), "warnings": list(self.warnings)}


@dataclass(frozen=True)
class Landmark:
    """A resonance of a known sample, by which the curve's mode is found in a later sweep."""

    mode: int
    kind: str
    frequency_hz: float
    loaded_q: float
    unsure: bool


@dataclass(frozen=True)
class Curve:
    r"""A sensor's response to known samples, from which `predict` gives the value of any other.

    Attributes
    ----------
    quantity : str
        What the values are of: "permittivity", or the table's own heading.
    model, reason : str
        The model, and why it was taken.
    mode : int
        The resonance that is used, numbered as in the first device of the sources.
    leave_one_out : float or None
        The RMS error of each known as predicted from the others, in its unit. None if they are too few.
    leave_one_out_by_model : dict
        The same for each model that the knowns allow.
    sensitivity : float
        The change of the frequency with the value, in Hz for each unit, at the lowest known value.
    detection_limit : float or None
        The least change that one reading shows there: 3.3 times its scatter, over the sensitivity.
    scatter_hz, repeatability_hz : float or None
        The standard deviation of one reading: about the curve, and among repeats. The latter needs repeats.
    unknowns : dict of str to Estimate
        The value of each sample that has no known one.
    doubts, warnings : tuple of str
        What is known against the curve itself; and that with all that is known against its unknowns.
    simulated : bool
        Whether any sweep came from the simulator.
    files : tuple of Path
        What was written, or the file that the curve was read from.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> rows = ["name,salt (g/L),frequency (MHz)", "a,0,900", "b,1,891", "c,2,880", "d,3,871"]
    >>> _ = pathlib.Path("samples.csv").write_text("\n".join(rows))
    >>> curve = unfixture.curve("samples.csv")
    >>> curve.model, round(curve.sensitivity / 1e6, 1)
    ('line', -9.8)
    """

    quantity: str
    model: ModelName
    reason: str
    mode: int
    leave_one_out: float | None
    leave_one_out_by_model: dict[str, float | None]
    sensitivity: float
    detection_limit: float | None
    scatter_hz: float | None
    repeatability_hz: float | None
    doubts: tuple[str, ...]
    fit: Model = field(repr=False)
    loss: LossFit | None = field(repr=False)
    knowns: tuple[Specimen, ...] = field(repr=False)
    landmarks: tuple[tuple[Landmark, ...], ...] = field(repr=False)
    """All resonances of each known that has a sweep."""
    empty: Specimen | None = field(repr=False)
    unknowns: dict[str, Estimate] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    files: tuple[Path, ...] = ()

    @property
    def known_range(self) -> tuple[float, float]:
        """The lowest and the highest known value."""
        return value_range(self.knowns)

    def predict(self, result: HasResonances | Sequence[Resonance]) -> Estimate:
        """Give the value of one more sample.

        Parameters
        ----------
        result : Result, a reading of `monitor`, or a tuple of Resonance
            A measurement on the same sensor.

        Returns
        -------
        Estimate
            Its `value` is None if the measurement lacks the curve's mode.
        """
        resonances = getattr(result, "resonances", result)
        if not isinstance(resonances, tuple | list) or not all(isinstance(one, Resonance) for one in resonances):
            raise InputError("predict takes one device's Result, or the tuple that unfixture.resonances gives.")
        name = getattr(result, "name", "")
        resonance = self.resonance_among(resonances)
        return self.estimate(Specimen(name, (Observation.of(name, resonance),) if resonance else ()))

    def resonance_among(self, resonances: Sequence[Resonance]) -> Resonance | None:
        """Return the curve's mode among a sweep's resonances, if it is there."""
        if not resonances:
            return None
        if self.landmarks:
            patterns = [[_as_resonance(landmark) for landmark in pattern] for pattern in self.landmarks]
            return find_mode(self.mode, patterns, resonances)
        # Readings from a table tell neither a kind nor a Q, so those of the nearest resonance stand in.
        middle_hz = float(np.median([known.frequency_hz for known in self.knowns]))
        nearest = min(resonances, key=lambda one: abs(one.frequency_hz - middle_hz))
        stand_in = replace(nearest, mode=self.mode, pairing_unsure=False)
        patterns = [[replace(stand_in, frequency_hz=known.frequency_hz)] for known in self.knowns]
        resonance = find_mode(self.mode, patterns, resonances)
        lowest_hz, *_, highest_hz = sorted(known.frequency_hz for known in self.knowns)
        if resonance and sum(lowest_hz <= one.frequency_hz <= highest_hz for one in resonances) > 1:
            return replace(resonance, pairing_unsure=True)
        return resonance

    def estimate(self, specimen: Specimen) -> Estimate:
        """Return the value of a sample from all its readings."""
        devices = tuple(one.device for one in specimen.observations)
        if not devices:
            return Estimate(self.quantity, warnings=("It has no value, since it does not show the curve's resonance.",))
        unsure = any(one.unsure for one in specimen.observations)
        bare = Estimate(self.quantity, frequency_hz=specimen.frequency_hz, devices=devices, unsure=unsure)
        warnings = list(_warnings_of_readings(specimen))
        if self.model == "with_q" and not specimen.has_q:
            return replace(bare, warnings=(*warnings, "It has no value, since the model with_q needs its Q."))

        fit, degrees_of_freedom = self._fit_for(specimen, warnings)
        value, u, is_reached, other_value = fit.invert(specimen)
        if not is_reached:
            warnings.append("It has no value: its reading lies outside the known range, where the curve never comes.")
            return replace(bare, extrapolated=True, warnings=tuple(warnings))

        u95 = u * student_factor(degrees_of_freedom) if degrees_of_freedom else None
        lowest, highest = self.known_range
        if other_value is not None and lowest <= other_value <= highest:
            warnings.append(f"The curve is not monotonic, and {other_value:.4g} gives the same reading.")
            u95 = u95 and u95 + abs(other_value - value)
        margin = min(u95 or 0, _MOST_MARGIN * (highest - lowest))
        extrapolated = not lowest - margin <= value <= highest + margin
        if extrapolated:
            warnings.append(
                f"The value {value:.4g} lies outside the known range, {lowest:.4g} to {highest:.4g}. It is "
                "extrapolated, and the interval does not cover the model's error there."
            )
        estimate = replace(bare, value=value, u=u95 and u, u95=u95, extrapolated=extrapolated, warnings=tuple(warnings))
        return self._with_loss(estimate, specimen, value, u)

    def _fit_for(self, specimen: Specimen, warnings: list[str]) -> tuple[Model, int]:
        """Return the fit and its degrees of freedom; or, if a sample's repeats disagree, the fit with their spread."""
        fit = self.fit
        degrees_of_freedom = fit.coefficients.degrees_of_freedom
        if specimen.count < 2 or not degrees_of_freedom or not self.scatter_hz:
            return fit, degrees_of_freedom
        variance = specimen.sum_of_squares / (specimen.count - 1)
        ratio = variance / max(self.scatter_hz**2, specimen.own_variance)
        if chance_of_ratio(ratio, specimen.count - 1, degrees_of_freedom) >= _WIDER_SPREAD_CHANCE:
            return fit, degrees_of_freedom
        warnings.append(
            f"Its repeats scatter {np.sqrt(ratio):.0f} times as much as the knowns, so one may be an outlier. The "
            "interval is wider for it."
        )
        if not isinstance(fit, Polynomial):
            variance /= self.sensitivity**2
        wider = replace(fit, scatter=replace(fit.scatter, of_repeats=max(variance, fit.scatter.of_repeats)))
        return wider, min(specimen.count - 1, degrees_of_freedom)

    def _with_loss(self, estimate: Estimate, specimen: Specimen, permittivity: float, u: float) -> Estimate:
        if self.loss is None or not specimen.has_q or permittivity <= 0:
            return estimate
        loss_tangent, loss_u = self.loss.loss_tangent(specimen, permittivity, u)
        warnings = estimate.warnings
        if loss_tangent * permittivity > _MOST_LOSS_FACTOR * self.loss.highest:
            warnings += ("Its loss lies outside the known range, so the loss tangent is extrapolated.",)
        u95 = loss_u * student_factor(self.loss.coefficients.degrees_of_freedom)
        return replace(estimate, loss_tangent=loss_tangent, loss_tangent_u95=u95, warnings=warnings)

    def reference_for(self, sample: str) -> Specimen | None:
        """Return the curve's own measurement of a sample of this name: the empty sensor, or a known."""
        if self.empty and sample.casefold() in EMPTY_NAMES:
            return self.empty
        return next((known for known in self.knowns if known.name == sample), None)

    def moved(self, sample: str, estimate: Estimate) -> str | None:
        """Return a warning if the empty sensor, or a known sample, no longer reads as it did for the curve."""
        reference = self.reference_for(sample)
        if reference is None:
            return None
        what = f"The empty sensor ({sample})" if reference == self.empty else f"The known sample {sample}"
        cure = "Every value may be off. Clean the sensor, or make a new curve."
        if estimate.frequency_hz is None:
            return f"{what} has moved so far that the curve's resonance is not found. {cure}"
        shift_hz = estimate.frequency_hz - reference.frequency_hz
        sigma_hz = max(self.scatter_hz or 0, np.sqrt(reference.own_variance)) * np.sqrt(1 + 1 / reference.count)
        factor = min(student_factor(self.fit.coefficients.degrees_of_freedom or 1, _MOVED_COVERAGE), _MOST_MOVED_SIGMAS)
        if abs(shift_hz) <= factor * sigma_hz:
            return None
        worth = abs(shift_hz / self.sensitivity)
        return f"{what} has moved by {shift_hz / 1e6:+.3g} MHz from the curve's, which is worth {worth:.2g}. {cure}"

    def summary(self) -> dict[str, Any]:
        """Return the curve's figures and its unknowns as plain data, as ``--json`` prints them."""
        coefficients, coefficients_u = self.fit.plain_coefficients()
        figures = ("quantity", "model", "reason", "mode", "leave_one_out", "leave_one_out_by_model", "sensitivity")
        figures_of_scatter = ("detection_limit", "scatter_hz", "repeatability_hz", "simulated")
        return {
            **{key: getattr(self, key) for key in (*figures, *figures_of_scatter)},
            "coefficients": coefficients.tolist(),
            "coefficients_u": coefficients_u.tolist(),
            "degrees_of_freedom": self.fit.coefficients.degrees_of_freedom,
            "known_range": list(self.known_range),
            "unknowns": {name: estimate.summary() for name, estimate in self.unknowns.items()},
            "warnings": list(self.warnings),
            "files": list(map(str, self.files)),
        }


def _as_resonance(landmark: Landmark) -> Resonance:
    return Resonance(
        landmark.kind,
        landmark.frequency_hz,
        landmark.loaded_q,
        0,
        0,
        mode=landmark.mode,
        pairing_unsure=landmark.unsure,
    )


def _warnings_of_readings(specimen: Specimen) -> list[str]:
    warnings = []
    if any(one.unsure for one in specimen.observations):
        warnings.append("Its mode is paired unsurely: the value may rest on another resonance than the curve's.")
    if not all(one.fitted for one in specimen.observations):
        warnings.append("Its resonance could not be fitted, so the frequency and Q are only rough.")
    return warnings
