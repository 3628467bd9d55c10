"""A killed process, a full disk and a second process."""

import errno
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import unfixture
from tests.helpers import IDEAL, Scripted, journal, simulator_error, some, steps_taken

# Dies without any clean-up at one moment of one step. A step syncs its raw file first and its journal line last.
DYING_RUN = """
import os, pathlib, stat, sys, unfixture
step, moment = sys.argv[1:]
def operator(prompt):
    if prompt.step != step:
        return
    if moment == "at the prompt":
        os._exit(9)
    sync, replace, files = os.fsync, pathlib.Path.replace, []
    def fsync(descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISREG(status.st_mode):
            files.append(descriptor)
            if (moment, len(files)) in (("in the raw file", 1), ("in the journal", 2)):
                os.ftruncate(descriptor, status.st_size - 100)
                os._exit(9)
            if (moment, len(files)) == ("after the journal", 2):
                os._exit(9)
    def rename(self, target):
        replace(self, target)
        if moment == "before the journal":
            os._exit(9)
    os.fsync, pathlib.Path.replace = fsync, rename
unfixture.measure("plan.yaml", "sim:boards=ideal", "run", operator)
"""
STEP_IS_STORED = {
    "at the prompt": False,
    "in the raw file": False,
    "before the journal": True,
    "in the journal": True,
    "after the journal": True,
}


@pytest.mark.parametrize("moment", STEP_IS_STORED)
@pytest.mark.parametrize("step", some("cabed"))
@pytest.mark.halved
@pytest.mark.slow
def test_resume_after_a_kill_measures_no_stored_step_again(plan, step, moment):
    assert subprocess.run([sys.executable, "-c", DYING_RUN, step, moment]).returncode == 9
    stored = {path: path.read_bytes() for path in Path("run/raw").glob("*.s2p")}
    results = unfixture.resume("run", operator=(operator := Scripted()), report=False)
    assert (
        "".join(prompt.step for prompt in operator.prompts) == "abecd"["abecd".index(step) + STEP_IS_STORED[moment] :]
    )
    assert steps_taken("run") == list("abecd")
    assert all(path.read_bytes() == data for path, data in stored.items())
    assert simulator_error(plan, results.network) < 0.02
    assert any("torn" in note["message"] for note in journal("run", "note")) == (moment == "in the journal")


def test_damage_inside_the_journal_is_not_passed_over(plan):
    unfixture.measure(plan, IDEAL, "run", report=False)
    path = Path("run/journal.jsonl")
    path.write_text(path.read_text(encoding="utf-8").replace('"step": "b"', '"step": b"'), encoding="utf-8")
    with pytest.raises(unfixture.InputError, match="line 4: the journal is damaged"):
        unfixture.resume("run")


def test_a_sweep_that_a_full_disk_refuses_is_rescued(plan, monkeypatch, tmp_path):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with monkeypatch.context() as disk, pytest.raises(unfixture.StorageError, match="No space left") as raised:
        unfixture.measure(
            plan, IDEAL, "run", lambda prompt: disk.setattr(os, "fsync", full) if prompt.step == "e" else None
        )
    assert sorted(path.name for path in Path("run/raw").iterdir()) == ["001_a.s2p", "002_b.s2p"]
    shutil.copy(re.search(r"safe in (.*): copy", str(raised.value))[1], "run/raw")
    unfixture.resume("run", operator=(operator := Scripted()), report=False)
    assert [prompt.step for prompt in operator.prompts] == ["c", "d"]


def test_a_rescue_that_fails_too_says_so_and_leaves_no_torn_file(plan, monkeypatch, tmp_path):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def torn(path, data):
        with path.open("wb") as file:
            file.write(data[:100])
        full()

    def fill_the_disk(prompt):
        if prompt.step == "e":
            disk.setattr(os, "fsync", full)
            disk.setattr(Path, "write_bytes", torn)

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with monkeypatch.context() as disk, pytest.raises(unfixture.StorageError, match="will measure it again") as raised:
        unfixture.measure(plan, IDEAL, "run", fill_the_disk)
    assert "is safe" not in str(raised.value)
    assert list(tmp_path.glob("unfixture-rescued-*")) == []


def test_no_sweep_starts_on_a_full_disk(plan, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(unfixture.StorageError, match="is full"):
        unfixture.measure(plan, IDEAL, "run")


def test_a_second_process_is_turned_away(plan):
    seconds = []

    def operator(prompt):
        if prompt.step == "b":
            seconds.append(
                subprocess.run([sys.executable, "-m", "unfixture", "resume", "run"], capture_output=True, text=True)
            )

    unfixture.measure(plan, IDEAL, "run", operator, report=False)
    assert (seconds[0].returncode, "in use by another" in seconds[0].stderr) == (2, True)
    assert steps_taken("run") == list("abecd")
