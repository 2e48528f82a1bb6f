"""What the commands that look at a run folder share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from orchestrator.views.scoreboard import Scoreboard

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]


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
