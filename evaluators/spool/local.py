"""A worker's side of attempts that run on its own node."""

import contextlib
import shutil
import subprocess
import tempfile
import threading
import time
from multiprocessing.connection import Connection, Pipe

from evaluators.outcome import Outcome
from evaluators.process.disk import NO_ROOM, no_room
from evaluators.process.identity import ProcessId
from evaluators.spool.runner import runner_command
from evaluators.spool.slot import Order, Slot

_LOOK_SECONDS = 0.05
_EXIT_SECONDS = 5.0

# What adopting gives when the attempt has neither finished nor survived.
GONE = Outcome(error="it was ended before it finished", cause="cancelled")


class LocalAttempts:
    """Runs one attempt at a time, in a runner that is kept from one to the next.

    Args:
        evaluator: The evaluator's pickle.
        launcher: The process of `ctd run`. While it lives, a new worker can be expected.

    Raises:
        RuntimeError: If the runner cannot load the evaluator.
    """

    def __init__(self, evaluator: bytes, launcher: ProcessId) -> None:
        self._evaluator, self._launcher = evaluator, launcher
        self._cancel, self._leave = threading.Event(), threading.Event()
        self._start_runner()

    def run(self, slot: Slot, order: Order) -> Outcome:
        """Run an attempt in its slot, and wait for the outcome."""
        if not self._runner.is_alive():
            self._channel.close()
            self._start_runner()
        try:
            slot.open(order)
            slot.write("runner", self._runner)
            slot.write("watcher", (ProcessId.current(), self._launcher))
        except OSError as error:  # with any other, the attempt runs but cannot be adopted
            if error.errno in NO_ROOM:
                shutil.rmtree(slot.path, ignore_errors=True)
                return no_room(slot.path).outcome(0.0)
        try:
            self._channel.send((slot, order))
            while not self._channel.poll(_LOOK_SECONDS):
                if self._leave.is_set():
                    return _abandon(slot)
                if self._cancel.is_set():
                    self._channel.send(None)
                    break
            return self._channel.recv()
        except (EOFError, OSError):
            lost = Outcome(error="the process that ran it was killed", cause="lost", retryable=True)
            return slot.outcome() or lost

    def adopt(self, slot: Slot, order: Order) -> Outcome:
        """Collect an attempt that another worker began."""
        return adopt(slot, order, self._launcher, self._cancel, self._leave)

    def interrupt(self, *, cancel: bool) -> None:
        """From another thread: end the attempt, or only stop waiting for it."""
        (self._cancel if cancel else self._leave).set()

    def close(self) -> None:
        """Let the runner go, and give it a moment to exit."""
        self._channel.close()
        deadline = time.monotonic() + _EXIT_SECONDS
        while not self._leave.is_set() and self._runner.is_alive() and time.monotonic() < deadline:
            time.sleep(0.01)

    def _start_runner(self) -> None:
        self._channel: Connection
        self._channel, theirs = Pipe()
        with tempfile.TemporaryFile() as log:
            with contextlib.closing(theirs):
                subprocess.run(
                    runner_command("serve", str(theirs.fileno())),
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=[theirs.fileno()],
                    cwd="/",
                    start_new_session=True,
                )
            try:
                self._channel.send(self._evaluator)
                self._runner: ProcessId = self._channel.recv()
            except (EOFError, OSError):
                time.sleep(0.2)  # its channel closes a moment before it prints why
                log.seek(0)
                said = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise RuntimeError(f"the evaluator could not be loaded: {said}") from None


def adopt(
    slot: Slot,
    order: Order,
    launcher: ProcessId,
    cancel: threading.Event | None = None,
    leave: threading.Event | None = None,
) -> Outcome:
    """Collect an attempt that another worker began, waiting if it still runs on this host."""
    if not slot.holds(order):
        return GONE
    runner = ProcessId(*note) if (note := slot.read("runner")) else None
    with contextlib.suppress(OSError):
        slot.write("watcher", (ProcessId.current(), launcher))
    while True:
        alive = runner is not None and runner.is_alive()  # first, as it stores and then exits
        if outcome := slot.outcome():
            return outcome
        if not alive:
            slot.cancel()  # in case it lives on a node that has only been cut off
            return GONE
        if leave and leave.is_set():
            return _abandon(slot)
        if cancel and cancel.is_set():
            slot.cancel()
        time.sleep(_LOOK_SECONDS)


def _abandon(slot: Slot) -> Outcome:
    """Tell the runner that no other worker is on its way."""
    if (note := slot.read("watcher")) and ProcessId(*note[0]) == ProcessId.current():
        (slot.path / "watcher").unlink(missing_ok=True)
    return GONE
