"""`ctd forget`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.folders import Folder, Ids, parse_ids, refuse
from orchestrator.wording import named

if TYPE_CHECKING:
    from orchestrator.journal import History

Failed = Annotated[bool, typer.Option("--failed", help="Every design that has failed.")]
Older = Annotated[
    bool,
    typer.Option("--older-evaluator", help="Every result of an older version of the evaluator."),
]
StudyFile = Annotated[
    Path | None,
    typer.Option(
        "--study",
        metavar="FILE",
        help="The study whose evaluator is the present one.  [default: as the run last saw it]",
    ),
]
Again = Annotated[bool, typer.Option("--again", help="Queue the same designs, to run them again.")]


def forget(
    folder: Folder,
    ids: Ids = None,
    older: Older = False,
    study: StudyFile = None,
    again: Again = False,
    failed: Failed = False,
) -> None:
    """Withdraw results from the front and the model, and free their budget."""
    if not (ids or older or failed):
        refuse("Say which results to forget, with --id N, --failed or --older-evaluator.")
    if study and not older:
        refuse("--study goes with --older-evaluator.")

    from orchestrator.cli.amending import open_with_stored, withdraw

    board = open_with_stored(folder)
    given = _checked(parse_ids(ids), board.history)
    failures = [it.id for it in board.history.trials if failed and it.status == "failed"]
    if failed and not failures:
        typer.echo(f"No {board.record.unit} has failed.")
    outdated = _older(board.history, study) if older else []
    if older and not outdated:
        hint = "" if study else " If it was edited after the last `ctd run`, add --study FILE."
        typer.echo(f"No result is of an older version of the evaluator.{hint}")
    if chosen := sorted({*given, *outdated, *failures}):
        withdraw(folder, board, chosen, again=again)


def _checked(ids: list[int], history: History) -> list[int]:
    statuses = {trial.id: trial.status for trial in history.trials}
    running = {design.trial.id for design in history.running}
    for number in ids:
        if number not in statuses or any(trial.id == number for trial in history.withdrawn):
            refuse(f"The run has no {history.record.unit} {number}. Nothing was forgotten.")
        name = named(history.trial(number), capital=True)
        if number in running:
            refuse(
                f"{name} has started, and has no result yet. Nothing was forgotten. "
                "`ctd cancel` ends it."
            )
        if statuses[number] == "forgotten":
            typer.echo(f"{name} is already forgotten.")
    return [number for number in ids if statuses[number] != "forgotten"]


def _older(history: History, study: Path | None) -> list[int]:
    from orchestrator.journal.versions import older_results, version_of
    from orchestrator.study import StudyError, load_study

    if study is None:
        return list(older_results(history))
    try:
        record = load_study(study, verify=False).as_recorded()
    except StudyError as error:
        refuse(str(error))
    if not set(history.record.variables) <= set(record.variables):
        refuse(f"{study} is not this run's study: its variables differ. Nothing was forgotten.")
    return list(older_results(history, version_of(record.json)))
