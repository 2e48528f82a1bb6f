"""A user's changes to a run: designs added, cancelled, forgotten or accepted. Each is one event."""

import contextlib
import logging
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ctd import Spec, Trial
from evaluators.spool.slot import Spool
from orchestrator.errors import Refused
from orchestrator.journal import events, read_history
from orchestrator.journal.folder import (
    hold,
    is_held,
    post_request,
    request_file,
    spool_folder,
    waiting_requests,
)
from orchestrator.journal.upgrade import FORMAT
from orchestrator.runtime.recorder import Recorder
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
        if name in read_history(folder).answered:
            break
    return name


@contextlib.contextmanager
def amending(folder: Path) -> Iterator[Recorder]:
    """Hold the folder of a run that is not going on, and open its journal."""
    with hold(folder), contextlib.closing(Recorder(folder)) as recorder:
        if recorder.ledger.format < FORMAT:
            # An older release would skip what follows, and show forgotten results on the front.
            recorder.write(events.Start(format=FORMAT))
        yield recorder


def take_requests(recorder: Recorder, spec: Spec, *, live: bool = True) -> bool:
    """Journal the waiting requests, each once whatever is killed when. True if there were any."""
    ledger, taken = recorder.ledger, False
    for name, request in waiting_requests(recorder.folder):
        if name not in ledger.answered:
            if "forget" in request:
                open_ids = {n for n, it in ledger.unfinished.items() if not (live and it.running)}
                open_ids |= {row.trial.id for row in ledger.rows if row.trial.status != "forgotten"}
                ids = [number for number in request["forget"] if number in open_ids]
                recorder.write(events.Forget(ids=ids, request=name))
            elif "cancel" in request:
                recorder.write(_cancellation(recorder, request, name, live))
            elif "accept" in request:
                recorder.write(events.Accept(ids=request["accept"], request=name))
            else:
                points = list(_admitted(request["add"], spec, ledger.record.evaluator.widths))
                trials = [Trial(n, p, "manual") for n, p in enumerate(points, ledger.next_id)]
                recorder.write(events.Add(trials=trials, request=name))
            taken = True
        with contextlib.suppress(OSError):  # the journal knows that it has been answered
            request_file(recorder.folder, name).unlink()
    return taken


def _cancellation(
    recorder: Recorder, request: Mapping[str, Any], name: str, live: bool
) -> events.Cancel:
    """A design fails at once, unless a worker must end it, or it may turn out to have finished."""
    ledger, at_once, under_way = recorder.ledger, list[int](), list[int]()
    spool = Spool(spool_folder(recorder.folder, ledger.run_id))
    for design in filter(None, map(ledger.unfinished.get, request["cancel"])):
        number, last = design.trial.id, design.attempts[-1] if design.attempts else None
        is_out = last is not None and (last.orphaned or last.ended is None)
        outcome = spool.slot(number, last.number).outcome() if last and is_out else None
        has_finished = outcome is not None and outcome.outputs is not None
        (under_way if has_finished or (live and is_out) else at_once).append(number)
    return events.Cancel(ids=at_once, under_way=under_way, blamed=request["blame"], request=name)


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
