"""The operators of the command line: one that only says what is going on, and the person at a terminal."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from unfixture.bench.prompts import Prompt
from unfixture.bench.protocols import Answer, Attendant, Operator
from unfixture.checks.evidence import in_words
from unfixture.cli.output import Output
from unfixture.errors import DEFAULT_DEVICE, Finding, InputError, Interrupted
from unfixture.runs.names import check_device_names

_ENTER = ""
"""The key of the choice that Enter alone takes."""

_ACCEPT = "accept"
"""This key must be typed in full: one stray key should never pass a wrong result."""

_HIDDEN = ""
"""The word of a choice that is taken but not shown."""

_REDRAW_S = 0.1
_FULLEST_BAR = 0.99
"""A bar that follows the clock stops short of its end, since the sweep may take longer than expected."""


def progress_bar(output: Output) -> Progress:
    """Make a bar that shows only at a terminal, and leaves nothing behind."""
    columns = (
        TextColumn("  {task.description}"),
        BarColumn(),
        TextColumn("{task.percentage:3.0f} %"),
        TimeElapsedColumn(),
    )
    return Progress(*columns, console=Console(file=output.stream), transient=True, disable=not output.stream.isatty())


class Narrator(Attendant):
    """Says what is going on, while another `operator` or the simulator makes the connections."""

    def __init__(self, output: Output, operator: Operator | None = None, bar_label: str = "Sweeping") -> None:
        self._output = output
        self._operator = operator
        self._bar_label = bar_label
        self._bar: Progress | None = None

    def connect(self, prompt: Prompt) -> Answer:
        self._output.say(_heading(prompt))
        return self._operator.connect(prompt) if self._operator else None

    def stored(self, description: str) -> None:
        self._output.say(description, indent="  ")

    def notify(self, message: str) -> None:
        with self._without_bar():
            self._output.say(message)

    @contextmanager
    def _without_bar(self) -> Iterator[None]:
        """Take any bar off the screen for a while. Each redraw erases the line that the cursor is on."""
        if self._bar is None or self._bar.disable:
            yield
            return
        self._bar.stop()
        yield
        self._bar.start()

    @contextmanager
    def sweeping(self, expected_s: float) -> Iterator[None]:
        """An analyzer says nothing while it sweeps, so the bar follows the clock."""
        done = threading.Event()
        started = time.monotonic()
        with progress_bar(self._output) as bar:
            task = bar.add_task(self._bar_label, total=1)
            self._bar = bar

            def advance() -> None:
                while not done.wait(_REDRAW_S):
                    elapsed_s = time.monotonic() - started
                    bar.update(task, completed=min(elapsed_s / expected_s, _FULLEST_BAR))

            if expected_s > 0:  # A driver that cannot tell gives 0, and then only the clock runs.
                threading.Thread(target=advance, daemon=True).start()
            try:
                yield
            finally:
                done.set()
                self._bar = None


class ConsoleOperator(Narrator):
    """Asks the person at the terminal."""

    def connect(self, prompt: Prompt) -> Answer:
        self._output.say(f"\n{_heading(prompt)}\n")
        self._output.verbatim(f"    {prompt.diagram}\n")
        self._output.say(prompt.instruction)
        menu = {_ENTER: "measure"}
        if prompt.previous_step:
            menu["r"] = f"retake {prompt.previous_step}"
        menu["q"] = "quit"
        answers = {_ENTER: "measure", "r": "retake", "q": "quit"}
        return answers[self._ask(menu)]

    def choose(self, files: Sequence[str]) -> str | None:
        by_number = {str(number): name for number, name in enumerate(files, start=1)}
        with self._without_bar():
            self._output.say("Several files have changed. Which is this step's sweep?")
            for number, name in by_number.items():
                self._output.verbatim(f"  {number}  {name}")
            while True:
                typed = self._read("Its number, or Enter for none of them > ")
                if typed == _ENTER or typed in by_number:
                    return by_number.get(typed)

    def try_again(self, problem: str) -> bool:
        self._output.heading(f"Nothing was stored. {problem}", "warned")
        return True

    def decide(self, finding: Finding) -> Answer:
        self._output.say()
        self._output.heading(f"CHECK FAILED. {finding}", "failed")
        menu = {"r": "retake"}
        if finding.relabel:
            menu["l"] = "relabel"
        elif finding.omit:
            menu["c"] = "use c alone"
        menu |= {_ACCEPT: "go on anyway", "q": "quit"}
        key = self._ask(menu)

        # A finding with a cure knows which steps are wrong. Without one, any of its steps may be.
        has_cure = finding.relabel or finding.omit
        if key == "r" and not has_cure and len(finding.steps) > 1:
            return self._ask_for_retake(finding)
        answers = {"r": "retake", "l": "relabel", "c": "omit", _ACCEPT: "accept", "q": "stop"}
        return answers[key]

    def _ask_for_retake(self, finding: Finding) -> Answer:
        """Enter takes every step that may be at fault, so that it is sure to cure."""
        self._output.say("Which step?")
        menu = {_ENTER: in_words(finding.to_retake)}
        for step in finding.steps:
            menu[step] = _HIDDEN if (step,) == finding.to_retake else f"step {step}"
        key = self._ask(menu)
        return "retake" if key == _ENTER else ("retake", key)

    def finish(self, devices: Sequence[str], last_step: str | None) -> Answer:
        self._output.say("\nAll devices are measured.")
        menu = {_ENTER: "finish", "a": "another device"}
        if last_step:
            menu["r"] = f"retake {last_step}"
        menu["q"] = _HIDDEN  # Nothing is left to measure, so to quit is to finish.
        while True:
            key = self._ask(menu)
            if key == "r":
                return "retake"
            if key != "a":
                return "done"
            suggestion = f"{DEFAULT_DEVICE}{len(devices) + 1}"
            name = self._read(f"Its name, or an earlier one for a repeat [{suggestion}]: ") or suggestion
            try:
                check_device_names(list(dict.fromkeys([*devices, name])))
            except InputError as error:
                self._output.say(str(error))
            else:
                return "device", name

    def _ask(self, menu: dict[str, str]) -> str:
        """Show a menu of keys and their words, and return the key chosen. The start of a word chooses it too."""
        shown = "  ".join(f"[{key or 'Enter'}] {word}" for key, word in menu.items() if word != _HIDDEN)
        while True:
            typed = self._read(f"{shown} > ").lower()
            if typed in menu:
                return typed
            matching = [key for key, word in menu.items() if key != _ACCEPT and word.startswith(typed)]
            if typed and len(matching) == 1:
                return matching[0]
            self._output.say("Type one of the keys or words in brackets, then Enter.")

    def _read(self, prompt: str) -> str:
        _drop_typed_keys()
        self._output.write(prompt, self._output.stream)
        try:
            line = sys.stdin.readline()
        except UnicodeDecodeError:
            return "?"  # This is in no menu, whereas an empty answer would be Enter.
        if not line:
            raise Interrupted("The input was closed.")
        return line.strip()


def _heading(prompt: Prompt) -> str:
    heading = f"Step {prompt.number} of {prompt.total} ({prompt.step}): {prompt.title}"
    if prompt.device not in (None, DEFAULT_DEVICE):
        heading += f" ({prompt.device})"
    if prompt.take > 1:
        heading += f", take {prompt.take}"
    return heading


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
