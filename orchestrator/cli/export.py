"""`ctd export`."""

from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import Folder, open_run, refuse


def export(
    folder: Folder,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="A new or empty folder.", show_default=False)
    ],
) -> None:
    """Save the fitted model as an MLflow model, which works where ctd is not installed."""
    board = open_run(folder)
    if out.exists() and (out.is_file() or any(out.iterdir())):
        refuse(f"{out} already holds something. Give a new or an empty folder.")

    from orchestrator.views.mlflow.model import save_model

    try:
        save_model(board, out)
    except (ValueError, OSError) as error:
        refuse(f"The model cannot be exported: {error}")
    typer.echo(f"Saved the model in {out}. Load it with mlflow.pyfunc.load_model.")
    for doubt in board.optimizer.doubts():
        typer.echo(f"warning: {doubt}", err=True)
