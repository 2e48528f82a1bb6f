"""The run's spool between two sessions: slots to remove, and batch jobs that still run."""

import contextlib
import logging
import time
from collections.abc import Iterable
from pathlib import Path

from ctd import Spec
from ctd._names.plugins import PluginError
from evaluators.schedulers import scheduler_from
from evaluators.schedulers.queue import cancel_jobs
from evaluators.schedulers.scheduler import SchedulerError
from evaluators.spool.slot import Slot, Spool
from orchestrator.errors import Refused, RunFailed
from orchestrator.journal import History, read_history
from orchestrator.journal.folder import spool_folder
from orchestrator.journal.stored import is_out
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.results import Results
from orchestrator.wording import count, listed

logger = logging.getLogger(__name__)

_ENDING_SECONDS = 5.0  # for a runner that has been told to end its attempt


def scheduler_of(history: History) -> dict | None:
    """The `scheduler` of the run's study, if it has one."""
    return history.record.evaluator.scheduler


def left_jobs(folder: Path, history: History) -> list[Slot]:
    """The slots of the batch jobs that may still be queued or running."""
    return [slot for slot in _open_slots(folder, history) if slot.awaits_job()]


def announce_adoption(folder: Path, history: History) -> None:
    """Say how many batch jobs of earlier sessions this one takes over."""
    slots = [slot for slot in _open_slots(folder, history) if not slot.is_cancelled()]
    if jobs := [slot for slot in slots if (slot.path / "submitted").exists()]:
        ended = sum(not slot.awaits_job() for slot in jobs)
        note = f", of which {ended} ended meanwhile" if ended else ""
        logger.warning("Adopting %s of the last session%s.", count(len(jobs), "batch job"), note)


def _open_slots(folder: Path, history: History) -> list[Slot]:
    """The slots of the attempts whose end the journal does not hold."""
    spool = Spool(spool_folder(folder, history.run_id))
    designs = filter(is_out, history.unfinished)
    return [spool.slot(design.trial.id, design.attempts[-1].number) for design in designs]


def cancel_left_jobs(folder: Path, history: History) -> int:
    """Cancel the run's batch jobs, and return how many there were."""
    return _cancel(history, left_jobs(folder, history))


def check_scheduler(folder: Path, history: History, scheduler: dict | None) -> None:
    """Refuse an edit after which jobs that are under way could no longer be found."""
    before = scheduler_of(history)
    if before and before["name"] != (scheduler or {}).get("name") and left_jobs(folder, history):
        raise Refused(
            f"{folder} has jobs under way with the scheduler that the study named before. "
            f"Let them finish, or cancel them with `ctd stop --now {folder}`."
        )


def sweep(recorder: Recorder, spec: Spec) -> None:
    """End the attempts of closed designs, take any that had finished, and remove their slots."""
    results, ledger = Results(recorder, spec), recorder.ledger
    spool = results.spool
    closed = sorted(set(spool.designs()) - ledger.unfinished.keys())
    slots = [slot for design in closed for slot in spool.slots(design)]
    _cancel(ledger.history(held=True), filter(Slot.awaits_job, slots))
    for slot in slots:
        slot.cancel()
    deadline = time.monotonic() + _ENDING_SECONDS
    while any(map(Slot.is_at_work, slots)) and time.monotonic() < deadline:
        time.sleep(0.05)
    if late := results.take_finished(closed):
        logger.warning("Given up, but finished all the same, and so kept (ids: %s).", listed(late))
    for design in closed:
        spool.release(design)


def close_spool(folder: Path, spec: Spec, *, cancel: bool) -> None:
    """End a session's attempts, and take those that finished. Batch jobs go on, unless `cancel`."""
    read_history(folder)  # a recorder would make a deleted journal anew
    # On a full disk the outcomes stay where they are.
    with (
        contextlib.suppress(RunFailed),
        contextlib.closing(Recorder(folder, give_up=lambda: True)) as recorder,
    ):
        Results(recorder, spec).take_finished(recorder.ledger.unfinished)
        sweep(recorder, spec)
    history = read_history(folder)
    spool = Spool(spool_folder(folder, history.run_id))
    if not scheduler_of(history):
        for design in spool.designs():
            for slot in spool.slots(design):
                slot.cancel()
    elif cancel:
        cancel_left_jobs(folder, history)
    elif left := len(left_jobs(folder, history)):
        logger.warning(
            "%d of the run's jobs go on. The same command adopts them, and "
            "`ctd stop --now` cancels them.",
            left,
        )
    spool.unmark()
    with contextlib.suppress(OSError):
        spool.path.rmdir()
        spool.path.parent.rmdir()


def _cancel(history: History, slots: Iterable[Slot]) -> int:
    if not (form := scheduler_of(history)) or not (slots := list(slots)):
        return 0
    try:
        return len(cancel_jobs(scheduler_from(form), slots))
    except (SchedulerError, PluginError) as error:
        logger.warning(
            "Cannot cancel the jobs (%s). They are marked, so each ends by itself once it runs.",
            error,
        )
        return len(slots)
