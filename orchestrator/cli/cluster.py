"""`ctd cluster`: the steps around `ray up`, `ray submit` and `sbatch`."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.folders import refuse
from orchestrator.cli.ui import Browser, Port, ui

if TYPE_CHECKING:
    from orchestrator.deploy.results import RemoteRun

cluster = typer.Typer(
    help="Take a study to a cluster, watch it, and bring its results back.", no_args_is_help=True
)

_CTD_ON_A_NODE = ".ctd/venv/bin/ctd"
_AND_RUN_OPTIONS = {"allow_extra_args": True, "ignore_unknown_options": True}

Cluster = Annotated[
    str, typer.Argument(metavar="CLUSTER", help="A Ray cluster file, or USER@HOST as for ssh.")
]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, or its folder.")]
Run = Annotated[
    str, typer.Argument(metavar="DIR", help="The run folder there, from the home: runs/NAME.")
]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The run folder there.  [default: runs/NAME]")
]
To = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The copy's folder here.  [default: runs/NAME]")
]


@cluster.command()
def prepare(file: Annotated[Path, typer.Argument(help="The Ray cluster file.")]) -> None:
    """Give your machines the cluster's ssh key, and check them for `ray up`."""
    from orchestrator.deploy import machines

    with _reported():
        machines.prepare(file, _say)


@cluster.command(context_settings=_AND_RUN_OPTIONS)
def run(
    context: typer.Context, where: Cluster, study: StudyFile, out: Out = None, to: To = None
) -> None:
    """Send a study, run it, and fetch the results. Takes the options of `ctd run`."""
    from orchestrator.deploy import machines, results, ssh, studies
    from orchestrator.study import load_study

    with _reported(), machines.find_head(where).connected() as head:
        name = studies.send(load_study(study, verify=False), head, _say)
        there = results.RemoteRun.at(head, out or f"runs/{name}")
        command = [_CTD_ON_A_NODE, "cluster", "start", name, f"--out={there.folder}"]
        with _leaving_it_going(there.folder):
            status = head.show([*command, *context.args])
        if status == ssh.SSH_FAILED:
            refuse("The connection is lost. The run goes on; the same command follows it.", 1)
        if status == 127:
            refuse(f"ctd is not installed on {head.destination}. `ray up` installs it.")
        if status != 2 and there.state() != "absent":
            _fetch(there, to)
    raise typer.Exit(status)


@cluster.command()
def send(where: Cluster, study: StudyFile) -> None:
    """Copy a study and the files it needs to the head, and print its name."""
    from orchestrator.deploy import machines, studies
    from orchestrator.study import load_study

    with _reported(), machines.find_head(where).connected() as head:
        typer.echo(studies.send(load_study(study, verify=False), head, _say))


@cluster.command(context_settings=_AND_RUN_OPTIONS)
def start(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="The name that `ctd cluster send` printed.")],
    out: Out = None,
    detach: Annotated[
        bool, typer.Option(help="Let the run outlive this command. Turn it off in a Ray job.")
    ] = True,
) -> None:
    """On the head: run a study that was sent. Takes the options of `ctd run`."""
    import os

    from orchestrator.deploy import detached, studies

    with _reported():
        study = studies.sent_study(name)
        os.chdir(Path.home())
        folder = Path(out or f"runs/{studies.plain_name(name)}").expanduser()
        if not detach:
            command = detached.run_command(study, folder, "auto", context.args)
            os.execv(command[0], command)
        with _leaving_it_going(str(folder)):
            status = detached.run_detached(study, folder, context.args, _say)
    if status:  # `ray submit` reports every other status as 1
        _say(f"The run ended with status {status}.")
    raise typer.Exit(status)


@cluster.command()
def fetch(where: Cluster, folder: Run, to: To = None) -> None:
    """Copy a run folder from the cluster, during the run or after it."""
    from orchestrator.deploy import machines, results

    with _reported(), machines.find_head(where).connected() as head:
        _fetch(results.RemoteRun.at(head, folder), to)


@cluster.command("ui")
def watch(where: Cluster, folder: Run, port: Port = None, browser: Browser = True) -> None:
    """Watch a run on the cluster live, in an MLflow UI on this machine."""
    from orchestrator.deploy import machines, results

    with (
        _reported(),
        machines.find_head(where).connected() as head,
        results.live_copy(results.RemoteRun.at(head, folder), _say) as copy,
    ):
        ui([copy], port, browser)


@cluster.command(context_settings=_AND_RUN_OPTIONS)
def slurm(context: typer.Context, study: StudyFile, out: Out = None) -> None:
    """In a Slurm batch job: run a study on its nodes. Takes the options of `ctd run`."""
    from orchestrator.deploy import batch, nodes
    from orchestrator.deploy.allocation import Allocation
    from orchestrator.launcher import run_folder
    from orchestrator.study import load_study

    with _reported():
        allocation = Allocation.current()
        folder = run_folder(load_study(study, verify=False), out)
        ray = nodes.ray_cluster(allocation, _say)
        status = batch.run_turn(allocation, ray, study, folder, context.args, _say)
    raise typer.Exit(status)


def _fetch(there: RemoteRun, to: Path | None) -> None:
    from orchestrator.deploy import results

    local = (to or Path("runs", PurePosixPath(there.folder).name)).expanduser()
    going = results.fetch(there, local)
    _say(f"Copied {there} to {local}." + (" The run is still going there." if going else ""))


@contextlib.contextmanager
def _leaving_it_going(folder: str) -> Iterator[None]:
    import shlex

    try:
        yield
    except KeyboardInterrupt:
        _say(f"\nThe run goes on. On the head, `ctd stop {shlex.quote(folder)}` stops it.")
        raise


@contextlib.contextmanager
def _reported() -> Iterator[None]:
    from orchestrator.errors import Refused, RunFailed
    from orchestrator.study.errors import StudyError

    try:
        yield
    except (Refused, StudyError) as error:
        refuse(str(error))
    except RunFailed as error:
        refuse(str(error), status=1)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None


def _say(words: str) -> None:
    from orchestrator.wording import printable_lines

    typer.echo(printable_lines(words), err=True)
