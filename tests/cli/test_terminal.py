"""The prompts, through a pseudo-terminal of 80 columns."""

import re
import sys
from pathlib import Path

import pytest

import unfixture
from tests.helpers import IDEAL, journal, simulator_error, steps_taken
from tests.servers import is_released

pexpect = pytest.importorskip("pexpect", reason="pseudo-terminals need a POSIX system")


def start(*words):
    words = ["-m", "unfixture", *map(str, words), "--no-report"]
    return pexpect.spawn(sys.executable, words, dimensions=(24, 80), encoding="utf-8", timeout=60)


def answer(terminal, *dialogue):
    for expected, typed in dialogue:
        terminal.expect_exact(" > " if "name" not in expected else "]: ")
        shown = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", terminal.before)
        assert expected in " ".join(shown.split())
        assert max(map(len, re.split(r"[\r\n]", shown))) <= 80
        terminal.sendline(typed)


def exit_status(terminal):
    terminal.expect(pexpect.EOF)
    terminal.close()
    return terminal.exitstatus


def test_a_whole_session(plan, plan_file):
    terminal = start("measure", plan_file, "--resource", f"{IDEAL},mistake=swapped_b_e", "--out", "run")
    answer(
        terminal,
        ("Step 1 of 5 (a)", "what?"),
        ("Type one of the keys", ""),
        ("[r] retake a", "r"),
        ("take 2", "m"),
        ("port 1 ==(fixture)--[ line ]--[ R-line ]--(fixture)== port 2", ""),
        ("Change to board b/e (the R-line, then the line). Its end marked 'P1 e' goes to port 1", ""),
        ("CHECK FAILED. Steps b and e are swapped", "l"),
        ("Step 4 of 5 (c)", ""),
        ("Turn the device round", ""),
        ("another device", "a"),
        ("Its name", "[bold]oil"),
        ("Step 6 of 7 (c): the device ([bold]oil)", ""),
        ("Step 7 of 7", ""),
        ("finish", ""),
    )
    assert exit_status(terminal) == 0
    assert steps_taken("run") == list("aabecdcd")
    assert journal("run", "decision")[0]["action"] == "relabel"
    assert simulator_error(plan, unfixture.read_sweep("run/results/_bold_oil.s2p"), sample=1) < 0.02


def test_keys_typed_during_a_sweep_are_dropped_and_quit_says_how_to_resume(plan_file):
    terminal = start("measure", plan_file, "--resource", f"{IDEAL},pace=3", "--out", "my run")
    answer(terminal, ("Step 1", ""))
    terminal.expect("Sweeping")
    terminal.send("\n\n\n")
    answer(terminal, ("Step 2", "q"))
    assert exit_status(terminal) == 130
    assert "unfixture resume 'my run'" in terminal.before
    assert steps_taken("my run") == ["a"]


@pytest.mark.parametrize("during_sweep", [False, True])
def test_ctrl_c_releases_the_instrument(plan, plan_file, during_sweep):
    with unfixture.simulate(plan, "pace=3") as server:
        terminal = start("measure", plan_file, "--resource", server.resource, "--out", "run")
        terminal.expect_exact(" > ")
        assert server.instrument.panel_locked
        if during_sweep:
            terminal.sendline()
            terminal.expect(r"[1-9]\d %")
        terminal.sendintr()
        assert exit_status(terminal) == 130
        assert is_released(server.instrument)
    assert "unfixture resume run" in terminal.before and "Traceback" not in terminal.before
    assert not list(Path("run/raw").glob("*.s2p"))


def test_accepting_takes_the_whole_word_and_each_sweep_is_described(plan_file):
    terminal = start("measure", plan_file, "--resource", f"{IDEAL},mistake=not_turned", "--out", "run")
    answer(
        terminal,
        ("Step 1", ""),
        (" dB", ""),
        *[("Step", "")] * 2,
        ("notch", ""),
        ("CHECK FAILED", "a"),
        ("Type one of the keys", "accept"),
        ("finish", ""),
    )
    assert exit_status(terminal) == 0
    assert [decision["action"] for decision in journal("run", "decision")] == ["accept"]
