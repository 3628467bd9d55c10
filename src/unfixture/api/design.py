"""A kit judged before it is made."""

import numpy as np

from unfixture.api.arguments import NumberArgument
from unfixture.engine.design import Design, design_kit
from unfixture.errors import InputError
from unfixture.formats.files import PathLike, as_path
from unfixture.kit.pieces import line_model
from unfixture.plan.load import as_plan, require_sweep
from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile
from unfixture.plan.units import FREQUENCY

# These ranges refuse only nonsense. Two fixtures of 60 dB each are judged to leave an analyzer nothing to measure,
# and noise of 1 is as large as any passive S-parameter.
_FIXTURE_LOSS = NumberArgument("A fixture loss in dB", 0, 60)
_NOISE = NumberArgument("A noise", 0, 1)


def design(
    plan: Plan | PathLike, *, fixture_loss_db: float = 2.0, device: PathLike | None = None, noise: float = 1e-3
) -> Design:
    """Predict how the plan's kit performs over its sweep, and propose a better one.

    Parameters
    ----------
    plan : Plan or path
        The kit to judge. It needs a sweep section.
    fixture_loss_db : float, default 2.0
        The loss of each fixture with its cable, from 0 to 60.
    device : path, optional
        A two-port file like the device that is expected. By default, the device reflects half the power.
    noise : float, default 0.001
        The RMS noise on each reading, for the predicted uncertainty.

    Returns
    -------
    Design
        Over `frequency_hz`: `line_phase_deg`, `r_line_reflection`, `noise_gain`, `flags` and `uncertainty_95`.
        Also `line_impedance_ohm`, `warnings`, and the kit with the least interval as `proposed_keys` and its sizes.

    Raises
    ------
    InputError
        If the plan is wrong or has no sweep, a number is out of range, or the device's file cannot be used.

    Examples
    --------
    >>> from pathlib import Path
    >>> import unfixture
    >>> _ = Path("plan.yaml").write_text('''
    ... sweep: {start: 1.5 GHz, stop: 2.5 GHz, points: 201}
    ... kit:
    ...   medium: {type: microstrip, height: 1.6 mm, permittivity: 4.3, loss_tangent: 0.025}
    ...   line: {length: 9.7 mm, width: 3 mm}
    ...   reflecting_line: {length: 9.7 mm, width: 10 mm}
    ... ''')
    >>> design = unfixture.design("plan.yaml")
    >>> design.warnings
    []
    >>> print(f"The line's phase runs from {design.line_phase_deg[0]:.0f} to {design.line_phase_deg[-1]:.0f} degrees.")
    The line's phase runs from 32 to 53 degrees.
    """
    loss_db = _FIXTURE_LOSS.required(fixture_loss_db)
    noise = _NOISE.required(noise)
    plan = as_plan(plan)
    _require_propagation(plan)
    expected_device = None if device is None else NetworkFile.read(as_path(device, "device"))
    return design_kit(plan, loss_db, expected_device, noise)


@np.errstate(all="ignore")
def _require_propagation(plan: Plan) -> None:
    """Lengths are proposed from the line's phase at both ends of the band, so it must have one there."""
    sweep = require_sweep(plan)
    ends_hz = {"sweep.start": sweep.start_hz, "sweep.stop": sweep.stop_hz}
    for key, frequency_hz in ends_hz.items():
        if not np.isfinite(line_model(plan.kit, np.array([frequency_hz])).gamma_per_m).all():
            raise InputError(
                f"At {FREQUENCY.format(frequency_hz)} the plan's line loses more than it turns the phase, so no length "
                f"can be proposed. Change {key}, or check the values and the units in kit.medium and kit.line."
            )
