"""`ctd stop`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.cli.folders import open_run, refuse
from orchestrator.journal.file import FILE_NAME
from orchestrator.journal.folder import SPOOL_NAME, Stop, is_held, request_stop


def stop(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The run folder.")],
    now: Annotated[
        bool,
        typer.Option("--now", help="End running evaluations, and cancel the scheduler's jobs."),
    ] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Return once the run has ended.")] = False,
    detach: Annotated[
        bool, typer.Option("--detach", help="Stop now, and leave the scheduler's jobs running.")
    ] = False,
) -> None:
    """Stop a run once its running evaluations finish."""
    folder = folder.expanduser()
    if not (folder / FILE_NAME).is_file():
        refuse(f"{folder} is not a run folder: it has no {FILE_NAME}.")
    if now and detach:
        refuse("--now cancels the jobs and --detach leaves them running. Give one of them.")
    if detach and not _uses_scheduler(folder):
        refuse(
            "This study has no `scheduler`, so its evaluations cannot run on without it. "
            "`ctd stop` lets them finish, and `ctd stop --now` ends them."
        )
    held = is_held(folder)
    try:
        # Left even if no run is seen, since another host's clock may be far from ours.
        request_stop(folder, Stop.NOW if now or detach else Stop.SOON, detach=detach)
    except OSError as error:
        refuse(f"Cannot write the request into {folder}: {error.strerror}.", status=1)
    if not held:
        typer.echo(f"No run is using {folder}.{_about_left_jobs(folder, cancel=now)}", err=True)
        return
    when = "now" if now or detach else "once its running evaluations have finished"
    jobs = ", and leave its jobs running" if detach else ""
    typer.echo(f"The run in {folder} will stop {when}{jobs}. `ctd run` resumes it.", err=True)
    while wait and is_held(folder):
        time.sleep(0.2)


def _uses_scheduler(folder: Path) -> bool:
    from orchestrator.runtime.spool import scheduler_of

    return bool(scheduler_of(open_run(folder).history))


def _about_left_jobs(folder: Path, *, cancel: bool) -> str:
    if not (folder / SPOOL_NAME).exists():
        return ""
    from orchestrator.runtime.spool import cancel_left_jobs, left_jobs
    from orchestrator.wording import count

    history = open_run(folder).history
    if not (jobs := left_jobs(folder, history)):
        return ""
    if cancel:
        return f" Cancelled {count(cancel_left_jobs(folder, history), 'job')} that it had left."
    return f" It has left {count(len(jobs), 'job')}, which `ctd stop --now` cancels."
