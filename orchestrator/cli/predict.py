"""`ctd predict`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import AsJson, Folder, design_of, open_run, refuse

Values = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A variable's value. Repeat it for the others.",
        show_default=False,
    ),
]
Table = Annotated[
    Path | None,
    typer.Option(
        "--from", metavar="FILE", help="A CSV, TSV or xlsx file with a design in each row."
    ),
]
Like = Annotated[
    int | None, typer.Option("--like", metavar="N", help="Take the other values from this design.")
]


def predict(
    folder: Folder,
    values: Values = None,
    table: Table = None,
    like: Like = None,
    as_json: AsJson = False,
) -> None:
    """Print the model's estimates for designs that need not have been simulated."""
    if not (values or table or like is not None):
        refuse("Give a design with --set NAME=VALUE or --like N, or a table with --from FILE.")
    board = open_run(folder)

    import json

    from orchestrator.study import StudyError
    from orchestrator.study.designs import own_designs
    from orchestrator.views.estimates import estimate_lines, estimates
    from orchestrator.wording import print_lines, printable

    point = {} if like is None else design_of(board, like).point
    others = {name: it for name, it in point.items() if name in board.spec.variable_names}
    try:
        found = estimates(
            board, own_designs(board.spec, values or [], table, others, anywhere=True)
        )
    except (StudyError, ValueError) as error:
        refuse(str(error))
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print_lines(estimate_lines(found))
    for warning in dict.fromkeys(it for each in found for it in each["warnings"]):
        typer.echo(f"warning: {printable(warning)}", err=True)
