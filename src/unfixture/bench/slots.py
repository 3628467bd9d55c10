"""What a run has to measure, and what is left of that."""

from collections.abc import Sequence

from unfixture.kit.connections import connection, is_device_step
from unfixture.runs.folder import Run, Slot


def is_closing(step: str) -> bool:
    return connection(step).role == "drift"


def slot_of(step: str, device: str | None) -> Slot:
    return (device if is_device_step(step) else None, step)


def planned_slots(steps: Sequence[str], devices: Sequence[str]) -> list[Slot]:
    slots: list[Slot] = [(None, step) for step in steps if connection(step).is_standard]
    slots += [(device, step) for device in devices for step in steps if is_device_step(step)]
    return slots + [(None, step) for step in steps if is_closing(step)]


def missing_slots(steps: Sequence[str], run: Run) -> list[Slot]:
    """A closing sweep closes nothing once a take has followed it."""
    settled, last = run.settled_slots(), [take.step for take in run.takes[-1:]]
    return [
        slot
        for slot in planned_slots(steps, run.devices)
        if slot not in settled or (is_closing(slot[1]) and [slot[1]] != last)
    ]
