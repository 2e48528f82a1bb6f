"""`ctd reread`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from orchestrator.cli.folders import Out, StudyFile, open_run, refuse

if TYPE_CHECKING:
    from orchestrator.journal import History
    from orchestrator.runtime.rereading import Rereading

_PROBLEMS_SHOWN = 5


def reread(study: StudyFile = Path("study.yaml"), out: Out = None) -> None:
    """Read a run's outputs again from its kept files, with no simulation."""
    from orchestrator.cli.amending import refresh_views
    from orchestrator.errors import JournalError, Refused, RunFailed
    from orchestrator.launcher import run_folder
    from orchestrator.runtime import rereading
    from orchestrator.study import load_study
    from orchestrator.wording import print_lines, printable

    try:
        loaded = load_study(study, verify=False)  # the solver need not be installed here
        folder = run_folder(loaded, out)
        done = rereading.reread(loaded, folder)
    except (Refused, JournalError) as error:
        refuse(str(error))
    except RunFailed as error:
        refuse(str(error), status=1)
    print_lines(map(printable, _account(done, open_run(folder).history)))
    if done.after:
        refresh_views(folder)
    raise typer.Exit(1 if done.problems else 0)


def _account(done: Rereading, history: History) -> Iterator[str]:
    from orchestrator.cli import amending
    from orchestrator.wording import count, show

    designs, unit = partial(amending.designs, history=history), history.record.unit
    yield f"Read {count(len(done.after), 'result')} again."
    changes = defaultdict(list)
    for number, outputs in done.after.items():
        for name in outputs if (old := done.before[number]) else ():
            if old and old.get(name) != outputs[name]:
                changes[name].append((number, old.get(name), outputs[name]))
    for name, [(number, before, after), *others] in changes.items():
        was = "none" if before is None else show(before)
        example = f"{designs([number])}: {was} before, {show(after)} now"
        yield f"  {name} changed in {count(len(others) + 1, unit)} ({example})"
    for name, reasons in done.absent.items():
        yield f"  {name} was not found in {designs(list(reasons))}: {next(iter(reasons.values()))}"
    if recovered := [number for number, old in done.before.items() if old is None]:
        yield f"  Failed before, and now with a result: {designs(recovered)}"
    elif done.after and not (changes or done.absent):
        yield "  No value changed."
    if done.still_failed:
        yield f"  Still failed: {designs(done.still_failed)}"
    if done.problems:
        yield f"Could not read {designs(list(done.problems))}, which keep their old values:"
        by_reason = {reason: number for number, reason in reversed(done.problems.items())}
        for reason, number in sorted(by_reason.items(), key=lambda it: it[1])[:_PROBLEMS_SHOWN]:
            yield f"  {designs([number])}: {reason}"
        yield "`ctd forget` withdraws results that are wrong."
