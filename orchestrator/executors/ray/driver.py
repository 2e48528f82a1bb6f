"""The driver actor: owns the optimiser, and runs the loop beside the run folder."""

import contextlib
import logging
import logging.handlers
import queue
import threading
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from evaluators.pickling import Pickled
from evaluators.process.keeper import die_with_parent
from evaluators.spool.slot import Spool
from orchestrator.errors import Refused, RunFailed
from orchestrator.executors.ray.executor import RayExecutor, WorkerSet
from orchestrator.executors.ray.quick_start import speed_up_actor
from orchestrator.garbage import collect_seldom
from orchestrator.journal.folder import Stop, spool_folder
from orchestrator.runtime.executor import Worker
from orchestrator.runtime.stopping import INTERRUPTION, Ending, LoopConfig

speed_up_actor()


class DriverState(NamedTuple):
    """What the driver tells the supervisor at each exchange."""

    demand: int | None  # how many workers the rest of the budget can use
    size: int | Literal["auto"] | None  # how many the study wants, which a reload may change
    dismissed: frozenset[Worker]
    log: list[logging.LogRecord]


class DriverActor:
    """Runs the loop in one thread, and takes the supervisor's calls in another."""

    def __init__(self, workers: WorkerSet, stop: Stop) -> None:
        die_with_parent()  # an actor that Ray tells to follow a dead raylet can hang as it exits
        collect_seldom()
        self._executor = RayExecutor(workers)
        self._stop = stop
        self._log: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
        logging.getLogger("orchestrator").addHandler(logging.handlers.QueueHandler(self._log))

    def drive(self, folder: Path, session: int, user_code: Pickled) -> Ending:
        """Run the session's loop to its end, from where the journal stands."""
        # The supervisor imports this module too, and needs none of these.
        from orchestrator.runtime.loop import Loop
        from orchestrator.runtime.recorder import Recorder
        from orchestrator.study.study import optimizer_from_packed

        try:
            recorder = Recorder(folder, give_up=lambda: self._stop is Stop.NOW)
            with contextlib.closing(recorder):
                if len(recorder.ledger.sessions) != session:
                    return INTERRUPTION  # our launcher was killed, and another has taken over
                self._executor.spool = Spool(spool_folder(folder, recorder.ledger.run_id))
                renew, record = (
                    partial(optimizer_from_packed, code=user_code),
                    recorder.ledger.record,
                )
                optimizer, rules = renew(record), LoopConfig.of(record)
                threading.Thread(target=optimizer.prepare, daemon=True).start()
                loop = Loop(optimizer, self._executor, recorder, rules, lambda: self._stop, renew)
                return loop.run()
        except (Refused, RunFailed) as error:
            return Ending("failed", str(error))

    def exchange(self, workers: WorkerSet | None, stop: Stop) -> DriverState:
        """Take the workers, if they have changed, and any stop request, and give the news."""
        if workers is not None:
            self._executor.update(workers)
        if stop > self._stop:
            self._stop = stop
            self._executor.wake()
        log = [self._log.get() for _ in range(self._log.qsize())]
        # In this order, so that a dismissal never comes with the demand from before it.
        dismissed = self._executor.dismissed
        return DriverState(self._executor.demand, self._executor.size, dismissed, log)
