"""One turn of a Slurm batch job: run the study until it ends or time runs out, then queue again."""

import contextlib
import math
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from evaluators.spool.checkpoints import has_advanced
from evaluators.spool.slot import Slot, Spool
from orchestrator.deploy.allocation import Allocation
from orchestrator.deploy.detached import exit_status, run_command
from orchestrator.errors import JournalError, Refused, RunFailed
from orchestrator.executors.ray.target import check_lasting
from orchestrator.journal import read_history
from orchestrator.journal.folder import requested_stop, spool_folder

_POLL_SECONDS = 0.2
# Time to end the simulators and bring the views up to date before Slurm ends the job.
_WIND_UP_SECONDS = 120.0
_RUN_END_SECONDS = 90.0  # of that time
_ASK_SECONDS = 60.0  # how often to look whether the limit has been changed


class _Progress(NamedTuple):
    spent: int
    checkpoints: frozenset[Slot]  # the attempts that have written one


def run_turn(
    allocation: Allocation,
    cluster: AbstractContextManager[str],
    study: Path,
    folder: Path,
    options: Sequence[str],
    say: Callable[[str], None],
) -> int:
    """Run the study on `cluster`, which gives a Ray's address. Returns the status of `ctd run`."""
    _claim(folder, allocation)
    if (left := allocation.seconds_left(insist=True)) is None:
        say("Slurm does not say how much time the job has. The run starts, and asks again.")
    elif left <= _WIND_UP_SECONDS:
        raise Refused(f"The job's time limit must be over {_WIND_UP_SECONDS:g} s. Raise --time.")
    before = _progress(folder)
    with _sigterm_noted() as cancelled, cluster as address:
        run = subprocess.Popen(run_command(study, folder, address, options))
        out_of_time = _wait(run, allocation, cancelled)
        if out_of_time:
            say("The job's time is nearly up.")
        stopped_by_user = requested_stop(folder)
        status = _end(run)
        if not out_of_time or stopped_by_user or cancelled or status in (0, 1, 2):
            return status
        # Before Ray is taken down, which could use up what time is left.
        _queue_again(allocation, before, _progress(folder), say)
        return 0


def _queue_again(
    allocation: Allocation, before: _Progress, after: _Progress, say: Callable[[str], None]
) -> None:
    if after.spent == before.spent and after.checkpoints <= before.checkpoints:
        raise RunFailed(
            "No evaluation finished within the job's time limit, so it is not queued again. "
            "Submit it with a longer --time, or name the solver's checkpoints in `restart`."
        )
    say(f"{after.spent} designs are finished. Job {allocation.job} queues again for the rest.")
    try:
        allocation.requeue()
    except RunFailed as error:
        raise RunFailed(f"{error}\nThe same sbatch command resumes the run.") from error


def _claim(folder: Path, allocation: Allocation) -> None:
    check_lasting(folder)
    if not folder.exists() and allocation.has_begun_before():
        raise Refused(
            f"This job has run before, but {allocation.node} has no {folder}. Rather than start "
            "over, it stops here. Give --out a folder that every node sees."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"Cannot use {folder} as the run folder: {error.strerror}.") from error
    allocation.mark_begun()


@contextlib.contextmanager
def _sigterm_noted() -> Iterator[list[int]]:
    """Collect the SIGTERMs by which Slurm cancels, preempts or requeues a job, and live on."""
    received: list[int] = []
    before = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, before)


def _wait(run: subprocess.Popen, allocation: Allocation, cancelled: list[int]) -> bool:
    """Wait until the run ends, the job is cancelled or time is up. Return whether it is up."""
    deadline, asked = math.inf, -math.inf
    while run.poll() is None and not cancelled:
        now = time.monotonic()
        if now >= min(deadline, asked + _ASK_SECONDS):
            asked = now
            if (left := allocation.seconds_left()) is not None:  # else keep the last answer
                deadline = now + left - _WIND_UP_SECONDS
            if deadline <= now:
                return True
        time.sleep(_POLL_SECONDS)
    return False


def _end(run: subprocess.Popen) -> int:
    """Stop the run if it is going. Killing a slow one loses nothing that is in its journal."""
    run.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        run.wait(_RUN_END_SECONDS)
    run.kill()
    return exit_status(run.wait())


def _progress(folder: Path) -> _Progress:
    try:
        history = read_history(folder)
    except JournalError:
        return _Progress(0, frozenset())
    spool = Spool(spool_folder(folder, history.run_id))
    patterns = history.record.evaluator.restart
    slots = (slot for design in spool.designs() for slot in spool.slots(design))
    return _Progress(history.spent, frozenset(s for s in slots if has_advanced(s, patterns)))
