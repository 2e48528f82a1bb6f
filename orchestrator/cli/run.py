"""`ctd run`."""

from pathlib import Path
from typing import Annotated, NoReturn

import typer

from orchestrator.cli.folders import Out, StudyFile

FAILED, BAD_USAGE, INTERRUPTED = 1, 2, 130


def run(
    study: StudyFile = Path("study.yaml"),
    out: Out = None,
    address: Annotated[
        str | None,
        typer.Option(
            metavar="A",
            help="A Ray cluster that this machine is a node of: HOST:PORT, or auto.  "
            "[default: RAY_ADDRESS, else local, which starts a Ray of its own]",
        ),
    ] = None,
    workers: Annotated[
        str | None,
        typer.Option(metavar="N", help="Evaluations at a time, or auto for all that fit."),
    ] = None,
    budget: Annotated[
        int | None, typer.Option(metavar="N", help="Designs in all; a larger one extends a run.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The random seed.")] = None,
    wait_for_nodes: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="How long to wait for a node with the evaluator's resources.  "
            "[default: 60, or 1800 if the cluster can grow]",
        ),
    ] = None,
) -> None:
    """Run a study. The same command again resumes it."""
    if workers not in (None, "auto") and not str(workers).isdecimal():
        _quit(f"--workers must be a whole number or auto, not {workers!r}.", BAD_USAGE)
    try:
        from orchestrator import views
        from orchestrator.errors import Refused, RunFailed
        from orchestrator.executors.ray.target import choose_target
        from orchestrator.launcher import launch, run_folder
        from orchestrator.runtime.interrupts import Interrupts
        from orchestrator.study import StudyError, load_study

        try:
            target = choose_target(address, wait_for_nodes)
            loaded = load_study(
                study,
                verify=target.address is None,  # on a cluster, only workers need the simulator
                workers=int(workers) if workers and workers != "auto" else workers,
                budget=budget,
                seed=seed,
            )
            folder = run_folder(loaded, out)
            interrupts = Interrupts(folder)
            with interrupts.caught():
                ending = launch(loaded, folder, target, interrupts, progress=True)
                interrupts.divert_closed_outputs()
                if ending.state != "failed":
                    views.print_summary(folder)
        except (StudyError, Refused) as error:
            _quit(str(error), BAD_USAGE)
        except RunFailed as error:
            _quit(str(error), FAILED)
    except KeyboardInterrupt:
        raise typer.Exit(INTERRUPTED) from None
    if ending.state == "failed":
        _quit(ending.reason, BAD_USAGE if ending.study_at_fault else FAILED)
    raise typer.Exit(INTERRUPTED if ending.state == "interrupted" else 0)


def _quit(message: str, status: int) -> NoReturn:
    # A simulator's error may hold control characters, which a terminal would obey.
    shown = (c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in message)
    typer.echo("".join(shown), err=True)
    raise typer.Exit(status)
