"""The steps between an optimiser and the journal, which the loop shares with a rig's commands."""

import json
import time
from dataclasses import replace

from ctd import Optimizer, Trial
from orchestrator.journal import events
from orchestrator.journal.ledger import Ledger
from orchestrator.runtime import stopping
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.stopping import Ending, LoopConfig
from orchestrator.study import designs


def restore(optimizer: Optimizer, ledger: Ledger) -> None:
    """Give the optimiser all that the journal knows."""
    history = ledger.history(held=True)
    optimizer.restore(history.trials, history.memory)


def choose(recorder: Recorder, optimizer: Optimizer) -> Trial:
    """Ask for a design, and journal it as its fields hold it. Raises what the optimiser does."""
    started = time.perf_counter()
    trial = recorded = optimizer.ask()
    memory = optimizer.memory()
    try:
        json.dumps(memory, allow_nan=False)
    except (TypeError, ValueError) as error:  # the journal would alter it, and a resume differ
        raise TypeError(f"a method's state must be plain JSON data: {error}") from None
    seconds = time.perf_counter() - started
    if trial.stage != "baseline":
        widths = recorder.ledger.record.evaluator.widths
        recorded = replace(trial, point=designs.fitted(trial.point, optimizer.spec, widths))
    recorder.write(events.Ask(trial=recorded, memory=memory, seconds=seconds))
    if recorded != trial:
        restore(optimizer, recorder.ledger)
    return recorded


def conclude(recorder: Recorder, optimizer: Optimizer, config: LoopConfig) -> Ending | None:
    """Journal the optimiser's warnings, and return the ending if the results call for one."""
    ledger, folder = recorder.ledger, recorder.folder
    # A model is fitted for the notes' sake only when no decision would wait for that.
    is_over = ledger.spent >= config.budget and not optimizer.model
    if (notes := tuple(optimizer.notes(fit=is_over))) != ledger.notes:
        recorder.write(events.Notes(notes=notes))
    return (
        stopping.budget_spent(ledger, config, folder)
        or stopping.misnamed_output(ledger, optimizer.spec)
        or stopping.broken_simulator(ledger, folder)
        or stopping.aim_met(config, optimizer)
        or stopping.stalled(ledger, config, optimizer)
    )
