"""What `ctd ask` and `ctd tell` share."""

from __future__ import annotations

import codecs
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.folders import open_run, refuse

if TYPE_CHECKING:
    from orchestrator.study import Study


def _mark(name: str | None) -> str | None:
    if name not in (None, "point", "comma"):
        raise typer.BadParameter("expected point or comma")
    return name


def _encoding(name: str | None) -> str | None:
    try:
        return name and codecs.lookup(name).name
    except LookupError as error:
        raise typer.BadParameter(str(error)) from None


Decimal = Annotated[
    str | None,
    typer.Option(
        metavar="point|comma", callback=_mark, help="The sheet's decimal mark, if that is in doubt."
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", callback=_encoding, help="The sheet's encoding, likewise."),
]


@contextlib.contextmanager
def exchanged(path: Path, out: Path | None) -> Iterator[tuple[Study, Path, list[str]]]:
    """Give a manual study, its run folder and a list for lines to print; then renew the views."""
    from orchestrator.errors import Refused, RunFailed
    from orchestrator.launcher import run_folder
    from orchestrator.study import StudyError, load_study
    from orchestrator.views.following import levelled
    from orchestrator.wording import print_lines, printable

    lines: list[str] = []
    try:
        study = load_study(path)
        if not study.evaluator.manual:
            refuse("Only a study with `evaluator: manual` has sheets. `ctd run` runs this one.")
        folder = run_folder(study, out)
        with levelled(folder, study.tracking.uri, study.tracking.experiment):
            for warning in (it for it in study.warnings if it not in study.held_back_warnings()):
                typer.echo(printable(f"warning: {warning}"), err=True)
            yield study, folder, lines
            print_lines(map(printable, [*lines, *_standing(folder)]))
    except (StudyError, Refused) as error:
        refuse(str(error))
    except RunFailed as error:
        refuse(str(error), status=1)
    except KeyboardInterrupt:
        raise typer.Exit(130) from None


def _standing(folder: Path) -> Iterator[str]:
    from orchestrator.journal.file import FILE_NAME
    from orchestrator.wording import listed, of_budget

    history = open_run(folder).history
    yield from (f"Note: {note}" for note in history.notes)
    done = of_budget(history.spent, history.record.budget, f"{history.record.unit}s done")
    awaited = listed(sorted(it.trial.id for it in history.unfinished), 20)
    yield done + (f"; awaited: {awaited}." if awaited else ".")
    if history.session.state == "finished":
        yield f"{history.session.reason} `ctd front {folder}` shows the best designs."
    report = folder / "report.html"
    if report.exists() and report.stat().st_mtime < (folder / FILE_NAME).stat().st_mtime:
        yield f"{report} is from before this. `ctd report {folder}` renews it."
