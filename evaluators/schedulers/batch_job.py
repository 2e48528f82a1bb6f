"""One attempt as a batch job: its files, and what to conclude from them and from the listing.

The outcome in the job's slot is the truth. The scheduler only says whether to keep waiting for
one, and why there is none.
"""

import contextlib
import hashlib
import re
import shlex
import time
import uuid
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from evaluators.outcome import Cause, Outcome
from evaluators.schedulers.scheduler import ALIVE, Listed, Needs, Phase, Scheduler, Submission, call
from evaluators.spool.runner import runner_command
from evaluators.spool.slot import Slot

_LOG_BYTES = 64 << 10
# The script's output, and the scheduler's own file, which PBS replaces as a whole at the job's end.
_LOGS = ("job.log", "scheduler.log")
# NFS remembers a failed look-up for 60 s, which is also the default grace.
_GRACE_MARGIN = 1.5
# Slurm first gives a vague reason for a job's wait, and the true one once it has looked at it.
_SETTLE_SECONDS = 5.0
_SILENCE_SECONDS = 600.0  # far longer than a network file system hides a heartbeat


class JobStatus(NamedTuple):
    """Where a job stands, for the journal."""

    name: str
    id: str | None
    state: str
    host: str | None = None  # once it has started
    trouble: str | None = None  # with the scheduler, worth one warning


class BatchJob:
    """One attempt's job, as its slot and the scheduler's listings have shown it so far."""

    def __init__(self, slot: Slot, scheduler: Scheduler) -> None:
        self.slot = slot
        self._scheduler = scheduler
        self.name = _name(slot)
        self.id: str | None = None
        self.listed: Listed | None = None
        self.is_settled = False  # whether listings have shown the same for a while
        self._host: str | None = None
        self._heartbeat: float | None = None
        self._last_sign = self._last_beat = self._changed_at = time.monotonic()
        self._absences = 0  # listings in a row that did not show it alive
        self._failed_at: float | None = None  # when the simulator's own failure was first seen

    def submit(self, evaluator: bytes, needs: Needs) -> None:
        """Write the job's files and run the submit command, or raise SchedulerError."""
        path = self.slot.path
        (path / "evaluator").write_bytes(evaluator)
        (path / "named").touch()
        command = shlex.join(runner_command("job", str(path), uuid.uuid4().hex))
        script = path / "job.sh"
        script.write_text(f"#!/bin/sh\nexec {command} >>{shlex.quote(str(path))}/job.log 2>&1\n")
        script.chmod(0o700)
        job = Submission(self.name, script, path / "scheduler.log", needs)
        call(self._scheduler.submit_command(job), folder=path, record=path / "submitted")
        self._last_sign, self._absences = time.monotonic(), 0
        self.look()

    def was_offered(self) -> bool:
        """Whether a submit command was started, which may have queued it whatever it said."""
        return "submitted" in _names_in(self.slot)

    def look(self) -> None:
        """Take in what the slot shows."""
        path = self.slot.path
        if self.id is None:
            with contextlib.suppress(OSError):
                printed = (path / "submitted").read_text(errors="replace")
                self.id = self._scheduler.job_id(printed) or self.slot.read("found")
        with contextlib.suppress(OSError):
            # A change, not an age, since the nodes' clocks may differ.
            if (heartbeat := (path / "runner").stat().st_mtime) != self._heartbeat:
                self._heartbeat = heartbeat
                self._last_sign = self._last_beat = time.monotonic()
                self._host = self._host or (self.slot.read("runner") or [None])[0]

    def see(self, listed: Listed | None) -> None:
        """Take in what a listing shows."""
        if listed and listed.id != self.id:
            self.id = listed.id
            with contextlib.suppress(OSError):
                self.slot.write("found", listed.id)
        self._absences = 0 if listed and listed.phase in ALIVE else self._absences + 1
        if self._absences <= 1:  # it may have ended a moment ago
            self._last_sign = time.monotonic()
        if listed != self.listed:
            self._changed_at = time.monotonic()
        self.is_settled = time.monotonic() - self._changed_at >= _SETTLE_SECONDS
        if listed or self.phase in ALIVE:
            self.listed = listed

    @property
    def phase(self) -> Phase | None:
        """Where the listings have left it, or None if they do not show it."""
        return self.listed.phase if self.listed else None

    @property
    def has_started(self) -> bool:
        return self._heartbeat is not None

    def status(self, trouble: str | None) -> JobStatus:
        state = "running" if self.has_started else "queued" if self.id else "not submitted"
        if self.listed and self.listed.state:
            state = self.listed.state
        return JobStatus(self.name, self.id, state, self._host, trouble or self._silence())

    def _silence(self) -> str | None:
        """A warning, if the job has started but its heartbeat has stopped.

        Grid Engine lists a job on a dead node as running until someone deletes it. But the job
        may only be suspended or cut off, so its days of work are not given up.
        """
        if not self.has_started or time.monotonic() - self._last_beat < _SILENCE_SECONDS:
            return None
        return (
            f"Job {self.id} has shown no sign of life for {_SILENCE_SECONDS / 60:g} minutes. It "
            f"may be suspended, or {self._host} may be down; if you cancel it, it is replaced."
        )

    def verdict(self, grace: float) -> Outcome | None:
        """How the attempt ended, or None to keep waiting.

        A failure waits up to `grace` seconds for the job's end, since only the scheduler knows if
        it caused it. On a network file system an outcome can show that long after the end.
        """
        if self._absences:
            _names_in(self.slot)
        outcome = self.slot.outcome()
        if outcome and outcome.outputs is not None:
            return outcome
        if outcome and outcome.cause != "preempted":
            self._failed_at = self._failed_at or time.monotonic()
            if not self._absences and time.monotonic() - self._failed_at >= grace:
                return self._failure(outcome)
        if not self._absences:
            return None
        silent = self._absences > 1 and time.monotonic() - self._last_sign >= _GRACE_MARGIN * grace
        never_to_run = self.phase == "stuck" or (self.slot.is_cancelled() and not self.has_started)
        return self._failure(outcome) if outcome or silent or never_to_run else None

    def _failure(self, outcome: Outcome | None) -> Outcome:
        phase, state = (self.listed.phase, self.listed.state) if self.listed else ("ended", "")
        if self.slot.read("preempted"):
            phase, state = "preempted", "PREEMPTED"
        logs = [log for name in _LOGS if (log := _end_of(self.slot.path / name)).strip()]
        files = (outcome.files if outcome else {}) | ({"job.log": b"".join(logs)} if logs else {})
        if outcome and outcome.cause != "preempted" and phase in ("ended", *ALIVE):
            return replace(outcome, files=files)
        cause: Cause = "lost"
        what = f"ended as {state}" if state else "left the queue"
        what += " with no result" if self.has_started else " without starting"
        if phase == "preempted":
            cause, what = "preempted", f"lost its nodes ({state})"
        elif phase == "timeout":
            cause, what = "timeout", "reached the scheduler's time limit"
        elif phase == "memory":
            cause, what = "memory", "ran out of memory"
        elif logs:
            said = logs[0].decode(errors="replace").strip().rpartition("\n")[2]
            what += f": {re.sub(r'^slurmstepd[^:]*: (error: )?', '', said)}"
        return Outcome(
            error=f"job {self.id or self.name} {what}",
            cause=cause,
            retryable=True,
            seconds=outcome.seconds if outcome else 0.0,
            files=files,
        )


def _name(slot: Slot) -> str:
    """The job's name: the same after any kill, and another for a copy of the run folder.

    It has 15 characters, which is all that PBS shows. A job that release 0.2 has queued has a
    longer one, and no note `named`.
    """
    path = slot.path.resolve()
    design, attempt = path.parent.name, path.name.rpartition("-")[2]
    if _names_in(slot) & {"submitted", "named"} == {"submitted"}:
        return f"ctd-{design}-{attempt}-{hashlib.sha256(bytes(path.parents[1])).hexdigest()[:8]}"
    return f"ctd-{design}-{hashlib.sha256(bytes(path)).hexdigest()}"[:15]


def _names_in(slot: Slot) -> set[str]:
    """The slot's files. Listing them also makes NFS forget that it has missed one of them."""
    try:
        return {path.name for path in slot.path.iterdir()}
    except FileNotFoundError:
        return set()


def _end_of(log: Path) -> bytes:
    try:
        with log.open("rb") as file:
            file.seek(max(file.seek(0, 2) - _LOG_BYTES, 0))
            return file.read()
    except OSError:
        return b""
