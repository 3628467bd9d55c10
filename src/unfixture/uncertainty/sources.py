"""The one table of the sources of error. docs/method.md shows it, and a test holds the two together.

A source is either in the 95 % interval or named in a result's `not_covered`. To add one, add a row:

- For the interval, add a `Covered` row, with a function in contributions.py that gives its size. It may bring a
  `Share` of its own, which the budget then has wherever the source applies.
- If its size cannot be known, add a `NotCovered` row, with the words that the user is to read.

budget.py reads this table for `extract`, a guided run and `design` alike. A source that needs a fact which
`Measurement` lacks gets a field there, which engine/assessing.py and prediction.py fill. A source reaches the
uncertainty of a resonance through the `smooth` part of its contribution.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from unfixture.plan.schema import ReflectingLine
from unfixture.solve.start import plane_standard
from unfixture.uncertainty import contributions
from unfixture.uncertainty.measurement import Contribution, Measurement


@dataclass(frozen=True)
class Share:
    """A heading of the budget. Its sources have a remedy in common."""

    name: str
    """Its key in `Result.budget`."""
    words: str
    """What it is called in a sentence."""
    advice: Callable[[Collection[str]], str]
    """What would shrink it, given the steps. {gain} stands for how much of the interval that would remove."""


@dataclass(frozen=True)
class Covered:
    """A source that is in the interval."""

    name: str
    share: Share
    what: str
    """What it is, and where it enters."""
    size: str
    """How large it is taken to be."""
    when: str
    """Which methods and steps have it: `applies` in words."""
    applies: Callable[[Measurement], bool]
    contribution: Callable[[Measurement], Contribution]


@dataclass(frozen=True)
class NotCovered:
    """A source whose size is unknown."""

    name: str
    when: str
    applies: Callable[[Measurement], bool]
    words: str
    """Its entry in `not_covered`. {scatter} stands for the least scatter assumed, {repeatability} for the usual."""


def _advice_on_noise(_: Collection[str]) -> str:
    return "a narrower IF bandwidth, or more averages, could remove up to {gain}"


def _advice_on_connections(steps: Collection[str]) -> str:
    if "d" not in steps:
        return "step d would measure the connections' repeatability, which is only assumed"
    return "clean, evenly tightened connectors and still cables could remove up to {gain}"


def _advice_on_kit(steps: Collection[str]) -> str:
    if plane_standard(steps):
        return "measuring the kit's lengths could remove up to {gain}"
    return "a thru would remove {gain}"


NOISE = Share("noise", "noise", _advice_on_noise)
CONNECTIONS = Share("connections", "the connections", _advice_on_connections)
KIT = Share("kit", "the kit", _advice_on_kit)
DRIFT = Share("drift", "drift", lambda _: "a warm analyzer and still cables could remove up to {gain}")
SMOOTHING = Share("smoothing", "the rolling average", lambda _: "a smaller --smooth would remove up to {gain}")


def _is_fitted(measurement: Measurement) -> bool:
    return measurement.random is not None


def _rests_on_the_anchor(measurement: Measurement) -> bool:
    return "a" in measurement.steps and not plane_standard(measurement.steps)


def _rests_on_the_asymmetry(measurement: Measurement) -> bool:
    steps = measurement.steps
    return "a" in steps and "short" not in steps and plane_standard(steps) is not None


def _has_long_thru(measurement: Measurement) -> bool:
    has_tolerance = "line_length" in measurement.refinement.priors
    return plane_standard(measurement.steps) == "thru" and measurement.kit.thru.length_m > 0 and has_tolerance


def _shifts_planes(measurement: Measurement) -> bool:
    return any(measurement.reference.shifts)


def _is_renormalised(measurement: Measurement) -> bool:
    return measurement.reference.mismatch is not None


def _has_closing_sweep(measurement: Measurement) -> bool:
    return _is_fitted(measurement) and measurement.closing is not None


def _is_smoothed(measurement: Measurement) -> bool:
    return _is_fitted(measurement) and measurement.smoothing_change is not None


def _anchoring_r_line(measurement: Measurement) -> ReflectingLine | None:
    return measurement.kit.reflecting_line if _rests_on_the_anchor(measurement) else None


def _anchoring_strip(measurement: Measurement) -> ReflectingLine | None:
    """Return the R-line if the anchor comes from the microstrip model."""
    piece = _anchoring_r_line(measurement)
    return piece if piece and not piece.file and measurement.kit.medium.type == "microstrip" else None


def _file_has_no_tolerance(measurement: Measurement) -> bool:
    piece = _anchoring_r_line(measurement)
    return piece is not None and piece.file is not None and piece.tolerance.anchor is None


def _lacks_copper(measurement: Measurement) -> bool:
    return _anchoring_strip(measurement) is not None and not measurement.kit.medium.thickness_m


def _has_ideal_steps(measurement: Measurement) -> bool:
    piece = _anchoring_strip(measurement)
    return piece is not None and piece.steps == "ideal"


def _lacks_step_d(measurement: Measurement) -> bool:
    return _is_fitted(measurement) and not measurement.is_predicted and not measurement.shows_scatter


def _is_taken_as_symmetric(measurement: Measurement) -> bool:
    return measurement.forward_only and "d" not in measurement.steps


def _lacks_switch_terms(measurement: Measurement) -> bool:
    return _is_fitted(measurement) and measurement.switch_terms_unknown


SOURCES: tuple[Covered | NotCovered, ...] = (
    Covered(
        name="noise",
        share=NOISE,
        what="White noise on every reading",
        size="The part of the residual that is rough from point to point, through σ²(JᴴJ)⁻¹",
        when="A least-squares fit",
        applies=_is_fitted,
        contribution=contributions.noise,
    ),
    Covered(
        name="connections",
        share=CONNECTIONS,
        what="A small two-port at each mating of a connector",
        size="The smooth rest of the residual, with Student's factor. At least the floor below",
        when="A least-squares fit",
        applies=_is_fitted,
        contribution=contributions.connections,
    ),
    Covered(
        name="anchor",
        share=KIT,
        what="The R-line's model, which fixes the reference planes",
        size="What refinement leaves of the tolerances",
        when="An R-line without a thru",
        applies=_rests_on_the_anchor,
        contribution=contributions.anchor,
    ),
    Covered(
        name="asymmetry",
        share=KIT,
        what="The R-line's offsets, which divide the reflection between the ports",
        size="Their tolerance",
        when="An R-line with a thru, and no reflect",
        applies=_rests_on_the_asymmetry,
        contribution=contributions.asymmetry,
    ),
    Covered(
        name="reflection_scale",
        share=KIT,
        what="The R-line's modelled S11/S21, where port 2 reflects too little",
        size="7 %, and what refinement leaves of the tolerances",
        when="`one_path`",
        applies=lambda measurement: measurement.model_errors is not None,
        contribution=contributions.reflection_scale,
    ),
    Covered(
        name="thru_length",
        share=KIT,
        what="The thru's length, which moves both planes",
        size="The tolerance of the line's length",
        when="A thru that is longer than zero",
        applies=_has_long_thru,
        contribution=contributions.thru_length,
    ),
    Covered(
        name="plane_shifts",
        share=KIT,
        what="The line's length, by which γ is known",
        size="What refinement leaves of its tolerance",
        when="`shift_1` or `shift_2`",
        applies=_shifts_planes,
        contribution=contributions.plane_shifts,
    ),
    Covered(
        name="line_impedance",
        share=KIT,
        what="The line's impedance, which is modelled",
        size="What refinement leaves of the tolerances, and 1 % (0.1 % in waveguide)",
        when="`reference_impedance`",
        applies=_is_renormalised,
        contribution=contributions.line_impedance,
    ),
    Covered(
        name="drift",
        share=DRIFT,
        what="A change of the fixtures after the standards",
        size="The closing sweep's change beyond noise and scatter, at each port and for every device",
        when="A fit with `closing`",
        applies=_has_closing_sweep,
        contribution=contributions.drift,
    ),
    Covered(
        name="smoothing",
        share=SMOOTHING,
        what="What the rolling average blunts",
        size="The change that it makes, beyond noise",
        when="A fit with `smooth`",
        applies=_is_smoothed,
        contribution=contributions.smoothing,
    ),
    NotCovered(
        name="r_line_file",
        when="The anchor comes from a file without a tolerance",
        applies=_file_has_no_tolerance,
        words="the error of the R-line's file, since reflecting_line.tolerance.anchor is not stated",
    ),
    NotCovered(
        name="copper_loss",
        when="The anchor comes from a strip without a thickness",
        applies=_lacks_copper,
        words="copper loss, which the model leaves out since the plan gives no thickness",
    ),
    NotCovered(
        name="steps_in_width",
        when="The anchor comes from a strip with `steps: ideal`",
        applies=_has_ideal_steps,
        words="the steps in width, which the plan takes as ideal",
    ),
    NotCovered(
        name="device_connection",
        when="`fit` and `joint` without d",
        applies=_lacks_step_d,
        words="a connection of the device that is worse than the assumed {scatter:.2g}, since only step d would "
        "show it",
    ),
    NotCovered(
        name="symmetry",
        when="`one_path` without d",
        applies=_is_taken_as_symmetric,
        words="any asymmetry of the device: without step d it is taken as symmetric and reciprocal",
    ),
    NotCovered(
        name="forward_connection",
        when="`one_path`",
        applies=lambda measurement: measurement.forward_only and not measurement.is_predicted,
        words="a connection of the device that is worse than {repeatability:.2g} and than the standards', since one "
        "path cannot show it",
    ),
    NotCovered(
        name="switch_terms",
        when="`joint` with a thru and one line alone",
        applies=_lacks_switch_terms,
        words="switch terms, which a thru and one line cannot show; for uncorrected sweeps, give their files",
    ),
)


def covered_sources() -> list[Covered]:
    return [source for source in SOURCES if isinstance(source, Covered)]


def share_named(name: str) -> Share:
    return next(source.share for source in covered_sources() if source.share.name == name)
