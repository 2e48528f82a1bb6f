"""`ctd front`."""

from typing import Annotated

import typer

from orchestrator.cli.folders import AsJson, Folder, open_run, refuse

Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where",
        metavar="CONDITION",
        help='Keep the designs that meet a condition, such as "mass < 3". May be repeated.',
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--columns",
        metavar="NAME,...",
        help="Show only these variables, outputs or gain/NAME, in this order. May be repeated.",
    ),
]


def front(
    folder: Folder, where: Where = None, as_json: AsJson = False, columns: Columns = None
) -> None:
    """Print the best trade-offs, marking the best compromise and each extreme."""
    if columns and as_json:
        refuse("--columns chooses the table's columns, and --json always gives every value.")

    import json
    import shlex

    from orchestrator.journal.versions import version_warning
    from orchestrator.views.calibration import calibration_data, calibration_lines, calibration_of
    from orchestrator.views.cases import case_status
    from orchestrator.views.front import (
        as_plain_data,
        baseline_words,
        best_first,
        pick,
        reported_front,
        why_empty,
    )
    from orchestrator.views.front_text import front_lines
    from orchestrator.views.selection import meeting
    from orchestrator.wording import count, print_lines, printable

    board = open_run(folder)
    whole = best_first(board, reported_front(board))
    try:
        designs = meeting(board, whole, where or [])
    except ValueError as error:
        refuse(f"--where: {error}")
    picks = pick(board, designs)
    fit = calibration_of(board, designs)
    if as_json:
        found = as_plain_data(board, designs, picks)
        for design in (it for it in found if fit and it["id"] == fit.id):
            design["calibration"] = fit and calibration_data(fit)
        print(json.dumps(found, indent=2))
    elif designs:
        try:
            print_lines(front_lines(board, designs, picks, names=columns or ()))
        except ValueError as error:
            refuse(f"--columns: {error}")
        for line in calibration_lines(fit) if fit else ():
            typer.echo(line)
    if cases := case_status(board):
        typer.echo(printable(" ".join(filter(None, [cases.summary, cases.note]))), err=as_json)
    if words := baseline_words(board, whole):
        typer.echo(printable(" ".join(words)), err=as_json)
    if warning := version_warning(board.history, shlex.quote(str(folder))):
        typer.echo(f"warning: {printable(warning)}", err=True)
    if not whole:
        typer.echo(printable(f"The front is empty. {why_empty(board)}"), err=True)
    elif where and not (as_json and designs):
        typer.echo(f"Kept {len(designs)} of the front's {count(len(whole), 'design')}.", err=True)
