"""What each of a user's changes does to a ledger. A function has the name of its event."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ctd import Trial
from ctd.data.curve import unpacked
from orchestrator.journal import events
from orchestrator.journal.history import AGAIN, CANCELLED, CANCELLED_ERROR, Origin, Row, Unfinished

if TYPE_CHECKING:
    from orchestrator.journal.ledger import Ledger


def add(ledger: Ledger, event: events.Add) -> None:
    _queue(ledger, event.trials, event.time, event.request)


def _queue(ledger: Ledger, trials: Sequence[Trial], time: float, request: str) -> None:
    ledger.unfinished |= {trial.id: Unfinished(trial, time, 0.0) for trial in trials}
    ledger.asks_since_result += len(trials)
    ledger.answered[request] = tuple(trial.id for trial in trials)


def forget(ledger: Ledger, event: events.Forget) -> None:
    ids = set(event.ids)
    for number in sorted(ids & ledger.unfinished.keys()):
        ledger.interrupt(ledger.unfinished[number], ledger.updated)  # if its run was killed
        design = ledger.unfinished.pop(number)
        ledger.rows.append(Row(design.trial, event.time, design.attempts))
    ledger.rows = [row.forgotten() if row.trial.id in ids else row for row in ledger.rows]
    ledger.spent = sum(row.is_spent for row in ledger.rows)
    ledger.notes = ()  # they were drawn from other results
    if ids and ledger.sessions[-1].ended is not None:
        ledger.update_session(has_forgotten=True)
    ledger.revision += 1
    ledger.given_up = {n: design for n, design in ledger.given_up.items() if n not in ids}
    ledger.answered[event.request] = tuple(event.ids)
    if event.trials is not None:
        _queue(ledger, event.trials, event.time, event.request + AGAIN)


def cancel(ledger: Ledger, event: events.Cancel) -> None:
    for number in event.ids:
        ledger.interrupt(ledger.unfinished[number], ledger.updated)  # if its run was killed
        design = ledger.given_up[number] = ledger.unfinished.pop(number)
        trial = replace(design.trial, status="failed", blamed=event.blamed, cancelled=True)
        row = Row(trial, event.time, design.attempts, design.decision_seconds)
        ledger.rows.append(replace(row, error=CANCELLED_ERROR, cause=CANCELLED))
        ledger.spent += 1
    for number in event.under_way:
        design = ledger.unfinished[number]
        ledger.unfinished[number] = replace(
            design, cancelled="blamed" if event.blamed else "blameless"
        )
    ledger.answered[event.request] = (*event.ids, *event.under_way)


def accept(ledger: Ledger, event: events.Accept) -> None:
    accepted = list(event.ids)
    for trial in event.trials or ():
        row = Row(trial, event.time)
        if trial.id in (event.repeats or ()):
            ledger.rows.append(row.forgotten())
            continue
        failed = replace(row, error="it failed in `data`", cause="imported")
        ledger.rows.append(failed if trial.status == "failed" else row)
        accepted.append(trial.id)
    if event.trials is not None:
        sources = ledger.sources
        rows = {name: it for name, it in sources.rows.items() if name not in sources.differs}
        ledger.take_sources(events.Sources(rows=rows, trials=[], differs={}))
    ledger.answered[event.request] = tuple(accepted)
    ledger.versions.accept(ledger.answered[event.request])


def reload(ledger: Ledger, event: events.Reload) -> None:
    ledger.answered[event.request] = ()
    if event.study is None:
        ledger.refusals[event.request] = event.refusal or ""
    else:
        ledger.revision += event.study != ledger.study
        ledger.spared |= {n for n, design in ledger.unfinished.items() if design.attempts}
        ledger.take_study(event.study, event.source)


def sheet(ledger: Ledger, event: events.Sheet) -> None:
    ledger.sheets |= dict.fromkeys(event.ids, event.path)


def tell(ledger: Ledger, event: events.Tell) -> None:
    ledger.origins |= {n: Origin(first, event.sheet, event.ids) for n, first in event.added}
    rows = {row.trial.id: row for row in ledger.rows}
    ledger.revision += any(trial.id in rows for trial in event.trials)
    for trial in event.trials:
        number, has_failed = trial.id, trial.status == "failed"
        if trial.status == "pending":
            design = ledger.unfinished.get(number) or Unfinished(trial, event.time, 0.0)
            ledger.unfinished[number] = replace(design, trial=trial)
            continue
        if has_failed and not trial.blamed:  # it was given up, and has only changed its design
            rows |= {number: replace(rows[number], trial=trial)} if number in rows else {}
            ledger.withdrawn = [trial if it.id == number else it for it in ledger.withdrawn]
            continue
        open_one = ledger.unfinished.pop(number, None) or ledger.given_up.pop(number, None)
        row = Row(
            trial, event.time, decision_seconds=open_one.decision_seconds if open_one else None
        )
        error = f"marked as failed in {event.sheet}" if has_failed else None
        row = replace(rows.get(number, row), trial=trial)
        rows[number] = replace(row, error=error, cause=error and "reported")
    ledger.rows = list(rows.values())
    ledger.withdrawn = [trial for trial in ledger.withdrawn if trial.id not in rows]
    ledger.spent = sum(row.is_spent for row in ledger.rows)


def reread(ledger: Ledger, event: events.Reread) -> None:
    results = {result["id"]: result for result in event.results}
    for at, row in enumerate(ledger.rows):
        if result := results.get(row.trial.id):
            status, bounds = result.get("status", "ok"), result.get("bounds")
            trial = replace(row.trial, status=status, outputs=result["outputs"], bounds=bounds)
            blamed = trial.blamed and status == "stopped"
            trial = replace(trial, blamed=blamed, curves=unpacked(result.get("curves")))
            doubts = tuple(result.get("warnings", ()))
            ledger.rows[at] = replace(row, trial=trial, error=None, cause=None, warnings=doubts)
    if event.reading is not None:
        ledger.versions.reread(list(results), event.reading)
    ledger.clear_memory()
    ledger.notes = ()  # they were drawn from other numbers
    ledger.revision += 1
