"""What a run has to measure, and what is left of that.

A slot is a place for one sweep: a step and, for c and d, the device. The standards come first, then each device, and
last the closing sweep that measures the drift.
"""

from collections.abc import Sequence

from unfixture.kit.connections import connection, is_device_step
from unfixture.runs.folder import Run, Slot


def is_closing(step: str) -> bool:
    return connection(step).role == "drift"


def slot_of(step: str, device: str | None) -> Slot:
    """Return the slot of a step as a device sees it. A standard's slot is shared, and belongs to no device."""
    return (device if is_device_step(step) else None, step)


def planned_slots(steps: Sequence[str], devices: Sequence[str]) -> list[Slot]:
    """Return every slot of a run, in the order of measuring."""
    slots: list[Slot] = [(None, step) for step in steps if connection(step).is_standard]
    slots += [(device, step) for device in devices for step in steps if is_device_step(step)]
    slots += [(None, step) for step in steps if is_closing(step)]
    return slots


def missing_slots(steps: Sequence[str], run: Run) -> list[Slot]:
    """Return the slots that are still to be measured."""
    settled = run.settled_slots()
    takes = run.takes
    last_step = takes[-1].step if takes else None
    missing: list[Slot] = []
    for device, step in planned_slots(steps, run.devices):
        # A closing sweep closes nothing once another take has followed it.
        is_outdated = is_closing(step) and step != last_step
        if (device, step) not in settled or is_outdated:
            missing.append((device, step))
    return missing
