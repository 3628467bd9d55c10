"""A kit judged before it is made."""

from pathlib import Path

from unfixture.engine.design import Design, design_kit
from unfixture.errors import InputError
from unfixture.formats.files import PathLike
from unfixture.plan.load import as_plan
from unfixture.plan.schema import Plan
from unfixture.plan.tables import NetworkFile


def design(plan: Plan | PathLike, *, fixture_loss_db: float = 2.0, device: PathLike | None = None) -> Design:
    """Predict how the plan's kit performs over its sweep, and propose lengths.

    `fixture_loss_db` is that of each fixture with its cable. `device` is a .s2p like the one expected;
    without it the gain is that of a device that reflects half the power.
    """
    if not 0 <= fixture_loss_db <= 60:
        raise InputError(f"A fixture loss of {fixture_loss_db} dB is out of range. Give 0 to 60.")
    return design_kit(as_plan(plan), fixture_loss_db, None if device is None else NetworkFile.read(Path(device)))
