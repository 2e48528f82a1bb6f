"""`ctd accept`."""

import typer

from orchestrator.cli.folders import Folder, open_run


def accept(folder: Folder) -> None:
    """Say that the results of an older evaluator, and such rows of `data`, count as today's."""
    from orchestrator.cli.amending import designs, hand_in, refresh_views
    from orchestrator.journal.versions import older_results

    board = open_run(folder)
    if not (older := sorted(older_results(board.history))) and not board.history.held_back:
        typer.echo("No result is of an older version of the evaluator, as the run last saw it.")
    elif (accepted := hand_in(folder, board, {"accept": older})[1]) is not None:
        typer.echo(
            f"The results of {designs(accepted, board.history)} count as the present evaluator's."
        )
        refresh_views(folder)
