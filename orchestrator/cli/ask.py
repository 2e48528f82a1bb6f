"""`ctd ask`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import Out, StudyFile
from orchestrator.cli.sheets import Decimal, Encoding, exchanged


def ask(
    study: StudyFile = Path("study.yaml"),
    rows: Annotated[
        int | None,
        typer.Option(
            "-n",
            "--number",
            metavar="N",
            min=1,
            help="Designs on the sheet, with any that are still awaited.  [default: `workers`]",
        ),
    ] = None,
    sheet: Annotated[
        Path, typer.Option(metavar="FILE", help="The xlsx or CSV file to write.")
    ] = Path("next.xlsx"),
    out: Out = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Write a rig's next designs to a sheet."""
    from orchestrator.rig import exchange
    from orchestrator.rig.sheet import Sheet

    with exchanged(study, out) as (loaded, folder, lines):
        number = rows or (1 if loaded.workers == "auto" else loaded.workers)
        lines += exchange.ask(loaded, folder, Sheet(loaded, sheet, decimal, encoding), number)
