"""Every printed command cures its fault when it is pasted."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import get_args

import pytest

import unfixture
from tests.helpers import IDEAL, plan_text, simulator_error, steps_taken
from unfixture.cli import cures
from unfixture.cli.output import quoted_for_windows
from unfixture.errors import InstrumentError
from unfixture.sim.operator import SimulatedOperator
from unfixture.sim.options import Mistake


@pytest.fixture(autouse=True)
def _posix_quoting(monkeypatch):
    """The commands are read back by shlex, on Windows too."""
    monkeypatch.setattr(cures, "command_line", lambda *words: shlex.join(["unfixture", *map(str, words)]))


def offered(shown):
    return [shlex.split(line)[1:] for line in shown.stderr.splitlines() if line.startswith("  unfixture ")]


def measure(cli, mistake, *flags, exits=4):
    words = ["--resource", f"{IDEAL},mistake={mistake}", "--out", "run", "--no-report", *flags]
    return cli("measure", "plan.yaml", *words, exits=exits)


def error_of(name, sample=0):
    return simulator_error(unfixture.load_plan("plan.yaml"), unfixture.read_sweep(f"run/results/{name}.s2p"), sample)


# The driver itself puts a changed correction right, so that mistake stops nothing.
@pytest.mark.parametrize("mistake", [mistake for mistake in get_args(Mistake) if mistake != "correction_changed"])
@pytest.mark.halved
@pytest.mark.slow
def test_each_command_offered_after_a_mistake_cures_it(cli, mistake):
    Path("plan.yaml").write_text(plan_text(points=201 if mistake == "device_changed" else 31), encoding="utf-8")
    commands = offered(measure(cli, mistake))
    assert len(commands) == (2 if mistake in ("swapped_b_e", "wrong_order", "device_changed") else 1)
    Path("run").rename("stopped")
    for command in commands:
        shutil.rmtree("run", ignore_errors=True)
        shutil.copytree("stopped", "run")
        cli(*command)
        assert error_of("device") < 0.02


def test_a_mistake_that_is_made_with_each_device_takes_one_command_for_each(cli, plan_file):
    """The second stale c is the first device's d, which looks as if the second had not been turned."""
    (first,) = offered(measure(cli, "stale_trace", "--device", "air", "--device", "-5 C", "--method", "trace"))
    retake, drop = offered(cli(*first, exits=4))
    assert "-5 C" in retake and offered(cli("replay", "run", "--method", "trace", "--no-report", exits=4)) == [
        retake,
        drop,
    ]
    shutil.copytree("run", "copy")
    assert list(cli("resume", "copy", *drop[2:], "--json").json["devices"]) == ["air"]
    cli(*retake)
    assert error_of("air") < 0.02 and error_of("_5_C", sample=1) < 0.02


def test_the_command_keeps_every_option(cli, plan_file):
    flags = shlex.split(
        "--on-step 'exit 1' --on-step-timeout 60 --timeout 7.5 --transcript scpi.log --method trace --smooth 0 "
        "--switch-terms none --accept --no-report --fixtures"
    )
    shown = cli("measure", plan_file, "--resource", IDEAL, "--out", "-run", *flags, "--json", exits=3)
    assert shlex.split(shown.json["resume"]) == ["unfixture", "resume", "./-run", *flags]
    assert offered(cli(*offered(shown)[0], exits=3)) == offered(shown)


def test_the_command_keeps_the_retakes_that_a_stop_left_undone(cli, plan, monkeypatch):
    unfixture.measure(plan, IDEAL, "run", devices=["air", "oil"], report=False)
    connect = SimulatedOperator.connect

    def jam_at_d(self, step, device, take, sample):
        if step == "d":
            raise InstrumentError("The robot is jammed.")
        connect(self, step, device, take, sample)

    with monkeypatch.context() as patch:
        patch.setattr(SimulatedOperator, "connect", jam_at_d)
        shown = cli("resume", "run", "--retake", "C", "--retake", "d", "--device", "oil", "--no-report", exits=3)
    assert offered(shown) == [["resume", "run", "--retake", "d", "--device", "oil", "--no-report"]]
    cli(*offered(shown)[0])
    assert steps_taken("run") == list("abecdcdcd")


def test_resume_is_not_advised_for_steps_that_it_would_not_measure(cli, plan):
    unfixture.measure(plan, IDEAL, "run", report=False)
    assert "resume" not in cli("replay", "run", "--method", "trl", exits=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="the command is for a POSIX shell")
def test_an_on_step_command_is_stopped_at_its_limit_with_its_children(cli, plan_file):
    os.mkfifo("alive")
    with os.fdopen(os.open("alive", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as alive:
        flags = ["--on-step", "exec 3> alive; sleep 60 & echo started >&3; wait", "--on-step-timeout", "0.3"]
        shown = measure(cli, "not_turned", *flags, "--json", exits=3)
        # A pipe ends only when every process that could write into it has gone.
        assert (alive.read(100), alive.read(100)) == (b"started\n", b"")
    assert shown.json["error"]["type"] == "InstrumentError" and "after 0.3 s" in shown.json["error"]["message"]
    assert "--on-step-timeout 0.6" in shown.json["resume"] and steps_taken("run") == []


@pytest.mark.parametrize("flags", [["5"], ["0", "--on-step", "exit"], ["nan", "--on-step", "exit"]])
def test_a_limit_that_means_nothing_is_refused(cli, plan_file, flags):
    assert "--on-step-timeout" in measure(cli, "not_turned", "--on-step-timeout", *flags, exits=2).stderr


def through_cmd(line):
    """Return the words that a program gets for a line typed into cmd, where every plain name is a set variable."""
    line = re.sub(r"%\w+(:[^%]*)?%", "EXPANDED", line)
    assert not re.search(r"[&|<>^]", "".join(line.split('"')[::2])), "cmd obeys these outside quotes"
    words = [""]
    in_quotes = False
    while line:  # These are the rules of Microsoft's C runtime.
        slashes, letter, line = re.match(r"(\\*)(.?)(.*)", line).groups()
        words[-1] += slashes[: len(slashes) // 2] if letter == '"' else slashes
        if letter == " " and not in_quotes:
            words.append("")
        elif letter != '"' or len(slashes) % 2:
            words[-1] += letter
        elif in_quotes and line.startswith('"'):
            words[-1] += '"'
            line = line[1:]
        else:
            in_quotes = not in_quotes
    return words


def test_cmd_hands_on_each_word_as_it_was():
    words = [
        "10%",
        "%TEMP%",
        "switch %UNFIXTURE_STEP% %PATH:a=b%%%",
        'python "R&D\\switch.py" && echo "a|b" > "%LOG%\\"',
        '"C:\\my robot\\go.exe" %A%\\',
        "a^b\\%c\\%",
        "",
    ]
    assert through_cmd(" ".join(map(quoted_for_windows, words))) == words
