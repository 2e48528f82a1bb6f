"""`ctd add`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from orchestrator.cli.folders import Folder, design_of, open_run, parse_ids, refuse
from orchestrator.wording import named

if TYPE_CHECKING:
    from orchestrator.views.scoreboard import Scoreboard

Values = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A variable's value. Repeat it for the others. With --from, it is every row's.",
        show_default=False,
    ),
]
Table = Annotated[
    Path | None,
    typer.Option(
        "--from", metavar="FILE", help="A CSV, TSV or xlsx file with a design in each row."
    ),
]
Incomplete = Annotated[
    list[str] | None,
    typer.Option(
        "--id", metavar="N", help="With cases, a design to complete, or any of its simulations."
    ),
]


def add(folder: Folder, values: Values = None, table: Table = None, ids: Incomplete = None) -> None:
    """Queue designs of your own in a live or stopped run."""
    if bool(ids) == bool(values or table):
        refuse(
            "Give a design with --set NAME=VALUE, or a table of designs with --from FILE; "
            "or else one to complete with --id N."
        )
    board = open_run(folder)

    from orchestrator.cli.amending import queue
    from orchestrator.study import StudyError
    from orchestrator.study.designs import own_designs

    if ids:
        queue(folder, board, [_incomplete(board, number) for number in parse_ids(ids)])
        return
    try:
        designs = own_designs(board.spec, values or [], table)
    except StudyError as error:
        refuse(f"{error}\nNothing was queued.")
    queue(folder, board, designs)


def _incomplete(board: "Scoreboard", number: int) -> dict[str, Any]:
    """The design of this id, or of this simulation, if it can still be completed."""
    from ctd.cases.designs import gathered

    if board.problem is None:
        refuse("--id completes a design in its other cases, and this study has no `cases`.")
    designs = gathered(board.problem, board.history.trials)
    if (design := designs.get(design_of(board, number).design or number)) is None:
        refuse(f"{named(design_of(board, number), capital=True)} is forgotten. Nothing was queued.")
    for trial in design.with_status("failed", "stopped", "partial"):
        refuse(f"{named(trial, capital=True)} failed or has gaps. Forget that simulation first.")
    if not design.missing:
        refuse(f"Design {design.id} has been started in every case. Nothing was queued.")
    return design.point
