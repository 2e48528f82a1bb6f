"""The loop's executor on Ray: sends jobs to worker actors, from inside the driver actor."""

import contextlib
import queue
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from typing import Any, Literal, NamedTuple, cast

from ray.exceptions import ActorUnavailableError, OutOfMemoryError

from evaluators import Outcome
from evaluators.schedulers.batch_job import JobStatus
from evaluators.spool.slot import Spool
from orchestrator.executors.ray.backends import News, Relayed
from orchestrator.journal.history import LOST
from orchestrator.runtime.executor import Job, Notice, Report, Worker

_ASK_AGAIN_SECONDS = 1.0
_LONGEST_WAIT_SECONDS = 1.0  # the loop also takes requests from the run folder


class WorkerSet(NamedTuple):
    """The workers that the supervisor has for the driver."""

    actors: Mapping[Worker, Any]
    expected: int
    shared: bool = False  # whether one actor stands for them all, so that idle ones cost nothing


class RayExecutor:
    """The `Executor` whose workers are Ray actors.

    `update`, `wake`, `dismissed`, `demand` and `size` are for the supervisor's thread.
    """

    adopts = True

    def __init__(self, workers: WorkerSet) -> None:
        self.spool: Spool | None = None  # the run folder's, for the progress that workers send
        self.dismissed: frozenset[Worker] = frozenset()  # for the supervisor to end
        self.demand: int | None = None
        self.size: int | Literal["auto"] | None = None  # the study's `workers`
        self._set = self._next_set = workers
        self._busy: set[Worker] = set()
        self._news: queue.SimpleQueue[tuple[Worker, Report | Notice] | None] = queue.SimpleQueue()

    def update(self, workers: WorkerSet) -> None:
        self._next_set = workers
        self.wake()

    def wake(self) -> None:
        self._news.put(None)

    def now(self) -> float:
        return time.time()

    def workers(self) -> Sequence[Worker]:
        return sorted(worker for worker in self._set.actors if worker not in self.dismissed)

    def expected_workers(self) -> int:
        return self._set.expected

    def start(self, job: Job, worker: Worker) -> None:
        self._busy.add(worker)
        if (actor := self._set.actors.get(worker)) is None:
            self._news.put((worker, _lost(job, worker, "it is gone")))
        else:
            self._call(actor, job, worker)

    def cancel(self, job: Job, worker: Worker) -> None:
        if actor := self._set.actors.get(worker):
            actor.cancel.remote(job)

    def collect(self, seconds: float) -> list[Report | Notice]:
        news = []
        with contextlib.suppress(queue.Empty):
            news.append(self._news.get(timeout=min(seconds, _LONGEST_WAIT_SECONDS)))
            while True:
                news.append(self._news.get_nowait())
        self._set = self._next_set
        reports = []
        for worker, report in filter(None, news):
            reports.append(report)
            if isinstance(report, Report):
                self._busy.discard(worker)
                if report.orphaned:
                    self.dismissed |= {each for each in self._set.actors if each[1:] == worker[1:]}
        return reports

    def release(self, design: int) -> None:
        if self.spool and not any(self.spool.path.glob(f"{design:04d}/*/order")):
            self.spool.release(design)  # only relayed progress, which no worker would remove
        one_a_host = {worker.host: self._set.actors[worker] for worker in self.workers()}
        for actor in one_a_host.values():
            actor.release.remote(design)

    def resize(self, workers: int | Literal["auto"]) -> None:
        self.size = workers

    def keep(self, count: int) -> None:
        self.demand = count
        if self._set.shared:
            return
        count = min(count, self.size) if isinstance(self.size, int) else count
        workers = self.workers()
        idle = [worker for worker in reversed(workers) if worker not in self._busy]
        self.dismissed |= set(idle[: max(len(workers) - count, 0)])

    def _call(
        self, actor: Any, job: Job, worker: Worker, known: JobStatus | Relayed | None = None
    ) -> None:
        def receive(future: Future[News]) -> None:
            error = future.exception()
            if error is None and isinstance(news := future.result(), JobStatus):
                self._news.put((worker, Notice(job, news)))
                self._call_later(0.0, actor, job, worker, news)
            elif error is None and isinstance(news, Relayed):
                self._note_progress(job, news)
                self._call_later(0.0, actor, job, worker, news._replace(note=None))
            elif error is None:
                self._news.put((worker, Report(job, cast(Outcome, news))))
            elif isinstance(error, ActorUnavailableError):
                # It may be alive and working behind a network fault. Ask until it answers or
                # Ray declares it dead, rather than run the design twice.
                self._call_later(_ASK_AGAIN_SECONDS, actor, job, worker, known)
            else:
                self._news.put((worker, _lost(job, worker, _explain(error))))

        actor.evaluate.remote(job, worker.number, known).future().add_done_callback(receive)

    def _note_progress(self, job: Job, news: Relayed) -> None:
        if self.spool:
            slot = self.spool.slot(job.design, job.attempt)
            with contextlib.suppress(OSError):
                slot.path.mkdir(parents=True, exist_ok=True)
                slot.write("progress", news.note)

    def _call_later(self, seconds: float, *arguments: Any) -> None:
        """Call the worker again from a new thread, since a callback runs in one of Ray's."""
        timer = threading.Timer(seconds, self._call, arguments)
        timer.daemon = True
        timer.start()


def _lost(job: Job, worker: Worker, why: str) -> Report:
    error = f"worker {worker.number} on {worker.host} was lost: {why}"
    return Report(job, Outcome(error=error, cause=LOST, retryable=True), orphaned=True)


def _explain(error: BaseException) -> str:
    if isinstance(error, OutOfMemoryError):
        return "its node ran out of memory"
    if "node has died" in str(error) or "node was terminated" in str(error):
        return "its node left the cluster"
    return f"its process ended ({type(error).__name__})"
