"""Replays a journal's events into a run's state.

The loop keeps its own state in a ledger too, so a driver that reads the journal back is in
exactly the state of the one that wrote it.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ctd import Trial
from ctd.data.curve import unpacked
from ctd.data.state import STEERING
from orchestrator.errors import JournalError
from orchestrator.journal import amendments, events
from orchestrator.journal.file import JournalReader
from orchestrator.journal.history import (
    CANCELLED,
    INTERRUPTED,
    Adoption,
    Attempt,
    History,
    Origin,
    Row,
    Session,
    Unfinished,
    typed,
)
from orchestrator.journal.upgrade import upgraded
from orchestrator.journal.versions import Versions

if TYPE_CHECKING:
    from orchestrator.study.blocks.record import StudyRecord

_AIM = ("variables", "objectives", "constraints", "derived", "robust")


class Ledger:
    """A run's state after the events applied so far. `History` describes most of the fields."""

    def __init__(self) -> None:
        self.format = 0
        self.run_id = ""
        self.study: dict[str, Any] = {}
        self.sessions: list[Session] = []
        self.rows: list[Row] = []
        self.unfinished: dict[int, Unfinished] = {}
        self.withdrawn: list[Trial] = []
        self.given_up: dict[int, Unfinished] = {}  # failed or withdrawn; a result may yet turn up
        self.memory: Any = None
        self.notes: tuple[str, ...] = ()
        self.updated = 0.0
        self.spent = 0
        self.asks_since_result = 0
        self.revision = 0
        self.versions = Versions()
        self.previous: dict[str, Any] = {}
        self.measured: Mapping[str, Mapping[str, str]] = {}
        self.answered: dict[str, tuple[int, ...]] = {}
        self.refusals: dict[str, str] = {}
        self.source: Mapping[str, Any] = {}
        self.spared: set[int] = set()  # the designs that were under way at a reload
        self.aimed_at = 0  # the first id that was chosen for the problem as it now is
        self.sheets: dict[int, str] = {}
        self.origins: dict[int, Origin] = {}
        self.sources = events.Sources(rows={}, trials=[], differs={})

    @cached_property
    def record(self) -> "StudyRecord":
        """The latest session's study, typed."""
        return typed(self.study, self.sources.rows)

    @property
    def next_id(self) -> int:
        """The id of the next design. None is used twice."""
        finished = (row.trial.id for row in self.rows)
        return max([0, *finished, *self.unfinished, *(it.id for it in self.withdrawn)]) + 1

    def read(self, reader: JournalReader) -> None:
        """Apply the entries that the reader has not yet given."""
        for entry in reader.entries():
            try:
                self.apply(entry)
            except (LookupError, TypeError, ValueError) as error:
                raise JournalError(
                    f"{reader.path}, line {reader.line}: this entry does not fit the ones before "
                    f"it ({type(error).__name__}: {error}). The file was edited or damaged."
                ) from error
            except JournalError as error:
                raise JournalError(f"{reader.path}: {error}") from None

    def apply(self, entry: dict[str, Any]) -> None:
        """Apply one entry of any format. One of an unknown event only shows that the run lived."""
        event = events.Event.from_json(upgraded(entry))
        if isinstance(event, events.Start):
            self.format = event.format
            if event.study is None:
                return
        if isinstance(event, events.Amendment):
            getattr(amendments, event.event)(self, event)
            return
        if handler := getattr(self, f"_on_{event.event}", None):
            handler(event)
        self.updated = event.time

    def history(self, *, held: bool) -> History:
        """A snapshot of the state. `held` is whether a process holds the run's folder."""
        return History(
            run_id=self.run_id,
            study=self.study,
            sessions=tuple(self.sessions),
            rows=tuple(self.rows),
            unfinished=tuple(self.unfinished.values()),
            withdrawn=tuple(self.withdrawn),
            memory=self.memory,
            notes=self.notes,
            held=held,
            updated=self.updated,
            revision=self.revision,
            evaluator=self.versions.latest,
            versions=dict(self.versions.of_design),
            previous=dict(self.previous),
            measured=self.measured,
            answered=dict(self.answered),
            refusals=dict(self.refusals),
            source=self.source,
            sheets=dict(self.sheets),
            origins=dict(self.origins),
            sources=self.sources.rows,
            held_back=self.sources.trials,
            held_for=self.sources.differs,
        )

    def _on_start(self, event: events.Start) -> None:
        assert event.study and event.run_id and event.host is not None and event.pid is not None
        self._interrupt_attempts(self.updated)
        self._fill_in(event.previous or {})
        self.take_study(event.study, event.source)
        self.versions.begin_session(event.study, event.time)
        self.run_id, self.spared = event.run_id, set()
        self.measured = self.measured if event.measured is None else event.measured
        self.sessions.append(Session(event.time, event.host, event.pid, event.versions or {}))

    def take_study(self, study: dict[str, Any], source: Mapping[str, Any] | None) -> None:
        """Put a session's study, or a reloaded one, in place of the last."""
        if self.study and _shape(self.study) != _shape(study):
            self.clear_memory()
        if self.study and any(self.study.get(key) != study.get(key) for key in _AIM):
            self.aimed_at = self.next_id
        self.study, self.source = study, source or {}
        vars(self).pop("record", None)

    def take_sources(self, event: events.Sources) -> None:
        """Put these earlier studies and held-back rows in place of the run's."""
        self.sources = event
        vars(self).pop("record", None)

    _on_sources = take_sources

    def _on_driver(self, event: events.Driver) -> None:
        self.update_session(drivers=self.sessions[-1].drivers + 1)

    def _on_workers(self, event: events.Workers) -> None:
        self.update_session(workers=event.count)

    def _on_stopping(self, event: events.Stopping) -> None:
        self.update_session(stopping=event.reason)

    def _on_end(self, event: events.End) -> None:
        self._interrupt_attempts(event.time)
        self.update_session(ended=event.time, state=event.state, reason=event.reason)

    def _on_notes(self, event: events.Notes) -> None:
        self.notes = tuple(event.notes)

    def _on_import(self, event: events.Import) -> None:
        trial = event.trial
        self.versions.accept([trial.id] if event.versioned else [])
        if trial.status != "failed":
            self.rows.append(Row(trial, event.time))
        else:
            error = event.error or f"marked as failed in {event.origin}"
            self.rows.append(Row(trial, event.time, error=error, cause="imported"))

    def _on_ask(self, event: events.Ask) -> None:
        trial = event.trial
        self.unfinished[trial.id] = Unfinished(trial, event.time, event.seconds)
        self.memory = event.memory
        self.asks_since_result += 1

    def _on_withdraw(self, event: events.Withdraw) -> None:
        design = self.given_up[event.id] = self.unfinished.pop(event.id)
        self.withdrawn.append(replace(design.trial, status="failed", blamed=False))

    def _on_dispatch(self, event: events.Dispatch) -> None:
        design = self.unfinished[event.id]
        attempt = Attempt(
            number=event.attempt,
            session=len(self.sessions),
            worker=event.worker,
            host=event.host,
            pid=event.pid,
            started=event.time,
        )
        self.unfinished[event.id] = replace(design, attempts=(*design.attempts, attempt))

    def _on_adopt(self, event: events.Adopt) -> None:
        last = self.unfinished[event.id].attempts[-1]
        self._update_attempt(
            event.id,
            adoption=Adoption(len(self.sessions), last.ended, last.error, last.cause),
            worker=event.worker,
            worker_host=event.host,
            pid=event.pid,
            orphaned=False,
            ended=None,
            error=None,
            cause=None,
        )

    def _on_job(self, event: events.Job) -> None:
        last = self.unfinished[event.id].attempts[-1]
        self._update_attempt(
            event.id,
            job_id=event.job,
            job_state=event.state,
            host=event.host or last.host,
            worker_host=last.worker_host or last.host,
        )

    def _on_setback(self, event: events.Setback) -> None:
        self._close_attempt(event, outputs=event.outputs)

    def _on_result(self, event: events.Result) -> None:
        if event.id in self.given_up:
            self._reopen(event.id)
        if event.attempt != self.unfinished[event.id].attempts[-1].number:
            self.interrupt(self.unfinished[event.id], event.time)
        self._close_attempt(event)
        design = self.unfinished.pop(event.id)
        if event.status == "failed" and event.cause != "output":
            self.given_up[event.id] = design
        last = design.attempt(event.attempt)
        self.versions.made(event.id, last.session, last.started, last.edited)
        trial = replace(
            design.trial,
            status=event.status,
            outputs=event.outputs,
            blamed=bool(event.blamed),
            bounds=event.bounds,
            curves=unpacked(event.curves),
            cancelled=event.cause == CANCELLED or None,
        )
        self.rows.append(
            Row(
                trial,
                finished=event.time,
                attempts=(*(it for it in design.attempts if it is not last), last),
                decision_seconds=design.decision_seconds,
                evaluation_seconds=event.seconds,
                error=event.error,
                cause=event.cause,
                warnings=last.warnings,
            )
        )
        self.spent += 1
        self.asks_since_result = 0

    def _reopen(self, number: int) -> None:
        """Take back the end of a design that was given up, for a simulation that had finished."""
        self.unfinished[number] = self.given_up.pop(number)
        self.rows = [row for row in self.rows if row.trial.id != number]
        self.withdrawn = [trial for trial in self.withdrawn if trial.id != number]
        self.spent = sum(row.is_spent for row in self.rows)
        self.revision += 1

    def _close_attempt(self, event: events.Setback, outputs: dict[str, Any] | None = None) -> None:
        last = self.unfinished[event.id].attempt(event.attempt)
        self._update_attempt(
            event.id,
            last,
            ended=next(it for it in (last.ended, event.ended, event.time) if it is not None),
            orphaned=bool(event.orphaned),
            seconds=event.seconds,
            error=event.error,
            cause=event.cause,
            logs=event.logs,
            outputs=outputs,
            edited=event.edited or {},
            warnings=tuple(event.warnings or ()),
        )

    def _update_attempt(self, number: int, which: Attempt | None = None, /, **changes: Any) -> None:
        design = self.unfinished[number]
        which = which or design.attempts[-1]
        attempts = (replace(it, **changes) if it is which else it for it in design.attempts)
        self.unfinished[number] = replace(design, attempts=tuple(attempts))

    def _interrupt_attempts(self, time: float) -> None:
        """Mark the running attempts as orphans, which the next session may adopt."""
        for design in list(self.unfinished.values()):
            self.interrupt(design, time)

    def interrupt(self, design: Unfinished, time: float) -> None:
        """End the design's running attempt, if it has one, as an orphan."""
        if design.running:
            error = "the run ended before this attempt did"
            self._update_attempt(
                design.trial.id, ended=time, orphaned=True, error=error, cause=INTERRUPTED
            )

    def clear_memory(self) -> None:
        """Drop the method's memory, but for what tells the optimiser that its aim has changed."""
        self.memory = {k: it for k, it in (self.memory or {}).items() if k == STEERING} or None

    def update_session(self, **changes: Any) -> None:
        """Change fields of the latest session."""
        self.sessions[-1] = replace(self.sessions[-1], **changes)

    def _fill_in(self, previous: Mapping[str, Any]) -> None:
        """Give every design so far the value that each new variable had in it."""
        if not previous:
            return

        def filled(trial: Trial) -> Trial:
            return replace(trial, point={**trial.point, **previous})

        self.rows = [replace(row, trial=filled(row.trial)) for row in self.rows]
        self.withdrawn = [filled(trial) for trial in self.withdrawn]
        for designs in (self.unfinished, self.given_up):
            designs.update({n: replace(it, trial=filled(it.trial)) for n, it in designs.items()})
        self.previous |= previous
        self.revision += 1


def _shape(study: Mapping[str, Any]) -> list[list[str]]:
    """The names that fix the layout of the method's memory."""
    return [list(study["variables"]), list(study["objectives"])]
