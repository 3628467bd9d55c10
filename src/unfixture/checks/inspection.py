"""Run every check that the sweeps at hand allow, whether the run is complete or not."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from unfixture.checks import repeats as raw_checks
from unfixture.checks.consistency import check_consistency, check_line_delay
from unfixture.engine.loading import SweepSet
from unfixture.errors import Finding, InputError
from unfixture.kit.connections import CLOSING, DEVICE_STEPS, all_steps, line_lengths_m
from unfixture.kit.pieces import Propagation, line_model
from unfixture.plan.schema import Plan
from unfixture.plan.units import format_band
from unfixture.solve.noise import ROUNDING_VARIANCE
from unfixture.solve.refinement import kit_model
from unfixture.solve.standards import STANDARDS, delay_scale, half_trace
from unfixture.solve.survey import SURVEY_POINTS, Survey, survey
from unfixture.twoport.matrix import Sweeps, sweeps_at
from unfixture.twoport.stats import median, spread_evenly

FIT_STEPS = ("thru", *STANDARDS, *DEVICE_STEPS)


@dataclass
class Inspection:
    findings: list[Finding]
    """The likeliest cause first."""
    survey: Survey | None = None
    delay_scales: dict[str, float] = field(default_factory=dict)
    """Measured over declared phase of each of TRL's lines."""
    drift: float | None = None


@np.errstate(all="ignore")
def inspect(plan: Plan, data: SweepSet, device: str | None = None) -> Inspection:
    steps = [step for step in all_steps(plan) if step in data.sweeps]
    index = spread_evenly(data.frequency_hz.size, SURVEY_POINTS)
    frequency_hz, few = (
        data.frequency_hz[index],
        sweeps_at({step: data.sweeps[step] for step in steps}, index),
    )
    line = line_model(plan.kit, frequency_hz)
    _require_usable(data, line)
    result = Inspection([*data.findings, *_raw_findings(plan, data.sweeps, few)])

    for step, length_m in line_lengths_m(plan).items():
        if step in few and "thru" in few:
            result.delay_scales[step] = delay_scale(half_trace(few["thru"], few[step]), line.gamma_per_m * length_m)
            result.findings += check_line_delay(result.delay_scales[step], (step, "thru"))
    if all(step in few for step in STANDARDS):
        fitted, declared = sweeps_for_fit(few), kit_model(plan.kit, frequency_hz, line)
        result.survey = survey(fitted, declared)
        if median(result.survey.fit.variance) > ROUNDING_VARIANCE:
            result.findings += raw_checks.check_fresh(few)
        result.findings += check_consistency(result.survey, declared, fitted)
    elif "a" in few and "b" in few:
        scale = delay_scale(half_trace(few["a"], few["b"]), line.gamma_per_m * plan.kit.line.length_m)
        result.findings += filter(lambda finding: finding.fatal, check_line_delay(scale, ("b", "a")))
    if CLOSING in few and "a" in few:
        result.drift = raw_checks.drift(few["a"], few[CLOSING])
        result.findings += raw_checks.check_drift(result.drift, CLOSING)

    once = {(finding.check, finding.steps): finding for finding in result.findings}.values()
    result.findings = [
        replace(finding, device=device) if set(finding.steps) & set(DEVICE_STEPS) else finding for finding in once
    ]
    return result


def sweeps_for_fit(sweeps: Sweeps) -> Sweeps:
    """A d that was retaken ahead of its c has to wait for it."""
    return {step: sweeps[step] for step in FIT_STEPS if step in sweeps and (step != "d" or "c" in sweeps)}


def _require_usable(data: SweepSet, line: Propagation) -> None:
    if not np.isfinite(line.gamma_per_m[-1]):
        raise InputError(
            f"The sweeps cover {format_band(*data.frequency_hz[[0, -1]])}, which is below the cutoff of the "
            "plan's medium. Check the plan, and the frequency unit of the files."
        )
    for step, sweep in data.sweeps.items():
        if not np.isfinite(sum(sweep)).any():
            raise InputError(f"{data.sources[step].label} (step {step}) holds no valid point. Measure it again.")


def _raw_findings(plan: Plan, whole: Sweeps, few: Sweeps) -> Iterator[Finding]:
    table = all_steps(plan)
    through = [step for step in few if table[step].transmits]
    for step in through:
        # A device may pass a band narrower than the spacing of the few points.
        yield from raw_checks.check_transmission(step, whole[step], is_device=step in DEVICE_STEPS)
    if not through:
        yield from raw_checks.check_changed(few, list(combinations(few, 2)), transmission=0.1)
        return
    transmission = median(np.abs(few[through[0]].m21))
    for step in few:
        if not table[step].transmits:
            yield from raw_checks.check_isolation(step, few[step], transmission)
    # The device may be one of the standards, to verify the bench; but not the one that was just connected.
    standards = [step for step in few if step not in (*DEVICE_STEPS, CLOSING)]
    pairs = [pair for pair in combinations(standards, 2) if pair != ("coax_thru", "thru")]
    if "c" in few and "e" in few:
        pairs.append(("e", "c"))
    yield from raw_checks.check_changed(few, pairs, transmission)
