"""A run folder that is held from another host, whose locks this one may or may not see."""

import contextlib
import os
import subprocess
import sys

import pytest

from orchestrator.errors import Refused
from orchestrator.journal import lease
from orchestrator.journal.file import FILE_NAME, JournalWriter
from orchestrator.journal.folder import hold, is_held

ELSEWHERE = """\
import fcntl, pathlib, socket, sys
from orchestrator.journal import lease
from orchestrator.journal.file import JournalWriter

socket.gethostname = lambda: "node7"
if sys.argv[2] == "unseen":
    fcntl.flock = lambda *_: None
lease._BEAT_SECONDS = 0.05 if sys.argv[3] == "alive" else 600
with lease.lease(folder := pathlib.Path(sys.argv[1])), JournalWriter(folder) as journal:
    journal.append({"event": "first"})
    print(flush=True)
    input()
    journal.append({"event": "late"})
"""

each_kind_of_lock = pytest.mark.parametrize("locks", ["seen", "unseen"])


@contextlib.contextmanager
def elsewhere(folder, locks, state):
    command = [sys.executable, "-c", ELSEWHERE, folder, locks, state]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        assert process.stdout.readline()
        yield process


@each_kind_of_lock
def test_a_run_on_another_host_is_seen_and_keeps_its_folder(tmp_path, locks):
    with elsewhere(tmp_path, locks, "alive") as other:
        assert is_held(tmp_path)
        with pytest.raises(Refused, match=f"process {other.pid} on node7"), hold(tmp_path):
            pass
    assert not is_held(tmp_path)


@each_kind_of_lock
def test_a_dead_nodes_locks_block_nothing_and_it_cannot_write_if_it_wakes(
    tmp_path, locks, monkeypatch
):
    monkeypatch.setattr(lease, "_SILENCE_SECONDS", 0.3)
    dead = elsewhere(tmp_path, locks, "silent")
    with dead as other, hold(tmp_path), JournalWriter(tmp_path) as journal:
        journal.append({"event": "second"})
        assert "deleted" in other.communicate("\n")[1]
        assert is_held(tmp_path)
    assert (tmp_path / FILE_NAME).read_text() == '{"event":"first"}\n{"event":"second"}\n'


def test_a_clock_that_is_minutes_behind_does_not_make_a_live_run_look_dead(tmp_path, monkeypatch):
    now = lease.time.time
    monkeypatch.setattr(lease.time, "time", lambda: now() + 120)
    with elsewhere(tmp_path, "unseen", "alive"):
        journal = (tmp_path / FILE_NAME).stat()
        with pytest.raises(Refused, match="node7"), hold(tmp_path):
            pass
        assert os.path.samestat(journal, (tmp_path / FILE_NAME).stat())
