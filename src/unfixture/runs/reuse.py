"""When sweeps of an earlier session may be combined with new ones."""

from datetime import datetime

from unfixture.errors import InputError
from unfixture.runs.folder import Run
from unfixture.runs.journal import Identity, Settings, Take


def require_same_instrument(run: Run, instrument: Identity, cure: str) -> None:
    then = run.start.instrument
    if (then.model, then.serial) != (instrument.model, instrument.serial):
        raise InputError(f"{run.folder} was measured on the {then}, but this is the {instrument}. {cure}")


def require_same_settings(run: Run, settings: Settings, cure: str) -> None:
    if differences := setting_differences(run.start.settings, settings):
        raise InputError(f"{run.folder} was measured with other settings ({differences}). {cure}")


def setting_differences(then: Settings, now: Settings) -> str:
    changed = sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key))
    return "; ".join(f"{key} was {then.get(key)} and is {now.get(key)}" for key in changed)


def copy_standards(source: Run, steps: list[str]) -> tuple[list[Take], dict[str, bytes]]:
    """Return journal entries and files for a new run. The takes keep the time at which they were measured."""
    stored = source.takes_for(None)
    available = [step for step in steps if step in stored]
    if not available:
        raise InputError(f"{source.folder} holds none of the steps {', '.join(steps)}. Give another run.")
    takes = []
    files = {}
    for number, step in enumerate(available, start=1):
        take = stored[step]
        name = f"raw/{number:03d}_{step}.s2p"
        files[name] = source.verified_bytes(take.file, take.sha256)
        switch_terms = None
        if take.switch_terms:
            old_name, checksum = take.switch_terms
            new_name = f"raw/{number:03d}_{step}.switch.s2p"
            files[new_name] = source.verified_bytes(old_name, checksum)
            switch_terms = (new_name, checksum)
        changes = {
            "step": step,
            "device": None,
            "file": name,
            "copied_from": source.folder.resolve().name,
            "switch_terms": switch_terms,
        }
        takes.append(take.model_copy(update=changes))
    return takes, files


def age(take: Take, at: datetime) -> str:
    """Word a take's age in the largest unit of which it has at least two."""
    minutes = (at - take.time).total_seconds() / 60
    if minutes < 2 * 60:
        return f"{minutes:.0f} min"
    if minutes < 2 * 24 * 60:
        return f"{minutes / 60:.0f} h"
    return f"{minutes / (24 * 60):.0f} days"
