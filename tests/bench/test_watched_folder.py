"""A guided run on an analyzer that only saves files."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import unfixture
from benchmarks.synthetic import scene
from tests.helpers import Scripted, journal, make_plan, steps_taken, worst, write_s2p

TIMEOUT_S = 0.5


@pytest.fixture
def truth():
    Path("inbox").mkdir()
    Path("saved").mkdir()
    truth = scene("microstrip", 31)
    for step, sweep in truth.sweeps(noise=1e-5).items():
        write_s2p(f"saved/{step}.s2p", sweep)
    write_s2p("inbox/from last week.s2p", truth.line)
    return truth


def saved(step):
    return Path(f"saved/{step}.s2p").read_bytes()


def measure(operator):
    plan = make_plan().model_copy(update={"sweep": None})
    return unfixture.measure(plan, "folder:inbox", "run", operator, report=False, timeout_s=TIMEOUT_S)


def save(prompt, name=None):
    Path("inbox", name or f"{prompt.step}.s2p").write_bytes(saved(prompt.step))


def test_one_name_saved_over_five_times_beside_screenshots(truth):
    def operator(prompt):
        assert "save all four S-parameters into inbox" in prompt.instruction
        save(prompt, "trace.txt")
        Path(f"inbox/{prompt.step}.png").write_bytes(b"picture")

    assert worst(measure(operator).network, truth.device) < 1e-3
    assert len(list(Path("inbox").iterdir())) == 7 and Path("inbox/trace.txt").read_bytes() == saved("d")
    assert worst(unfixture.replay("run", report=False).network, truth.device) < 1e-3


@pytest.mark.slow
def test_a_slow_writer_is_waited_for(truth):
    def write_slowly(step):
        rows = saved(step).splitlines(keepends=True)
        with Path(f"inbox/{step}.s2p").open("wb", buffering=0) as file:
            for part in (rows[:10], rows[10:20], rows[20:]):  # each part leaves a file that could be read
                file.write(b"".join(part))
                time.sleep(0.35 * (step in "ab"))

    results = unfixture.measure(
        make_plan(),
        "folder:inbox",
        "run",
        lambda prompt: threading.Thread(target=write_slowly, args=prompt.step).start(),
        report=False,
        timeout_s=1.5,
    )
    assert worst(results.network, truth.device) < 1e-3


def test_a_first_file_that_was_taken_too_soon_is_found_out(truth):
    def operator(prompt):
        whole = saved("a")
        Path("inbox/a.s2p").write_bytes(whole if prompt.step == "b" else b"".join(whole.splitlines(keepends=True)[:9]))

    with pytest.raises(unfixture.InstrumentError, match=r"still being written.*--retake a"):
        measure(operator)


WRONG = {
    "nothing": (lambda truth: None, "No new file came"),
    "notes": (lambda truth: Path("inbox/notes.txt").write_text("remember the milk", encoding="utf-8"), "no data"),
    "another grid": (lambda truth: write_s2p("inbox/b.s2p", truth.r_line[:20]), "has 20 points.*the run has 31"),
    "two files": (
        lambda truth: [write_s2p(f"inbox/{name}.s2p", truth.r_line) for name in "xy"],
        "Several files.*x.s2p, y.s2p",
    ),
}


@pytest.mark.parametrize("wrong", WRONG)
def test_unattended_a_wrong_file_stops_the_run_and_is_not_stored(truth, wrong):
    mistake, message = WRONG[wrong]
    with pytest.raises(unfixture.InstrumentError, match=message):
        measure(lambda prompt: save(prompt) if prompt.step == "a" else mistake(truth) and None)
    assert steps_taken("run") == ["a"]


def test_an_operator_is_asked_which_file_and_may_try_again(truth):
    class Attentive(Scripted):
        def connect(self, prompt):
            super().connect(prompt)
            if len(self.prompts) != 2:
                save(prompt)
            if prompt.step == "e":
                save(prompt, "a copy.s2p")

        def choose(self, files):
            assert list(files) == ["a copy.s2p", "e.s2p"]
            return "e.s2p"

        def try_again(self, problem):
            return True

    assert worst(measure(operator := Attentive()).network, truth.device) < 1e-3
    assert [prompt.step for prompt in operator.prompts] == list("abbecd")


def test_the_wrong_sweep_fails_its_check(truth):
    with pytest.raises(unfixture.CheckError, match="stale trace"):
        measure(lambda prompt: Path(f"inbox/{prompt.step}.s2p").write_bytes(saved("a")) and None)


def test_a_kill_and_a_resume_from_elsewhere(truth, plan_file, monkeypatch):
    Path("save.py").write_text(
        "import os, shutil, signal, sys\n"
        "step = os.environ['UNFIXTURE_STEP']\n"
        "shutil.copy(f'saved/{step}.s2p', 'inbox/sweep.s2p')\n"
        "if step == 'e': os.kill(int(open('pid').read()), signal.SIGKILL if os.name == 'posix' else signal.SIGTERM)\n",
        encoding="utf-8",
    )
    words = ["measure", plan_file, "--resource", "folder:inbox", "--out", "run", "--timeout", "0.5"]
    with subprocess.Popen(
        [sys.executable, "-m", "unfixture", *words, "--on-step", f'"{sys.executable}" save.py']
    ) as process:
        Path("pid").write_text(str(process.pid), encoding="utf-8")
    assert process.returncode and steps_taken("run") == ["a", "b"]
    monkeypatch.chdir("saved")
    results = unfixture.resume(
        "../run",
        operator=lambda prompt: (
            Path("../inbox/sweep.s2p").write_bytes(Path(f"{prompt.step}.s2p").read_bytes()) and None
        ),
        report=False,
    )
    assert worst(results.network, truth.device) < 1e-3 and len(journal("../run", "take")) == 5


@pytest.mark.parametrize(
    ("folder", "out", "message"), [("absent", "run", "not a folder"), ("inbox", "inbox/run", "never altered")]
)
def test_folders_that_cannot_be_watched(truth, plan, folder, out, message):
    with pytest.raises(unfixture.InputError, match=message):
        unfixture.measure(plan, f"folder:{folder}", out, save)
    assert not Path(out).exists()
