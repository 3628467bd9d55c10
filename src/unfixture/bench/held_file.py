"""A run's memory of a saved sweep that another program held, so that a later session can still take it.

It is a note in the journal, which every release can read. The note is a mark for the slot, and then the file's name.
"""

import json

from unfixture.runs.folder import Run, Slot
from unfixture.runs.journal import Note, Take


def _mark(slot: Slot) -> str:
    return f"Held file for {json.dumps(slot)}: "


def note_held_file(run: Run, slot: Slot, name: str) -> None:
    run.note(_mark(slot) + name)


def held_file(run: Run, slot: Slot) -> str | None:
    """Return the name of the file that was held for this slot, unless a sweep has been stored since."""
    for entry in reversed(run.journal.entries):
        if isinstance(entry, Take):
            return None
        if isinstance(entry, Note) and entry.message.startswith(_mark(slot)):
            return entry.message.removeprefix(_mark(slot))
    return None
