"""A user's changes to a run: designs added, cancelled, forgotten or accepted, and reloads."""

import contextlib
import logging
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ctd import Spec, Trial
from ctd.cases.designs import queued
from ctd.data.store import with_curves
from orchestrator.errors import Refused
from orchestrator.journal import events, read_history
from orchestrator.journal.folder import (
    hold,
    is_held,
    post_request,
    request_file,
    waiting_requests,
)
from orchestrator.journal.stored import is_out, is_out_of_sight, stored_designs
from orchestrator.journal.upgrade import FORMAT
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.reloading import take_reload
from orchestrator.runtime.results import Results
from orchestrator.runtime.spool import sweep
from orchestrator.study import ImportedRow, optimizer_from_record
from orchestrator.study.designs import fitted

logger = logging.getLogger(__name__)

# A live run answers within a second, unless it is starting or in the middle of a decision.
_PATIENCE_SECONDS = 60.0


def submit(folder: Path, request: dict[str, Any], spec: Spec) -> str:
    """Have a live run take the request, or take it here if none is. Returns its name.

    If a live run is too busy to answer, the request stays in the folder until it does.
    """
    try:
        name = post_request(folder, request)
    except OSError as error:
        raise Refused(f"Cannot write into {folder}: {error.strerror}.") from None
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while request_file(folder, name).exists() and time.monotonic() < deadline:
        if is_held(folder):
            time.sleep(0.1)
            continue
        with contextlib.suppress(Refused), amending(folder) as recorder:  # a run may just start
            take_requests(recorder, spec, live=False)
            sweep(recorder, spec)
        if name in read_history(folder).answered:
            break
    return name


@contextlib.contextmanager
def amending(folder: Path) -> Iterator[Recorder]:
    """Hold the folder of a run that is not going on, and bring its journal level with its spool."""
    with hold(folder), contextlib.closing(Recorder(folder)) as recorder:
        if recorder.ledger.format < FORMAT:
            # An older release would skip what follows, and show forgotten results on the front.
            recorder.write(events.Start(format=FORMAT))
        if stored := stored_designs(folder, recorder.ledger.history(held=True)):
            spec = optimizer_from_record(recorder.ledger.record).spec
            Results(recorder, spec).take_finished(stored)
        yield recorder


def take_stored(folder: Path) -> bool:
    """Journal the results that a killed run has left in its spool. True if there were any."""
    if not is_held(folder) and stored_designs(folder, read_history(folder)):
        with contextlib.suppress(Refused), amending(folder):  # a run may just start
            return True
    return False


def take_requests(recorder: Recorder, spec: Spec, *, live: bool = True) -> bool:
    """Journal the waiting requests, each once whatever is killed when. True if there were any."""
    ledger, taken = recorder.ledger, False
    for name, request in waiting_requests(recorder.folder):
        if name not in ledger.answered:
            if "forget" in request:
                recorder.write(_forgetting(recorder, spec, request, name, live))
            elif "cancel" in request:
                recorder.write(_cancellation(recorder, spec, request, name, live))
            elif "reload" in request:
                take_reload(recorder, request, name, live)
                spec = optimizer_from_record(ledger.record).spec
            elif "accept" in request:
                recorder.write(_acceptance(recorder, request, name))
            else:
                trials = _queued(recorder, spec, request["add"])
                recorder.write(events.Add(trials=trials, request=name))
            taken = True
        with contextlib.suppress(OSError):  # the journal knows that it has been answered
            request_file(recorder.folder, name).unlink()
    return taken


def _acceptance(recorder: Recorder, request: Mapping[str, Any], name: str) -> events.Accept:
    """A held-back row of a design that the run has simulated itself comes in as forgotten."""
    history = recorder.ledger.history(held=True)
    if not (request.get("data") and history.held_back):
        return events.Accept(ids=request["accept"], request=name)
    optimizer, trials, repeats = optimizer_from_record(history.record), [], []
    optimizer.restore(history.trials)
    own = [it.point for it in history.trials if it.status in ("ok", "pending")]
    for held in history.held_back:
        outputs = held.outputs and with_curves(optimizer.spec, held)
        row = ImportedRow(held.point, outputs, None, "`data`", held.status, held.bounds)
        trials.append(row.added_to(optimizer))
        if held.point in own:
            repeats.append(optimizer.forget(trials[-1]).id)
    return events.Accept(ids=request["accept"], request=name, trials=trials, repeats=repeats)


def _forgetting(
    recorder: Recorder, spec: Spec, request: Mapping[str, Any], name: str, live: bool
) -> events.Forget:
    """Only a design that this very request withdraws is queued again."""
    ledger, chosen = recorder.ledger, request["forget"]
    Results(recorder, spec).take_finished(_unattended(recorder, chosen, live))
    open_ids = set(_unattended(recorder, chosen, live))
    open_ids |= {row.trial.id for row in ledger.rows if row.trial.status != "forgotten"}
    ids = [number for number in chosen if number in open_ids]
    if (again := request.get("again")) is None:
        return events.Forget(ids=ids, request=name)
    points = [point for number, point in again if number in ids]
    return events.Forget(ids=ids, request=name, trials=_queued(recorder, spec, points, ids))


def _cancellation(
    recorder: Recorder, spec: Spec, request: Mapping[str, Any], name: str, live: bool
) -> events.Cancel:
    """A design fails at once, unless it has finished, or a worker must end it or look for it."""
    results, at_once, under_way = Results(recorder, spec), list[int](), list[int]()
    results.take_finished(_unattended(recorder, request["cancel"], live))
    for design in filter(None, map(recorder.ledger.unfinished.get, request["cancel"])):
        if design.attempts and design.attempts[-1].outputs is not None:
            continue  # they were set aside, and count once the study is corrected
        must_wait = is_out(design) if live else is_out_of_sight(results.spool, design)
        (under_way if must_wait else at_once).append(design.trial.id)
    return events.Cancel(ids=at_once, under_way=under_way, blamed=request["blame"], request=name)


def _unattended(recorder: Recorder, ids: Iterable[int], live: bool) -> list[int]:
    """Those of the designs that are unfinished, and that no worker looks after."""
    designs = filter(None, map(recorder.ledger.unfinished.get, ids))
    return [design.trial.id for design in designs if not (live and design.running)]


def _queued(
    recorder: Recorder, spec: Spec, points: list[dict[str, Any]], withdrawn: Collection[int] = ()
) -> list[Trial]:
    ledger, trials = recorder.ledger, list[Trial]()
    problem, widths = ledger.record.case_problem(), ledger.record.evaluator.widths
    if problem is None:
        admitted = enumerate(_admitted(points, spec, widths), ledger.next_id)
        return [Trial(number, point, "manual") for number, point in admitted]
    # One simulation is queued, and the optimiser then asks for the design's other cases.
    known = [it for it in ledger.history(held=True).trials if it.id not in withdrawn]
    nominal = next(iter(problem.cases.values()))
    for point in _admitted([nominal | point for point in points], spec, widths):
        trials.append(queued(problem, known + trials, point, ledger.next_id + len(trials)))
    return trials


def _admitted(
    points: list[dict[str, Any]], spec: Spec, widths: Mapping[str, int]
) -> Iterator[dict[str, Any]]:
    """The points that the study allows. It may have been edited since the request was left."""
    for point in points:
        with contextlib.suppress(ValueError):
            if spec.admits(design := spec.completed(point)):
                yield fitted(design, spec, widths)
                continue
        logger.warning("The added design %s is left out: the study now rules it out.", point)
