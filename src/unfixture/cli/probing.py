"""The outcome of `probe`, as text and as JSON. It is apart from the other summaries, which need no bench."""

from unfixture.api.probe import Probe
from unfixture.bench.protocols import CommandTrial
from unfixture.cli.output import Output
from unfixture.errors import InstrumentError

_STATUS_WIDTH = 10


def show_probe(output: Output, probe: Probe) -> None:
    """List the trials, and then fail if the driver cannot work."""
    instrument = probe.instrument
    firmware = f"Firmware {instrument.firmware}"
    if instrument.options:
        firmware += f", options {', '.join(instrument.options)}"
    output.say(f"{instrument}\n{firmware}\n")
    output.facts(map(_status_and_text, probe.trials), label_width=_STATUS_WIDTH)
    for note in probe.notes:
        output.say(f"\n{note}")

    missing = [trial.command for trial in probe.trials if trial.problem]
    trials = [trial._asdict() for trial in probe.trials]
    output.payload |= {"instrument": instrument.model_dump(), "trials": trials, "missing": missing}
    output.payload["notes"] = list(probe.notes)
    if not probe.usable:
        raise InstrumentError(
            "The driver cannot work without what is marked MISSING. Check the options and the firmware."
        )
    if missing:
        output.say(f"\nUsable, without {', '.join(missing)}.")
    else:
        output.say("\nEverything that the driver uses works.")


def _status_and_text(trial: CommandTrial) -> tuple[str, str]:
    if not trial.problem:
        return "ok", trial.command
    status = "MISSING" if trial.required else "optional"
    return status, f"{trial.command}: {trial.problem}"
