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
    """Journal entries and files for a new run. The takes keep the time at which they were measured."""
    stored = source.takes_for(None)
    if not any(step in stored for step in steps):
        raise InputError(f"{source.folder} holds none of the steps {', '.join(steps)}. Give another run.")
    takes, files = [], {}
    for number, step in enumerate((step for step in steps if step in stored), start=1):
        take, name = stored[step], f"raw/{number:03d}_{step}.s2p"
        files[name] = source.verified_bytes(take.file, take.sha256)
        terms = take.switch_terms and (f"raw/{number:03d}_{step}.switch.s2p", take.switch_terms[1])
        if terms and take.switch_terms:
            files[terms[0]] = source.verified_bytes(*take.switch_terms)
        takes.append(
            take.model_copy(
                update={
                    "step": step,
                    "device": None,
                    "file": name,
                    "copied_from": source.folder.resolve().name,
                    "switch_terms": terms,
                }
            )
        )
    return takes, files


def age(take: Take, at: datetime) -> str:
    minutes = (at - take.time).total_seconds() / 60
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.0f} h" if minutes < 2880 else f"{minutes / 1440:.0f} days"
