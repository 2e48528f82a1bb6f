"""The protocol between the loop and whatever evaluates its designs. Workers import it too."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from evaluators.spool.runner import setup_failure

if TYPE_CHECKING:
    from evaluators import Evaluator, Outcome
    from evaluators.schedulers.batch_job import JobStatus


class Worker(NamedTuple):
    """One worker process. Its replacement has the same number, but is another worker."""

    number: int
    host: str
    pid: int


class Job(NamedTuple):
    """One attempt at one design."""

    design: int
    attempt: int
    point: Mapping[str, Any]
    seed: int
    began_on: str | None = None  # a host, if the attempt is to be adopted and not started


class Report(NamedTuple):
    """How a job ended."""

    job: Job
    outcome: Outcome
    orphaned: bool = False  # its worker died, and the attempt itself may not have


class Notice(NamedTuple):
    """A change in the batch job of an attempt that goes on."""

    job: Job
    status: JobStatus


class Executor(Protocol):
    """Runs jobs on workers, and keeps the clock."""

    adopts: bool  # whether attempts outlive their workers, so that another can take them over

    def now(self) -> float:
        """The time, in seconds since the epoch."""

    def workers(self) -> Sequence[Worker]:
        """The workers that are up, busy or not."""

    def expected_workers(self) -> int:
        """How many there will be once all that are starting are up."""

    def start(self, job: Job, worker: Worker) -> None:
        """Have the worker run the job. Exactly one report follows.

        A worker that already has the job does not run it again, and one that is gone reports it
        lost. So a new driver takes over by starting every attempt that the journal shows running.
        """

    def cancel(self, job: Job, worker: Worker) -> None:
        """Have the worker end the job soon. Its report still follows."""

    def collect(self, seconds: float) -> Sequence[Report | Notice]:
        """The reports that are in, after waiting up to `seconds` for something to happen."""

    def release(self, design: int) -> None:
        """Drop what the design's attempts have left on disk: its result is in the journal."""

    def resize(self, workers: int | Literal["auto"]) -> None:
        """Have this many workers from now on. None is let go while it has a job."""

    def keep(self, count: int) -> None:
        """Let go of idle workers beyond `count`: there will never be work for more."""


def perform(job: Job, evaluator: Evaluator, source: Path, cancel: threading.Event) -> Outcome:
    """Evaluate a job in this process."""
    started = time.perf_counter()
    try:
        return evaluator.evaluate(job.point, source=source, seed=job.seed, cancel=cancel)
    except Exception as error:
        return setup_failure(error, time.perf_counter() - started)
