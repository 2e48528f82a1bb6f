"""What one attempt at a design gives, and the protocol of everything that makes one."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

Value = float | int | bool | str
Point = Mapping[str, Value]

Bound = Literal["lower", "upper", "so far"]
"""What the value of an unfinished step says of the final one: at least, at most, or nothing."""

Cause = Literal[
    "exception",
    "exit",
    "crash",
    "timeout",
    "setup",
    "output",
    "rejected",
    "waiting",
    "cancelled",
    "lost",
    "memory",
    "preempted",
    "disk",
    "refused",
    "interrupted",
]
"""Why an attempt failed.

exception  a Python function raised
exit       a non-zero exit status
crash      killed by a signal
timeout    ran past its time limit
setup      its folder could not be prepared, or its program could not be started
output     a clean exit, but an output is missing or is no finite number
rejected   `fail_if` holds, `fail_unless` does not, or it diverged: the design has failed for good
waiting    `wait_if` holds, or a disk is full: not now, which says nothing about the design
cancelled  stopped from outside, which says nothing about the design
memory     it exhausted the memory of its node or its job

The rest come from what surrounds an evaluator, and say nothing about the design either.

lost         its process, its node or its batch job vanished
preempted    the scheduler or a shutdown took its node away
disk         its own files filled the disk on which it ran
refused      the scheduler will not run the job; the study or the site must change
interrupted  the run ended before it did
"""


@dataclass(frozen=True)
class Outcome:
    """The result of one attempt: either `outputs`, or an `error` with its `cause`.

    Attributes:
        outputs: Plain JSON data: every objective as a finite float, and any extra outputs.
        error: What went wrong. Its first line is the summary.
        cause: The kind of failure.
        retryable: Whether another attempt at the same design could succeed.
        seconds: How long the attempt took.
        files: Its shortened logs and its kept files, by safe relative names.
        edited: The digests of the evaluator's files that were not as when the study was loaded.
            Under names that start with `./`, also those of other files that it read.
        warnings: Doubts about the outputs, which the user should see.
        partial: None, unless `stop_if` ended the attempt. Then `outputs` holds those that were
            there, and this names the ones that are not exact.
    """

    outputs: dict[str, Value] | None = None
    error: str | None = None
    cause: Cause | None = None
    retryable: bool = False
    seconds: float = 0.0
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    edited: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    partial: dict[str, Bound] | None = None

    @property
    def is_stopped(self) -> bool:
        """Whether `stop_if` ended the attempt."""
        return self.partial is not None

    @property
    def bounds(self) -> dict[str, Bound]:
        """The outputs that are not exact, as in a trial's `bounds`."""
        return self.partial or {}


class Failure(Exception):
    """The error that ends an attempt. It never leaves an evaluator: callers get the `Outcome`.

    Args:
        cause: The kind of failure.
        message: What went wrong.
        step: The name of the step at fault.
        said: The solver's own line, if that is known.
    """

    def __init__(
        self, cause: Cause, message: str, *, step: str = "", said: str | None = None
    ) -> None:
        super().__init__(message)
        self.cause = cause
        self.step = step
        self.said = said

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, (self.cause, str(self)), {"step": self.step, "said": self.said}

    def outcome(self, seconds: float, files: dict[str, bytes] | None = None) -> Outcome:
        """This failure as the outcome of an attempt that took `seconds` and left `files`."""
        return Outcome(
            # A file name that is not UTF-8 leaves surrogates, which no journal can store.
            error=str(self).encode(errors="replace").decode(),
            cause=self.cause,
            retryable=self.cause not in ("output", "rejected", "cancelled"),
            seconds=seconds,
            files=files or {},
        )


class NotFinite(Failure):
    """The failure of an output where something else stands in place of a number.

    Args:
        message: What went wrong.
        found: What stands there.
    """

    def __init__(self, message: str, found: object) -> None:
        super().__init__("output", message)
        self.found = found


class Evaluator(Protocol):
    """Anything that turns a design into outputs, one attempt at a time.

    It can be pickled, and a copy shares nothing with it. `evaluators.testing.evaluator` has the
    tests that it must pass.
    """

    def evaluate(
        self, point: Point, *, source: Path, seed: int, cancel: threading.Event
    ) -> Outcome:
        """Run one attempt.

        Args:
            point: The design: each variable's value by its name.
            source: This node's copy of the study's folder.
            seed: For a stochastic simulator. It is the same in each attempt at a design.
            cancel: Once another thread sets it, the attempt and all of its processes must end.

        Returns:
            The outputs or the failure. A fault of the simulator is never an exception.
        """
        ...

    def close(self) -> None:
        """End any process kept between attempts. The evaluator can still be used afterwards."""
        ...
