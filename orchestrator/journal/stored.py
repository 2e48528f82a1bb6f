"""Finished simulations whose outcomes are in the run's spool, and not yet in its journal."""

import socket
from collections.abc import Iterator
from pathlib import Path

from evaluators.outcome import Outcome
from evaluators.spool.slot import Spool
from orchestrator.journal.folder import spool_folder
from orchestrator.journal.history import WAITING, Attempt, History, Unfinished


def stored_outcomes(spool: Spool, design: Unfinished) -> Iterator[tuple[Attempt, Outcome]]:
    """The design's attempts that left outputs of which the journal knows nothing, latest first."""
    for attempt in reversed(design.attempts):
        slot = spool.slot(design.trial.id, attempt.number)
        if attempt.cause not in ("output", WAITING) and slot.is_for(design.trial.point):
            outcome = slot.outcome()
            if outcome and outcome.outputs is not None:
                yield attempt, outcome


def stored_designs(folder: Path, history: History) -> list[int]:
    """The ids of the unfinished designs that have such an attempt."""
    spool = Spool(spool_folder(folder, history.run_id))
    return [it.trial.id for it in history.unfinished if any(stored_outcomes(spool, it))]


def is_out(design: Unfinished) -> bool:
    """Whether the journal does not say how the design's last attempt ended."""
    return any(last.orphaned or last.ended is None for last in design.attempts[-1:])


def is_out_of_sight(spool: Spool, design: Unfinished) -> bool:
    """Whether that attempt has its slot on another node's own disk, where only a run can look."""
    if not is_out(design) or (last := design.attempts[-1]).job_state:
        return False
    slot = spool.slot(design.trial.id, last.number)
    return last.host != socket.gethostname() and not slot.is_for(design.trial.point)
