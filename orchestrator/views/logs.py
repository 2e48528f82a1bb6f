"""A design's logs: from its slot in the spool while it runs, and from the run folder afterwards."""

import contextlib
import re
import socket
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from evaluators.attempt.logs import LOG_HEAD, LOG_TAIL, is_cut
from evaluators.readers.encoding import decode
from evaluators.spool.slot import Spool
from orchestrator.journal import Attempt, History
from orchestrator.journal.folder import spool_folder
from orchestrator.wording import print_lines, printable, printable_lines


class Stretch(NamedTuple):
    """A part of a log, and the byte at which it starts there."""

    name: str
    start: int
    content: bytes


def progress_of(folder: Path, history: History, design: int, attempt: Attempt) -> dict[str, Any]:
    """The latest note that a running attempt's runner has left; empty if there is none."""
    slot = Spool(spool_folder(folder, history.run_id)).slot(design, attempt.number)
    return dict(slot.read("progress") or {})


def last_line(progress: dict[str, Any]) -> str | None:
    """The last line with any text in the log that was written last."""
    logs = [log for log in progress.get("logs", {}).values() if log["tail"].strip()]
    if not logs:
        return None
    tail = max(logs, key=lambda log: log["time"])["tail"][-2000:]
    return decode(tail.encode("latin-1")).strip().rpartition("\n")[2].strip()


class LogPrinter:
    """Prints what is new in one design's logs each time that it is asked."""

    def __init__(self, folder: Path, design: int) -> None:
        self._folder, self._design = folder, design
        self._printed: dict[tuple[int, str], int] = {}  # bytes, by attempt and log
        self._heading: tuple[int, str] | None = None

    @property
    def has_printed(self) -> bool:
        """Whether there has been anything to print."""
        return self._heading is not None

    def print_new(self, history: History) -> bool:
        """Print whole lines that have not been printed. Returns whether more may come."""
        unfinished = [it for it in history.unfinished if it.trial.id == self._design]
        rows = [row for row in history.rows if row.trial.id == self._design]
        attempts = [
            *(a for it in unfinished for a in it.attempts),
            *(a for it in rows for a in it.attempts),
        ]
        for attempt in attempts:
            for stretch in self._saved(attempt) if attempt.logs else self._live(history, attempt):
                self._print(attempt.number, stretch, is_whole=bool(attempt.logs))
        has_job = any(attempt.job_id for attempt in attempts[-1:])
        return bool(unfinished) and (
            history.held or (has_job and self._job_runs(history, attempts[-1]))
        )

    def _job_runs(self, history: History, attempt: Attempt) -> bool:
        spool = Spool(spool_folder(self._folder, history.run_id))
        return spool.slot(self._design, attempt.number).awaits_job()

    def _saved(self, attempt: Attempt) -> Iterator[Stretch]:
        saved = self._folder / (attempt.logs or "")
        with contextlib.suppress(OSError):
            steps = (
                re.findall(r"  # (.+)$", (saved / "command.txt").read_text(), re.MULTILINE)
                if (saved / "command.txt").exists()
                else []
            )
            order = {name: at for at, name in enumerate(steps)}
            paths = sorted(
                saved.glob("*.log"),
                key=lambda it: (order.get(it.name.rsplit(".", 2)[0], 0), "stderr" in it.name),
            )
            for path in paths:
                content = path.read_bytes()
                if is_cut(content) and (gap := re.search(rb"\d+", content[LOG_HEAD:])):
                    yield Stretch(path.name, 0, content[:LOG_HEAD])
                    yield Stretch(path.name, LOG_HEAD + int(gap[0]), content[-LOG_TAIL:])
                else:
                    yield Stretch(path.name, 0, content)

    def _live(self, history: History, attempt: Attempt) -> Iterator[Stretch]:
        progress = progress_of(self._folder, history, self._design, attempt)
        for name, log in progress.get("logs", {}).items():
            tail, path = log["tail"].encode("latin-1"), Path(log["path"])
            if (
                progress["host"] == socket.gethostname()
                and path.name == name
                and not path.is_symlink()
            ):
                with contextlib.suppress(OSError), path.open("rb") as file:
                    done = self._printed.get((attempt.number, name), 0)
                    start = file.seek(max(done, file.seek(0, 2) - 4 * LOG_TAIL))
                    yield Stretch(name, start, file.read(8 * LOG_TAIL))
                    continue
            yield Stretch(name, log["size"] - len(tail), tail)

    def _print(self, attempt: int, stretch: Stretch, *, is_whole: bool) -> None:
        key = attempt, stretch.name
        done = self._printed.get(key, 0)
        new = stretch.content[max(done - stretch.start, 0) :]
        new = new if is_whole else new[: max(new.rfind(b"\n"), new.rfind(b"\r")) + 1]
        if not new:
            return
        if key != self._heading:
            self._heading = key
            print(
                f"==> attempt {attempt}: {printable(stretch.name)} <==", file=sys.stderr, flush=True
            )
        if stretch.start > done:
            print_lines([f"[... {stretch.start - done} bytes left out ...]"])
        print_lines([printable_lines(decode(new))])
        self._printed[key] = max(done, stretch.start) + len(new)
