"""Which version of the evaluator made each result.

A version is a digest for each part that can change a number: `command`, `env`, `file NAME`,
`output NAME` and so on. Time limits, retries and resources are no part of it.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from orchestrator.journal.upgrade import with_digests
from orchestrator.wording import listed

if TYPE_CHECKING:
    from orchestrator.journal.history import History

Version = Mapping[str, str]

READ = (
    "file ./"  # starts the part of a file that no key names: one in a folder, or one that was read
)
# Parts that say nothing unless both versions have them.
_OPTIONAL = ("output ", READ, "values")


def version_of(study: Mapping[str, Any]) -> dict[str, str]:
    """The version of the evaluator in a study's record. It is taken from the JSON, as written."""
    evaluator = study["evaluator"]
    parts = dict(evaluator["digests"])
    if steps := evaluator.get("steps") or ([evaluator] if evaluator.get("command") else []):
        steps = [step if isinstance(step, Mapping) else {"command": step} for step in steps]
        parts["command"] = label([(step["command"], step.get("stdin")) for step in steps])
        if any(required := [it.get("fail_unless") for it in (evaluator, *steps)]):
            parts["fail_unless"] = label(required)
        places = evaluator.get("outputs")
        parts["outputs"] = label("by name" if isinstance(places, Mapping) else places)
        for name, place in places.items() if isinstance(places, Mapping) else ():
            form = {"pattern": place} if isinstance(place, str) else place
            parts[f"output {name}"] = label([form, parts.pop(f"measured {name}", None)])
    elif name := evaluator.get("function") or evaluator.get("plugin"):
        parts["function"] = label(name)
    return parts


def label(value: Any) -> str:
    """A short name for a version, or for any other plain data."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def differences(old: Version, new: Version) -> list[str]:
    """The parts that differ. A file in a folder is named in place of the folder."""
    old = with_digests(old, new)
    found = [
        part
        for part in sorted({*old, *new})
        if old.get(part) != new.get(part)
        and (not part.startswith(_OPTIONAL) or part in old.keys() & new.keys())
    ]
    plain = [part.replace("file ./", "file ", 1) for part in found]
    return [part for part in plain if not any(it.startswith(f"{part}/") for it in plain)]


def is_about_reading(part: str) -> bool:
    """Whether a part only says how outputs are read, so that `ctd reread` can renew it."""
    return part == "outputs" or part.startswith("output ")


def older_results(history: History, present: Version | None = None) -> dict[int, list[str]]:
    """The simulated designs that another version made, each with the parts that differ."""
    present = history.evaluator if present is None else present
    found = {
        row.trial.id: differences(history.versions[row.trial.id], present)
        for row in history.rows
        if row.trial.status != "forgotten" and row.trial.id in history.versions
    }
    return {design: parts for design, parts in found.items() if parts}


def version_warning(history: History, folder: str = "DIR") -> str | None:
    """The warning that results or rows of `data` are of another version, or None if none is."""
    held = (held_back_warning(name, parts, folder) for name, parts in history.held_for.items())
    return " ".join(filter(None, [*held, _older_warning(history, folder)])) or None


def held_back_warning(table: str, parts: Sequence[str], folder: str = "DIR") -> str:
    """The warning that rows of `data` were made with other `parts` than the study has."""
    return (
        f"Rows of {table} differ from this study in {listed(list(parts))}. They are not its "
        "results: they stay off the front, and only guide the search, as with `learn_from`. If "
        f"their numbers still hold, say so with `ctd accept {folder}`."
    )


def _older_warning(history: History, folder: str) -> str | None:
    succeeded = {row.trial.id for row in history.rows if row.trial.outputs is not None}
    older = {n: parts for n, parts in older_results(history).items() if n in succeeded}
    if not older:
        return None
    parts = sorted({part for each in older.values() for part in each})
    results = f"{len(older)} results come" if len(older) > 1 else "1 result comes"
    reread = f"`ctd reread STUDY --out {folder}`"
    forget = f"`ctd forget {folder} --older-evaluator`"
    if all(map(is_about_reading, parts)):
        advice = f"{reread} reads them again from kept files, and {forget} withdraws them."
    else:
        advice = (
            f"If that changes the numbers, {forget} withdraws them, or a new run with "
            f"`learn_from: {folder}` learns from them. {reread} only reads kept files again; it "
            "runs no script."
        )
    return (
        f"{results} from an older version of the evaluator (ids: {listed(sorted(older))}; "
        f"changed since: {listed(parts)}), so the front may mix numbers that cannot be "
        f"compared. {advice} If they still count, say so with `ctd accept {folder}`."
    )


class Versions:
    """The version of each session and result. `latest` is the one that the run last saw."""

    def __init__(self) -> None:
        self.of_design: dict[int, Version] = {}
        self.latest: Version = {}
        self._of_session: list[Version] = []
        self._seen_at = -math.inf

    def begin_session(self, study: Mapping[str, Any], time: float) -> None:
        """Note the version in the study that a session starts with."""
        self.latest, self._seen_at = version_of(study), time
        self._of_session = [with_digests(old, self.latest) for old in self._of_session]
        self._of_session.append(self.latest)
        self.of_design = {n: with_digests(old, self.latest) for n, old in self.of_design.items()}

    def of_attempt(self, session: int, edited: Mapping[str, str]) -> Version:
        """The version of an attempt, which found the files in `edited` changed."""
        version = self._of_session[session - 1]
        return {**version, **{f"file {name}": digest for name, digest in edited.items()}}

    def made(self, design: int, session: int, started: float, edited: Mapping[str, str]) -> None:
        """Note the version of the attempt that gave a design its result."""
        self.of_design[design] = version = self.of_attempt(session, edited)
        if session == len(self._of_session) and started >= self._seen_at:
            read = {part: it for part, it in self.latest.items() if part.startswith(READ)}
            self.latest, self._seen_at = {**read, **version}, started

    def accept(self, designs: Iterable[int]) -> None:
        """Note that the designs' results count as those of the latest version."""
        self.of_design |= dict.fromkeys(designs, self.latest)

    def reread(self, designs: list[int], reading: Version) -> None:
        """Note that the designs' outputs were read again, by the parts in `reading`."""

        def renewed(version: Version) -> Version:
            return {p: d for p, d in version.items() if not is_about_reading(p)} | dict(reading)

        self.of_design |= {design: renewed(self.of_design[design]) for design in designs}
        self.latest = renewed(self.latest)
