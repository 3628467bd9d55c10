"""The progress bar keeps out of the way."""

import io
import threading
import time

import pytest

from unfixture.cli import console
from unfixture.cli.output import Output


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def output(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(console, "_drop_typed_keys", lambda: None)
    output = Output(as_json=False)
    output.stream = Screen()
    return output


def test_nothing_is_drawn_while_a_question_waits_for_its_answer(output, monkeypatch):
    screens = []

    class Typist:
        def readline(self):
            time.sleep(0.25)  # The bar would be redrawn twice.
            screens.append(output.stream.getvalue())
            return "7\n" if len(screens) == 1 else "2\n"

    monkeypatch.setattr("sys.stdin", Typist())
    operator = console.ConsoleOperator(output)
    with operator.sweeping(3):
        assert operator.choose(["x.s2p", "y.s2p"]) == "y.s2p"
    before, _, after = screens[-1].partition("Which is this step's sweep?")
    assert "Sweeping" in before and "\x1b" not in after and after.endswith(" > ")


def test_a_sweep_that_is_expected_to_take_no_time(output, monkeypatch):
    crashes = []
    monkeypatch.setattr(threading, "excepthook", crashes.append)
    with console.Narrator(output).sweeping(0):
        time.sleep(0.25)
    assert crashes == [] and "Sweeping" in output.stream.getvalue()
