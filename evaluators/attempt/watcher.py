"""Decides when an attempt's outputs are looked at, and whether what they show ends it.

A look runs in a thread of its own, so that a long one holds up no time limit and no cancellation.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait

from evaluators.attempt.watch import StopRule, Watch
from evaluators.outcome import Failure, Point
from evaluators.spool.progress import Progress

_MOST_LOOKS = 400
_POLL_SECONDS = 0.05


class Stopped(Exception):
    """`stop_if` holds."""


class Watcher:
    """Applies a `StopRule` to one attempt.

    Attributes:
        watch: The outputs at the latest look.
        progress: Where they are shown.
        looks: The seconds and the values of each look, thinned if they are many.
    """

    def __init__(
        self, rule: StopRule | None, point: Point, watch: Watch, progress: Progress
    ) -> None:
        self._rule, self._point, self.watch, self.progress = rule, point, watch, progress
        self.looks: list[tuple[float, dict[str, float]]] = []
        self._started = self._looked = time.monotonic()
        self._look: Future[None] | None = None

    def poll(self) -> None:
        """While a step runs: start a look that is due, or judge one that is over. It never waits.

        Raises:
            Stopped: If `stop_if` holds.
            Failure: If an output that it names has diverged.
        """
        if self._look and self._look.done():
            self._judge(self._look)
        elif self._rule and not self._look and time.monotonic() - self._looked >= self._rule.every:
            self._look = self._begin(running=True)

    def look_between_steps(self, check: Callable[[], None]) -> None:
        """Look at what the steps so far have left. It raises as `poll` does, or as `check` does."""
        if self._rule:
            self.rest(check)
            self._look = look = self._begin(running=False)
            _wait_for(look, check)
            self._judge(look)

    def rest(self, check: Callable[[], None] = lambda: None) -> None:
        """Cut short any look at a step that has ended, calling `check` until it is over."""
        if self._look:
            self.watch.enough.set()
            _wait_for(self._look, check)
            self._look = None

    def close(self) -> None:
        """Leave any look to end by itself."""
        self.watch.enough.set()

    def _begin(self, *, running: bool) -> Future[None]:
        look: Future[None] = Future()

        def run() -> None:
            try:
                self.watch.look(running=running)
                look.set_result(None)
            except BaseException as error:
                look.set_exception(error)

        self.watch.enough.clear()
        threading.Thread(target=run, daemon=True).start()
        return look

    def _judge(self, look: Future[None]) -> None:
        self._look = None
        look.result()
        self._looked, self.progress.values = time.monotonic(), (values := self.watch.values)
        if values and (not self.looks or values != self.looks[-1][1]):
            self.looks = self.looks[::2] if len(self.looks) >= _MOST_LOOKS else self.looks
            self.progress.seconds = round(self._looked - self._started, 3)
            self.looks.append((self.progress.seconds, values))
        if not (self._rule and (holds := self._rule.holds)):
            return
        for name, evidence in self.watch.diverged.items():
            if name in getattr(holds, "outputs", (name,)):
                raise Failure("rejected", f"it was ended, as {name!r} has diverged: {evidence}")
        if holds(self._point, values):
            raise Stopped


def _wait_for(look: Future[None], check: Callable[[], None]) -> None:
    while not wait([look], _POLL_SECONDS).done:
        check()
