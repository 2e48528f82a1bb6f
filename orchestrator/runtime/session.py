"""The events that open and close one `ctd run`, which the launching process writes."""

from __future__ import annotations

import contextlib
import logging
import os
import platform
import shlex
import socket
import time
import uuid
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

from orchestrator.errors import RunFailed
from orchestrator.journal import History, events, upgrade
from orchestrator.journal.file import FILE_NAME
from orchestrator.journal.ledger import Ledger
from orchestrator.journal.stored import is_out_of_sight
from orchestrator.journal.versions import version_warning
from orchestrator.runtime.amend import take_requests
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.results import Results
from orchestrator.runtime.resume import (
    check_edits,
    check_outputs,
    describe_changes,
    match_imports,
    regraded,
    ruled_out,
)
from orchestrator.runtime.spool import sweep
from orchestrator.runtime.stopping import Ending
from orchestrator.study.data import held_back
from orchestrator.wording import listed

if TYPE_CHECKING:
    from ctd import Optimizer
    from orchestrator.study import ImportedRow, Study

logger = logging.getLogger(__name__)

_PACKAGES = ("ctd-orchestrator", "numpy", "scipy", "torch", "botorch", "ray", "mlflow")


def begin_session(study: Study, folder: Path) -> Ledger:
    """Check that the study fits the folder's run, and journal that it starts or goes on."""
    record, optimizer = study.record(), study.optimizer(data=False)
    with contextlib.closing(Recorder(folder)) as recorder:
        ledger = recorder.ledger
        before = ledger.history(held=True) if ledger.sessions else None
        previous = check_edits(before, study, folder) if before else {}
        data = [*study.imported_rows(), *study.held_back_rows()]
        imports = match_imports(data, ledger.rows, optimizer.spec, previous)
        sources, warnings = _sources(study, imports.new, ledger.sources), list[str]()
        if study.evaluator.manual:
            imports.completed |= (renewed := regraded(ledger.rows, optimizer.spec))
            if lacking := [it.id for it in renewed.values() if it.status == "partial"]:
                warnings.append(
                    f"Results lack an output that the study now needs (ids: {listed(lacking)}). "
                    "They are off the front until a sheet gives it."
                )
        if before:
            record["evaluator"]["digests"] |= study.digests_of_read(before.evaluator)
            warnings += upgrade.format_1_warnings(
                before, folder, study.versioned_files(), study.widths
            )
            trials = [
                replace(imports.completed.get(it.id, it), point=previous | it.point)
                for it in before.trials
            ]
            check_outputs(trials, optimizer, folder, study.block.evaluator.outputs)
        if imports.completed:  # first, so that no study is ever on record without its outputs
            recorder.write(events.Reread.of(imports.completed.values()))
        start = events.Start(
            format=upgrade.FORMAT,
            run_id=ledger.run_id or uuid.uuid4().hex,
            host=socket.gethostname(),
            pid=os.getpid(),
            versions=_versions(),
            study=record,
            previous=previous,
            measured=None if (measured := study.measurements()) == ledger.measured else measured,
            source=study.source() or None,
        )
        recorder.write(start)
        if any(
            getattr(sources, it) != getattr(ledger.sources, it)
            for it in ("rows", "trials", "differs")
        ):
            recorder.write(sources)
        _withdraw_ruled_out(recorder, optimizer)
        for row in (row for row in imports.new if not row.differs):
            trial, versioned = row.added_to(optimizer), row.is_of_run or None
            recorder.write(
                events.Import(trial=trial, origin=row.origin, error=row.error, versioned=versioned)
            )
        if imports.gone:
            logger.warning(
                "Results that were imported earlier have changed in `data`, or left it (ids: %s). "
                "They still count as they were, unless `ctd forget` withdraws them.",
                listed(imports.gone),
            )
        take_requests(recorder, optimizer.spec)
        sweep(recorder, optimizer.spec)
        if before:
            _tell_what_changed(before, ledger.history(held=True))
        if warning := version_warning(ledger.history(held=True), shlex.quote(str(folder))):
            warnings.insert(0, warning)
        for warning in warnings:
            logger.warning("%s", warning)
        return ledger


def end_session(folder: Path, ending: Ending) -> None:
    """Journal how the session ended."""
    if not (folder / FILE_NAME).exists():
        raise RunFailed(f"The journal in {folder} was moved or deleted during the run.")
    with contextlib.closing(Recorder(folder)) as recorder:
        # A simulated clock may have run ahead of the real one.
        now = max(time.time(), recorder.ledger.updated)
        recorder.write(events.End(time=now, state=ending.state, reason=ending.reason))


def _sources(study: Study, new: list[ImportedRow], last: events.Sources) -> events.Sources:
    """The earlier studies, and those of the `new` rows of `data` that are held back."""
    rows = study.sources(last.rows) | held_back.as_sources(new, study.spec)
    apart = study.optimizer(data=False)
    trials = [row.added_to(apart) for row in new if row.differs]
    return events.Sources(rows=rows, trials=trials, differs=held_back.differences(new))


def _withdraw_ruled_out(recorder: Recorder, optimizer: Optimizer) -> None:
    """Withdraw the open designs that the study no longer allows, unless they have finished."""
    results, unfinished = Results(recorder, optimizer.spec), recorder.ledger.unfinished
    results.take_finished(ruled_out(unfinished.values(), optimizer))
    for number in ruled_out(unfinished.values(), optimizer):
        if not is_out_of_sight(results.spool, unfinished[number]):  # else the loop looks first
            recorder.write(events.Withdraw(id=number))


def _tell_what_changed(before: History, now: History) -> None:
    changes = describe_changes(before, now.record)
    known = {trial.id for trial in before.withdrawn}
    if withdrawn := [str(trial.id) for trial in now.withdrawn if trial.id not in known]:
        changes.append(f"unfinished designs that are now ruled out: {', '.join(withdrawn)}")
    if changes:
        logger.info("The study has changed since it last ran:\n  %s", "\n  ".join(changes))
    if before.versions and not upgrade.has_digests(before.evaluator):
        logger.info(
            "An earlier release made the results so far, and recorded no versions of the "
            "evaluator's files. They are taken to have been as they are now."
        )


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
