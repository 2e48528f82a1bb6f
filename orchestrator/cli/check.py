"""`ctd check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from orchestrator.cli.folders import design_of, open_run, refuse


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
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Save the logs and the kept files here. With --from, the whole working folder.",
        ),
    ] = None,
    run: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Take the design from this run.")
    ] = None,
    number: Annotated[
        int | None, typer.Option("--id", metavar="N", help="With --from, the design's id.")
    ] = None,
    case: Annotated[
        str | None, typer.Option(metavar="NAME", help="The case to try.  [default: the first]")
    ] = None,
) -> None:
    """Validate a study, and try one evaluation on this machine."""
    if (run is None) != (number is None):
        refuse("--from and --id go together: the run's folder, and the design's id in it.")
    if run and out and out.exists() and (out.is_file() or any(out.iterdir())):
        refuse(f"{out} already holds something. Give a new or an empty folder.")
    try:
        from evaluators.readers.text import printable
        from orchestrator.study import StudyError, load_study
        from orchestrator.study import check as checks

        try:
            loaded = load_study(study)
            given, seed = (
                _earlier_design(run, number) if run and number is not None else (None, None)
            )
            point = checks.choose_design(loaded, values or [], given, case)
            typer.echo(printable(checks.describe_study(loaded)))
            for warning in (*loaded.warnings, *loaded.optimizer().notes(fit=False)):
                typer.echo(printable(f"Warning: {warning}"), err=True)
            if not evaluate or loaded.evaluator.manual:
                return
            typer.echo(printable(checks.describe_design(loaded, point)))
            outcome = checks.evaluate(loaded, point, seed=seed, keep_in=out if run else None)
            typer.echo(printable(checks.describe_outcome(loaded, point, outcome)))
            if out and run:
                typer.echo(printable(f"Its working folder is {out}."))
            elif out:
                checks.save_files(outcome, out)
            works = not outcome.error
            if outcome.outputs and not outcome.is_stopped and loaded.user_code.own:
                works, account = checks.try_decisions(loaded, outcome.outputs)
                typer.echo(printable(account))
        except StudyError as error:
            typer.echo(str(error), err=True)
            raise typer.Exit(2) from None
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    raise typer.Exit(0 if works else 1)


def _earlier_design(run: Path, number: int) -> tuple[dict[str, Any], int]:
    """A run's design, and the seed that its simulator had."""
    from orchestrator.runtime.retries import seed_for

    board = open_run(run)
    return design_of(board, number).point, seed_for(number, board.record.seed)
