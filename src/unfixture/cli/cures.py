"""The commands that continue a stopped run. Each must cure its fault when it is pasted."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from unfixture.cli.output import command_line
from unfixture.engine.options import Options
from unfixture.errors import CheckError


class WayOn(NamedTuple):
    """One way to continue a stopped run."""

    advice: str
    flags: Sequence[str] = ()
    """What it adds to `unfixture resume RUN`."""


def offer(error: BaseException, run: Path, ways_on: Sequence[WayOn], kept_flags: Sequence[str]) -> str:
    """Note each way's command on the error, and return the first. They all end with `kept_flags`."""
    # The parser would take a name that starts with a hyphen for a flag.
    folder = f"./{run}" if str(run).startswith("-") else run
    commands = [command_line("resume", folder, *way_on.flags, *kept_flags) for way_on in ways_on]
    for way_on, command in zip(ways_on, commands, strict=True):
        error.add_note(f"{way_on.advice}\n{command}")
    return commands[0]


def repeated(flag: str, values: Sequence[str]) -> list[str]:
    return [word for value in values for word in (flag, value)]


def flags_of(options: Options) -> list[str]:
    """Return the flags that give these options again."""
    flags = []
    if options.method is not None:
        flags += ["--method", options.method]
    if options.smooth is not None:
        flags += ["--smooth", str(options.smooth)]
    if options.switch_terms is not None:
        flags += ["--switch-terms", options.switch_terms]
    if options.accept:
        flags.append("--accept")
    if not options.report:
        flags.append("--no-report")
    if options.fixtures:
        flags.append("--fixtures")
    if options.curve and options.curve.files:
        flags += ["--curve", str(options.curve.files[0])]
    return flags


def ways_on_after_check(error: CheckError) -> list[WayOn]:
    cause = error.findings[0]
    retake = repeated("--retake", cause.to_retake)
    if cause.device:
        retake += ["--device", cause.device]
    written = f"so are the results of {', '.join(error.results)}" if error.results else "no result was written"
    advice = (
        f"The sweeps are stored; {written}. If all was right, use --accept, which passes any further failure too. "
        "To measure again:"
    )

    ways_on = [WayOn(advice, retake)]
    if cause.relabel:
        ways_on.append(WayOn("To relabel the sweeps instead:", ["--relabel"]))
    elif cause.omit:
        ways_on.append(WayOn("To use c alone instead:", ["--relabel"]))
    if cause.device and error.results:
        ways_on.append(WayOn("To go on without this device:", ["--drop", cause.device]))
    return ways_on
