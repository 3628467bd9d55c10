"""Several writers in one folder, and writers that are killed."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import unfixture
from unfixture.formats import locks
from unfixture.formats.files import write_together, write_whole

SET = [Path("out/x.s2p"), Path("out/x.csv"), Path("out/trl/x.s2p")]

# It stops with one file of two staged, until it is killed or given a line.
PAUSED_WRITER = """
from pathlib import Path
from unfixture.formats.files import write_together
def contents():
    yield b"theirs"
    input("paused\\n")
    yield b"theirs"
write_together([Path("out/1"), Path("out/2")], contents(), lambda: None)
"""


def write_set(data, guard=lambda: None):
    write_together(SET, [data] * len(SET), guard)


def files():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def test_threads_keep_their_own_files():
    expected = {Path("out", str(number)): b"%d" % number * 1000 for number in range(64)}
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_whole, expected, expected.values()))
    assert files() == expected


def test_a_set_is_never_a_mixture_of_two_writers():
    def require_one_writers_set():
        assert len({path.read_bytes() for path in SET}) == 1

    write_set(b"first")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda number: write_set(b"%d" % number, require_one_writers_set), range(48)))
    require_one_writers_set()
    assert files().keys() == set(SET)


@pytest.mark.parametrize("killed", [True, False])
def test_only_a_dead_writers_parts_are_cleared(killed):
    with subprocess.Popen(
        [sys.executable, "-c", PAUSED_WRITER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        assert list(Path("out").glob(".*.part"))
        if killed:
            other.kill()
            other.wait()
        write_whole(Path("out/mine"), b"mine")
        other.communicate(b"\n")
    theirs = {} if killed else {Path("out/1"): b"theirs", Path("out/2"): b"theirs"}
    assert files() == {Path("out/mine"): b"mine"} | theirs


def test_an_earlier_releases_part_is_cleared_but_no_other_programs():
    Path("out").mkdir()
    for name in (".4321.part", "film.part", ".download.part"):
        Path("out", name).write_bytes(b"half")
    write_whole(Path("out/mine"), b"mine")
    assert sorted(path.name for path in files()) == [".download.part", "film.part", "mine"]


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("failing", ["fsync", "replace"])
def test_a_failure_at_the_last_file_leaves_the_old_set(monkeypatch, failing, has_links):
    def no_links(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    def third_call_fails(*words):
        calls.append(words)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        real(*words)

    write_set(b"old")
    SET[1].unlink()
    before = files()
    calls = []
    real = getattr(os, failing)
    monkeypatch.setattr(os, failing, third_call_fails)
    if not has_links:
        monkeypatch.setattr(os, "link", no_links)
    with pytest.raises(unfixture.StorageError, match="No space left"):
        write_set(b"new")
    assert files() == before


def test_a_drive_without_locks_is_still_written(monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks, "_lock", no_locks)
    write_set(b"new")
    assert files() == dict.fromkeys(SET, b"new")


def test_a_stuck_writer_is_not_waited_for_for_ever(monkeypatch):
    write_set(b"old")
    monkeypatch.setattr(locks, "_PATIENCE_S", 0)
    with pytest.raises(unfixture.StorageError, match="in use by another"):
        write_set(b"outer", guard=lambda: write_set(b"inner"))
    assert files() == dict.fromkeys(SET, b"old")
