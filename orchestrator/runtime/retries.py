"""What follows from an attempt: a result or another attempt, and when and on which worker."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

from orchestrator.journal import Attempt, Unfinished
from orchestrator.journal.history import INTERRUPTED, LOST, PREEMPTED, WAITING
from orchestrator.runtime.executor import Job, Worker

# A design that keeps taking its worker down with it, by exhausting a node's memory say.
LOSS_LIMIT = 5
# Enough for a month of simulation on a queue that allows four hours at a time.
PREEMPTION_LIMIT = 200
# A design whose own files fill the disk. Another node may have a larger one.
DISK_LIMIT = 3
BLAMELESS = {LOST: LOSS_LIMIT, PREEMPTED: PREEMPTION_LIMIT, "disk": DISK_LIMIT}

_FIRST_PAUSE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 60.0


def seed_for(design: int, study_seed: int) -> int:
    """The simulator's seed. All attempts at a design have the same, so a retry is the same."""
    digest = hashlib.sha256(f"{study_seed}/{design}".encode()).digest()
    return int.from_bytes(digest[:4]) >> 1  # fits the signed 32 bits of Fortran and C


def job_for(design: Unfinished, attempt: int, study_seed: int) -> Job:
    """The job for an attempt."""
    seed = seed_for(design.trial.id, study_seed)
    began_on = design.running.host if design.running and design.running.adoption else None
    return Job(design.trial.id, attempt, dict(design.trial.point), seed, began_on)


def deserves_another(design: Unfinished, cause: str | None, retries: int) -> bool:
    """Whether to try again after the running attempt has failed for `cause`."""
    if limit := BLAMELESS.get(cause or ""):
        return sum(attempt.cause == cause for attempt in design.attempts) + 1 < limit
    if cause in (WAITING, INTERRUPTED):
        return True
    return _faults(design) < retries


def ready_at(design: Unfinished) -> float:
    """When a waiting design may start. The pause doubles, to outlast a busy licence server."""
    last = design.attempts[-1] if design.attempts else None
    if last is None or last.ended is None:
        return -math.inf
    if last.cause == WAITING:
        doublings = min(sum(attempt.cause == WAITING for attempt in design.attempts) - 1, 16)
    elif _is_fault(last.cause, last.outputs):
        doublings = min(_faults(design) - 1, 16)
    else:
        return -math.inf
    return last.ended + min(_FIRST_PAUSE_SECONDS * 2**doublings, _LONGEST_PAUSE_SECONDS)


def has_waited(design: Unfinished) -> bool:
    """Whether the latest of its attempts that has ended said "not now"."""
    ended = (attempt for attempt in reversed(design.attempts) if attempt.ended is not None)
    return next((attempt.cause == WAITING for attempt in ended), False)


def holder(attempt: Attempt) -> Worker:
    """The worker that looks after an attempt."""
    return Worker(attempt.worker, attempt.worker_host or attempt.host, attempt.pid)


def orphan_of(design: Unfinished) -> Attempt | None:
    """The design's last attempt, if that has lost its worker and may be adopted."""
    return design.attempts[-1] if design.attempts and design.attempts[-1].orphaned else None


def choose_worker(design: Unfinished, idle: Sequence[Worker], *, stay: bool) -> Worker:
    """An idle worker on a host where the design has not failed, or with `stay` on its last."""
    if stay and design.attempts:
        return min(idle, key=lambda worker: worker.host != design.attempts[-1].host)
    tried = {attempt.host for attempt in design.attempts}
    return min(idle, key=lambda worker: worker.host in tried)


def _faults(design: Unfinished) -> int:
    return sum(_is_fault(attempt.cause, attempt.outputs) for attempt in design.attempts)


def _is_fault(cause: str | None, outputs: Mapping[str, Any] | None) -> bool:
    return cause not in (None, INTERRUPTED, WAITING, *BLAMELESS) and outputs is None
