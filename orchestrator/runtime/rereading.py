"""Reads a run's outputs again from its kept files, by the study's present `outputs`."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ctd import Spec, Trial
from ctd.data.curve import Curve
from ctd.data.store import split_curves, with_curves
from ctd.problem.checks import measured
from evaluators.attempt.kept import KeptFiles, NotKept
from evaluators.attempt.watch import bound_of, is_text
from evaluators.command import CommandEvaluator
from evaluators.files import file_digest
from evaluators.outcome import Failure
from evaluators.readers import JsonFile, Sources
from evaluators.readers.places import Locate, examined, is_stream
from orchestrator.errors import Refused
from orchestrator.journal import History, Row, events, read_history
from orchestrator.journal.file import plain
from orchestrator.journal.folder import is_held
from orchestrator.journal.versions import Version, is_about_reading, version_of
from orchestrator.runtime.amend import amending
from orchestrator.study import Study, optimizer_from_record


@dataclass
class Rereading:
    """By design: the outputs as they were and as they now are, or why they could not be read."""

    before: dict[int, Mapping[str, Any] | None] = field(default_factory=dict)
    trials: list[Trial] = field(default_factory=list)  # as they now are
    problems: dict[int, str] = field(default_factory=dict)
    still_failed: list[int] = field(default_factory=list)
    absent: dict[str, dict[int, str]] = field(default_factory=dict)  # by output: why, by design
    warnings: dict[int, list[str]] = field(default_factory=dict)

    @property
    def after(self) -> dict[int, dict[str, Any]]:
        return {trial.id: trial.outputs or {} for trial in self.trials}


def reread(study: Study, folder: Path) -> Rereading:
    """Read every result again and journal the new outputs. One that cannot be read stays."""
    evaluator = study.build_evaluator()
    if not isinstance(evaluator, CommandEvaluator):
        raise Refused("Only a command's outputs come from files, so there is nothing to reread.")
    history = read_history(folder)
    if is_held(folder):
        raise Refused(
            f"A run is using {folder}, and reads outputs as its study was when it started. "
            "End it with `ctd stop` first."
        )
    if lost := sorted(set(history.record.variables) - set(study.spec.variable_names)):
        raise Refused(f"{folder} holds a run of a different study, with the variable {lost[0]!r}.")
    with amending(folder) as recorder:
        history = recorder.ledger.history(held=True)
        present = version_of(study.record())
        done = _read_all(history, study, evaluator, present, folder)
        if done.trials:
            reading = {part: it for part, it in present.items() if is_about_reading(part)}
            recorder.write(events.Reread.of(done.trials, reading, done.warnings))
    return done


def _read_all(
    history: History, study: Study, evaluator: CommandEvaluator, present: Version, folder: Path
) -> Rereading:
    done, running = Rereading(), optimizer_from_record(history.record).spec
    steps = [step.name for step in evaluator.steps]
    copied = {file_digest(study.folder / path) or "" for path in study.shipped_files()}
    for row in filter(_may_have_outputs, history.rows):
        number, logs = row.trial.id, row.attempts[-1].logs
        made_by = history.versions[number]
        unchanged = {part for part, digest in present.items() if made_by.get(part) == digest}
        inputs = {*made_by.values(), *evaluator.config.digests.values(), *copied}
        warnings = [it for it in row.warnings if _is_about_any(it, unchanged)]
        try:
            with tempfile.TemporaryDirectory() as scratch:
                kept = KeptFiles(folder / logs if logs else None, Path(scratch), steps, inputs)
                if row.trial.status == "stopped":
                    trial, absent = _read_stopped(row.trial, kept, evaluator, unchanged, scratch)
                else:
                    old = with_curves(study.spec, row.trial)
                    outputs, absent = _read(old, kept, evaluator, unchanged, warnings)
                    trial = _completed(row.trial, outputs, study, running)
            done.trials.append(trial)
            done.before[number], done.warnings[number] = row.trial.outputs, warnings
            for name, reason in absent.items():
                done.absent.setdefault(name, {})[number] = reason
        except (Failure, NotKept, OSError) as error:
            if row.trial.outputs is not None:
                done.problems[number] = str(error)
            else:
                done.still_failed.append(number)
    return done


def _may_have_outputs(row: Row) -> bool:
    return bool(row.attempts) and (row.trial.outputs is not None or row.cause == "output")


def _is_about_any(warning: str, parts: set[str]) -> bool:
    names = (part.removeprefix("output ") for part in parts)
    return warning.startswith(tuple(f"For output {name!r}," for name in names))


def _read(
    old: Mapping[str, Any],
    kept: KeptFiles,
    evaluator: CommandEvaluator,
    unchanged: set[str],
    warnings: list[str],
) -> tuple[dict[str, Any], dict[str, str]]:
    """The outputs, and why each is absent that no objective or constraint needs.

    The doubts about those that are read in a new way are added to `warnings`.
    """
    reader, wanted = evaluator.outputs, evaluator.config.wanted
    if not isinstance(reader, Sources):
        return reader.read(kept.locator(reader), wanted), {}
    found, absent = {}, {}
    for name, place in reader.places.items():
        try:
            finding = examined(place, kept.locator(place))
            found[name] = finding.value
            if f"output {name}" not in unchanged or name not in old:
                warnings += [f"For output {name!r}, {text}" for text in finding.warnings]
        except (Failure, NotKept) as error:
            if f"output {name}" in unchanged and name in old:
                found[name] = list(old[name]) if isinstance(old[name], Curve) else old[name]
            elif name in wanted:
                raise Failure("output", f"output {name!r}: {error}") from None
            else:
                absent[name] = str(error)
    return wanted.select(found, "the outputs"), absent


def _read_stopped(
    trial: Trial, kept: KeptFiles, evaluator: CommandEvaluator, unchanged: set[str], scratch: str
) -> tuple[Trial, dict[str, str]]:
    """A stopped design with its outputs so far, and why each is absent that it used to have.

    An output whose place is unchanged keeps the value that the last look gave.
    """
    reader, old = evaluator.outputs, trial.outputs or {}
    if isinstance(reader, JsonFile):
        if any(is_about_reading(part) for part in unchanged):
            return trial, {}
        found = reader.values(kept.locator(reader))
        outputs = {name: found[name] for name in found if measured(found[name]) is not None}
        return replace(trial, outputs=outputs, bounds=dict.fromkeys(outputs, "so far") or None), {}
    assert isinstance(reader, Sources)
    outputs, bounds, absent = {}, dict[str, str](), dict[str, str]()
    for name, place in reader.places.items():
        if f"output {name}" in unchanged:
            outputs |= {name: old[name]} if name in old else {}
            bounds |= {key: kind for key, kind in (trial.bounds or {}).items() if key == name}
            continue
        try:
            value = place.find(partial(_whole_lines, kept.locator(place), Path(scratch)))
        except (Failure, NotKept) as error:
            if name in old and isinstance(error, NotKept):
                raise
            absent |= {name: str(error)} if name in old else {}
            continue
        if measured(value) is not None:
            outputs[name] = value
            was_final = name in old and name not in (trial.bounds or ()) and is_stream(place.file)
            bounds |= {} if was_final else {name: bound_of(place)}
    return replace(trial, outputs=plain(outputs), bounds=bounds or None), absent


def _whole_lines(locate: Locate, scratch: Path, name: str) -> Path:
    """A kept file, less a last line of text that the stop may have cut short."""
    if not is_text(path := locate(name)):
        return path
    data, copy = path.read_bytes(), scratch / "whole" / path.name
    copy.parent.mkdir(exist_ok=True)
    copy.write_bytes(data[: data.rfind(b"\n") + 1] if b"\0" not in data[:64] else data)
    return copy


def _completed(trial: Trial, read: dict[str, Any], study: Study, running: Spec) -> Trial:
    """The trial to record, with the outputs that the run's old study needs until it is resumed."""
    old, spec = trial.outputs or {}, study.spec
    try:
        outputs, curves = split_curves(spec, read)
    except ValueError as fault:
        raise Failure("output", str(fault)) from None
    outputs = {name: old[name] for name in running.required_outputs if name in old} | outputs
    point = {**study.example_point(), **study.previous, **trial.point}
    if error := spec.fault(outputs) or running.fault(outputs) or spec.derived_fault(point, outputs):
        raise Failure("output", error)
    outputs = plain(spec.extended(point, outputs) | outputs)
    return replace(trial, status="ok", outputs=outputs, curves=curves or None)
