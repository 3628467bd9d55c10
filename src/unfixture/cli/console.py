"""The operator at a terminal."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Answer, Attendant, Operator
from unfixture.cli.output import Output
from unfixture.errors import DEFAULT_DEVICE, Finding, InputError, Interrupted
from unfixture.runs.names import check_device_names

_ACCEPT = "accept"
"""It must be typed in full: one stray key should never pass a wrong result."""


def progress_bar(output: Output) -> Progress:
    columns = (
        TextColumn("  {task.description}"),
        BarColumn(),
        TextColumn("{task.percentage:3.0f} %"),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=Console(file=output.stream), transient=True, disable=not output.stream.isatty())


class Narrator(Attendant):
    """Says what is going on, while a command or the simulator makes the connections."""

    def __init__(self, output: Output, hands: Operator | None = None, waiting_for: str = "Sweeping") -> None:
        self._output, self._hands, self._waiting_for = output, hands, waiting_for

    def connect(self, prompt: Prompt) -> Answer:
        self._output.say(_heading(prompt))
        return self._hands.connect(prompt) if self._hands else None

    def stored(self, description: str) -> None:
        self._output.say(description, "  ")

    def notify(self, message: str) -> None:
        self._output.say(message)

    @contextmanager
    def sweeping(self, expected_s: float) -> Iterator[None]:
        """An analyzer says nothing while it sweeps, so the bar follows the clock."""
        done, started = threading.Event(), time.monotonic()
        with progress_bar(self._output) as bar:
            task = bar.add_task(self._waiting_for, total=1)

            def advance() -> None:
                while not done.wait(0.1):
                    bar.update(task, completed=min((time.monotonic() - started) / expected_s, 0.99))

            threading.Thread(target=advance, daemon=True).start()
            try:
                yield
            finally:
                done.set()


class ConsoleOperator(Narrator):
    def connect(self, prompt: Prompt) -> Answer:
        self._output.say(f"\n{_heading(prompt)}\n")
        self._output.verbatim(f"    {prompt.diagram}\n")
        self._output.say(prompt.instruction)
        retake = {"r": f"retake {prompt.previous_step}"} if prompt.previous_step else {}
        return {"": "measure", "r": "retake", "q": "quit"}[self._choose({"": "measure", **retake, "q": "quit"})]

    def choose(self, files: Sequence[str]) -> str | None:
        self._output.say("Several files have changed. Which is this step's sweep?")
        for number, name in enumerate(files, start=1):
            self._output.verbatim(f"  {number}  {name}")
        numbers = {str(number): name for number, name in enumerate(files, start=1)}
        return numbers.get(self._read("Its number, or Enter for none of them > "))

    def try_again(self, problem: str) -> bool:
        self._output.heading(f"Nothing was stored. {problem}", "warned")
        return True

    def decide(self, finding: Finding) -> Answer:
        self._output.say()
        self._output.heading(f"CHECK FAILED. {finding}", "failed")
        cure = {"l": "relabel"} if finding.relabel else {"c": "use c alone"} if finding.omit else {}
        key = self._choose({"r": "retake", **cure, _ACCEPT: "go on anyway", "q": "quit"})
        if key == "r" and not cure and len(finding.steps) > 1:
            first, *others = finding.steps
            self._output.say("Which step?")
            return "retake", self._choose({"": f"step {first}", first: ""} | {s: f"step {s}" for s in others}) or first
        return {"r": "retake", "l": "relabel", "c": "omit", _ACCEPT: "accept", "q": "stop"}[key]

    def finish(self, devices: Sequence[str], last_step: str | None) -> Answer:
        self._output.say("\nAll devices are measured.")
        retake = {"r": f"retake {last_step}"} if last_step else {}
        while (key := self._choose({"": "finish", "a": "another device", **retake, "q": ""})) == "a":
            suggestion = f"{DEFAULT_DEVICE}{len(devices) + 1}"
            name = self._read(f"Its name [{suggestion}]: ") or suggestion
            try:
                check_device_names([*devices, name])
                return "device", name
            except InputError as error:
                self._output.say(str(error))
        return "retake" if key == "r" else "done"

    def _choose(self, choices: dict[str, str]) -> str:
        """By key or by word. The key "" is Enter, and a choice without a word is taken but not shown."""
        menu = "  ".join(f"[{key or 'Enter'}] {word}" for key, word in choices.items() if word)
        while True:
            typed = self._read(f"{menu} > ").lower()
            by_word = [key for key, word in choices.items() if typed and word.startswith(typed) and key != _ACCEPT]
            if typed in choices or len(by_word) == 1:
                return typed if typed in choices else by_word[0]
            self._output.say("Type one of the keys or words in brackets, then Enter.")

    def _read(self, prompt: str) -> str:
        _drop_typed_keys()
        print(prompt, end="", file=self._output.stream, flush=True)
        try:
            line = sys.stdin.readline()
        except UnicodeDecodeError:
            return "?"
        if not line:
            raise Interrupted("The input was closed.")
        return line.strip()


def _heading(prompt: Prompt) -> str:
    named = f" ({prompt.device})" if prompt.device not in (None, DEFAULT_DEVICE) else ""
    again = f", take {prompt.take}" if prompt.take > 1 else ""
    return f"Step {prompt.number} of {prompt.total} ({prompt.step}): {prompt.title}{named}{again}"


def _drop_typed_keys() -> None:
    """An Enter pressed during a sweep must not start the next one before the connection is changed."""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
