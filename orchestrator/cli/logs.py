"""`ctd logs`."""

import time
from typing import Annotated

import typer

from orchestrator.cli.folders import Folder, design_of, open_run
from orchestrator.wording import listed, named, printable

_POLL_SECONDS = 0.3


def logs(
    folder: Folder,
    number: Annotated[
        int,
        typer.Option(
            "--id", metavar="N", help="The id of the design or simulation.", show_default=False
        ),
    ],
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Go on printing until the design has ended.")
    ] = False,
) -> None:
    """Print a design's logs, also while it runs."""
    from orchestrator.journal import Follower
    from orchestrator.views.logs import LogPrinter

    board = open_run(folder)
    name = named(trial := design_of(board, number), capital=True)
    if trial.case:
        cases = (f"{it.id} ({it.case})" for it in board.history.trials if it.design == trial.design)
        typer.echo(printable(f"{name}. The design's ids: {listed([*cases], 30)}."), err=True)
    follower, printer = Follower(folder), LogPrinter(folder, number)
    try:
        while (history := follower.poll()) and printer.print_new(history) and follow:
            time.sleep(_POLL_SECONDS)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    if not printer.has_printed:
        typer.echo(f"{name} has printed nothing so far.", err=True)
