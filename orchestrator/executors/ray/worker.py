"""The worker actor: has attempts run, on its node or as batch jobs, and reports them to any driver.

It holds nothing that is not also on disk, so its death costs no work.
"""

import asyncio
import contextlib
import os
import socket
from pathlib import Path

from evaluators.process.keeper import die_with_parent
from evaluators.schedulers.batch_job import JobStatus
from orchestrator.executors.ray.backends import (
    Backend,
    LocalBackend,
    News,
    Relayed,
    SchedulerBackend,
)
from orchestrator.executors.ray.plan import WorkerConfig
from orchestrator.executors.ray.quick_start import speed_up_actor
from orchestrator.executors.ray.shipping import Shipment, unpacked
from orchestrator.runtime.executor import Job, Worker

speed_up_actor()


class _Watch:
    """The latest news of one attempt, for any number of waiting calls."""

    def __init__(self, job: Job) -> None:
        self.attempt = (job.design, job.attempt)
        self._latest: News | None = None
        self._changed = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    def tell(self, news: News) -> None:
        """Record the news. Any thread may call it."""
        self._loop.call_soon_threadsafe(self._set, news)

    async def other_than(self, known: JobStatus | Relayed | None) -> News:
        while self._latest is None or _without_note(self._latest) == known:
            await self._changed.wait()
        return self._latest

    def _set(self, news: News) -> None:
        self._latest = news
        self._changed.set()
        self._changed.clear()


def _without_note(news: News) -> News:
    return news._replace(note=None) if isinstance(news, Relayed) else news


class WorkerActor:
    """One worker. It is asynchronous, so that it answers any driver during a simulation."""

    _backend: Backend

    def __init__(self) -> None:
        die_with_parent()  # an actor that Ray tells to follow a dead raylet can hang as it exits
        self._resources = contextlib.ExitStack()
        self._watches: dict[int, _Watch] = {}

    async def prepare(self, number: int, config: WorkerConfig, files: Path | Shipment) -> Worker:
        """Unpack the study's files, load the evaluator, and say who this worker is."""

        def load() -> None:
            source = files
            if isinstance(source, Shipment):
                source = self._resources.enter_context(unpacked(source))
            kind = SchedulerBackend if config.batch else LocalBackend
            self._backend = kind(config, str(source))

        await asyncio.to_thread(load)
        return Worker(number, socket.gethostname(), os.getpid())

    async def evaluate(self, job: Job, seat: int, known: JobStatus | Relayed | None = None) -> News:
        """The job's outcome, or other news of it once that is not `known`.

        Asking for the same job again does not run it again. A seat holds one job at a time.
        """
        watch = self._watches.get(seat)
        if watch is None or watch.attempt != (job.design, job.attempt):
            watch = self._watches[seat] = _Watch(job)
            self._backend.start(job, watch.tell)
        return await watch.other_than(known)

    async def cancel(self, job: Job) -> None:
        """End an attempt, whose outcome `evaluate` then gives."""
        await asyncio.to_thread(self._backend.cancel, job)

    async def release(self, design: int) -> None:
        """Remove what the design's attempts have left in the spool."""
        await asyncio.to_thread(self._backend.spool.release, design)

    async def live(self) -> None:
        """Wait for ever, so that the call fails exactly when the worker dies."""
        await asyncio.Event().wait()

    async def close(self, cancel: bool = True) -> None:
        """Clear up. With `cancel`, end an attempt that runs on this node; batch jobs go on."""
        await asyncio.to_thread(self._backend.close, cancel=cancel)
        await asyncio.to_thread(self._resources.close)
