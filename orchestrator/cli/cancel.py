"""`ctd cancel`."""

from typing import Annotated

import typer

from orchestrator.cli.folders import Folder, Ids, design_of, open_run, parse_ids, refuse

Blame = Annotated[
    bool, typer.Option("--blame", help="Have the search take it for a crash, and keep away.")
]


def cancel(folder: Folder, ids: Ids = None, blame: Blame = False) -> None:
    """End running or queued designs. Each fails, and is not tried again."""
    if not (chosen := parse_ids(ids)):
        refuse("Say which design to cancel, with --id N.")
    board = open_run(folder)
    for number in chosen:
        if design_of(board, number).status != "pending":
            refuse(f"Design {number} has already ended. Nothing was cancelled.")

    from orchestrator.cli.amending import designs, hand_in, refresh_views
    from orchestrator.runtime.spool import sweep

    history, cancelled = hand_in(folder, board, {"cancel": chosen, "blame": blame})
    if cancelled is None:
        return
    finished = [number for number in chosen if number not in cancelled]
    if not history.held:
        finished += [design.trial.id for design in history.unfinished if design.cancelled]
        sweep(folder, history)  # which cancels their batch jobs
        refresh_views(folder)
    if ended := [number for number in cancelled if number not in finished]:
        typer.echo(f"Cancelled {designs(ended)}.")
    if finished:
        typer.echo(f"Too late for {designs(finished)}: a finished simulation is always kept.")
