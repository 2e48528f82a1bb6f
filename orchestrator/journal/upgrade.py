"""All that concerns older journal formats. Entries are upgraded as they are read, not on disk.

Format 2 added the events that change earlier results, and the digests of the evaluator's files.
Format 3 added stopped, cancelled and accepted results, and the baseline.
Format 4 added imported and reread results that have gaps, and curves.
"""

from __future__ import annotations

import contextlib
import shlex
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from orchestrator.errors import JournalError
from orchestrator.journal.file import FILE_NAME
from orchestrator.wording import listed

if TYPE_CHECKING:
    from orchestrator.journal.history import History, Row
    from orchestrator.journal.versions import Version

FORMAT = 4

# The one part of a version that stands for all the files, in a session of format 1.
_UNRECORDED = "unrecorded files"
# CalculiX and similar solvers read this many characters of a number.
_FIELD_WIDTH = 20
# Copying a project writes its files at nearly the same time, in any order.
_COPY_SECONDS = 2.0


def upgraded(entry: dict[str, Any]) -> dict[str, Any]:
    """Return an entry as today's format has it. Raises JournalError for a later format."""
    if entry["event"] != "start":
        return entry
    if entry["format"] not in range(1, FORMAT + 1):
        raise JournalError(
            f"it has format {entry['format']}, and this version reads formats up to {FORMAT}. "
            "Upgrade ctd-orchestrator."
        )
    return entry | {"study": _upgraded_study(entry["study"])} if "study" in entry else entry


def _upgraded_study(study: dict[str, Any]) -> dict[str, Any]:
    """Give a study's record the keys that its release lacked, with the values that then held."""
    later: dict[str, Any] = {
        "digests": {_UNRECORDED: ""},
        "widths": {},
        "restart": [],
        "scheduler": None,
    }
    evaluator = _with_defaults(study["evaluator"], later)
    if resources := evaluator.get("resources"):
        evaluator["resources"] = _with_defaults(resources, {"nodes": 1, "tasks": 1})
    return _with_defaults(study, {"model": None, "code": {}}) | {"evaluator": evaluator}


def _with_defaults(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return given | defaults | given


def has_digests(version: Version) -> bool:
    """Whether a version of the evaluator covers its files, which those of format 1 do not."""
    return _UNRECORDED not in version


def with_digests(old: Version, new: Version) -> Version:
    """Return `old`, with any files that it did not record taken to be as they are in `new`."""
    if has_digests(old) or not has_digests(new):
        return old
    stated = {part: digest for part, digest in old.items() if part != _UNRECORDED}
    return stated | {p: d for p, d in new.items() if p in ("env", "code") or p.startswith("file ")}


def format_1_warnings(
    history: History, folder: Path, files: Mapping[str, Path], in_templates: Collection[str]
) -> Iterator[str]:
    """What may be wrong with results of format 1. Call it before the resume writes anything.

    Args:
        history: The run so far.
        folder: Its folder.
        files: The evaluator's files, by name.
        in_templates: The variables whose values are written into templates.
    """
    if has_digests(history.evaluator):
        return
    rows = [row for row in history.rows if row.attempts and row.trial.status != "forgotten"]
    if rows and (written := _written_since(rows, files, folder)):
        yield (
            f"Written since the last result was made: {listed(written)}. If that changed the "
            "numbers, the front mixes some that cannot be compared, and `ctd reread` cannot mend "
            f"that, as it runs no script. {_forgetting(rows, folder)}"
        )
    names = in_templates if history.record.evaluator.templates else ()
    if cut := [row for row in rows if any(_is_long(row.trial.point.get(n)) for n in names)]:
        yield (
            f"The earlier release could write numbers of more than {_FIELD_WIDTH} characters "
            "into templates, and CalculiX and similar solvers cut off their exponents. If yours "
            f"does, some results are wrong. {_forgetting(cut, folder)}"
        )


def _written_since(rows: list[Row], files: Mapping[str, Path], folder: Path) -> list[str]:
    marks = [folder / (rows[-1].attempts[-1].logs or FILE_NAME), folder / FILE_NAME]
    last = next(mark for mark in marks if mark.exists()).stat().st_mtime + _COPY_SECONDS
    found = []
    for name, path in files.items():
        with contextlib.suppress(OSError):
            found += [name] if path.stat().st_mtime > last else []
    return found


def _is_long(value: object) -> bool:
    return isinstance(value, float) and "e" in repr(value) and len(repr(value)) > _FIELD_WIDTH


def _forgetting(rows: list[Row], folder: Path) -> str:
    ids = " ".join(f"--id {number}" for number in sorted(row.trial.id for row in rows))
    return f"To withdraw them: ctd forget {shlex.quote(str(folder))} {ids}"
