"""`format-1/` is a run folder as format 1 was first written. It must stay readable as it is."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from orchestrator.executors.in_process import run_in_process
from orchestrator.journal import Follower, JournalError, read_history
from orchestrator.journal.file import FILE_NAME
from orchestrator.journal.folder import hold
from orchestrator.study import load_study

FIXTURE = Path(__file__).parent / "format-1"
LINES = (FIXTURE / FILE_NAME).read_text().splitlines(keepends=True)


def test_format_1_reads_as_it_was_written():
    history = read_history(FIXTURE)
    assert [session.state for session in history.sessions] == ["interrupted", None]
    assert history.state == "killed"
    rows = {row.trial.id: row for row in history.rows}
    assert (rows[2].trial.stage, rows[2].trial.outputs) == (
        "imported",
        {"f1": 0.0625, "f2": 0.5625},
    )
    assert [attempt.cause for attempt in rows[4].attempts] == ["lost", "crash", None]
    assert (rows[5].trial.status, rows[5].error) == ("failed", "the result has no f2")
    assert [trial.id for trial in history.withdrawn] == [3]
    assert [design.trial.id for design in history.unfinished] == [15, 16]
    assert (history.spent, history.study["budget"]) == (11, 16)


def test_format_1_resumes(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    history = run_in_process(load_study(folder / "study.yaml"), folder)
    before = read_history(FIXTURE)
    assert (history.state, history.spent, history.run_id) == ("finished", 16, before.run_id)
    assert history.rows[: len(before.rows)] == before.rows
    assert sum(row.trial.stage == "imported" for row in history.rows) == 2
    assert not any(row.trial.fallback for row in history.rows)


def test_a_follower_agrees_with_a_fresh_reader_after_every_line(tmp_path):
    follower, rows = Follower(tmp_path), ()
    assert follower.poll() is None
    for count in range(1, len(LINES) + 1):
        (tmp_path / FILE_NAME).write_text("".join(LINES[:count]))
        history = follower.poll()
        assert history == read_history(tmp_path)
        assert history is follower.poll()
        assert history.rows[: len(rows)] == rows
        rows = history.rows


def test_an_unended_session_runs_only_while_its_folder_is_held(tmp_path):
    shutil.copy(FIXTURE / FILE_NAME, tmp_path)
    follower = Follower(tmp_path)
    with hold(tmp_path):
        assert (follower.poll().state, len(follower.poll().running)) == ("running", 2)
    assert (follower.poll().state, follower.poll().running) == ("killed", ())


def test_unknown_events_and_fields_are_ignored(tmp_path):
    entries = [json.loads(line) | {"later": 1} for line in LINES]
    entries.insert(3, {"event": "later", "time": entries[2]["time"]})
    (tmp_path / FILE_NAME).write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    assert read_history(tmp_path) == read_history(FIXTURE)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([], "not a run folder"),
        ([LINES[0].replace('"format":1', '"format":5')], "format 5.*Upgrade"),
        ([LINES[0], '{"event":"result","time":0,"id":99}\n'], "line 2"),
    ],
)
def test_a_journal_that_cannot_be_read_says_why(tmp_path, lines, words):
    (tmp_path / FILE_NAME).write_text("".join(lines))
    with pytest.raises(JournalError, match=words):
        read_history(tmp_path)


def test_reading_a_history_needs_nothing_heavy():
    program = (
        "import sys; from orchestrator.journal import read_history;"
        f"read_history({str(FIXTURE)!r}); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "ray", "mlflow", "pandas"} & set(modules)
