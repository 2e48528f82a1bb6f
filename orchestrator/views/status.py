"""Where a run stands: the facts behind the live view and `ctd status`."""

import statistics
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ctd import Trial
from ctd.data.trust import Trust, trust_in
from orchestrator.journal import Attempt, History, Row, Unfinished
from orchestrator.journal.history import WAITING
from orchestrator.journal.stored import stored_designs
from orchestrator.journal.versions import version_warning
from orchestrator.views.cases import CaseStatus, case_status
from orchestrator.views.edits import edit_note, edited_keys
from orchestrator.views.logs import last_line, progress_of
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.wording import count, listed, named

# Evaluations and decisions change their cost as a run goes on, so only recent ones foretell.
_RECENT = 30


@dataclass(frozen=True, kw_only=True)
class InCase:
    """With cases, the design and the case of the simulation that an id stands for."""

    design: int | None = None
    case: str | None = None


def _in_case(trial: Trial) -> dict[str, Any]:
    return {"design": trial.design, "case": trial.case}


@dataclass(frozen=True)
class Running(InCase):
    """A design under way. The last four fields are as its runner last noted them."""

    id: int
    stage: str
    worker: int
    host: str
    attempt: int
    seconds: float
    folder: str | None = None
    step: str | None = None
    last_line: str | None = None
    values: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Submitted(InCase):
    """A batch job that has no result yet. Unless the run is going, its state is the last seen."""

    id: int  # the design's
    attempt: int
    job: str | None  # the scheduler's id
    state: str


@dataclass(frozen=True)
class Waiting(InCase):
    """A design whose solver last said "not now"."""

    id: int
    attempts: int
    error: str


@dataclass(frozen=True)
class Failures(InCase):
    """The designs that failed for one cause, with the latest as an example."""

    cause: str
    count: int
    latest_id: int
    latest_error: str
    latest_logs: str | None

    @property
    def id(self) -> int:
        return self.latest_id


@dataclass(frozen=True)
class Doubt(InCase):
    """The designs that have one kind of a reader's warning, with the first one's as an example."""

    warning: str
    ids: list[int]
    on_front: list[int]

    @property
    def id(self) -> int:
        return self.ids[0]

    @property
    def note(self) -> str:
        """The doubt as a sentence."""
        where = f"; on the front: {listed(self.on_front, 20)}" if self.on_front else ""
        return (
            f"A reader doubts {count(len(self.ids), 'result')} (ids: {listed(self.ids, 20)}{where})"
            f". {named(self, capital=True)}: {' '.join(self.warning.split())}"
        )


@dataclass(frozen=True)
class Status:
    """Its fields are the keys of `ctd status --json`."""

    name: str
    method: str
    state: str
    reason: str | None  # why it ended, or is stopping
    stage: str | None
    budget: int | None
    evaluations: int  # those that count against the budget
    failed: int
    imported: int
    forgotten: int
    queued: int  # designs of the user's own that have not started
    cost: float | None
    cost_budget: float | None
    elapsed_seconds: float
    seconds_left: float | None
    workers: int
    busy_workers: int
    running: list[Running]
    jobs: list[Submitted]
    waiting: list[Waiting]
    hypervolume: float | None
    reference_point: dict[str, float] | None
    noisy: bool  # if so, the reported front is the model's, and differs from the one below
    front_size: int  # of the observed values
    best: dict[str, float]
    failures: list[Failures]
    notes: list[str]
    stopped: int = 0  # designs that `stop_if` ended
    stored: list[int] = field(default_factory=list)  # finished, and in the spool or set aside
    doubts: list[Doubt] = field(default_factory=list)
    cases: CaseStatus | None = None
    sources: list[Trust] = field(default_factory=list)
    edited: list[str] = field(default_factory=list)  # keys of a live run's file, not yet reloaded
    awaited: list[int] = field(default_factory=list)  # a rig's designs that have no result yet
    sheets: dict[str, list[int]] = field(default_factory=dict)  # those, by the sheet they are on


def status_of(board: Scoreboard, now: float | None = None, folder: Path | None = None) -> Status:
    """Return the run's status. With its `folder`, also how far each running design has come."""
    history, record = board.history, board.record
    now = time.time() if now is None else now
    live = history.state == "running"
    running = [
        Running(
            it.trial.id,
            it.trial.stage,
            a.worker,
            a.host,
            a.number,
            max(now - a.started, 0),
            **_noted(progress_of(folder, history, it.trial.id, a) if folder else {}),
            **_in_case(it.trial),
        )
        for it in history.running
        if (a := it.running)
    ]
    own, cases = [row for row in board.simulations if row.is_spent], case_status(board)
    forgotten = sum(row.trial.status == "forgotten" for row in board.simulations)
    cost = sum(board.spec.cost(row.trial.point) for row in own) if record.fidelity else None
    trials = [trial for trial in history.trials if trial.status != "forgotten"]
    counted, losses = board.counted()
    leaders = [board.rows[counted[at]].trial for at in losses.argmin(axis=0)] if counted else []
    best = zip(board.objective_names, leaders, strict=False)
    stored = stored_designs(folder, history) if folder and not live else []
    aside = {} if live else _set_aside(history)
    doubts = _doubts(board)
    edited = edited_keys(history) if folder and history.state in ("running", "waiting") else []
    awaited = sorted(it.trial.id for it in history.unfinished if record.evaluator.manual)
    sheets = defaultdict(list)
    for number in awaited:
        sheets[history.sheets.get(number)].append(number)
    return Status(
        name=board.name,
        method=board.method,
        state=history.state,
        reason=_reason(history),
        stage=trials[-1].stage if trials else None,
        budget=record.budget,
        evaluations=len(own),
        failed=sum(row.trial.status == "failed" for row in own),
        stopped=sum(row.trial.status == "stopped" for row in own),
        imported=len(board.rows) - len(own) - forgotten,
        forgotten=forgotten,
        queued=sum(it.trial.stage == "manual" and not it.attempts for it in history.unfinished),
        cost=cost,
        cost_budget=record.cost_budget,
        elapsed_seconds=sum(end - start for start, end in active_spans(history, now)),
        seconds_left=_seconds_left(board, own, running, cost, now) if live else None,
        workers=history.session.workers if live else 0,
        busy_workers=len(running),
        running=running,
        jobs=[
            Submitted(it.trial.id, a.number, a.job_id, a.job_state, **_in_case(it.trial))
            for it in history.unfinished
            for a in it.attempts[-1:]
            if a.job_state and (a.ended is None or a.orphaned)
        ],
        waiting=[
            Waiting(it.trial.id, a.number, a.error or "", **_in_case(it.trial))
            for it in history.unfinished
            for a in it.attempts[-1:]
            if a.cause == WAITING
        ],
        hypervolume=board.hypervolume,
        reference_point=board.reference_point,
        noisy=record.noisy,
        front_size=len(board.observed_front),
        best={name: float((trial.outputs or {})[name]) for name, trial in best},
        failures=[
            Failures(
                cause,
                len(rows),
                rows[-1].trial.id,
                rows[-1].error or "",
                logs_of(rows[-1]),
                **_in_case(rows[-1].trial),
            )
            for cause, rows in failures_by_cause(history).items()
        ],
        notes=[
            *([edit_note(history, edited)] if edited else []),
            *filter(
                None,
                [_stored_note(stored), _set_aside_note(aside, history), version_warning(history)],
            ),
            *filter(None, [cases.note if cases and not live else None]),
            *(doubt.note for doubt in doubts),
            *history.notes,
        ],
        stored=sorted({*stored, *aside}),
        doubts=doubts,
        cases=cases,
        sources=trust_in(history.memory) if history.sources or record.estimates else [],
        edited=edited,
        awaited=awaited,
        sheets={path: ids for path, ids in sheets.items() if path},
    )


def _stored_note(ids: list[int]) -> str | None:
    if not ids:
        return None
    return (
        f"{count(len(ids), 'simulation')} finished with no run to record it (ids: {listed(ids)}). "
        "The next `ctd run` takes each result from the spool."
    )


def _set_aside(history: History) -> dict[int, str]:
    """The designs whose outputs wait for the study to be corrected, each with the reason."""
    return {
        it.trial.id: last.error or ""
        for it in history.unfinished
        for last in it.attempts[-1:]
        if last.outputs is not None
    }


def _set_aside_note(reasons: dict[int, str], history: History) -> str | None:
    if not reasons:
        return None
    first = min(reasons)
    return (
        f"{count(len(reasons), 'simulation')} finished with outputs that are set aside "
        f"(ids: {listed(sorted(reasons))}). Once the study is corrected, the next `ctd run` takes "
        f"each result. {named(history.trial(first), capital=True)}: {reasons[first]}"
    )


def _doubts(board: Scoreboard) -> list[Doubt]:
    """The readers' warnings by their kind, which is what stands before the colon."""
    kinds: defaultdict[str, dict[int, str]] = defaultdict(dict)
    for row in sorted(board.history.rows, key=lambda row: row.trial.id):
        for warning in row.warnings if row.trial.outputs else ():
            kinds[warning.partition(":")[0]].setdefault(row.trial.id, warning)
    front = {board.rows[at].trial.id for at in board.observed_front} if kinds else set()
    front |= {row.trial.id for row in board.simulations if row.trial.design in front}
    return [
        Doubt(
            next(iter(by_id.values())),
            list(by_id),
            sorted(front & by_id.keys()),
            **_in_case(board.history.trial(min(by_id))),
        )
        for by_id in kinds.values()
    ]


def _noted(progress: dict[str, Any]) -> dict[str, Any]:
    return {
        "folder": progress.get("folder"),
        "step": progress.get("step") or None,
        "last_line": last_line(progress),
        "values": progress.get("values", {}),
    }


def _reason(history: History) -> str | None:
    session, budget = history.session, history.record.budget or 0
    if session.state == "finished" and history.spent < budget and session.has_forgotten:
        room = count(budget - history.spent, history.record.unit)
        return f"Results were forgotten since, so {history.record.command} has room for {room}."
    return session.reason or (session.stopping if history.state == "running" else None)


def failures_by_cause(history: History) -> dict[str, list[Row]]:
    """Return the failed rows under their cause, the commonest first."""
    groups = defaultdict(list)
    for row in history.rows:
        if row.trial.status == "failed":
            groups[row.cause or "unknown"].append(row)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def logs_of(row: Row) -> str | None:
    """Return the folder of the last attempt that left logs, relative to the run folder."""
    return next((attempt.logs for attempt in reversed(row.attempts) if attempt.logs), None)


def active_spans(history: History, now: float) -> list[tuple[float, float]]:
    """Return when each session began and ended. A killed one ended with its last sign of life."""
    designs: tuple[Row | Unfinished, ...] = (*history.rows, *history.unfinished)
    spans = []
    for session, successor in zip(history.sessions, [*history.sessions[1:], None], strict=True):
        if session.ended is not None:
            end = session.ended
        elif successor is None:
            end = now if history.held else history.updated
        else:
            signs = (it.ended or it.started for design in designs for it in design.attempts)
            end = max((sign for sign in signs if sign < successor.started), default=0.0)
        spans.append((session.started, max(end, session.started)))
    return spans


def seconds_taken(attempt: Attempt, spans: list[tuple[float, float]]) -> float:
    """Return how long an attempt has taken, without the time in which its run was dead.

    `spans` are the run's `active_spans`.
    """
    if attempt.adoption and attempt.seconds is not None:
        return attempt.seconds  # it may have ended long before a worker came back for it
    ended = attempt.ended or spans[-1][1]
    seen = sum(max(min(end, ended) - max(start, attempt.started), 0.0) for start, end in spans)
    return max(seen, attempt.seconds or 0.0)  # it may have outlived its run


def _seconds_left(
    board: Scoreboard, own: list[Row], running: list[Running], cost: float | None, now: float
) -> float | None:
    recent = [row for row in own[-_RECENT:] if row.attempts]
    if not recent:
        return None
    spans = active_spans(board.history, now)
    evaluating = statistics.fmean(
        sum(seconds_taken(it, spans) for it in row.attempts) for row in recent
    )
    deciding = statistics.fmean(row.decision_seconds or 0.0 for row in recent)
    draining = [max(evaluating - attempt.seconds, 0.0) for attempt in running]
    if board.history.session.stopping:
        return max(draining, default=0.0)

    limits: list[float] = []
    if budget := board.record.budget:
        limits.append(budget - len(own))
    if cost and (cost_budget := board.record.cost_budget):
        typical = statistics.fmean(board.spec.cost(row.trial.point) for row in recent)
        limits.append((cost_budget - cost) / typical)
    waiting = max(min(limits, default=0) - len(running), 0)
    work = waiting * (evaluating + deciding) + sum(draining)
    # However many workers there are, decisions come one at a time and no evaluation is shared.
    serial = waiting * deciding + evaluating if waiting else max(draining, default=0.0)
    left = max(work / max(board.history.session.workers, 1), serial)
    if wall_time := board.record.stop.wall_time:
        remaining = board.history.session.started + wall_time - now
        left = min(left, remaining + evaluating if remaining > 0 else max(draining, default=0.0))
    return float(left)
