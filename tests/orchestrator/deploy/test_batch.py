"""When a job queues again. cluster/two_hosts runs the same under a real Slurm and Ray."""

import contextlib
import shlex

import pytest
from scripted import Script

from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.slot import Spool
from orchestrator.deploy import allocation, batch
from orchestrator.deploy.allocation import Allocation
from orchestrator.errors import Refused, RunFailed
from orchestrator.journal import read_history
from orchestrator.journal.folder import spool_folder

PROGRESS = "cp later/journal.jsonl run"
UNTIL_TIME_IS_UP = "trap 'exit 130' TERM; touch begun; while :; do sleep 0.02; done"


@pytest.fixture
def turn(tmp_path, monkeypatch, program, copy_run):
    """Runs a turn with a shell script for `ctd run`. Time is up once that has made `begun`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch, "_ASK_SECONDS", 0.01)
    monkeypatch.setattr(batch, "_POLL_SECONDS", 0.01)
    copy_run(tmp_path / "later")
    program("squeue", "[ -e begun ] && echo 7 7 0:30 || echo 7 7 1:00:00")
    program("scontrol", '[ $1 != requeue ] || echo "$@" > requeued')

    def take(script, restarts=0):
        monkeypatch.setattr(batch, "run_command", lambda *_: ["sh", "-c", script])
        job, ray = Allocation("7", "n1", (), restarts), contextlib.nullcontext("local")
        status = batch.run_turn(job, ray, tmp_path, tmp_path / "run", [], print)
        return status, (tmp_path / "requeued").exists()

    return take


def test_a_job_that_runs_out_of_time_queues_again(turn, tmp_path):
    assert turn(f"{PROGRESS}; {UNTIL_TIME_IS_UP}") == (0, True)
    assert shlex.split((tmp_path / "requeued").read_text()) == ["requeue", "7"]


@pytest.mark.parametrize("status", [0, 1, 2, 130])
def test_a_run_that_ends_by_itself_ends_the_job_with_its_status(turn, status):
    assert turn(f"{PROGRESS}; exit {status}") == (status, False)


def test_a_run_that_the_user_is_stopping_does_not_queue_again(turn):
    assert turn(f"{PROGRESS}; touch run/.stop; {UNTIL_TIME_IS_UP}") == (130, False)


def test_a_cancelled_job_passes_the_signal_on_and_does_not_queue_again(turn, program):
    program("squeue", "[ ! -e begun ] || { rm begun; kill $PPID; }; echo 7 7 1:00:00")
    assert turn(f"{PROGRESS}; {UNTIL_TIME_IS_UP}") == (130, False)


def test_a_run_that_is_slow_to_stop_does_not_cost_the_job_its_next_turn(turn, monkeypatch):
    monkeypatch.setattr(batch, "_RUN_END_SECONDS", 0.05)
    assert turn(f"{PROGRESS}; trap '' TERM; touch begun; exec sleep 600") == (0, True)


def test_a_job_too_short_for_one_evaluation_does_not_queue_for_ever(turn, tmp_path):
    with pytest.raises(RunFailed, match="longer --time"):
        turn(UNTIL_TIME_IS_UP)
    assert not (tmp_path / "requeued").exists()


def test_the_signal_that_a_requeue_sends_to_the_whole_job_is_no_failure(turn, program):
    program("scontrol", "[ $1 = requeue ] || exit 0; touch requeued; kill $PPID $$")
    assert turn(f"{PROGRESS}; {UNTIL_TIME_IS_UP}") == (0, True)


def test_a_site_that_forbids_requeueing_gets_the_way_to_resume(turn, program):
    program("scontrol", "echo 'Requested operation is presently disabled' >&2; exit 1")
    with pytest.raises(RunFailed, match=r"presently disabled\nThe same sbatch command resumes"):
        turn(f"{PROGRESS}; {UNTIL_TIME_IS_UP}")


def test_a_job_that_was_requeued_before_its_script_started_runs(turn):
    assert turn("exit 0", restarts=1)[0] == 0


@pytest.mark.parametrize("silence", ["exit 1", "exit 0"], ids=["an error", "nothing"])
@pytest.mark.parametrize("times", [1, 1000])
def test_a_silent_squeue_does_not_end_the_job(turn, program, monkeypatch, silence, times):
    monkeypatch.setattr(allocation, "_PAUSES_SECONDS", (0.01, 0.01))
    program(
        "squeue", f"echo >> asked; [ $(wc -l < asked) -gt {times} ] || {silence}; echo 7 7 9:00"
    )
    assert turn("sleep 0.2; exit 0") == (0, False)


def test_a_turn_that_only_wrote_a_checkpoint_queues_again(turn, tmp_path):
    Script().run(tmp_path / "run", budget=1, evaluator={"command": ["true"], "restart": "*.rst"})
    spool = Spool(spool_folder(tmp_path / "run", read_history(tmp_path / "run").run_id))
    workplace = DurableFolder(spool.slot(2, 1), ["*.rst"])
    (workplace.root / "work").mkdir(parents=True)
    workplace.take_checkpoints()
    checkpoint = shlex.quote(str(workplace.root / "work" / "a.rst"))
    assert turn(f"touch {checkpoint}; {UNTIL_TIME_IS_UP}") == (0, True)


def test_a_later_turn_that_cannot_see_the_run_does_not_start_over(turn, program, tmp_path):
    program("scontrol", 'touch job; [ $1 = show ] && cat job || echo "   $3" > job')
    turn("exit 0")
    (tmp_path / "run").rmdir()
    with pytest.raises(Refused, match="has run before"):
        turn("exit 0", restarts=1)
