"""What an extraction returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from unfixture.errors import Finding, InputError
from unfixture.formats.sweep import make_network
from unfixture.readout.comparison import Comparison, compare_arrays
from unfixture.readout.curve.result import Estimate
from unfixture.readout.material import Material
from unfixture.readout.modes import Shift, follow_modes, mode_shifts
from unfixture.readout.repeats import Spread, spreads
from unfixture.readout.resonances import Resonance, SmoothErrors, find_resonances
from unfixture.solve.fixtures import ErrorBoxes, as_calibration
from unfixture.solve.flags import any_flag
from unfixture.twoport.grid import flagged_ranges, ranges
from unfixture.twoport.matrix import Array
from unfixture.twoport.stats import median
from unfixture.uncertainty.budget import Headline, advice_for, largest_share, shares_of
from unfixture.uncertainty.refinement import Refined


@dataclass(frozen=True)
class LineResult:
    """The kit's line, as the sweeps show it.

    Attributes
    ----------
    gamma_per_m : ndarray
        The propagation constant α + jβ at each frequency, from the plan's length.
    effective_permittivity : ndarray
        The complex effective permittivity. In a waveguide it is that of the filling.
    phase_deg : ndarray
        The line's electrical length, unwrapped.
    declared_delay_s, measured_delay_s : float
        The phase delay in the middle of the band: as the plan gives it, and as measured.
    refined_permittivity : float or None
        The substrate's permittivity, where the sweeps replaced the plan's.
    """

    gamma_per_m: Array
    effective_permittivity: Array
    phase_deg: Array
    declared_delay_s: float
    measured_delay_s: float
    refined_permittivity: float | None


@dataclass(frozen=True, eq=False)
class Result:
    """One de-embedded device, with its uncertainty and all that is known against it.

    An array of S-parameters has the shape (points, 2, 2), like ``network.s``. Any other runs over frequency.

    Attributes
    ----------
    name : str
        The device's name.
    method : str
        The method that gave it.
    network : skrf.Network
        The device. It is NaN at a point that is flagged "invalid".
    reference : str
        The planes and the impedance that `network` is referred to, in words.
    flags : dict of str to ndarray
        A mask for each reason not to trust a point: "invalid", "line", "r_line", "residual" and "sign". A method
        has only those that apply to it. `flagged` is their union.
    uncertainty_95 : ndarray or None
        The half-width of a 95 % interval for the real part, and equally for the imaginary part, of each
        S-parameter. Only the methods "fit", "joint" and "one_path" state one.
    budget : dict of str to ndarray, or None
        That half-width by share: "noise", "connections" and "kit"; also "drift" with a closing sweep, and
        "smoothing" with a rolling average. The shares add in quadrature.
    assumed_repeatability : float or None
        The least RMS error of one mating that the interval assumes, at the foot of the band, whatever the sweeps show.
    not_covered : tuple of str
        The sources of error that the interval leaves out, in words.
    uncertainty : ndarray or None
        The standard uncertainty of each part from noise and connections, as far as the sweeps show them.
    anchor_uncertainty : ndarray or None
        The RMS of the complex error that the kit's model causes. None for "trl" and "solt".
    refined : tuple
        The kit's values that the sweeps moved. Each has `name`, `declared`, `value` and `tolerance`, in SI units.
    warnings, accepted : tuple of Finding
        What the checks warn of, and the checks that failed but were accepted.
    residual : ndarray or None
        The fit's estimate of the RMS error on one reading. None for a method without a fit.
    line : LineResult or None
        The kit's line as measured. None for "solt", which never sees it.
    drift : float or None
        The change between the first and the closing sweep, as a share. None without a closing sweep.
    material : Material or None
        The permittivity, if the plan has a `sample`.
    cross_checks : dict of str to Result
        The same device by each further method.
    switch_terms : str
        "given" in files, "estimated" from the sweeps, "included" in the method's own terms, or "none".
    anchor : str or None
        What fixed the reference planes: "thru", or the R-line's modelled "s21" or "s11". None for "trl" and "solt".
    smooth : int
        The number of points in the rolling average. Under 2 there is none.
    unsmoothed : ndarray
        The S-parameters before that average.
    renormalised : bool
        Whether `network` was renormalised. If not, its ``z0`` is only a label.
    steps : tuple of str
        The steps that the method used.
    raw : skrf.Network
        The sweep of step c, as measured.
    sources : dict
        By step, the "file" of its sweep and that file's "sha256".
    simulated : bool
        Whether any sweep came from the simulator.
    files : tuple of Path
        What `extract` wrote.
    outdated : tuple of Path
        The older results that `extract` left beside them, such as a report that it was not asked to write again.
    forward_only : bool
        Whether only S11 and S21 of the sweeps were used, as by "one_path".
    assumed_symmetric : bool
        Whether S22 and S12 are only copies of S11 and S21, as under "one_path" without step d.
    repeats : str or None
        The sample that this device measures again, if it is a repeat. `sample` gives it for any device.
    time : datetime or None
        When step c was measured. None for sweeps that were saved elsewhere.
    value : Estimate or None
        The sample's value, if a calibration curve was given.
    reference_impedance_ohm : float or None
        What `network` is referred to: the plan's, or else the median of the line's as modelled. None for "solt".

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, thickness: 35 um, permittivity: 4.3}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> result = unfixture.measure("plan.yaml", "sim", "run", report=False)["device"]
    >>> result.network.s.shape == result.uncertainty_95.shape == (201, 2, 2)
    True
    >>> result.deepest_resonance.kind
    'notch'
    >>> list(result.budget)
    ['noise', 'connections', 'kit']
    """

    name: str
    method: str
    network: skrf.Network
    reference: str
    flags: dict[str, Array]
    uncertainty: Array | None
    anchor_uncertainty: Array | None
    residual: Array | None
    line: LineResult | None
    switch_terms: str
    anchor: str | None
    smooth: int
    drift: float | None
    warnings: tuple[Finding, ...]
    accepted: tuple[Finding, ...]
    raw: skrf.Network
    unsmoothed: Array = field(repr=False)
    sources: dict[str, dict[str, str]] = field(repr=False)
    cross_checks: dict[str, Result] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    uncertainty_95: Array | None = None
    budget: dict[str, Array] | None = None
    refined: tuple[Refined, ...] = ()
    not_covered: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    simulated: bool = False
    material: Material | None = None
    error_boxes: ErrorBoxes | None = field(default=None, repr=False)
    smooth_errors: SmoothErrors | None = field(default=None, repr=False)
    followed: tuple[Resonance, ...] | None = field(default=None, repr=False)
    """The resonances with their modes numbered across a run."""
    renormalised: bool = False
    outdated: tuple[Path, ...] = ()
    assumed_repeatability: float | None = None
    forward_only: bool = False
    assumed_symmetric: bool = False
    repeats: str | None = None
    time: datetime | None = None
    value: Estimate | None = None
    reference_impedance_ohm: float | None = None

    @property
    def sample(self) -> str:
        """The device's name without the number of a repeat: "water" for "water-2"."""
        return self.repeats or self.name

    @property
    def flagged(self) -> Array:
        """True at each point that should not be trusted."""
        return any_flag(self.flags)

    @property
    def usable_bands_hz(self) -> list[tuple[float, float]]:
        """The first and the last frequency of each stretch without a flag."""
        return ranges(self.network.f, ~self.flagged)

    @cached_property
    def resonances(self) -> tuple[Resonance, ...]:
        """The notches and peaks of S21, fitted on the unsmoothed, unflagged points."""
        if self.followed is not None:
            return self.followed
        s21 = np.where(self.flagged, np.nan, self.unsmoothed[:, 1, 0])
        with np.errstate(all="ignore"):
            return find_resonances(self.network.f, s21, self.smooth_errors)

    @cached_property
    def fixtures(self) -> tuple[skrf.Network, skrf.Network]:
        """The two error boxes: a sweep without switch terms is `fixtures[0] ** network ** fixtures[1]`."""
        assert self.error_boxes
        if self.forward_only:
            raise InputError("Forward sweeps do not give the second fixture. Use a method with two paths.")
        with np.errstate(all="ignore"):
            first, second = (
                make_network(self.network.f, box.stacked(), self.network.z0) for box in self.error_boxes.boxes()
            )
        return first, second

    @cached_property
    def calibration(self) -> skrf.calibration.Calibration:
        """A scikit-rf calibration, with the switch terms, whose ``apply_cal`` de-embeds a later raw sweep."""
        assert self.error_boxes
        return as_calibration(*self.fixtures, self.error_boxes.switch_terms)

    @property
    def deepest_resonance(self) -> Resonance | None:
        """The resonance that stands farthest from its background, if there is any."""
        return max(self.resonances, key=lambda resonance: resonance.depth_db, default=None)

    @property
    def typical_uncertainty(self) -> float | None:
        """The median of `uncertainty` over the unflagged points and the four parameters."""
        return self._typical(self.uncertainty)

    @property
    def typical_uncertainty_95(self) -> float | None:
        """The median of `uncertainty_95` over the unflagged points and the four parameters."""
        return self._typical(self.uncertainty_95)

    @cached_property
    def headline(self) -> Headline | None:
        """The typical `uncertainty_95`, for the summary. None where none is stated, or every point is flagged."""
        if self.uncertainty_95 is None or self.flagged.all():
            return None
        return Headline.of(self.uncertainty_95, ~self.flagged)

    @property
    def uncertainty_95_by_parameter(self) -> dict[str, float] | None:
        """The median of `uncertainty_95` over the unflagged points, for "s11", "s21", "s12" and "s22"."""
        return self.headline.by_parameter if self.headline else None

    @property
    def typical_transmission_95(self) -> float | None:
        """The larger of those medians for S21 and S12."""
        return self.headline.transmission if self.headline else None

    @property
    def typical_reflection_95(self) -> float | None:
        """The larger of those medians for S11 and S22."""
        return self.headline.reflection if self.headline else None

    def _typical(self, values: Array | None) -> float | None:
        return None if values is None or self.flagged.all() else median(values[~self.flagged].ravel())

    @cached_property
    def budget_shares(self) -> dict[str, float]:
        """Each share's fraction of the interval's square, over the unflagged points."""
        return shares_of(self.budget, ~self.flagged) if self.budget else {}

    @property
    def advice(self) -> str | None:
        """What would shrink the interval most, in words."""
        return advice_for(self.budget_shares, self.steps, self.forward_only)

    def shares_planes_with(self, other: Result) -> bool:
        """Say whether a result of the same plan has the same reference planes. Only SOLT's lie elsewhere."""
        return (self.line is None) == (other.line is None)

    def differences(self) -> dict[str, Comparison]:
        """Compare this result with each cross-check, over the points that neither flags.

        Returns
        -------
        dict of str to Comparison
            By method. A method that shares no usable point with this one is left out.
        """
        comparisons = {}
        for method, other in self.cross_checks.items():
            usable = ~(self.flagged | other.flagged)
            if usable.any():
                comparisons[method] = compare_arrays(self.network.f, self.network.s, other.network.s, usable)
        return comparisons

    def summary(self) -> dict[str, Any]:
        """Return the result's figures and findings as plain data, as ``--json`` prints them."""
        line_keys = ("declared_delay_s", "measured_delay_s", "refined_permittivity")
        return {
            **{key: getattr(self, key) for key in ("name", "method", "reference", "switch_terms", "anchor", "smooth")},
            "points": len(self.network.f),
            "flagged_points": int(self.flagged.sum()),
            "flagged_bands_hz": flagged_ranges(self.network.f, self.flags),
            "usable_bands_hz": self.usable_bands_hz,
            "typical_uncertainty": self.typical_uncertainty,
            "line": self.line and {key: getattr(self.line, key) for key in line_keys},
            "drift": self.drift,
            "resonances": [resonance.summary() for resonance in self.resonances],
            "cross_checks": {method: difference.summary() for method, difference in self.differences().items()},
            "warnings": [asdict(finding) for finding in self.warnings],
            "accepted": [asdict(finding) for finding in self.accepted],
            "uncertainty_95": self.typical_uncertainty_95,
            "budget": self.budget and {source: self._typical(share) for source, share in self.budget.items()},
            "budget_shares": self.budget_shares,
            "largest_share": largest_share(self.budget_shares),
            "advice": self.advice,
            "not_covered": list(self.not_covered),
            "refined": [value._asdict() for value in self.refined],
            "simulated": self.simulated,
            "material": self.material and self.material.summary(),
            "uncertainty_95_by_parameter": self.uncertainty_95_by_parameter,
            "assumed_repeatability": self.assumed_repeatability,
            "assumed_symmetric": self.assumed_symmetric,
            "sample": self.sample,
            "time": self.time and self.time.isoformat(timespec="milliseconds"),
            "value": self.value and self.value.summary(),
            "reference_impedance_ohm": self.reference_impedance_ohm,
        }


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, Result]):
    """A mapping from each device's name to its `Result`, in the order of measuring.

    A mode has the same number in every device, so that its shift can be followed.

    Attributes
    ----------
    by_device : dict of str to Result
        The mapping itself.
    files : tuple of Path
        The files that were written.
    outdated : tuple of Path
        The older results that still lie beside them, and are not part of these.

    Examples
    --------
    >>> import pathlib, unfixture
    >>> _ = pathlib.Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, thickness: 35 um, permittivity: 4.3}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> results = unfixture.measure("plan.yaml", "sim", "run", devices=["air", "oil"], report=False)
    >>> list(results)
    ['air', 'oil']
    >>> results.shifts_hz()["oil"] < 0
    True
    """

    by_device: dict[str, Result]
    files: tuple[Path, ...] = ()
    outdated: tuple[Path, ...] = ()

    def __getitem__(self, device: str) -> Result:
        """Return the result of the device with this name."""
        return self.by_device[device]

    def __iter__(self) -> Iterator[str]:
        """Iterate over the devices' names."""
        return iter(self.by_device)

    def __len__(self) -> int:
        """Count the devices."""
        return len(self.by_device)

    @property
    def network(self) -> skrf.Network:
        """The network of the only device. With several devices this raises `InputError`."""
        if len(self) != 1:
            raise InputError(f"The run has {len(self)} devices. Choose one: results[{next(iter(self))!r}].network.")
        return next(iter(self.values())).network

    @classmethod
    def of(cls, by_device: Mapping[str, Result]) -> Results:
        """Gather results, and give each mode the same number in all of them."""
        if len(by_device) < 2:
            return cls(dict(by_device))
        frequency_hz = next(iter(by_device.values())).network.f
        band_hz = (float(frequency_hz.min()), float(frequency_hz.max()))
        followed = follow_modes([result.resonances for result in by_device.values()], band_hz)
        pairs = zip(by_device.items(), followed, strict=True)
        return cls({name: replace(result, followed=resonances) for (name, result), resonances in pairs})

    def mode_shifts(self) -> dict[str, dict[int, Shift]]:
        """Give the shift of every mode, counted from the first device that has that mode.

        Returns
        -------
        dict
            By device and then by mode, a tuple with `shift_hz`, its standard uncertainty `shift_u_hz`, and `unsure`,
            which is True if the two resonances may be different modes.
        """
        return dict(zip(self, mode_shifts(result.resonances for result in self.values()), strict=True))

    def shifts_hz(self) -> dict[str, float]:
        """Give the shift of the first device's deepest resonance, by name, for each device that has that mode."""
        deepest = next(iter(self.values())).deepest_resonance
        if deepest is None:
            return {}
        shifts = self.mode_shifts()
        return {name: modes[deepest.mode].shift_hz for name, modes in shifts.items() if deepest.mode in modes}

    def repeats(self) -> dict[str, dict[int, Spread]]:
        """Give the mean and the spread of each mode that was measured more than once in a sample.

        Returns
        -------
        dict
            By sample and then by mode, a tuple with `count`, the means `frequency_hz` and `loaded_q`, the standard
            deviations `frequency_spread_hz` and `loaded_q_spread`, and `unsure`, which is True if a pairing is.
        """
        return spreads((result.sample, result.resonances) for result in self.values())

    def summary(self) -> dict[str, Any]:
        """Return each device's summary with its shifts, and the files, as ``--json`` prints them."""
        deepest_shifts = self.shifts_hz()
        devices = {}
        for name, modes in self.mode_shifts().items():
            by_mode = [{"mode": mode, **shift._asdict()} for mode, shift in modes.items()]
            devices[name] = self[name].summary() | {"shift_hz": deepest_shifts.get(name), "shifts": by_mode}
        repeats = {
            sample: [{"mode": mode, **spread._asdict()} for mode, spread in modes.items()]
            for sample, modes in self.repeats().items()
        }
        return {
            "devices": devices,
            "files": list(map(str, self.files)),
            "outdated": list(map(str, self.outdated)),
            "repeats": repeats,
        }
