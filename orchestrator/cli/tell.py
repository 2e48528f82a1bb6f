"""`ctd tell`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import Out, StudyFile
from orchestrator.cli.sheets import Decimal, Encoding, exchanged


def tell(
    study: StudyFile,
    sheet: Annotated[Path, typer.Argument(help="The sheet, with its results filled in.")],
    out: Out = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Record a rig's results from its sheet."""
    from orchestrator.rig import exchange
    from orchestrator.rig.sheet import Sheet

    with exchanged(study, out) as (loaded, folder, lines):
        lines += exchange.tell(loaded, folder, Sheet(loaded, sheet, decimal, encoding))
