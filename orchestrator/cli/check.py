"""`ctd check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    study: Annotated[Path, typer.Argument(help="The study file.")] = Path("study.yaml"),
    values: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="A variable's value in the design to try. Repeat it for others.  "
            "[default: near the middle of its range]",
            show_default=False,
        ),
    ] = None,
    evaluate: Annotated[
        bool, typer.Option("--evaluate/--no-evaluate", help="Whether to run the simulator.")
    ] = True,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the logs and the kept files here.")
    ] = None,
) -> None:
    """Validate a study, and try one evaluation on this machine."""
    try:
        from evaluators.readers.text import printable
        from orchestrator.study import StudyError, load_study
        from orchestrator.study import check as checks

        try:
            loaded = load_study(study)
            point = checks.choose_design(loaded, values or [])
            typer.echo(printable(checks.describe_study(loaded)))
            for warning in (*loaded.warnings, *loaded.optimizer().notes()):
                typer.echo(printable(f"Warning: {warning}"), err=True)
            if not evaluate:
                return
            typer.echo(printable(checks.describe_design(loaded, point)))
            outcome = checks.evaluate(loaded, point)
            typer.echo(printable(checks.describe_outcome(loaded, point, outcome)))
            if out:
                checks.save_files(outcome, out)
            works = not outcome.error
            if outcome.outputs and loaded.user_code.own:
                works, account = checks.try_decisions(loaded, outcome.outputs)
                typer.echo(printable(account))
        except StudyError as error:
            typer.echo(str(error), err=True)
            raise typer.Exit(2) from None
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    raise typer.Exit(0 if works else 1)
