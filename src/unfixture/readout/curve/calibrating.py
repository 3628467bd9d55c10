"""From a table of samples and their sweeps to a `Curve`."""

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unfixture.errors import InputError
from unfixture.readout.curve.choice import Choice, choose_model
from unfixture.readout.curve.doubts import doubts_about
from unfixture.readout.curve.loss import LEAST_KNOWNS, fit_loss
from unfixture.readout.curve.models import ModelName, Polynomial
from unfixture.readout.curve.result import EMPTY_NAMES, PERMITTIVITY, Curve, Landmark
from unfixture.readout.curve.samples import Observation, Specimen, repeatability, value_range
from unfixture.readout.curve.table import Listing, SampleTable
from unfixture.readout.matching import number_alike
from unfixture.readout.resonances import Resonance

_DETECTION_SIGMAS = 3.3
"""A change of this many standard deviations is missed as rarely as it is feigned, one time in twenty (ICH Q2)."""

_MOST_SUGGESTIONS = 3


@dataclass(frozen=True)
class Measured:
    """A device of a source."""

    name: str
    sample: str
    resonances: tuple[Resonance, ...]
    doubt: str | None = None
    """What its own checks hold against it."""
    simulated: bool = False


@np.errstate(all="ignore")  # A curve that has no frequency at some value gives NaN there.
def calibrate(table: SampleTable, devices: Sequence[Measured], mode: int | None, model: ModelName | None) -> Curve:
    patterns = number_alike([device.resonances for device in devices])
    devices = [replace(device, resonances=pattern) for device, pattern in zip(devices, patterns, strict=True)]
    by_sample = _by_sample(table, devices)
    known_listings = [listing for listing in table.listings if listing.is_known]
    of_knowns = [device for listing in known_listings for device in by_sample.get(listing.name, ())]
    mode = _chosen_mode(mode, of_knowns)

    specimens = [_known(listing, by_sample.get(listing.name, ()), mode) for listing in known_listings]
    knowns = [specimen for specimen in specimens if specimen]
    choice = choose_model(knowns, model, table.quantity == PERMITTIVITY)
    curve = _curve(table.quantity, choice, knowns, mode, of_knowns)
    curve = replace(curve, simulated=any(device.simulated for device in devices))

    listings = {listing.name: listing for listing in table.listings}
    others = {
        name: _unknown(curve, name, listings.get(name), by_sample.get(name, ()))
        for name in {**listings, **by_sample}
        if name not in listings or not listings[name].is_known
    }
    empty = _empty_sensor(table.quantity, [*knowns, *others.values()])
    unknowns = {
        name: curve.estimate(specimen)
        for name, specimen in others.items()
        if name in listings or name.casefold() not in EMPTY_NAMES
    }

    warnings = [*curve.doubts, *(f"{device.name}: {device.doubt}" for device in devices if device.doubt)]
    for name, of_sample in by_sample.items():
        lacking = [device.name for device in of_sample if not _shows_mode(device, others.get(name), mode)]
        # An unknown without any reading has a warning of its own.
        if lacking and (name not in others or others[name].observations):
            warnings.append(f"{', '.join(lacking)}: left out, since mode {mode} is not found in it.")
    warnings += [f"{name}: {warning}" for name, estimate in unknowns.items() for warning in estimate.warnings]
    return replace(curve, empty=empty, unknowns=unknowns, warnings=tuple(warnings))


def _shows_mode(device: Measured, unknown: Specimen | None, mode: int) -> bool:
    if unknown:
        return any(one.device == device.name for one in unknown.observations)
    return any(one.mode == mode for one in device.resonances)


def _by_sample(table: SampleTable, devices: Sequence[Measured]) -> dict[str, list[Measured]]:
    """Give each device to the row of its own name, or else to its sample's. One that the table lacks is an unknown."""
    listed = {listing.name: listing for listing in table.listings}
    names = {device.name for device in devices}
    by_sample: dict[str, list[Measured]] = {}
    for device in devices:
        sample = device.name if device.name in listed else _sample_of(device, names, listed)
        if sample not in listed or listed[sample].needs_source:
            by_sample.setdefault(sample, []).append(device)

    for listing in table.listings:
        if listing.needs_source and listing.name not in by_sample:
            raise InputError(f"{table.path}, line {listing.line}: {_not_found(listing.name, names, listed)}")
    return by_sample


def _sample_of(device: Measured, names: set[str], listed: Mapping[str, Listing]) -> str:
    """Files know no repeats, so water-3 counts as one if water and water-2 are there. oil-50 beside oil does not."""
    numbered = re.fullmatch(r"(.+)-([2-9]|[1-9]\d{1,2})", device.name)
    if device.sample != device.name or not numbered:
        return device.sample
    sample, number = numbered[1], int(numbered[2])
    earlier = [f"{sample}-{earlier}" for earlier in range(2, number)]
    is_next_in_line = sample in names and all(name in names and name not in listed for name in earlier)
    return sample if is_next_in_line else device.name


def _not_found(name: str, names: set[str], listed: Mapping[str, Listing]) -> str:
    if not names:
        return f"{name!r} has no reading. Give the run or the files that hold it, or a column 'frequency (MHz)'."
    folded = {other.casefold(): other for other in sorted(names - listed.keys()) or sorted(names)}
    nearest = difflib.get_close_matches(name.casefold(), folded, _MOST_SUGGESTIONS, cutoff=0)
    return (
        f"the sources have no device {name!r}. The nearest names are {', '.join(repr(folded[one]) for one in nearest)}."
    )


def _chosen_mode(asked: int | None, of_knowns: Sequence[Measured]) -> int:
    """By default take the mode that most knowns show, and of those the deepest."""
    counts = Counter(one.mode for device in of_knowns for one in device.resonances)
    if not of_knowns:
        return asked or 1
    if not counts:
        raise InputError("No known sample has a resonance. Check that the sweep's band holds the sensor's.")
    if asked is not None:
        if asked not in counts:
            raise InputError(f"No known sample has a mode {asked}. Choose from {', '.join(map(str, sorted(counts)))}.")
        return asked
    depths_db: dict[int, float] = dict.fromkeys(counts, 0.0)
    for device in of_knowns:
        for resonance in device.resonances:
            depths_db[resonance.mode] += resonance.depth_db
    return max(counts, key=lambda mode: (counts[mode], depths_db[mode]))


def _known(listing: Listing, devices: Sequence[Measured], mode: int) -> Specimen | None:
    found = [Observation.of(device.name, one) for device in devices for one in device.resonances if one.mode == mode]
    observations = (*listing.observations, *found)
    return listing.specimen(observations) if observations else None


def _unknown(curve: Curve, name: str, listing: Listing | None, devices: Sequence[Measured]) -> Specimen:
    observations = list(listing.observations if listing else ())
    for device in devices:
        if resonance := curve.resonance_among(device.resonances):
            observations.append(Observation.of(device.name, resonance))
    return Specimen(name, tuple(observations))


def _empty_sensor(quantity: str, specimens: Sequence[Specimen]) -> Specimen | None:
    measured = [specimen for specimen in specimens if specimen.observations]
    by_name = [specimen for specimen in measured if specimen.name.casefold() in EMPTY_NAMES]
    by_value = [specimen for specimen in measured if quantity == PERMITTIVITY and round(specimen.value, 2) == 1]
    return next(iter(by_name + by_value), None)


def _curve(quantity: str, choice: Choice, knowns: Sequence[Specimen], mode: int, devices: Sequence[Measured]) -> Curve:
    fit = choice.chosen.fit
    in_frequency = fit if isinstance(fit, Polynomial) else _best_polynomial(choice)
    lowest, _ = value_range(knowns)
    sensitivity = in_frequency.slope(lowest)
    if not abs(sensitivity) > 0:
        raise InputError(f"The model {fit.model} cannot follow these readings. Check them, or choose another --model.")

    scatter_hz = detection_limit = None
    if in_frequency.coefficients.degrees_of_freedom:
        scatter_hz = float(np.sqrt(in_frequency.scatter.of_mean(0, 1)))
        detection_limit = _DETECTION_SIGMAS * scatter_hz / abs(sensitivity)
    if fit is not in_frequency:
        has_residual = fit.coefficients.degrees_of_freedom > 0
        detection_limit = _DETECTION_SIGMAS * float(np.sqrt(fit.scatter.of_mean(0, 1))) if has_residual else None
    pure_variance, repeats = repeatability(knowns)

    doubts = list(doubts_about(choice, knowns))
    loss = fit_loss(knowns) if quantity == PERMITTIVITY else None
    if loss is None and any(known.loss_tangent for known in knowns):
        doubts.append(
            f"The knowns give no loss tangent. That takes {LEAST_KNOWNS} with a loss tangent and a Q, whose losses "
            "differ enough to show in Q."
        )
    return Curve(
        quantity=quantity,
        model=fit.model,
        reason=choice.reason,
        mode=mode,
        leave_one_out=choice.chosen.leave_one_out,
        leave_one_out_by_model={model: candidate.leave_one_out for model, candidate in choice.candidates.items()},
        sensitivity=sensitivity,
        detection_limit=detection_limit,
        scatter_hz=scatter_hz,
        repeatability_hz=float(np.sqrt(pure_variance)) if repeats else None,
        doubts=tuple(doubts),
        fit=fit,
        loss=loss,
        knowns=tuple(knowns),
        landmarks=tuple(_landmarks(device) for device in devices if _shows_mode(device, None, mode)),
        empty=None,
    )


def _best_polynomial(choice: Choice) -> Polynomial:
    """A plane over frequency and Q has no sensitivity of its own, so the best curve of the frequency gives it."""
    polynomials = [(error, fit) for fit, error in choice.candidates.values() if isinstance(fit, Polynomial)]
    return min(polynomials, key=lambda pair: np.inf if pair[0] is None else pair[0])[1]


def _landmarks(device: Measured) -> tuple[Landmark, ...]:
    return tuple(
        Landmark(one.mode, one.kind, float(one.frequency_hz), float(one.loaded_q), bool(one.pairing_unsure))
        for one in device.resonances
    )
