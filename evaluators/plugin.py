"""Runs an evaluator that someone else wrote, and holds it to what a run expects of one."""

import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from ctd._names.plugins import PluginError, PluginKind, load, trace
from evaluators.config import EvaluatorConfig
from evaluators.outcome import Evaluator, Failure, Outcome, Point
from evaluators.pickling import Pickled

EVALUATORS = PluginKind("ctd.evaluators", {})

_POLL_SECONDS = 0.05


class PluginEvaluator:
    """An evaluator of the user's own, loaded where it runs, with its outputs and time checked.

    Args:
        target: A reference or a pickle: of an evaluator, or of a function or class that gives one.
        config: The outputs that are needed, the study's folder, and the time limit.
    """

    def __init__(self, target: str | Pickled, config: EvaluatorConfig) -> None:
        self.target = target
        self.config = config
        self._loaded: Evaluator | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return PluginEvaluator, (self.target, self.config)

    def load(self, source: Path) -> Evaluator:
        """The evaluator itself. Raises `PluginError` if it cannot be had."""
        if self._loaded is None:
            target, home = self.target, self.config.locate(source)
            try:
                found = load(target, home) if isinstance(target, str) else target.load()
                if isinstance(found, type) or (callable(found) and not hasattr(found, "evaluate")):
                    found = found()
            except PluginError:
                raise
            except Exception as error:
                raise PluginError(f"the evaluator could not be built:\n{trace(error)}") from None
            if missing := [name for name in ("evaluate", "close") if not hasattr(found, name)]:
                raise PluginError(
                    f"{type(found).__name__} is no evaluator: it lacks {' and '.join(missing)}. "
                    "A function of a design belongs under `function`"
                )
            self._loaded = found
        return self._loaded

    def evaluate(
        self, point: Point, *, source: Path, seed: int, cancel: threading.Event, **_: object
    ) -> Outcome:
        """Run one attempt as `Evaluator.evaluate` does. At the time limit it is cancelled."""
        started, stop = time.monotonic(), threading.Event()
        threading.Thread(target=self._watch, args=(started, cancel, stop), daemon=True).start()
        files: dict[str, bytes] = {}
        try:
            home = self.config.locate(source)
            outcome = self.load(source).evaluate(point, source=home, seed=seed, cancel=stop)
            if not isinstance(outcome, Outcome):
                kind = type(outcome).__name__
                raise Failure("output", f"`evaluate` returned a {kind}, not an Outcome")
            files, seconds = outcome.files, outcome.seconds or time.monotonic() - started
            if outcome.outputs is not None:
                found = {
                    n: getattr(v, "tolist", lambda v=v: v)() for n, v in outcome.outputs.items()
                }
                outputs = self.config.wanted.select(found, "the outcome")
                return replace(outcome, outputs=outputs, seconds=seconds)
            if stop.is_set() and not cancel.is_set():
                raise Failure("timeout", f"timed out after {self.config.timeout:g} s")
            error = outcome.error or "the evaluator gave no outputs"
            return replace(outcome, error=error, cause=outcome.cause or "exception")
        except Failure as failure:
            return failure.outcome(time.monotonic() - started, files)
        except Exception as error:
            cause: Any = "setup" if isinstance(error, PluginError) else "exception"
            message = f"{type(error).__name__}: {error}\n{trace(error)}"
            return Failure(cause, message).outcome(time.monotonic() - started)
        finally:
            stop.set()

    def close(self) -> None:
        """Close the evaluator, if it has been loaded."""
        if self._loaded is not None:
            self._loaded.close()

    def _watch(self, started: float, cancel: threading.Event, stop: threading.Event) -> None:
        limit = self.config.timeout
        while not (cancel.is_set() or (limit and time.monotonic() - started > limit)):
            if stop.wait(_POLL_SECONDS):
                return
        stop.set()
