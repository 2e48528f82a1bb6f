"""Runs a study without Ray, in this process, on the real clock or a simulated one."""

from __future__ import annotations

import contextlib
import heapq
import math
import os
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from evaluators import Evaluator, Outcome
from orchestrator.journal import History, read_history
from orchestrator.journal.folder import Stop, hold
from orchestrator.runtime.executor import Job, Report, Worker, perform
from orchestrator.runtime.loop import Loop
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.session import begin_session, end_session
from orchestrator.runtime.stopping import LoopConfig
from orchestrator.study import optimizer_from_record

if TYPE_CHECKING:
    from orchestrator.study import Study


class InProcessExecutor:
    """Evaluates each job at once, and reports it `duration(job)` seconds later.

    It never sleeps: its clock skips ahead instead. Between skips the clock follows real time,
    or with `instant_decisions` stands still, which makes a run with many workers repeatable.
    """

    adopts = False

    def __init__(
        self,
        evaluator: Evaluator,
        source: Path,
        workers: int | Literal["auto"],
        *,
        duration: Callable[[Job], float] = lambda job: 0.0,
        instant_decisions: bool = False,
    ) -> None:
        self._evaluator = evaluator
        self._source = source
        self.resize(workers)
        self._duration = duration
        self._passing = (lambda: 0.0) if instant_decisions else time.perf_counter
        self._time, self._set_at = time.time(), self._passing()
        self._due: list[tuple[float, int, Report]] = []

    def now(self) -> float:
        return self._time + (self._passing() - self._set_at)

    def workers(self) -> Sequence[Worker]:
        return self._workers

    def expected_workers(self) -> int:
        return len(self._workers)

    def start(self, job: Job, worker: Worker) -> None:
        due = self.now() + self._duration(job)
        outcome = perform(job, self._evaluator, self._source, threading.Event())
        heapq.heappush(self._due, (due, job.design, Report(job, outcome)))

    def cancel(self, job: Job, worker: Worker) -> None:
        """Report the job as ended now, which on this clock it has not yet."""
        ended = Report(job, Outcome(error="the evaluation was stopped", cause="cancelled"))
        others = [due for due in self._due if due[1] != job.design]
        self._due = sorted([*others, (self.now(), job.design, ended)], key=lambda due: due[:2])

    def collect(self, seconds: float) -> list[Report]:
        now = self.now()
        until = min(now + seconds, self._due[0][0] if self._due else math.inf)
        if until == math.inf:
            raise RuntimeError("The loop waits for a report, but no job is running.")
        if until > now:
            self._time, self._set_at = until, self._passing()
        reports = []
        while self._due and self._due[0][0] <= self.now():
            reports.append(heapq.heappop(self._due)[2])
        return reports

    def release(self, design: int) -> None:
        """Do nothing, since these attempts leave nothing on disk."""

    def resize(self, workers: int | Literal["auto"]) -> None:
        numbers = range(1, 2 if workers == "auto" else workers + 1)
        self._workers = [Worker(number, socket.gethostname(), os.getpid()) for number in numbers]

    def keep(self, count: int) -> None:
        """Do nothing, since these workers cost nothing."""


def run_in_process(
    study: Study,
    folder: str | os.PathLike[str] | None = None,
    *,
    duration: Callable[[Job], float] = lambda job: 0.0,
    instant_decisions: bool = False,
    stop: Callable[[], Stop] = lambda: Stop.NO,
) -> History:
    """Run or resume a study with no Ray and no views; without a folder, in a temporary one.

    How it ended is in the history's `state` and `session.reason`.
    """
    with contextlib.ExitStack() as stack:
        path = Path(folder or stack.enter_context(tempfile.TemporaryDirectory()))
        evaluator = stack.enter_context(contextlib.closing(study.build_evaluator()))
        with hold(path):
            begin_session(study, path)
            executor = InProcessExecutor(
                evaluator,
                study.folder,
                study.workers,
                duration=duration,
                instant_decisions=instant_decisions,
            )
            with contextlib.closing(Recorder(path, now=executor.now)) as recorder:
                renew: Callable[..., Any] = partial(
                    optimizer_from_record, **study.user_code.loaded()
                )
                optimizer, config = renew(recorder.ledger.record), LoopConfig.of(study)
                ending = Loop(optimizer, executor, recorder, config, stop, renew).run()
            end_session(path, ending)
        return read_history(path)
