"""Registers the subcommands: each is the function of its name in the module of its name."""

import importlib
from typing import Annotated

import typer

from orchestrator.cli.cluster import cluster

COMMANDS = (
    *("init", "check", "run", "reload", "status", "logs", "stop", "cancel"),
    *("ask", "tell", "add", "forget", "accept", "reread"),
    *("front", "report", "predict", "export", "ui", "bench"),
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"ctd-orchestrator {version('ctd-orchestrator')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the best trade-offs of an expensive simulator, on a laptop or a Ray cluster."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        name="ctd",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # Rich would double the time that --help takes
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for name in COMMANDS:
        app.command(name)(getattr(importlib.import_module(f"orchestrator.cli.{name}"), name))
    app.add_typer(cluster, name="cluster")
    return app


def main() -> None:
    build_app()(prog_name="ctd")
