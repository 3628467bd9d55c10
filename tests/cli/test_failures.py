"""However a command fails, it ends in a sentence and a listed status."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

import pytest

from tests.helpers import IDEAL, ROOT
from unfixture.cli import batch, main
from unfixture.engine import stored

FAILURES = [
    (MemoryError(), 2, "OutOfMemoryError", "ran out of memory"),
    (OSError(errno.ENOMEM, "No room"), 2, "OutOfMemoryError", "ran out of memory"),
    (KeyError("x"), 1, "InternalError", "internal error"),
]


def raising(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(("error", "status", "kind", "words"), FAILURES)
def test_an_unforeseen_failure_of_a_run(cli, plan_file, monkeypatch, error, status, kind, words):
    monkeypatch.setattr(stored, "inspect", raising(error))
    shown = cli("measure", plan_file, "--resource", IDEAL, "--out", "run", "--json", exits=status)
    assert shown.json["error"]["type"] == kind and words in shown.json["error"]["message"]
    assert shown.json["resume"] == "unfixture resume run" and "Traceback" not in shown.stderr
    rows = (ROOT / "docs/automation.md").read_text(encoding="utf-8").splitlines()
    assert any(row.startswith(f"| {status} |") and kind in row for row in rows)

    monkeypatch.setenv("UNFIXTURE_TRACEBACK", "1")
    assert "Traceback" in cli("resume", "run", exits=status).stderr


def test_each_run_of_a_batch_gets_its_own_sentence_and_a_second_try_alone(cli, monkeypatch):
    passed = batch._Replayed(0, "passed", {})
    outcomes = {
        "large": [MemoryError(), MemoryError()],
        "killed": [BrokenProcessPool(), BrokenProcessPool()],
        "bystander": [BrokenProcessPool(), passed],
        "faulty": [KeyError("x")],
    }

    def worker(run, *_):
        outcome = outcomes[run.name].pop(0)
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    monkeypatch.setattr(batch, "ProcessPoolExecutor", lambda **_: ThreadPoolExecutor())
    monkeypatch.setattr(batch, "_replay_in_worker", worker)
    runs = cli("replay", *outcomes, "--json", exits=2).json["runs"]
    assert [run["exit_code"] for run in runs] == [2, 2, 0, 1]
    assert all("memory" in run["error"]["message"] for run in runs[:2])


@pytest.mark.parametrize(
    ("words", "message"),
    [("measure", "PLAN"), ("replay run --smooth x", "--smooth"), ("replay run --fast", "--fast"), ("mesure", "mesure")],
)
def test_a_usage_error_gives_its_message_as_json(monkeypatch, capsys, words, message):
    monkeypatch.setattr(sys, "argv", ["unfixture", *words.split(), "--json"])
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    with pytest.raises(SystemExit, match="2"):
        main()
    assert message.lower() in json.loads(capsys.readouterr().out)["error"]["message"].lower()


def test_a_closed_pipe_changes_neither_the_work_nor_the_status():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "unfixture", "init"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and Path("plan.yaml").exists()
