"""`ctd reload`."""

from pathlib import Path

import typer

from orchestrator.cli.folders import Out, StudyFile, open_run, refuse


def reload(study: StudyFile = Path("study.yaml"), out: Out = None) -> None:
    """Apply an edited study to its live run, and interrupt nothing."""
    from orchestrator.cli.amending import answered
    from orchestrator.errors import Refused
    from orchestrator.launcher import run_folder
    from orchestrator.runtime import reloading
    from orchestrator.study import StudyError, load_study
    from orchestrator.wording import print_lines, printable

    try:
        loaded = load_study(study, verify=False)  # its evaluator is known to start
        board = open_run(folder := run_folder(loaded, out))
        if board.history.state != "running" or board.record.evaluator.manual:
            command = board.record.command
            raise Refused(f"No run is live in {folder}. The next {command} applies the edits.")
        loaded, kept = reloading.with_kept_flags(loaded, board.history)
        request, changes = reloading.request_for(loaded, board.history, folder)
    except (StudyError, Refused) as error:
        refuse(f"{error}\nNothing was changed.")
    if changes or request["source"] != board.history.source:
        history, name = answered(folder, board, request)
        if refusal := history.refusals.get(name):
            refuse(f"{refusal}\nNothing was changed.")
        if name not in history.answered:
            return
    for warning in loaded.warnings if changes else ():
        typer.echo(printable(f"warning: {warning}"), err=True)
    title = "The study has changed, and the run goes on with it:"
    lines = [title if changes else "The run already has this study."]
    lines += [f"  {change}" for change in changes]
    lines += [f"{key} stays {value}, as `ctd run` was given." for key, value in kept.items()]
    print_lines(map(printable, lines))
