"""`ctd cancel`."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from orchestrator.cli.folders import Folder, Ids, design_of, open_run, parse_ids, refuse
from orchestrator.wording import named

if TYPE_CHECKING:
    from orchestrator.journal import History

_PATIENCE_SECONDS = 30.0
_CANCELLED = "Cancelled {}."

Blame = Annotated[
    bool, typer.Option("--blame", help="Have the search take it for a crash, and keep away.")
]


def cancel(folder: Folder, ids: Ids = None, blame: Blame = False) -> None:
    """End running or queued designs. Each fails, and is not tried again."""
    if not (chosen := parse_ids(ids)):
        refuse("Say which design to cancel, with --id N.")
    board = open_run(folder)
    for number in chosen:
        if (trial := design_of(board, number)).status != "pending":
            refuse(f"{named(trial, capital=True)} has already ended. Nothing was cancelled.")

    from orchestrator.cli.amending import designs, hand_in, refresh_views, siblings

    history, cancelled = hand_in(folder, board, {"cancel": chosen, "blame": blame})
    if cancelled is None:
        return
    history = _once_ended(folder, history, cancelled)
    refresh_views(folder)
    fates = defaultdict(list)
    for number in chosen:
        fates[_fate(history, number)].append(number)
    for fate, numbers in fates.items():
        typer.echo(fate.format(designs(numbers, history)))
    given_up = fates.get(_CANCELLED, [])
    if given_up and history.record.cases:
        typer.echo("A design that lacks a case is off the front, so no more of its cases start.")
    if others := siblings(given_up, history, "pending"):
        typer.echo(f"These go on, unless you cancel them too: {designs(others, history)}.")


def _once_ended(folder: Path, history: History, ids: Collection[int]) -> History:
    """The run once it has ended these designs, or has had long enough to."""
    from orchestrator.journal import Follower

    follower, deadline = Follower(folder), time.monotonic() + _PATIENCE_SECONDS
    while history.held and any(design.trial.id in ids for design in history.unfinished):
        if time.monotonic() > deadline:
            break
        time.sleep(0.1)
        history = follower.poll() or history
    return history


def _fate(history: History, number: int) -> str:
    """What became of a design, as a sentence with a place for its name."""
    row = next((row for row in history.rows if row.trial.id == number), None)
    if row and row.cause == "cancelled":
        return _CANCELLED
    if any(it.trial.id == number and it.cancelled for it in history.unfinished):
        when = "The run is ending" if history.held else "The next `ctd run` will end"
        return when + " {}. A simulation that turns out to have finished is kept."
    if row and row.trial.outputs is None:
        return "Too late for {}, which had already ended with no result."
    return "Too late for {}: a finished simulation is always kept."
