"""`ctd report`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import Folder, open_run, refuse

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Where to write it.  [default: DIR/report.html]"),
]


def report(folder: Folder, out: Out = None) -> None:
    """Write a run's report: one HTML file that works offline."""
    board = open_run(folder)

    from orchestrator.views.report.files import REPORT, write_report
    from orchestrator.views.tables import write_tables
    from orchestrator.wording import print_lines, printable

    if out and out.is_dir():
        out /= REPORT
    try:
        path = write_report(board, folder, out)
        if out is None and not board.history.held:  # a kill may have left them behind
            write_tables(board, folder)
    except OSError as error:
        refuse(f"Cannot write {out or folder / REPORT}: {error.strerror}.", status=1)
    print_lines([printable(str(path))])
