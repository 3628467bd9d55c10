"""The monitor command: the latest reading with a small plot at a terminal, and a line for each reading elsewhere."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from unfixture.cli.output import Output, is_terminal, printable
from unfixture.engine.following import LogReading
from unfixture.errors import InputError
from unfixture.plan.units import DURATION
from unfixture.report.curve_facts import describe_value
from unfixture.report.digits import supported
from unfixture.runs.folder import Run
from unfixture.runs.log import MONITOR_FOLDER, RawLog

StartLog = Callable[[Callable[[str], None]], Generator[LogReading, None, None]]
"""It is given the function that shows a message, and returns the readings."""

_PLOT_POINTS = 56
_PLOT_LINES = 6
"""With its labels the plot then fits 80 columns, and leaves most of 24 lines to the messages."""


def duration_s(flag: str, text: str | None) -> float | None:
    try:
        return None if text is None else DURATION.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None


class LogDisplay:
    """Shows a log as it grows."""

    def __init__(self, output: Output, stack: ExitStack) -> None:
        self._output = output
        self._recent: deque[float] = deque(maxlen=_PLOT_POINTS)
        self._mode: int | None = None
        self._warned: set[str] = set()
        self._live = None
        if is_terminal(output.stream):
            console = Console(file=output.stream)
            live = Live(console=console, auto_refresh=False, redirect_stdout=False, redirect_stderr=False)
            self._live = stack.enter_context(live)

    def notify(self, message: str) -> None:
        if message.startswith("Warning"):
            # A warning is given once, though its numbers change from one reading to the next.
            words = "".join(filter(str.isalpha, message))
            if words in self._warned:
                return
            self._warned.add(words)
        if self._live:
            self._live.console.print(Text(printable(message)))
        else:
            self._output.say(message)

    def show(self, reading: LogReading) -> None:
        for warning in reading.value.warnings if reading.value else ():
            self.notify(f"Warning: {warning}")
        parts = _describe(reading)
        if self._live is None:
            self._output.say("  ".join(parts))
            return
        lines = ["", *parts, *self._plot(reading), "Ctrl-C ends the log."]
        self._live.update(Text(printable("\n".join(lines))), refresh=True)

    def _plot(self, reading: LogReading) -> list[str]:
        """Plot the value; or without a curve the frequency of the mode that was deepest at first."""
        if reading.value:
            if reading.value.value is not None:
                self._recent.append(reading.value.value)
            return text_plot(self._recent, "")
        if self._mode is None and reading.resonances:
            self._mode = max(reading.resonances, key=lambda one: one.depth_db).mode
        self._recent.extend(one.frequency_hz / 1e6 for one in reading.resonances if one.mode == self._mode)
        return text_plot(self._recent, " MHz")


def _describe(reading: LogReading) -> list[str]:
    head = f"{reading.number}  {reading.time:%H:%M:%S}"
    if reading.value:
        head += f"  {describe_value(reading.value)}"
    if reading.also is not None:
        head += f"  also {reading.also:g}"
    modes = []
    for one in reading.resonances:
        megahertz = supported(one.frequency_hz / 1e6, one.frequency_u_hz / 1e6)
        q = f"Q {supported(one.loaded_q, one.loaded_q_u)} (1 sigma)" if one.fitted else "not fitted"
        modes.append(f"mode {one.mode}{' ?' * one.pairing_unsure}: {megahertz} MHz, {q}")
    return [head, *(modes or ["no resonance"])]


def text_plot(values: Sequence[float], unit: str) -> list[str]:
    """Draw values from left to right in ASCII, which every Windows console shows."""
    if len(values) < 2:
        return []
    lowest, highest = min(values), max(values)
    heights = [round((_PLOT_LINES - 1) * (value - lowest) / (highest - lowest or 1)) for value in values]
    ends = {0: lowest, _PLOT_LINES - 1: highest}
    labels = {line: supported(value, (highest - lowest) / 20).partition(" ")[0] + unit for line, value in ends.items()}
    width = max(map(len, labels.values()))
    return [
        f"{labels.get(line, ''):>{width}} |{''.join('*' if height == line else ' ' for height in heights)}".rstrip()
        for line in reversed(range(_PLOT_LINES))
    ]


def run_monitor(output: Output, run: Path, device: str, start: StartLog) -> None:
    """Log until the end or Ctrl-C, which is the usual end and no error."""
    readings = 0
    last = None
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        display = LogDisplay(output, stack)
        with closing(start(display.notify)) as log:
            for last in log:
                readings += 1
                display.show(last)

    stem = RawLog(Run(run), device).folder.name
    files = [file for suffix in ("csv", "html") if (file := run / MONITOR_FOLDER / f"{stem}.{suffix}").exists()]
    output.say(f"\n{readings} readings were added.\nFiles:")
    for file in files:
        output.verbatim(f"  {file}")
    output.payload |= {
        "run": str(run),
        "readings": readings,
        "last": last and _summary(last),
        "files": list(map(str, files)),
    }


def _summary(reading: LogReading) -> dict[str, Any]:
    return {
        "number": reading.number,
        "time": reading.time.isoformat(timespec="milliseconds"),
        "resonances": [resonance.summary() for resonance in reading.resonances],
        "value": reading.value and reading.value.summary(),
        "also": reading.also,
    }
