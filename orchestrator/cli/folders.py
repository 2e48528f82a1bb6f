"""What the commands that look at a run folder share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from ctd import Trial
    from orchestrator.views.scoreboard import Scoreboard

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.", show_default=False)]
StudyFile = Annotated[Path, typer.Argument(help="The study file, or its folder.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.  [default: runs/NAME]")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


Ids = Annotated[
    list[str] | None,
    typer.Option(
        "--id",
        metavar="N",
        help="The id of a design or, with cases, of a simulation; a list such as 1,5,7; "
        "or a range such as 3-9. May be repeated.",
        show_default=False,
    ),
]


def parse_ids(given: list[str] | None) -> list[int]:
    """The ids that `--id` names, in order."""
    ids: set[int] = set()
    for part in (part for text in given or () for part in text.split(",")):
        if not (found := re.fullmatch(r"\s*(\d{1,6})(?:\s*-\s*(\d{1,6}))?\s*", part, re.ASCII)):
            refuse(f"--id {part}: expected a number, a list such as 1,5,7, or a range such as 3-9.")
        if not (span := range(int(found[1]), int(found[2] or found[1]) + 1)):
            refuse(f"--id {part}: a range goes from the lower id to the higher.")
        ids.update(span)
    return sorted(ids)


def design_of(board: Scoreboard, number: int) -> Trial:
    """The run's design with that id. Ends the command if there is none."""
    found = next((trial for trial in board.history.trials if trial.id == number), None)
    return found or refuse(f"The run has no {board.record.unit} {number}.")


def refuse(message: str, status: int = 2) -> NoReturn:
    """End the command with one message."""
    from orchestrator.wording import printable_lines

    typer.echo(f"error: {printable_lines(message)}", err=True)
    raise typer.Exit(status)


def open_run(folder: Path) -> Scoreboard:
    from orchestrator.journal import JournalError, read_history
    from orchestrator.views.scoreboard import Scoreboard

    if folder.is_file():
        refuse(f"{folder} is a file. Give the run folder, which is runs/NAME by default.")
    try:
        return Scoreboard(read_history(folder))
    except JournalError as error:
        inside = sorted(str(journal.parent) for journal in folder.glob("*/journal.jsonl"))
        refuse(f"{error}" + (f" Runs inside it: {', '.join(inside[:5])}." if inside else ""))
