"""`ctd accept`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.folders import Folder, open_run, refuse

if TYPE_CHECKING:
    from orchestrator.views.scoreboard import Scoreboard


def accept(
    folder: Folder,
    results: Annotated[
        bool, typer.Option("--results", help="Accept the run's own results of an older evaluator.")
    ] = False,
    data: Annotated[
        bool, typer.Option("--data", help="Accept the rows of `data` that are held back.")
    ] = False,
) -> None:
    """Say that the results of an older evaluator, or such rows of `data`, count as today's."""
    from orchestrator.cli.amending import designs, hand_in, refresh_views
    from orchestrator.journal.versions import older_results
    from orchestrator.wording import listed, printable

    board = open_run(folder)
    older, held_back = sorted(older_results(board.history)), board.history.held_back
    if not (results or data):
        if older and held_back:
            refuse(
                f"The run has results of an older evaluator, and rows of "
                f"{listed(list(board.history.held_for))} that are held back. Say which still hold "
                "with --results, --data or both."
            )
        results = data = True
    request = {"accept": older if results else [], "data": data and bool(held_back)}
    if not any(request.values()):
        typer.echo("No result is of an older version of the evaluator, as the run last saw it.")
    elif (accepted := hand_in(folder, board, request)[1]) is not None:
        typer.echo(
            f"The results of {designs(accepted, board.history)} count as the present evaluator's."
        )
        for line in _contradictions(board) if data else ():
            typer.echo(printable(f"Warning: {line}"), err=True)
        refresh_views(folder)


def _contradictions(board: "Scoreboard") -> Iterator[str]:
    """For each of the run's own results that a held-back row disagrees with, one such output."""
    own = [it for it in board.history.trials if it.status == "ok"]
    for row in (it for it in board.history.held_back if it.status == "ok"):
        for trial in (it for it in own if it.point == row.point):
            old, new = row.outputs or {}, trial.outputs or {}
            names = (it for it in board.simulation_spec.searched if it in old and it in new)
            if name := next(
                (it for it in names if not math.isclose(old[it], new[it], rel_tol=1e-5)), None
            ):
                yield (
                    f"the id {trial.id} has {name} = {new[name]:.6g}, and its row of `data` has "
                    f"{old[name]:.6g}. That row is left out. If the others are as wrong, withdraw "
                    "them with `ctd forget`."
                )
