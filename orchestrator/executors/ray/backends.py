"""The two ways in which a worker runs attempts: on its own node, or through a scheduler."""

import contextlib
import os
import shutil
import socket
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from evaluators import Outcome
from evaluators.process.disk import NO_ROOM, no_room
from evaluators.schedulers.batch_job import JobStatus
from evaluators.schedulers.queue import JobQueue, cancel_jobs
from evaluators.schedulers.scheduler import SchedulerError
from evaluators.spool.local import LocalAttempts, adopt
from evaluators.spool.runner import setup_failure
from evaluators.spool.slot import Order, Spool
from orchestrator.executors.ray.plan import WorkerConfig
from orchestrator.runtime.executor import Job

_RELAY_SECONDS = 1.0


class Relayed(NamedTuple):
    """An attempt's progress, from a node that does not see the run folder."""

    number: int
    note: Any


News = JobStatus | Relayed | Outcome
Tell = Callable[[News], None]


class Backend(Protocol):
    """Runs a worker's attempts, whose outcomes it leaves in `spool`."""

    spool: Spool

    def start(self, job: Job, tell: Tell) -> None:
        """Start the job or adopt it, without waiting. `tell` gets its news, the outcome last."""

    def cancel(self, job: Job) -> None:
        """End the job soon, if it runs or is queued. It may be asked more than once."""

    def close(self, *, cancel: bool) -> None:
        """Stop watching the attempts. With `cancel`, also end those that run on this node."""


class SchedulerBackend:
    """Submits each attempt as a batch job, and watches all of the jobs."""

    def __init__(self, config: WorkerConfig, source: str) -> None:
        assert config.batch
        self.spool, self._source = config.spool, source
        self._scheduler = config.batch.scheduler
        # Ray may take a while to notice that the launcher has been killed.
        self._queue = JobQueue(config.batch, config.evaluator, config.launcher.is_alive)

    def start(self, job: Job, tell: Tell) -> None:
        begin = self._queue.adopt if job.began_on else self._queue.submit
        try:
            begin(self.spool.slot(job.design, job.attempt), _order(job, self._source), tell)
        except OSError as error:
            refusal = Outcome(error=f"Cannot prepare a job: {error}", cause="refused")
            tell(no_room(self.spool.path).outcome(0.0) if error.errno in NO_ROOM else refusal)

    def cancel(self, job: Job) -> None:
        with contextlib.suppress(SchedulerError):  # it is marked, and so ends by itself
            cancel_jobs(self._scheduler, [self.spool.slot(job.design, job.attempt)])

    def close(self, *, cancel: bool) -> None:
        """Stop watching the jobs. The launcher cancels them, since it knows why the run ends."""
        self._queue.close()


class LocalBackend:
    """Runs one attempt at a time on the worker's own node."""

    def __init__(self, config: WorkerConfig, source: str) -> None:
        self.spool = _spool_here(config)
        self._config, self._source = config, source
        self._attempts = LocalAttempts(config.evaluator, config.launcher)
        self._thread = ThreadPoolExecutor(max_workers=1)
        self._adopter: Any = None

    def start(self, job: Job, tell: Tell) -> None:
        self._thread.submit(lambda: tell(self._followed(job, tell)))

    def cancel(self, job: Job) -> None:
        self.spool.slot(job.design, job.attempt).cancel()
        if adopter := self._adopter:
            adopter.interrupt.remote(True)

    def close(self, *, cancel: bool) -> None:
        self._attempts.interrupt(cancel=cancel)
        if adopter := self._adopter:
            adopter.interrupt.remote(cancel)
        self._thread.shutdown()
        self._attempts.close()
        if self.spool != self._config.spool:
            with contextlib.suppress(OSError):
                self.spool.path.rmdir()

    def _followed(self, job: Job, tell: Tell) -> Outcome:
        """The job's outcome. Meanwhile its progress is sent, unless the run folder has it."""
        if self.spool == self._config.spool:
            return self._outcome(job)
        slot, over = self.spool.slot(job.design, job.attempt), threading.Event()

        def relay() -> None:
            sent = Relayed(0, None)
            while not over.wait(_RELAY_SECONDS):
                if (note := slot.read("progress")) and note != sent.note:
                    tell(sent := Relayed(sent.number + 1, note))

        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        try:
            return self._outcome(job)
        finally:
            over.set()
            thread.join()

    def _outcome(self, job: Job) -> Outcome:
        slot, order = self.spool.slot(job.design, job.attempt), _order(job, self._source)
        try:
            if job.began_on:
                return self._adopt_elsewhere(job, order) or self._attempts.adopt(slot, order)
            outcome = self._attempts.run(slot, order)
        except Exception as error:
            return setup_failure(error)
        if self.spool != self._config.spool and slot.is_barren():
            shutil.rmtree(slot.path, ignore_errors=True)  # no launcher can sweep this node
            with contextlib.suppress(OSError):
                slot.path.parent.rmdir()
        return outcome

    def _adopt_elsewhere(self, job: Job, order: Order) -> Outcome | None:
        """Adopt an attempt that began on another node, which alone can see its process."""
        if job.began_on == socket.gethostname():
            return None
        for node in ray.nodes():
            if node["Alive"] and node["NodeManagerHostname"] == job.began_on:
                there = NodeAffinitySchedulingStrategy(node["NodeID"], soft=False)
                options = {"num_cpus": 0, "max_concurrency": 2, "scheduling_strategy": there}
                self._adopter = ray.remote(AdopterActor).options(**options).remote()
                try:
                    with contextlib.suppress(RayError):
                        return ray.get(self._adopter.adopt.remote(self._config, job, order))
                finally:
                    self._adopter = None  # which ends it
        return None


class AdopterActor:
    """An actor that adopts an attempt for a worker on another node."""

    def __init__(self) -> None:
        self._cancel, self._leave = threading.Event(), threading.Event()

    def adopt(self, config: WorkerConfig, job: Job, order: Order) -> Outcome:
        slot = _spool_here(config).slot(job.design, job.attempt)
        return adopt(slot, order, config.launcher, self._cancel, self._leave)

    def interrupt(self, cancel: bool) -> None:
        (self._cancel if cancel else self._leave).set()


def _order(job: Job, source: str) -> Order:
    return Order(dict(job.point), job.seed, source)


def _spool_here(config: WorkerConfig) -> Spool:
    """The run folder's spool if this node shares it, and else one on the node's own disk."""
    shared = config.spool
    if config.launcher.is_here() or shared.is_marked(config.launcher):
        return shared
    own = Path(tempfile.gettempdir(), f"ctd-spool-{os.getuid()}-{shared.path.name}")
    own.mkdir(mode=0o700, exist_ok=True)
    return Spool(own)
