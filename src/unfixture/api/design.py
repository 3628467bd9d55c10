"""A kit judged before it is made."""

from unfixture.api.arguments import as_number
from unfixture.engine.design import Design, design_kit
from unfixture.formats.files import PathLike, as_path
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile


def design(
    plan: Plan | PathLike, *, fixture_loss_db: float = 2.0, device: PathLike | None = None, noise: float = 1e-3
) -> Design:
    """Predict how the plan's kit performs over its sweep, and propose lengths.

    `fixture_loss_db` is that of each fixture with its cable. `device` is a .s2p like the one expected;
    without it the gain is that of a device that reflects half the power.
    `noise` is the RMS on each reading, for the budget.
    """
    loss_db, noise = as_number(fixture_loss_db, "A fixture loss in dB", 0, 60), as_number(noise, "A noise", 0, 1)
    return design_kit(
        as_plan(plan), loss_db, None if device is None else NetworkFile.read(as_path(device, "device")), noise
    )
