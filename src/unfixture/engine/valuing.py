"""Giving each result its sample's value by a calibration curve."""

from collections.abc import Mapping
from dataclasses import replace

from unfixture.engine.result import Result
from unfixture.errors import Finding
from unfixture.readout.curve.result import Curve


def with_values(results: Mapping[str, Result], curve: Curve | None) -> dict[str, Result]:
    """Add the values. If the empty sensor or a known sample has moved, every device is warned, since all are off."""
    if curve is None:
        return dict(results)
    estimates = {name: curve.predict(result) for name, result in results.items()}
    of_all = doubts_of(curve, results)

    valued = {}
    for name, result in results.items():
        own = estimates[name].warnings
        findings = [Finding("curve", (), message, fatal=False, device=name) for message in own]
        findings += [Finding("curve", (), message, fatal=False) for message in of_all]
        valued[name] = replace(
            result,
            value=replace(estimates[name], warnings=(*own, *of_all)),
            warnings=(*result.warnings, *findings),
            followed=result.resonances,  # This spares a second search.
        )
    return valued


def doubts_of(curve: Curve, results: Mapping[str, Result]) -> list[str]:
    """Say what is known against every value that the curve gives beside these results."""
    doubts = [f"Of the curve: {doubt}" for doubt in curve.doubts]
    if curve.simulated and not any(result.simulated for result in results.values()):
        doubts.append(
            "The curve was made on the simulator, and says nothing of this sensor. Make one from real samples."
        )
    moved = {}
    for result in results.values():
        if curve.reference_for(result.sample) and (warning := curve.moved(result.sample, curve.predict(result))):
            moved[result.sample] = warning
    return [*doubts, *moved.values()]
