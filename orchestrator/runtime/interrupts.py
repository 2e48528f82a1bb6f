"""Turns signals and `ctd stop` into stop requests, and outlives a closed terminal."""

import contextlib
import logging
import os
import select
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from orchestrator.journal.folder import Stop, requested_cancel, requested_stop

logger = logging.getLogger(__name__)

CONSOLE_LOG_NAME = "logs/console.log"
_OUTPUTS = (1, 2)


class Interrupts:
    """The stops that a run has been asked for. It acts on them when it next calls `stop`."""

    def __init__(self, folder: Path) -> None:
        self.signal: int | None = None  # the latest that asked for a stop
        self._folder = folder
        self._signalled = Stop.NO
        self._announced = Stop.NO
        self._terminals = [descriptor for descriptor in _OUTPUTS if os.isatty(descriptor)]

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        """Take SIGINT, SIGTERM and SIGHUP for as long as the block lasts."""
        if threading.current_thread() is not threading.main_thread():
            yield  # Python delivers signals to the main thread only; `ctd stop` still works
            return
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        before = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def stop(self) -> Stop:
        """How urgently the run has been asked to stop so far."""
        self.divert_closed_outputs()
        urgency = max(self._signalled, requested_stop(self._folder))
        if urgency > self._announced:
            self._announced = urgency
            if urgency is Stop.SOON:
                logger.warning(
                    "Stopping once the running evaluations have finished. "
                    "To end them now, press Ctrl-C again or use `ctd stop --now`."
                )
            else:
                logger.warning("Stopping now. The same command resumes the run.")
        return self._announced

    def cancels_jobs(self) -> bool:
        """Whether this stop should cancel batch jobs.

        SIGTERM does not, as it may come from a login node that is shutting down.
        """
        second_ctrl_c = self._signalled is Stop.NOW and self.signal == signal.SIGINT
        return second_ctrl_c or requested_cancel(self._folder)

    def divert_closed_outputs(self) -> None:
        """Send output that nobody reads any more to the console log."""
        self._divert(_closed_outputs())

    def _note(self, number: int, _: FrameType | None) -> None:
        if number == signal.SIGHUP:
            self._divert(self._terminals)
            return
        first_ctrl_c = number == signal.SIGINT and not (self._signalled or self._announced)
        self._signalled = Stop.SOON if first_ctrl_c else Stop.NOW
        self.signal = number

    def _divert(self, descriptors: list[int]) -> None:
        """Send what nobody can read any more to a file, where writing it cannot fail the run."""
        if not descriptors:
            return
        path = self._folder / CONSOLE_LOG_NAME
        try:
            path.parent.mkdir(exist_ok=True)
            log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError:
            log = os.open(os.devnull, os.O_WRONLY)
        for descriptor in descriptors:
            os.dup2(log, descriptor)
        os.close(log)


def _closed_outputs() -> list[int]:
    """The outputs whose reader has gone. Without a terminal, a dropped ssh sends no signal."""
    poller = select.poll()
    for descriptor in _OUTPUTS:
        poller.register(descriptor, 0)
    broken = select.POLLERR | select.POLLHUP
    return [descriptor for descriptor, events in poller.poll(0) if events & broken]
