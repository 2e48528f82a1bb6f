"""What the commands that change a run share: handing in the change, and reporting it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from ctd.cases.designs import gathered
from orchestrator.cli.folders import open_run, refuse
from orchestrator.errors import Refused, RunFailed
from orchestrator.journal import History, read_history
from orchestrator.journal.history import AGAIN
from orchestrator.runtime.amend import submit, take_stored
from orchestrator.views.mlflow.bookmark import Bookmark
from orchestrator.views.scoreboard import Scoreboard
from orchestrator.views.tables import write_tables
from orchestrator.wording import count, named, printable

_IDS_SHOWN = 12


def queue(folder: Path, board: Scoreboard, points: Sequence[Mapping[str, Any]]) -> None:
    history, ids = hand_in(folder, board, {"add": list(points)})
    if ids is not None:
        _say_queued(history, ids)


def _say_queued(history: History, ids: Sequence[int]) -> None:
    when = "as workers come free" if history.held else f"at the next {history.record.command}"
    more = " Any case that the design lacks follows." if ids and history.record.cases else ""
    typer.echo(f"Queued {designs(ids, history)}, to run {when}.{more}")
    points = [trial.point for trial in history.trials if trial.id in ids]
    for row in history.rows:
        if row.trial.status == "ok" and row.trial.point in points:
            typer.echo(f"{named(row.trial, capital=True)} has the same values as one of them.")
    needed = history.spent + len(history.unfinished)
    if problem := history.record.case_problem():
        own = gathered(problem, history.trials).values()
        needed += sum(len(it.missing) for it in own if it.is_asked_for and not it.has_ended_early)
    if needed > history.record.budget:
        advice = f"Resume with --budget {needed} or more."
        if history.held or history.record.evaluator.manual:
            advice = f"Raise `budget` to {needed} or more{', and reload' if history.held else ''}."
        typer.echo(
            f"They count toward the budget of {history.study['budget']}, which is too small for "
            f"all of them to run. {advice}"
        )


def withdraw(folder: Path, board: Scoreboard, chosen: Sequence[int], *, again: bool) -> None:
    """Forget designs, and with `again` queue them anew in the same step."""
    request: dict[str, Any] = {"forget": list(chosen)}
    if again:
        trials = (it for it in board.history.trials if it.id in chosen)
        request["again"] = [  # the baseline comes by itself
            (it.id, it.point)
            for it in trials
            if it.point != board.baseline_design and board.spec.admits(it.point)
        ]
    history, name = answered(folder, board, request)
    if (ids := history.answered.get(name)) is None:
        return
    left = count(max(history.record.budget - history.spent, 0), history.record.unit)
    typer.echo(f"Forgot {designs(ids, history)}. The budget has room for {left}.")
    if kept := siblings(ids, history, "ok", "stopped", "partial", "failed"):
        typer.echo(f"The other cases stay: {designs(kept, history)}.")
    if others := [number for number in chosen if number not in ids]:
        left_alone = designs(others, history)
        typer.echo(f"Forgotten or started in the meantime, and so left alone: {left_alone}.")
    if ids and again:
        _say_queued(history, history.answered.get(name + AGAIN, ()))
    refresh_views(folder)


def open_with_stored(folder: Path) -> Scoreboard:
    """The run, with the results that a killed session has left in its spool."""
    board = open_run(folder)
    try:
        has_taken = take_stored(folder)
    except RunFailed as error:
        refuse(str(error), status=1)
    if has_taken:
        refresh_views(folder)
    return open_run(folder) if has_taken else board


def refresh_views(folder: Path) -> None:
    """A live run does this itself. MLflow follows at the next `ctd ui` or `ctd run`."""
    board = open_run(folder)
    if board.history.held:
        return
    try:
        write_tables(board, folder)
        if bookmark := Bookmark.read(folder):
            replace(bookmark, steps=0).write(folder)
        if (folder / "report.html").exists():
            from orchestrator.views.report.files import write_report

            write_report(board, folder)
    except OSError as error:
        refuse(f"The journal has the change, but its views do not: {error}.", status=1)


def designs(ids: Sequence[int], history: History) -> str:
    """The trials with these ids in words: as designs, or as simulations with design and case."""
    unit = history.record.unit
    if len(ids) < 2:
        return named(history.trial(ids[0])) if ids else f"no {unit}"
    shown = [str(number) for number in ids[:_IDS_SHOWN]]
    if len(ids) > _IDS_SHOWN:
        shown.append("...")
    for at, trial in enumerate(map(history.trial, ids[:_IDS_SHOWN])):
        shown[at] += f" of design {trial.design} in {printable(trial.case)}" if trial.case else ""
    return f"{len(ids)} {unit}s ({', '.join(shown)})"


def siblings(ids: Sequence[int], history: History, *statuses: str) -> list[int]:
    """With cases, the other simulations of these ones' designs that have one of the statuses."""
    own = {history.trial(number).design for number in ids} - {None}
    others = (it for it in history.trials if it.design in own and it.id not in ids)
    return [trial.id for trial in others if trial.status in statuses]


def hand_in(
    folder: Path, board: Scoreboard, request: dict[str, Any]
) -> tuple[History, Sequence[int] | None]:
    history, name = answered(folder, board, request)
    return history, history.answered.get(name)


def answered(folder: Path, board: Scoreboard, request: dict[str, Any]) -> tuple[History, str]:
    try:
        name = submit(folder, request, board.simulation_spec)
    except (Refused, RunFailed) as error:
        refuse(str(error), status=1)
    history = read_history(folder)
    if name not in history.answered:
        typer.echo("The run has not answered yet. The request waits in its folder until it does.")
    return history, name
