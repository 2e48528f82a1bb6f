"""The process that runs attempts and stores their outcomes, whatever becomes of its worker.

It serves one worker, an attempt after another, or it is a batch job and runs a single one.
"""

import contextlib
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from evaluators.config import EvaluatorConfig
from evaluators.outcome import Evaluator, Failure, Outcome
from evaluators.process.identity import ProcessId
from evaluators.spool import preemption
from evaluators.spool.checkpoints import DurableFolder
from evaluators.spool.progress import Progress
from evaluators.spool.slot import Order, Slot

# How long an attempt runs on with no worker. Ray is started again well within the first. With
# the launcher gone too nobody is expected, and only an attempt that is about to finish may.
ADOPTION_SECONDS = 120.0
ABANDONED_SECONDS = 5.0
HEARTBEAT_SECONDS = 5.0
PROGRESS_SECONDS = 1.0  # between notes, at first; after ten minutes, ten times as long

# A scheduler or a shutdown signals every process, in no fixed order. A simulator that has just
# ended, even with status 0, may have done so because of a signal that is about to reach us.
_SIGNAL_LAG_SECONDS = 0.25
_LOOK_SECONDS = 0.1
# How long a job holds its nodes while a full or absent disk keeps it from storing its outcome.
_STORE_SECONDS = 3600.0

# The path comes last, so that it serves only where the package is not installed.
_BOOTSTRAP = (
    "import sys; sys.path.append(sys.argv.pop(1)); from evaluators.spool.runner import main; main()"
)


def runner_command(*arguments: str) -> list[str]:
    """The command that starts a runner. Queued jobs hold it, so its form must not change."""
    return [sys.executable, "-P", "-c", _BOOTSTRAP, str(Path(__file__).parents[2]), *arguments]


def setup_failure(error: Exception, seconds: float = 0.0) -> Outcome:
    """The outcome of an attempt that trouble around the simulator ended, such as a full disk."""
    return Failure("setup", f"{type(error).__name__}: {error}").outcome(seconds)


class Runner:
    """Runs attempts with one evaluator, and takes this process's stop signals.

    Attributes:
        signalled: Whether a scheduler or a shutdown has told it to end.
    """

    def __init__(self, evaluator: Evaluator, *, in_batch_job: bool) -> None:
        self._evaluator = evaluator
        config = getattr(evaluator, "config", None)  # a plug-in's may be anything
        self._config = config if isinstance(config, EvaluatorConfig) else None
        self._in_batch_job = in_batch_job
        self.signalled = False
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2, signal.SIGXCPU):
            signal.signal(number, self._note_signal)

    def run(self, slot: Slot, order: Order, unwanted: Callable[[], bool]) -> Outcome:
        """Run an attempt, which ends early once `unwanted()` holds, and store its outcome."""
        cancel, over, progress = threading.Event(), threading.Event(), Progress()

        def look_out() -> None:
            started = noted_at = time.monotonic()
            noted = None
            while not over.wait(_LOOK_SECONDS):
                if self.signalled or unwanted():
                    cancel.set()
                pause = PROGRESS_SECONDS * min(max((noted_at - started) / 60, 1), 10)
                if time.monotonic() - noted_at >= pause:
                    noted_at = time.monotonic()
                    if (note := progress.note()) != noted:
                        with contextlib.suppress(OSError):
                            slot.write("progress", noted := note)

        uses_mpi = self._config is not None and self._config.tasks > 1
        may_be_preempted = self._in_batch_job or (uses_mpi and not preemption.is_preempted())
        lookout = threading.Thread(target=look_out, daemon=True)
        lookout.start()
        outcome = self._evaluate(slot, order, cancel, progress)
        over.set()
        lookout.join()
        if self._in_batch_job or outcome.cause in ("exit", "crash"):
            time.sleep(_SIGNAL_LAG_SECONDS)
        if self.signalled:
            error = "it was ended by a signal from outside"
            outcome = replace(outcome, outputs=None, error=error, cause="preempted", retryable=True)
        elif may_be_preempted and not cancel.is_set() and preemption.has_hit_steps():
            error = "Slurm signalled it, to give its nodes to another job"
            outcome = replace(outcome, outputs=None, error=error, cause="preempted", retryable=True)
            with contextlib.suppress(OSError):
                slot.write("preempted", True)
        self._store(slot, outcome)
        return outcome

    def _store(self, slot: Slot, outcome: Outcome) -> None:
        """Save the outcome. A batch job keeps trying, since it has no other way to deliver it."""
        deadline = time.monotonic() + _STORE_SECONDS * self._in_batch_job
        while True:
            try:
                return slot.save(outcome)
            except OSError as error:
                if self.signalled or time.monotonic() >= deadline or not slot.is_wanted():
                    print(f"Cannot store the outcome in {slot.path}: {error}", file=sys.stderr)
                    return None
            time.sleep(1)

    def _evaluate(
        self, slot: Slot, order: Order, cancel: threading.Event, progress: Progress
    ) -> Outcome:
        started = time.monotonic()
        options: dict[str, Any] = {"source": Path(order.source), "seed": order.seed}
        try:
            options |= {"progress": progress} if self._config else {}
            # Every node of a batch job must see the folder, and checkpoints must outlast it.
            if self._config and (self._config.restart or self._in_batch_job):
                options["durable"] = DurableFolder(slot, self._config.restart)
            return self._evaluator.evaluate(order.point, cancel=cancel, **options)
        except Exception as error:
            return setup_failure(error, time.monotonic() - started)

    def _note_signal(self, *_: object) -> None:
        self.signalled = True


class _Watchers:
    """Those who want an attempt: its worker, or one that has adopted it."""

    def __init__(self, channel: Connection, slot: Slot) -> None:
        self._channel, self._slot = channel, slot
        self._last_watched = self._last_expected = time.monotonic()

    def are_gone(self) -> bool:
        """Whether the attempt was cancelled, or nobody has waited for it for too long."""
        now = time.monotonic()
        if not self._channel.closed:
            self._last_watched = self._last_expected = now
            try:
                is_told = self._channel.poll() and self._channel.recv() is None
                return is_told or self._slot.is_cancelled()
            except (EOFError, OSError):
                self._channel.close()
        if note := self._slot.read("watcher"):
            worker, launcher = (ProcessId(*each) for each in note)
            if worker.is_alive():
                self._last_watched = self._last_expected = now
            elif launcher.is_alive() or not launcher.is_here():
                self._last_expected = now
        return (
            self._slot.is_cancelled()
            or now - self._last_watched > ADOPTION_SECONDS
            or now - self._last_expected > ABANDONED_SECONDS
        )


def serve(channel: Connection) -> None:
    """Take an evaluator, then (slot, order) pairs, and answer each. None cancels the latest."""
    with contextlib.suppress(EOFError, OSError):
        evaluator = pickle.loads(channel.recv())
        with contextlib.closing(evaluator):
            runner = Runner(evaluator, in_batch_job=False)
            channel.send(ProcessId.current())
            while not runner.signalled:
                if channel.poll(1.0) and (request := channel.recv()):
                    slot, order = request
                    channel.send(runner.run(slot, order, _Watchers(channel, slot).are_gone))


def run_batch_job(slot: Slot, submission: str) -> None:
    """Run the slot's attempt, unless it is over or a twin of this job has it."""
    earlier = slot.outcome()
    if slot.is_cancelled() or (earlier and earlier.cause != "preempted"):
        return
    # A submit command may fail though its job was queued, and is then run again.
    with contextlib.suppress(FileExistsError), (slot.path / "claim").open("x") as claim:
        claim.write(submission)
    if (slot.path / "claim").read_text() != submission:
        return
    slot.discard_outcome()
    slot.write("runner", ProcessId.current())
    beaten = -math.inf

    def beat() -> bool:
        nonlocal beaten
        if time.monotonic() - beaten < HEARTBEAT_SECONDS:
            return False
        beaten = time.monotonic()
        with contextlib.suppress(OSError):
            os.utime(slot.path / "runner")
            return slot.is_cancelled()
        return False

    evaluator = pickle.loads((slot.path / "evaluator").read_bytes())
    with contextlib.closing(evaluator):
        Runner(evaluator, in_batch_job=True).run(slot, Order(**slot.read("order")), beat)


def main() -> None:
    """Run `job SLOT SUBMISSION` as a batch job, or `serve CHANNEL` for a worker."""
    if sys.argv[1] == "job":
        os.environ["CTD_BATCH_JOB"] = "1"
        run_batch_job(Slot(Path(sys.argv[2])), sys.argv[3])
    elif os.fork() == 0:  # Ray kills a worker's own children when the worker ends
        os.setsid()
        os.set_inheritable(int(sys.argv[2]), False)
        serve(Connection(int(sys.argv[2])))
