"""The table of checks. inspection.py runs it.

The rows go from the plainest cause to the least specific. One mistake usually trips several checks, so the user is told
the first failure, as the likeliest cause. If that is accepted, the next comes up.

Each row needs a line in docs/bench.md and a case in tests/checks/test_every_check.py. Tests hold both to this table.
A row quotes its limits from their constants, so changing one also asks for the guide to be changed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, ParamSpec

from unfixture.checks import (
    allowances,
    coax,
    contact,
    device,
    drift,
    files,
    forward,
    lines,
    order,
    plan_keys,
    r_line,
    repeats,
    residual,
    result,
    switch_terms,
    thru_and_reflect,
)
from unfixture.checks.evidence import Evidence, Faults, Outcome
from unfixture.kit.connections import steps_of

P = ParamSpec("P")
_R_LINE = tuple(steps_of("r_line"))
_COAX = tuple(steps_of("solt"))


@dataclass(frozen=True)
class Check(Generic[P]):
    name: str
    """Users' scripts read this as `Finding.check`, so it never changes."""
    needs: tuple[str, ...]
    """The check runs as soon as these steps are there."""
    test: Callable[P, Faults]
    seen: str
    cure: str
    """`seen` and `cure` are the two columns of the bench guide. The message itself comes from `test`."""


def _percent(share: float) -> str:
    return f"{100 * share:g} %"


OF_SWEEPS: tuple[Check[[Evidence]], ...] = (
    Check(
        "not_raw",
        (),
        lambda evidence: files.results_among(evidence.step_sources),
        "A file is a result of unfixture",
        "Give the raw sweep",
    ),
    Check(
        "correction_changed",
        (),
        files.changed_settings,
        "A sweep has another correction state, or other settings",
        "Retake it",
    ),
    Check(
        "reference_impedance",
        (),
        lambda evidence: files.differing_impedances(evidence.step_sources),
        "The files are labelled with different impedances",
        "Save all steps alike",
    ),
    Check(
        "same_device",
        ("c",),
        repeats.same_as_previous_device,
        "A device's c is the same as the last sweep of the one before (a warning)",
        "Retake it, unless the two are alike",
    ),
    Check(
        "nothing_connected",
        (),
        contact.nothing_connected,
        "A standard passes only noise or leakage; or the device does, shows no resonance, and leaves the ports open",
        "Connect it. Accept if the device really is two open ends",
    ),
    Check(
        "stale_trace",
        (),
        repeats.stale_traces,
        "A trace repeats to the last digit",
        "Take the analyzer off hold, or give the right file",
    ),
    Check(
        "not_reconnected",
        (),
        repeats.not_reconnected,
        f"Two standards, or the last one and c, agree within {_percent(repeats.SAME_CONNECTION_LIMIT)}",
        "Make the connection and retake",
    ),
    Check(
        "wrong_order",
        (),
        order.wrong_order,
        "The sweeps fit in another order, such as with thru and line exchanged",
        "Relabel, or retake",
    ),
    Check(
        "swapped_b_e",
        _R_LINE,
        order.swapped_b_e,
        "The fixtures match better with b and e exchanged, or the thru says so",
        "Relabel",
    ),
    Check(
        "coax_standards",
        _COAX,
        coax.implausible_terms,
        f"SOLT's standards fit no analyzer, or its thru is {_percent(coax.THRU_LIMIT)} off what the others predict "
        f"(a warning from {_percent(coax.THRU_WARNING)})",
        "Check each standard, or describe it in the plan",
    ),
    Check(
        "reflect",
        ("short",),
        thru_and_reflect.reflect_unlike_plan,
        "The reflect returns under half, or has the wrong sign for the R-line; "
        f"or it is {thru_and_reflect.REFLECT_PHASE_WARNING_DEG}° off the plan's, or its ends differ (a warning)",
        "Connect the right piece, or give `kit.reflect`",
    ),
    Check(
        "not_turned",
        ("c", "d"),
        device.not_turned,
        "c and d agree, but the device is asymmetric",
        "Turn it and retake d",
    ),
    Check(
        "device_changed",
        ("c", "d"),
        device.changed_between_c_and_d,
        "A resonance differs between c and d: the sample moved",
        "Fix the sample and retake both, or use c alone",
    ),
    Check(
        "loose_connector",
        (),
        residual.contradiction,
        f"The sweeps contradict each other: the residual is above {allowances.RESIDUAL_LIMIT} "
        f"(a warning from {residual.RESIDUAL_WARNING})",
        "Tighten, and retake the steps named",
    ),
    Check(
        "not_reciprocal",
        ("c", "d"),
        forward.is_not_reciprocal,
        f"With one path, S21 and S12 differ by over {forward.NONRECIPROCITY_WARNING}, and the device neither "
        "amplifies nor isolates by 40 dB (a warning)",
        "Tighten, and retake c and d",
    ),
    Check(
        "line_length",
        (),
        lines.line_delays,
        f"A line's delay is {_percent(lines.DELAY_LIMIT)} off the plan's "
        f"(a warning from {_percent(lines.DELAY_WARNING)})",
        "Correct the piece, or the plan's length or unit",
    ),
    Check(
        "r_line_model",
        _R_LINE,
        r_line.unlike_its_model,
        f"The R-line's reflection is {_percent(r_line.R_LINE_LIMIT)} off its model "
        f"(a warning from {_percent(r_line.R_LINE_WARNING)})",
        "Correct the piece or the plan",
    ),
    Check(
        "r_line_length",
        _R_LINE,
        r_line.r_line_length,
        "The R-line behaves like one of another length",
        "Correct the piece, or the plan's length or unit",
    ),
    Check(
        "kit_tolerance",
        _R_LINE,
        r_line.outside_tolerance,
        "A refined value, or the line's delay, is three tolerances off the plan's (a warning)",
        "Measure the pieces, and correct the plan",
    ),
    Check(
        "thru",
        ("thru",),
        thru_and_reflect.thru_is_no_thru,
        "The thru disagrees with the R-line's model, passes less than a line, or resonates",
        "Connect the thru alone, or give `kit.thru.length`",
    ),
    Check(
        "drift",
        ("closing",),
        drift.drift,
        f"The closing sweep has changed by more than scatter and noise explain, and by {_percent(drift.DRIFT_LIMIT)} "
        f"(a warning from {_percent(drift.DRIFT_WARNING)})",
        "Retake the closing sweep, or the standards",
    ),
)

OF_RESULTS: tuple[Check[[Evidence, Outcome]], ...] = (
    Check("no_usable_point", (), result.no_usable_point, "Every point is flagged (a warning)", "Run `design`"),
    Check(
        "disturbed",
        (),
        residual.disturbed_stretch,
        "Over a stretch the sweeps disagree far more than elsewhere; it is flagged too (a warning)",
        "Keep the rest, if the kit fails there; or look for interference, a moved sample or a wrong piece",
    ),
    Check(
        "switch_terms",
        (),
        switch_terms.uncorrected,
        "Switch terms are left in, exchanged or applied twice (a warning)",
        "Do as the message says",
    ),
    Check(
        "not_symmetric",
        ("c",),
        forward.is_not_symmetric,
        "With one path and no d, a symmetric device with this sweep would amplify (a warning)",
        "Measure d",
    ),
    Check(
        "cross_check",
        (),
        result.cross_check_disagrees,
        f"Two methods differ by {result.CROSS_CHECK_WARNING} RMS, and by more than the stated interval explains "
        "(a warning)",
        "Check both kits against the plan",
    ),
    Check(
        "smoothing",
        (),
        result.smoothing_distorts,
        "The rolling average changes more than noise (a warning)",
        "Use a smaller `--smooth`",
    ),
    Check(
        "unused_sweep",
        (),
        result.unused_sweeps,
        "`extract` was given a sweep that the method does not take (a warning)",
        "Leave it out, or choose `joint`",
    ),
    Check(
        "unused_key",
        (),
        plan_keys.unused_keys,
        "A key of the plan has no effect with this method or these steps (a warning)",
        "Remove it, or do as the message says",
    ),
    Check("unfinished", (), result.unfinished, "The run lacks a step or a device (a warning)", "Run `resume`"),
)
