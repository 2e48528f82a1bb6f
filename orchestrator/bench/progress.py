"""How far the runs have come, and how long the rest will take."""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean

from orchestrator.bench.experiment import Run
from orchestrator.bench.trace import Trace
from orchestrator.wording import duration, printable

_LOG_EVERY_SECONDS = 10.0  # where there is no terminal to redraw a line on


class Forecast:
    """Runs differ in cost a hundredfold, so each is judged by the finished ones most like it."""

    def __init__(self, waiting: Iterable[Run], earlier: Mapping[Run, Trace]) -> None:
        self._waiting = Counter(_kinds(run) for run in waiting)
        self._costs: defaultdict[object, list[float]] = defaultdict(list)
        self._spent = 0.0
        for run, trace in earlier.items():
            self._learn(run, trace.seconds)

    def finish(self, run: Run, cpu_seconds: float | None) -> None:
        """`cpu_seconds` is None for a run that failed."""
        self._waiting[_kinds(run)] -= 1
        if cpu_seconds is not None:
            self._spent += cpu_seconds
            self._learn(run, cpu_seconds)

    def seconds_left(self, elapsed: float) -> float | None:
        """At the rate at which CPU time has been spent so far, whatever the number of workers."""
        if not self._spent:
            return None
        means = {kind: fmean(costs) for kind, costs in self._costs.items()}
        left = sum(
            count * next(means[kind] for kind in kinds if kind in means)
            for kinds, count in self._waiting.items()
        )
        return left * elapsed / self._spent

    def _learn(self, run: Run, seconds: float) -> None:
        for kind in _kinds(run):
            self._costs[kind].append(seconds)


def _kinds(run: Run) -> tuple[object, ...]:
    return (run.setting, run.method, run.problem), (run.setting, run.method), run.method, None


class Progress:
    """One line on standard error."""

    def __init__(self, waiting: list[Run], earlier: Mapping[Run, Trace]) -> None:
        self._forecast = Forecast(waiting, earlier)
        self._done, self._total = len(earlier), len(earlier) + len(waiting)
        self._start = time.monotonic()
        self._shown = -_LOG_EVERY_SECONDS
        self._redrawn = sys.stderr.isatty()

    def finish(self, run: Run, result: Trace | str) -> None:
        self._done += 1
        self._forecast.finish(run, None if isinstance(result, str) else result.seconds)
        if isinstance(result, str):
            self._say(f"Failed: {run}: {printable(result)}", stays=True)
        elapsed, last = time.monotonic() - self._start, self._done == self._total
        if self._redrawn or last or elapsed - self._shown >= _LOG_EVERY_SECONDS:
            left = None if last else self._forecast.seconds_left(elapsed)
            outlook = "" if left is None else f", about {duration(left)} left"
            self._say(f"{self._done}/{self._total} runs, {duration(elapsed)}{outlook}", stays=last)
            self._shown = elapsed

    def _say(self, line: str, *, stays: bool) -> None:
        start = "\r\x1b[K" if self._redrawn else ""
        end = "\n" if stays or not self._redrawn else ""
        print(start + line, end=end, file=sys.stderr, flush=True)
