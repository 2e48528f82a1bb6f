from dataclasses import replace

import pytest
from sample_runs import board_of, cut, entries, failure, replay, rewrite, run

from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.status import status_of
from orchestrator.views.terminal import status_lines

pytestmark = pytest.mark.quick


def midway(tmp_path, **keys):
    """A live run of 40 one-minute designs on 4 workers, as its third round starts."""
    run(tmp_path, budget=40, workers=4, duration=lambda job: 60.0, **keys)
    whole = entries(tmp_path)
    starts = [at for at, entry in enumerate(whole) if entry["event"] == "dispatch"]
    rewrite(tmp_path, whole[: starts[11] + 1])
    return Scoreboard(replace(board_of(tmp_path).history, held=True))


def test_a_live_run_shows_its_busy_workers_and_the_time_left(tmp_path):
    board = midway(tmp_path)
    status = status_of(board, now=board.history.updated + 15)
    assert (status.state, status.evaluations, status.busy_workers) == ("running", 8, 4)
    assert status.elapsed_seconds == pytest.approx(135, abs=30)
    assert status.seconds_left == pytest.approx(8 * 60 - 15, rel=0.05)
    text = "\n".join(line.plain for line in status_lines(status))
    assert "8 of 40 evaluations" in text
    assert "4 of 4 busy" in text


def test_the_time_left_respects_a_wall_time(tmp_path):
    board = midway(tmp_path, stop={"wall_time": "5m"})
    assert status_of(board, now=board.history.updated).seconds_left < 5 * 60


def test_a_killed_run_has_no_busy_worker_and_its_clock_has_stopped(tmp_path):
    run(tmp_path / "whole", workers=2)
    board = cut(tmp_path / "whole", tmp_path / "killed", 3)
    status = status_of(board, now=board.history.updated + 1e6)
    assert (status.state, status.busy_workers, status.seconds_left) == ("killed", 0, None)
    assert status.elapsed_seconds < 1000


def test_failures_are_grouped_by_cause_with_the_commonest_first(tmp_path):
    results = [failure("a", "timeout"), (1, 1), failure("b"), failure("c", stderr="boom")]
    groups = status_of(replay(tmp_path, results)).failures
    assert [(it.cause, it.count, it.latest_error) for it in groups] == [
        ("output", 2, "c"),
        ("timeout", 1, "a"),
    ]
    assert (tmp_path / groups[0].latest_logs / "stderr.log").read_text() == "boom"


@pytest.mark.parametrize("seconds", [60.0, None])
def test_the_time_in_which_a_run_was_dead_does_not_count_toward_the_time_left(tmp_path, seconds):
    board = midway(tmp_path)
    before, now = entries(tmp_path), board.history.updated + 1e5
    result = next(entry for entry in before if entry["event"] == "result")
    resumed = [before[0], {"event": "workers", "count": 4}]
    for design in board.history.unfinished:
        attempt = {"id": design.trial.id, "attempt": 1}
        resumed += [{"event": "adopt", "worker": 1, "host": "h", "pid": 1} | attempt]
        resumed += [result | attempt | {"seconds": seconds}]
    rewrite(tmp_path, before + [entry | {"time": now} for entry in resumed])
    status = status_of(Scoreboard(replace(board_of(tmp_path).history, held=True)), now=now)
    assert status.evaluations == 12
    assert status.seconds_left == pytest.approx(7 * 60, rel=0.05 if seconds else 0.4)


def test_a_result_that_is_set_aside_for_a_misspelt_constraint_is_noted(tmp_path):
    board = replay(tmp_path, [{"f1": 1, "f2": 1, "gap": 0}] * 3, constraints=["gpa <= 1"])
    status = status_of(board, folder=tmp_path)
    assert (status.evaluations, status.stored) == (0, [1])
    assert "set aside (ids: 1)" in status.notes[0]
    assert "did you mean 'gap'" in status.notes[0]
