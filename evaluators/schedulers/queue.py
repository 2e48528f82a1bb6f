"""Submits and watches any number of batch jobs from one thread, with one listing an interval."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from queue import SimpleQueue
from typing import get_args

from evaluators.outcome import Outcome
from evaluators.schedulers.batch_job import BatchJob, JobStatus
from evaluators.schedulers.refusals import is_passing, with_advice
from evaluators.schedulers.scheduler import (
    ALIVE,
    Listed,
    Needs,
    Phase,
    Scheduler,
    SchedulerError,
    call,
)
from evaluators.spool.checkpoints import has_advanced
from evaluators.spool.local import GONE
from evaluators.spool.slot import Order, Slot

logger = logging.getLogger(__name__)

Tell = Callable[[JobStatus | Outcome], None]

_LOOK_SECONDS = 1.0
# Refused submissions, or jobs that never start, after which the study or the site is at fault.
_STRIKES = 3
# Not every scheduler says that a job can never start. So a wait this long is worth a warning.
_LONG_WAIT_SECONDS = 1800.0
_LONG_WAIT = "No job has run"


@dataclass(frozen=True)
class Batch:
    """How a study's attempts become jobs."""

    scheduler: Scheduler
    needs: Needs
    poll: float  # seconds between listings
    grace: float  # seconds that an outcome may take to show after its job has ended
    restart: tuple[str, ...] = ()


@dataclass
class _Watched:
    job: BatchJob
    tell: Tell
    queued: bool  # as far as is known
    adopted: bool = False
    refusal: str | None = None  # of the latest submission, until a listing has looked for it
    told: JobStatus | None = None

    def report(self, trouble: str | None) -> None:
        if (status := self.job.status(trouble)) != self.told:
            self.told = status
            self.tell(status)


class JobQueue:
    """The jobs of one run.

    Args:
        batch: How attempts become jobs.
        evaluator: The pickle that each job loads.
        may_submit: Asked just before each submission, which waits while it says no.
    """

    def __init__(
        self, batch: Batch, evaluator: bytes, may_submit: Callable[[], bool] = lambda: True
    ) -> None:
        self._batch, self._evaluator, self._may_submit = batch, evaluator, may_submit
        self._watched: dict[str, _Watched] = {}
        self._listed_at = -math.inf
        self._outage: str | None = None
        self._held_back: str | None = None
        self._refusals = 0  # in a row
        self._refused: str | None = None  # once it is set, nothing more is submitted
        self._false_starts = 0
        self._any_started = False
        self._own_started = False  # one that this queue submitted, so the site allows its like
        self._moved_at = time.monotonic()  # when a job last ran, or none was waiting
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, slot: Slot, order: Order, tell: Tell) -> None:
        """Queue a job. `tell` gets each change of its status, and at last its outcome."""
        slot.open(order)
        self._add(_Watched(BatchJob(slot, self._batch.scheduler), tell, queued=False))

    def adopt(self, slot: Slot, order: Order, tell: Tell) -> None:
        """Watch a job that another process submitted, or may have. It is never submitted again."""
        job = BatchJob(slot, self._batch.scheduler)
        if not slot.holds(order):
            tell(GONE)
        elif job.was_offered():
            self._add(_Watched(job, tell, queued=True, adopted=True))
        else:
            tell(slot.outcome() or GONE)

    def close(self) -> None:
        """Stop watching, once a submission under way is through. The jobs go on."""
        self._closing.set()
        self._wake.set()
        self._thread.join()

    def _add(self, watched: _Watched) -> None:
        self._watched[watched.job.name] = watched
        self._wake.set()

    def _work(self) -> None:
        while not self._closing.is_set():
            self._wake.clear()
            try:
                self._tick()
            except OSError as error:  # a network file system may be away for a while
                self._tell_trouble(f"The run folder does not answer ({error}).")
            except Exception as error:  # without this thread, the run would wait for ever
                self._refused = f"The jobs cannot be watched: {error!r}"
                for each in list(self._watched.values()):
                    self._finish(each, _refusal(self._refused))
            self._wake.wait(min(_LOOK_SECONDS, self._batch.poll))

    def _tick(self) -> None:
        watched = list(self._watched.values())
        for each in watched:
            each.job.look()
            self._any_started |= each.job.has_started
            self._own_started |= each.job.has_started and not each.adopted
        if not watched or any(each.job.has_started for each in watched):
            self._moved_at = time.monotonic()
        asked = [each for each in watched if each.queued or each.refusal]
        if asked and time.monotonic() - self._listed_at >= self._batch.poll:
            self._list(asked)
        until = time.monotonic() + self._batch.poll  # results must not wait for 200 submissions
        for each in watched:
            if self._refused and not each.queued:
                self._finish(each, _refusal(self._refused))
                continue
            due = not each.queued and not self._closing.is_set() and time.monotonic() < until
            if due and not any(other.refusal for other in watched) and self._may_submit():
                self._submit(each)
            self._conclude(each)

    def _list(self, watched: Sequence[_Watched]) -> None:
        try:
            listing = list_jobs(self._batch.scheduler, [each.job for each in watched])
        except SchedulerError as error:
            self._outage = self._outage or f"The scheduler does not answer ({error})."
            return
        finally:
            self._listed_at = time.monotonic()
        self._outage = None
        others_queued = any(listed.phase in ALIVE for listed in listing.values())
        for each in watched:
            listed = listing.get(each.job.name)
            each.queued = each.queued or bool(listed or each.job.has_started)
            if each.queued:
                each.job.see(listed)
            elif is_passing(each.refusal or "", others_queued=others_queued):
                self._held_back = f"The scheduler takes no job just now ({each.refusal})."
            else:
                self._refusals += 1
                if self._refusals >= _STRIKES:
                    self._refused = self._advised(f"The scheduler refuses the job: {each.refusal}")
            each.refusal = None

    def _submit(self, watched: _Watched) -> None:
        try:
            watched.job.submit(self._evaluator, self._batch.needs)
        except (SchedulerError, OSError) as error:
            # It may be queued all the same, which a listing one interval from now will show.
            watched.refusal, self._listed_at = str(error), time.monotonic()
        else:
            watched.queued, self._held_back, self._refusals = True, None, 0

    def _conclude(self, watched: _Watched) -> None:
        job = watched.job
        outcome = job.verdict(self._batch.grace)
        job.look()
        if not outcome and job.phase == "disallowed" and job.is_settled and not self._own_started:
            self._withdraw(watched)
            return
        watched.report(self._outage or self._held_back or self._obstacle(job))
        if outcome is not None:
            self._finish(watched, self._judge(watched, outcome) if outcome.error else outcome)

    def _withdraw(self, watched: _Watched) -> None:
        """Give up a job that can never start. The study may have changed since an adopted one."""
        if not watched.adopted:
            job = watched.job.status(None)
            self._refused = self._advised(f"Job {job.id} can never start: it is {job.state}.")
        self._finish(watched, GONE if watched.adopted else _refusal(str(self._refused)))

    def _obstacle(self, job: BatchJob) -> str | None:
        """A warning, if the job is queued and may stay so."""
        if job.has_started or not job.listed or job.phase not in ALIVE:
            return None
        what = self._advised(f"Job {job.id} is {job.listed.state or 'queued'}.")
        if job.phase in ("held", "disallowed") and job.is_settled:
            return f"{what} It will not start until someone changes that."
        if time.monotonic() - self._moved_at >= _LONG_WAIT_SECONDS:
            return f"{_LONG_WAIT} for {_LONG_WAIT_SECONDS / 60:g} minutes. {what}"
        return None

    def _advised(self, message: str) -> str:
        return with_advice(message, self._batch.needs)

    def _tell_trouble(self, trouble: str) -> None:
        for each in list(self._watched.values()):
            each.report(trouble)

    def _judge(self, watched: _Watched, failure: Outcome) -> Outcome:
        """The failure as the run is to take it, given what became of the other jobs."""
        job = watched.job
        if failure.cause in ("lost", "preempted") and job.slot.is_cancelled():
            return replace(GONE, files=failure.files)  # by `ctd stop --now`
        cut_short = failure.cause == "lost" or job.phase == "timeout"
        if cut_short and has_advanced(job.slot, self._batch.restart):
            return replace(failure, cause="preempted")  # it is getting on, a job at a time
        if failure.cause != "lost" or job.has_started:
            return failure
        if job.id is None and watched.adopted:
            return GONE  # it never reached the queue
        if job.id is None:
            self._refused = (
                "The job cannot be found: the submit command printed no id that is understood, "
                f"and the status command does not list its name, {job.name}. See `id_pattern`."
            )
        elif not self._any_started:
            self._false_starts += 1
            if self._false_starts >= _STRIKES:
                self._refused = (
                    f"No job starts: {failure.error}\nThe scheduler's nodes must see the run "
                    "folder, the study's folder and this Python at the same paths."
                )
        return replace(_refusal(self._refused), files=failure.files) if self._refused else failure

    def _finish(self, watched: _Watched, outcome: Outcome) -> None:
        job = watched.job
        del self._watched[job.name]
        if outcome.outputs is None:
            job.slot.cancel()  # should it turn up after all, it does not run
            if job.listed and job.phase in ("stuck", "disallowed"):
                with contextlib.suppress(SchedulerError):
                    call(self._batch.scheduler.cancel_commands([job.listed.id])[0])
        watched.tell(outcome)


def run_one_job(batch: Batch, evaluator: bytes, slot: Slot, order: Order) -> Outcome:
    """Submit one job and wait for its outcome, saying why it waits. Ctrl-C cancels it.

    It gives up if the scheduler is away or takes no job, or if the job is held.
    """
    news: SimpleQueue[JobStatus | Outcome] = SimpleQueue()
    queue = JobQueue(batch, evaluator)
    try:
        queue.submit(slot, order, news.put)
        while isinstance(latest := news.get(), JobStatus):
            if latest.trouble and not latest.trouble.startswith(_LONG_WAIT):
                return _refusal(latest.trouble)
            if latest.id and not latest.host:
                waiting = with_advice(f"Job {latest.id} is {latest.state}.", batch.needs)
                logger.warning("%s", latest.trouble or waiting)
        return latest
    finally:
        queue.close()
        with contextlib.suppress(SchedulerError):
            cancel_jobs(batch.scheduler, [slot] if slot.awaits_job() else [])


def list_jobs(scheduler: Scheduler, jobs: Iterable[BatchJob]) -> dict[str, Listed]:
    """Those of the jobs that the scheduler lists, by name.

    Raises:
        SchedulerError: If there is no listing, or the scheduler's own code cannot read it. Its
            jobs may have days of work in them, and so are not given up for that.
    """
    try:
        listing = scheduler.find(call(scheduler.status_command()), {it.name: it.id for it in jobs})
        listing = {name: Listed(*listed) for name, listed in listing.items()}
    except SchedulerError:
        raise
    except Exception as error:
        raise SchedulerError(f"its listing cannot be read: {error!r}") from error
    if unknown := {listed.phase for listed in listing.values()} - set(get_args(Phase)):
        raise SchedulerError(f"{unknown.pop()!r} is none of {', '.join(get_args(Phase))}")
    return listing


def cancel_jobs(scheduler: Scheduler, slots: Iterable[Slot]) -> list[str]:
    """Cancel the slots' jobs, and return the ids of those that were alive.

    Even if this raises SchedulerError, each job sees the request in its slot and ends by itself.
    """
    jobs = [BatchJob(slot, scheduler) for slot in slots]
    for job in jobs:
        job.slot.cancel()
        job.look()
    if not (jobs := [job for job in jobs if job.was_offered()]):
        return []

    def alive() -> list[str]:
        listing = list_jobs(scheduler, jobs).values()
        return [each.id for each in listing if each.phase in (*ALIVE, "stuck")]

    ids, errors = alive(), []
    for command in scheduler.cancel_commands(ids) if ids else ():
        try:
            call(command)
        except SchedulerError as error:  # perhaps only because the job has just ended
            errors.append(error)
    if errors and alive():
        raise errors[0]
    return ids


def _refusal(message: str) -> Outcome:
    return Outcome(error=message, cause="refused")
