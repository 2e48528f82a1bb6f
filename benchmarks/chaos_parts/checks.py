"""Compares a finished round's journal with what its simulators and the witness have noted."""

from collections.abc import Iterator

import psutil

from chaos_parts.round import LOADS, Round
from chaos_parts.surroundings import family, kill, wait_until
from orchestrator.journal import History, Row
from orchestrator.views.scoreboard import Scoreboard

_LOSSES = 5  # of a design's own runners, after which docs/faults.md says that it fails
# What a runner stores in place of the result of a simulation that was hit as it ended.
_HIT_AT_ITS_END = {
    "cancelled": "was ended before it had exited",
    "preempted": "was signalled by the scheduler",
    "waiting": "had a full disk",
}


def faults(game: Round, history: History) -> Iterator[str]:
    """Everything that is not as it should be."""
    yield from game.faults
    yield from _front_faults(history)
    rows = {row.trial.id: row for row in history.rows}
    for number, row in game.seen.items():
        if rows.get(number) != row:
            yield f"the journalled result of design {number} was lost or changed"
    if not len(rows) == len(history.rows) == game.budget:
        yield f"the budget is {game.budget}, and there are {len(history.rows)} rows"
    for stored in game.events("stored"):
        if stored["outputs"] and stored["outputs"]["token"] != _token(rows.get(stored["id"])):
            yield f"a result of design {stored['id']} reached the spool, and was lost"
    for finish in unused(game, history):
        if not excuse(game, finish) and not (_stored(game, finish) or {}).get("outputs"):
            yield f"the simulation at x = {finish['x']} finished, and its result was never stored"
    starts = game.events("start")
    if strangers := set(map(_place, starts)) - {_place(it.point) for it in history.trials}:
        yield f"{len(strangers)} designs ran without being journalled"
    for row in history.rows:
        own = [start for start in starts if _place(start) == _place(row.trial.point)]
        yield from _faults_of(row, own, game)
    if (game.folder / "spool").exists():
        yield "the spool was left behind"
    yield from _outside_the_journal(game)


def unused(game: Round, history: History) -> list[dict]:
    """The simulations that ran to their end, and are not the result of their design."""
    used = {(_place(row.trial.point), _token(row)) for row in history.rows}
    return [it for it in game.events("finish") if (_place(it), it["token"]) not in used]


def excuse(game: Round, finish: dict) -> str | None:
    """Why a simulation's result could not reach the spool. One that did has no excuse."""
    if stored := _stored(game, finish):
        return _HIT_AT_ITS_END.get(stored["cause"])
    return "lost its own runner" if finish["runner"] in game.killed_runners else None


def _stored(game: Round, finish: dict) -> dict | None:
    """The outcome that the simulation's runner stored for it, before it started another."""
    own = [it for name in ("start", "stored") for it in game.events(name)]
    later = [it for it in own if it["runner"] == finish["runner"] and it["time"] > finish["time"]]
    first = min(later, key=lambda event: event["time"], default=None)
    return first if first and first["event"] == "stored" else None


def _faults_of(row: Row, starts: list[dict], game: Round) -> Iterator[str]:
    trial, (x, y, load) = row.trial, _place(row.trial.point)
    if len(starts) > len(row.attempts):
        yield f"an attempt at design {trial.id} ran twice"
    if trial.outputs and starts and starts[-1]["token"] != _token(row):
        yield f"design {trial.id} ran again after it had finished"
    is_cancelled = row.cause == "cancelled" and trial.id in game.cancelled
    kills = sum(start["runner"] in game.killed_runners for start in starts)
    is_given_up = row.cause == "lost" and not trial.blamed and kills >= _LOSSES
    if trial.status != ("stopped" if y > 0.9 else "ok") and not (is_cancelled or is_given_up):
        yield f"design {trial.id} is {trial.status}: {row.error}"
    truth = {"f1": x**2 + y**2 + load, "f2": (x - 1) ** 2 + y**2 - load}
    if trial.status == "ok" and not truth.items() <= trial.outputs.items():
        yield f"design {trial.id} has wrong numbers: {trial.outputs} for {truth}"


def _front_faults(history: History) -> Iterator[str]:
    """With cases, a design on the front has a result in each, and the worst of them as its own."""
    board = Scoreboard(history)
    for design in (board.rows[at].trial for at in board.observed_front if board.problem):
        own = [it for it in history.trials if it.design == design.id and it.status == "ok"]
        if sorted(it.point["load"] for it in own) != LOADS:
            yield f"design {design.id} is on the front without a result in each case"
        elif any(design.outputs[n] != max(it.outputs[n] for it in own) for n in ("f1", "f2")):
            yield f"design {design.id} is on the front with other values than its worst"


def _outside_the_journal(game: Round) -> Iterator[str]:
    from orchestrator.views.mlflow.compare import differences

    def left() -> set[psutil.Process]:
        return set(family(psutil.Process())) - set(game.server.processes())

    yield from differences(game.folder, game.server.uri)
    if not wait_until(lambda: not left(), 60):
        yield f"processes were left: {left()}"
        kill(list(left()))


def _place(point: dict) -> tuple[float, float, float]:
    return point["x"], point["y"], point.get("load", 0)


def _token(row: Row | None) -> float | None:
    return (row.trial.outputs or {}).get("token") if row else None
