"""Failed designs, with the end of what they printed."""

import os
from dataclasses import dataclass
from pathlib import Path

from orchestrator.journal import History, Row
from orchestrator.views.status import failures_by_cause, logs_of
from orchestrator.wording import printable_lines

_SHOWN_PER_CAUSE = 10
_TAIL_BYTES = 4000
_TAIL_LINES = 20


@dataclass(frozen=True)
class FailedDesign:
    row: Row
    logs: str | None
    tails: dict[str, str]


@dataclass(frozen=True)
class Cause:
    name: str
    count: int
    latest: list[FailedDesign]


def causes(history: History, folder: Path) -> list[Cause]:
    return [
        Cause(name, len(rows), [_failure(row, folder) for row in rows[-_SHOWN_PER_CAUSE:]])
        for name, rows in failures_by_cause(history).items()
    ]


def _failure(row: Row, folder: Path) -> FailedDesign:
    logs = logs_of(row)
    paths = sorted((folder / logs).glob("*std???.log")) if logs else []  # of every step
    tails = {path.name: _tail(path) for path in paths}
    return FailedDesign(row, logs, {name: tail for name, tail in tails.items() if tail})


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            lines = file.read().decode(errors="replace").rstrip().splitlines()
    except OSError:  # an attempt that printed nothing, or logs that were tidied away
        return ""
    return printable_lines("\n".join(lines[-_TAIL_LINES:]))
