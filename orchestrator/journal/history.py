"""A run's history, for the views. Times are seconds since the epoch, on the driver's clock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Final, Literal, NamedTuple

from orchestrator.errors import JournalError

if TYPE_CHECKING:
    from ctd import Trial
    from orchestrator.journal.events import EndState
    from orchestrator.journal.versions import Version
    from orchestrator.study.blocks.record import StudyRecord

CANCELLED_ERROR: Final = "it was cancelled with `ctd cancel`"

AGAIN: Final = "/again"  # ends the name under which `answered` has what a `forget` queued

State = Literal["running", "finished", "interrupted", "failed", "waiting", "killed"]

# Causes that say nothing about the design, and so use up none of its retries.
LOST: Final = "lost"  # its worker or node died
INTERRUPTED: Final = "interrupted"  # the run was stopped or killed
PREEMPTED: Final = "preempted"  # the scheduler took its nodes away
CANCELLED: Final = "cancelled"  # the user gave it up
WAITING: Final = "waiting"  # `wait_if` held: no licence was free, say


class Adoption(NamedTuple):
    """The session that took over an orphaned attempt, and how that seemed to have ended."""

    session: int
    ended: float | None
    error: str | None
    cause: str | None


class Origin(NamedTuple):
    """Where a trial that a sheet added comes from: the design it repeats, and that sheet."""

    repeats: int | None
    sheet: str
    ids: Sequence[int]  # those that were on the sheet


@dataclass(frozen=True)
class Attempt:
    """One start of the simulator."""

    number: int  # from 1, within its design
    session: int  # from 1
    worker: int  # from 1; a replacement takes over the number of the worker that died
    host: str  # the simulator's
    pid: int  # the worker's
    started: float
    ended: float | None = None  # None while it runs
    seconds: float | None = None  # as the worker measured it, if it reported back
    error: str | None = None
    cause: str | None = None  # a short kind of error, to group by
    logs: str | None = None  # a folder, relative to the run folder
    outputs: Mapping[str, Any] | None = None  # only those set aside for lacking a constrained one
    orphaned: bool = False  # its worker or session ended, and nobody has looked for it since
    adoption: Adoption | None = None  # the latest
    worker_host: str | None = None  # if that may differ from `host`
    job_id: str | None = None  # of its batch job
    job_state: str | None = None
    edited: Mapping[str, str] = field(default_factory=dict)  # files changed since its session began
    warnings: tuple[str, ...] = ()  # the readers' doubts about its outputs

    @property
    def last_session(self) -> int:
        """The latest session that looked after it."""
        return self.adoption.session if self.adoption else self.session


@dataclass(frozen=True)
class Unfinished:
    """A design that has been chosen and has no result yet."""

    trial: Trial
    asked: float
    decision_seconds: float
    attempts: tuple[Attempt, ...] = ()
    cancelled: Literal["blamed", "blameless"] | None = None  # it ends with its present attempt

    @property
    def running(self) -> Attempt | None:
        """The attempt under way; None while the design waits for a worker or a resume."""
        return self.attempts[-1] if self.attempts and self.attempts[-1].ended is None else None

    def attempt(self, number: int) -> Attempt:
        """The attempt with that number."""
        return {it.number: it for it in self.attempts}[number]


@dataclass(frozen=True)
class Row:
    """A finished design: a row of evaluations.csv."""

    trial: Trial  # its status is any but "pending"
    finished: float
    attempts: tuple[Attempt, ...] = ()  # the one that gave the result is last; an import has none
    decision_seconds: float | None = None  # None for an imported row
    evaluation_seconds: float | None = None  # of the last attempt
    error: str | None = None
    cause: str | None = None
    former: Trial | None = None  # of a forgotten row, the trial as it was
    warnings: tuple[str, ...] = ()  # the readers' doubts about its outputs

    @property
    def is_spent(self) -> bool:
        """Whether it counts against the budget."""
        return self.trial.stage != "imported" and self.trial.status != "forgotten"

    def forgotten(self) -> Row:
        """The row with its result withdrawn, as `ctd forget` leaves it."""
        trial = replace(self.trial, status="forgotten", outputs=None, blamed=False)
        trial = replace(trial, bounds=None, curves=None)
        return replace(self, trial=trial, former=self.trial, error=None, cause=None, warnings=())


@dataclass(frozen=True)
class Session:
    """One `ctd run` on the folder."""

    started: float
    host: str
    pid: int
    versions: Mapping[str, str]  # of Python and the main packages
    workers: int = 0  # how many are up now, or were at the end
    drivers: int = 0  # how many drivers have started; above 1, one died
    stopping: str | None = None  # why nothing new is being started
    ended: float | None = None  # None while it runs, or if it was killed
    state: EndState | None = None
    reason: str | None = None  # why it ended, in plain words
    has_forgotten: bool = False  # whether results were withdrawn after it ended


@dataclass(frozen=True)
class History:
    """A run at one moment. Later histories of the same `revision` only add to `rows`."""

    run_id: str
    study: Mapping[str, Any]  # the latest session's, as JSON; `record` is the same, typed
    sessions: tuple[Session, ...]
    rows: tuple[Row, ...]  # in the order they finished
    unfinished: tuple[Unfinished, ...]
    withdrawn: tuple[Trial, ...]  # never finished, and ruled out by a later edit of the study
    memory: Any  # the optimiser's, after its latest decision
    notes: tuple[str, ...]  # the optimiser's current warnings
    held: bool  # whether a process still holds the folder
    updated: float  # the time of the last entry of a session
    revision: int = 0  # how often earlier rows have changed
    evaluator: Version = field(default_factory=dict)  # as the run last saw it
    versions: Mapping[int, Version] = field(default_factory=dict)  # that made each design's result
    previous: Mapping[str, Any] = field(default_factory=dict)  # added variables' earlier values
    measured: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # curves, by output
    answered: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # each request's designs
    refusals: Mapping[str, str] = field(default_factory=dict)  # why a request was not taken
    source: Mapping[str, Any] = field(default_factory=dict)  # as `Study.source` last gave it
    sheets: Mapping[int, str] = field(default_factory=dict)  # the path that each design went out on
    origins: Mapping[int, Origin] = field(default_factory=dict)
    sources: Mapping[str, Any] = field(default_factory=dict)  # each earlier study's rows
    held_back: Sequence[Trial] = ()  # rows of `data` that wait for `ctd accept`
    held_for: Mapping[str, Sequence[str]] = field(default_factory=dict)  # what differs, by table

    @cached_property
    def record(self) -> StudyRecord:
        """The study as the latest session had it."""
        return typed(self.study, self.sources)

    @property
    def session(self) -> Session:
        """The latest session."""
        return self.sessions[-1]

    @property
    def state(self) -> State:
        """How the latest session stands: `killed` if it has no end and no process."""
        return self.session.state or ("running" if self.held else "killed")

    @property
    def running(self) -> tuple[Unfinished, ...]:
        """The designs that a worker is evaluating now."""
        if self.state != "running":
            return ()
        return tuple(design for design in self.unfinished if design.running)

    @property
    def spent(self) -> int:
        """How many finished designs count against the budget."""
        return sum(row.is_spent for row in self.rows)

    @property
    def trials(self) -> list[Trial]:
        """Every trial by id, as `Optimizer.restore` takes them."""
        trials = [item.trial for item in self.rows] + [item.trial for item in self.unfinished]
        return sorted([*trials, *self.withdrawn], key=lambda trial: trial.id)

    def trial(self, number: int) -> Trial:
        """The trial with that id."""
        return next(trial for trial in self.trials if trial.id == number)


def typed(study: Mapping[str, Any], sources: Mapping[str, Any]) -> StudyRecord:
    """A study's record, typed. Raises JournalError if it is none."""
    # A worker imports this module, and needs no model of a study.
    from orchestrator.study.blocks.record import StudyRecord

    try:
        return StudyRecord.model_validate(study).model_copy(update={"sources": sources or None})
    except ValueError as error:
        raise JournalError(f"The journal's study was edited or damaged: {error}") from None
