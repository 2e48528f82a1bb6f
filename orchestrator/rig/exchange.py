"""`ctd ask` and `ctd tell`. Each is a short session of an ordinary run, with no workers."""

import contextlib
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ctd import Optimizer, SpaceExhausted
from orchestrator.errors import Refused
from orchestrator.file_systems import replace_file
from orchestrator.journal import Follower, events, read_history
from orchestrator.journal.folder import hold
from orchestrator.journal.ledger import Ledger
from orchestrator.journal.versions import label
from orchestrator.rig.matching import Telling, asked_points
from orchestrator.rig.sheet import SUFFIXES, Sheet
from orchestrator.runtime import deciding, stopping
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.resume import check_edits, describe_changes
from orchestrator.runtime.session import begin_session
from orchestrator.runtime.stopping import LoopConfig
from orchestrator.study import Study, optimizer_from_record
from orchestrator.wording import count, listed

OLD_SHEETS = "sheets"  # in the run folder: copies of those that were written over

_WAITING = "`ctd ask` gives designs, and `ctd tell` takes their results."


def ask(study: Study, folder: Path, sheet: Sheet, rows: int) -> list[str]:
    """Write the awaited designs that no other sheet has, and new ones up to `rows` in all.

    So the same command again gives the same sheet, wherever it was killed. Returns an account.
    """
    path = sheet.path
    if path.suffix.lower() not in SUFFIXES:
        raise Refused(f"The sheet's name must end in {' or '.join(SUFFIXES)}: {path}")
    if not path.absolute().parent.is_dir():
        raise Refused(f"Cannot write {path}: there is no folder {path.parent}.")
    with hold(folder):
        old = _told_content(study, folder, sheet)
        with _session(study, folder) as (recorder, optimizer):
            ledger, known = recorder.ledger, set(recorder.ledger.unfinished)
            ending = deciding.conclude(recorder, optimizer, LoopConfig.of(study))
            due = [number for number in sorted(known) if not _other_sheet(ledger, number, path)]
            room = 0 if ending else study.budget - ledger.spent
            try:
                while len(due) < rows and len(ledger.unfinished) < room:
                    due.append(deciding.choose(recorder, optimizer).id)
            except SpaceExhausted as error:
                if not ledger.unfinished:
                    ending = stopping.exhausted(ledger, error, folder)
            # With nothing new to give, what is awaited is given again, in case its sheet is lost.
            due = (due or sorted(known))[: max(room, 0)]
            if due:
                _keep_copy(folder, sheet, old)
                sheet.write([ledger.unfinished[number].trial for number in due])
                recorder.write(events.Sheet(path=str(path.resolve()), ids=due))
            _end(recorder, ending)
            return list(_account(ledger, path, due, known, rows))


def tell(study: Study, folder: Path, sheet: Sheet) -> list[str]:
    """Record all that is new on the sheet in one entry, or nothing. Returns an account."""
    read_history(folder)  # so that no folder is made for a run that is not there
    with hold(folder):
        history = read_history(folder)
        check_edits(history, study, folder)
        try:
            rows = sheet.read(asked_points(study, history))
            telling = Telling(study, history, rows, sheet.path)
        except Refused as error:
            raise Refused(f"{error}\nNothing was recorded.") from None
        # A session with no end was killed, perhaps before it had drawn its conclusions.
        is_edited = describe_changes(history, study.as_recorded())
        if telling.trials or is_edited or history.session.ended is None:
            with _session(study, folder) as (recorder, optimizer):
                # The session's start may have imported rows, or withdrawn designs.
                telling = Telling(study, recorder.ledger.history(held=True), rows, sheet.path)
                if telling.trials:
                    recorder.write(telling.event())
                    deciding.restore(optimizer, recorder.ledger)
                _end(recorder, deciding.conclude(recorder, optimizer, LoopConfig.of(study)))
    ids = sorted(telling.results)
    told = f"Recorded {count(len(ids), 'result')} (ids: {listed(ids, 20)})."
    nothing = f"{sheet.path} holds no result that is new."
    return [told if ids else nothing, *telling.lines, *sheet.remarks]


@contextlib.contextmanager
def _session(study: Study, folder: Path) -> Iterator[tuple[Recorder, Optimizer]]:
    begin_session(study, folder)
    with contextlib.closing(Recorder(folder)) as recorder:
        optimizer = optimizer_from_record(recorder.ledger.record, **study.user_code.loaded())
        deciding.restore(optimizer, recorder.ledger)
        try:
            yield recorder, optimizer
        except Refused:
            _end(recorder, None)
            raise


def _end(recorder: Recorder, ending: stopping.Ending | None) -> None:
    ending = ending or stopping.Ending("waiting", _WAITING)
    recorder.write(events.End(state=ending.state, reason=ending.reason))


def _told_content(study: Study, folder: Path, sheet: Sheet) -> bytes:
    """What the sheet's file holds, once it is known that the run has all of its results."""
    path, history = sheet.path, Follower(folder).poll()
    if not (content := _content(path)):
        return content
    other = "Move it away, or name another sheet with --sheet."
    if history is None:
        raise Refused(f"{path} exists, and {folder} holds no run that it could be of. {other}")
    check_edits(history, study, folder)
    try:
        telling = Telling(study, history, sheet.read(asked_points(study, history)), path)
    except Refused as error:
        raise Refused(
            f"{path} may hold results that were not told, so it is not written over. {other}\n"
            f"{error}"
        ) from None
    if telling.trials:
        tell = shlex.join(["ctd", "tell", str(study.path), str(path), "--out", str(folder)])
        raise Refused(f"{path} holds results that were not told. `{tell}` records them.")
    return content


def _keep_copy(folder: Path, sheet: Sheet, old: bytes) -> None:
    """A sheet may hold notes and raw readings too."""
    if _content(sheet.path) != old:
        raise Refused(f"{sheet.path} was saved just now, so it is not written over.")
    if old:
        copy = folder / OLD_SHEETS / f"{sheet.path.stem}-{label(old.hex())}{sheet.path.suffix}"
        try:
            copy.parent.mkdir(exist_ok=True)
            replace_file(copy, old, sync=True)
        except OSError as error:
            raise Refused(f"Cannot write {copy}: {error.strerror}.") from None


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes() if path.exists() else b""
    except OSError as error:
        raise Refused(f"Cannot read {path}: {error.strerror}.") from None


def _other_sheet(ledger: Ledger, number: int, path: Path) -> str | None:
    """The sheet that a design went out on, unless that is this one or is gone."""
    other = ledger.sheets.get(number)
    return other if other and Path(other) != path.resolve() and Path(other).exists() else None


def _account(
    ledger: Ledger, path: Path, due: Sequence[int], known: set[int], rows: int
) -> Iterator[str]:
    unit = ledger.record.unit
    if not due:
        yield f"No {unit} is left to ask for, so {path} was not written."
        return
    yield f"Wrote {count(len(due), unit)} to {path} (ids: {listed(due, 20)})."
    if again := [number for number in due if number in known]:
        more = "" if len(again) < rows else " For new ones, raise -n or name another sheet."
        yield f"Of those, {listed(again, 20)} had been awaited already.{more}"
    if len(due) < rows:
        yield "The budget or the space has no room for more."
    elsewhere = defaultdict(list)
    for number in ledger.unfinished:
        if other := _other_sheet(ledger, number, path):
            elsewhere[other].append(number)
    yield from (f"Still awaited on {it}: {listed(ids, 20)}." for it, ids in elsewhere.items())
    for trial in (ledger.unfinished[number].trial for number in due):
        if trial.fallback:
            yield f"The id {trial.id} is a fallback point: {trial.fallback}"
