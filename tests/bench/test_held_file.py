"""A saved sweep that cannot be taken as it is, on the folder route."""

import errno
from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import Scripted, journal, write_s2p
from unfixture.bench import operators, watched_folder


@pytest.fixture
def sweeps(monkeypatch):
    monkeypatch.setattr(watched_folder, "_SETTLE_S", 0.01)
    monkeypatch.setattr(watched_folder, "_POLL_S", 0.01)
    Path("inbox").mkdir()
    return scene("microstrip", 31).sweeps(noise=1e-5)


@pytest.mark.parametrize("taken", ["held.s2p", "new.s2p"])
def test_resume_offers_the_held_file_and_a_new_save_wins(plan, sweeps, monkeypatch, taken):
    open_file = Path.open

    def open_as_on_windows(path, mode="r", *more, **named):
        if path.name == "held.s2p" and mode == "rb":
            raise PermissionError(errno.EACCES, "Permission denied")
        return open_file(path, mode, *more, **named)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_as_on_windows)
        with pytest.raises(unfixture.InstrumentError, match=r"open elsewhere.*need not be saved again"):
            unfixture.measure(
                plan, "folder:inbox", "run", lambda _: write_s2p("inbox/held.s2p", sweeps["a"]) and None, timeout_s=0.05
            )

    class Returning(Scripted):
        def connect(self, prompt):
            super().connect(prompt)
            if (prompt.step, taken) == ("a", "new.s2p"):
                write_s2p("inbox/new.s2p", sweeps["a"])

    with pytest.raises(unfixture.InstrumentError, match=r"No new file.*step b"):
        unfixture.resume("run", operator=(operator := Returning()), timeout_s=0.05)
    assert ["held.s2p" in prompt.instruction for prompt in operator.prompts] == [True, False]
    (take,) = journal("run", "take")
    assert f"Taken from {taken}" in Path("run", take["file"]).read_text(encoding="utf-8")


def test_a_file_that_was_taken_too_soon_is_retaken_by_the_printed_command(cli, plan_file, sweeps, monkeypatch):
    def save(_, prompt):
        write_s2p("inbox/a.s2p", sweeps["a"][:9] if prompt.step == "a" else sweeps["a"])

    monkeypatch.setattr(operators.CommandOperator, "connect", save)
    flags = ["--out", "run", "--on-step", "save", "--timeout", "0.05", "--json"]
    shown = cli("measure", plan_file, "--resource", "folder:inbox", *flags, exits=3).json
    assert shown["resume"] == "unfixture resume run --retake a --on-step save --timeout 0.1"
    assert shown["error"]["type"] == "InstrumentError"
