"""Resuming with an edited study: which edits are allowed, what has changed, and new `data`.

Bounds, thresholds, constraints, the budget, the workers and the evaluator's settings may change,
and variables and objectives may be added. What is refused would give old results another meaning,
or be silently without effect.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctd import Optimizer, Spec, Trial
from ctd.data.trial import Status
from orchestrator.errors import Refused
from orchestrator.journal import History, Row, Unfinished
from orchestrator.journal.versions import READ, differences, version_of
from orchestrator.runtime.stopping import absent_outputs, describe_unknown
from orchestrator.study import ImportedRow, Study, optimizer_from_record
from orchestrator.study.blocks.record import StudyRecord
from orchestrator.wording import named, shorten

# These have sentences of their own, or follow from other keys.
_TOLD_OTHERWISE = {
    "python",
    "delimiters",
    "fail_unless",
    "plugin",
    "command",
    "steps",
    "outputs",
    "env",
    "function",
    "digests",
    "widths",
}
_LONGEST_VALUE = 200


def check_edits(history: History, study: Study, folder: Path) -> dict[str, Any]:
    """Refuse edits that the run cannot take. Returns each new variable's value in it so far."""
    record, spec = study.as_recorded(), study.design_spec
    was = optimizer_from_record(history.record).design_spec
    _refuse_any(list(_differences(history.record, was, record, spec)), folder)
    previous = _previous_values(history, study, was, folder)
    points = [previous | row.trial.point for row in history.rows if row.trial.status == "ok"]
    if points and all(spec.space.encode(point) is None for point in points):
        # A changed constant, say: the old results would use up the budget, and count for nothing.
        changed = [
            f"{name}: was {json.dumps(form)}; is now {json.dumps(record.variables[name])}"
            for name, form in history.record.variables.items()
            if form != record.variables[name]
        ]
        _refuse_any(changed, folder)
    results = [row.trial for row in history.rows if row.trial.status == "ok"]
    if (problem := record.case_problem()) and results and not any(map(problem.counts, results)):
        _refuse_any(["cases: no result has the name and the values of one of today's"], folder)
    return previous


def _refuse_any(changes: list[str], folder: Path) -> None:
    if changes:
        raise Refused(
            f"{folder} holds a run of a different study:\n  " + "\n  ".join(changes) + "\n"
            "Undo that to resume it, or start a new run with --out. "
            "A new run takes this one's results as `data`, if their numbers still hold, or learns "
            f"from them with `learn_from: {folder.absolute()}`."
        )


def _differences(old: StudyRecord, was: Spec, new: StudyRecord, spec: Spec) -> Iterator[str]:
    for (what, before), (_, now) in zip(_identity(old, was), _identity(new, spec), strict=True):
        if not before <= now:
            yield f"{what}: was {', '.join(sorted(before))}; is now {', '.join(sorted(now))}"


def _identity(record: StudyRecord, spec: Spec) -> Iterator[tuple[str, set[str]]]:
    """What a resume may add to, but take nothing from."""
    yield "variables", set(spec.variable_names)
    yield "objectives", {f"{each.name} ({each.direction})" for each in spec.objectives}
    yield "method", {record.method_name}
    yield "cases", {"none" if record.cases is None else "given"}
    yield "seed", {str(record.seed)}
    yield "built-in problem", {str(record.problem or "none")}


def _previous_values(history: History, study: Study, was: Spec, folder: Path) -> dict[str, Any]:
    has_results = any(row.trial.status != "forgotten" for row in history.rows) or any(
        design.attempts or design.trial.id in history.sheets for design in history.unfinished
    )
    for name, value in history.previous.items():
        if has_results and study.previous.get(name, value) != value:
            raise Refused(
                f"The earlier results in {folder} were recorded with {name} = {value!r}, and "
                f"`previous` now says {study.previous[name]!r}. If the first was wrong, restore "
                "it to resume, and withdraw those results with `ctd forget`."
            )
    names = study.design_spec.variable_names
    added = [name for name in names if name not in was.variable_names]
    if has_results and (unknown := [name for name in added if name not in study.previous]):
        form = study.variables[unknown[0]]
        example = "{low: ..., high: ..., previous: VALUE}"
        if not isinstance(form, Mapping | list | tuple):
            example = f"{{value: {json.dumps(form)}, previous: {json.dumps(form)}}}"
        raise Refused(
            f"{folder} holds results without the variable {unknown[0]!r} (variables: was "
            f"{', '.join(was.variable_names)}; is now {', '.join(names)}).\n"
            f"Say what value it had in them, as in `{unknown[0]}: {example}`, or start a new run "
            "with --out."
        )
    return {name: study.previous.get(name, study.example_point()[name]) for name in added}


def ruled_out(designs: Iterable[Unfinished], optimizer: Optimizer) -> list[int]:
    """The ids of the designs that the study no longer allows."""
    trials = (design.trial for design in designs)
    space, baseline = optimizer.spec.space, optimizer.baseline

    def is_allowed(trial: Trial) -> bool:
        inputs, case = trial.point.items(), optimizer.cases.get(trial.case or "")
        if optimizer.cases and (case is None or not case.items() <= inputs):
            return False
        is_baseline = bool(baseline and baseline.items() <= inputs)
        return space.contains(trial.point, trial.as_run) or is_baseline

    return [trial.id for trial in trials if not is_allowed(trial)]


def check_outputs(trials: list[Trial], optimizer: Optimizer, folder: Path, places: Any) -> None:
    """Give the optimiser these trials, unless one lacks an output. `places` is its `outputs`."""
    spec = optimizer.spec
    stated = {objective.name for objective in spec.objectives}
    stated |= set(places) if isinstance(places, Mapping) else set()
    for trial in trials:
        outputs = trial.outputs
        if outputs is None or trial.status != "ok" or not (lacking := spec.missing(outputs)):
            continue
        name = lacking[0]
        if name in stated or name not in absent_outputs(outputs, spec):
            what = named(trial, capital=True)
            what += f" has no number for {name!r}, which the study now needs."
        else:
            what = describe_unknown(name, outputs, spec)
        raise Refused(
            f"{what}\nThe results in {folder} do not all have it. If it is a new output, "
            "`ctd reread` may find it in the kept files, and `ctd forget` withdraws results that "
            "lack it. Or start a new run with --out."
        )
    try:
        optimizer.restore(trials)
    except ValueError as error:
        message = f"The results in {folder} do not fit the study as it is now: {error}"
        raise Refused(message) from error


def regraded(rows: Iterable[Row], spec: Spec) -> dict[int, Trial]:
    """A rig's results that have gaps now and had none, or the reverse. A sheet can fill a gap."""
    found = {}
    for trial in (row.trial for row in rows if row.is_spent):
        status: Status = "partial" if spec.missing(trial.outputs or {}) else "ok"
        if trial.status in ("ok", "partial") and trial.status != status:
            found[trial.id] = replace(trial, status=status)
    return found


def describe_changes(history: History, record: StudyRecord) -> list[str]:
    """One line for each change in the study since the run's last session."""
    before, now = (_comparable(study.json) for study in (history.record, record))
    lines = list(_between(before, now, ""))
    for key, code in record.code.items():
        was = history.record.code.get(key, code).digests
        edited = (name for name, it in code.digests.items() if was.get(name, it) != it)
        lines += [f"{key}: {name} has changed" for name in edited]
    version = version_of(record.json)
    for part in differences(history.evaluator, version):
        if part.startswith("file ") and part.replace("file ", READ, 1) in version:
            lines.append(f"evaluator: {part} has changed")
            continue
        verb = "is new" if part not in history.evaluator else "has changed"
        lines.append(f"evaluator: {part} {verb if part in version else 'is no longer used'}")
    added = (
        part for part in version if part.startswith("output ") and part not in history.evaluator
    )
    return lines + [f"evaluator: {part} is new" for part in added]


def _comparable(study: Mapping[str, Any]) -> dict[str, Any]:
    evaluator = {k: v for k, v in study["evaluator"].items() if k not in _TOLD_OTHERWISE}
    for key in ("files", "templates", "stdin"):  # their parts of the version tell of these
        evaluator.pop(key, None)
    return {**study, "evaluator": evaluator, "code": None}


def _between(before: Any, now: Any, path: str) -> Iterator[str]:
    if isinstance(before, Mapping) and isinstance(now, Mapping):
        for key in {**before, **now}:
            yield from _between(before.get(key), now.get(key), f"{path}.{key}" if path else key)
    elif _is_unset(before) != _is_unset(now):
        verb, value = ("added", now) if _is_unset(before) else ("removed", before)
        yield f"{path}: {verb} {_shown(value)}"
    elif before != now and not _is_unset(now):
        yield f"{path}: was {_shown(before)}; is now {_shown(now)}"


def _is_unset(value: Any) -> bool:
    return value is None or value in ([], {})


def _shown(value: Any) -> str:
    return shorten(json.dumps(value, ensure_ascii=False), _LONGEST_VALUE)


@dataclass
class Imports:
    """How a study's `data` differs from what its run holds."""

    new: list[ImportedRow] = field(default_factory=list)
    completed: dict[int, Trial] = field(default_factory=dict)  # with outputs that they lacked
    gone: list[int] = field(default_factory=list)  # imported once, and no longer in the tables


def match_imports(
    data: list[ImportedRow], rows: Iterable[Row], spec: Spec, previous: Mapping[str, Any]
) -> Imports:
    """Match `data` with the run's rows. A forgotten row matches too, so it does not come back."""

    def place(point: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(point.get(name, previous.get(name)) for name in spec.variable_names)

    known: defaultdict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        known[place(row.trial.point)].append(row)
    imports = Imports()
    for line in data:
        others = known[place(line.point)]
        twin = next((row for row in others if _agree(row.former or row.trial, line, spec)), None)
        if twin is None:
            imports.new.append(line)
            continue
        others.remove(twin)
        trial, given = twin.trial, line.outputs or {}
        held = trial.outputs or {}
        gained = {name: given[name] for name in spec.missing(held) if name in given}
        if gained and trial.status in ("ok", "partial"):
            status: Status = "partial" if spec.missing(held | gained) else "ok"
            imports.completed[trial.id] = replace(trial, status=status, outputs=held | gained)
    left = (row.trial for others in known.values() for row in others) if data else ()
    counting = (it for it in left if spec.space.encode({**previous, **it.point}) is not None)
    imports.gone = sorted(it.id for it in counting if it.stage == "imported" and it.outputs)
    return imports


def _agree(trial: Trial, line: ImportedRow, spec: Spec) -> bool:
    if trial.outputs is None or line.outputs is None:
        return trial.outputs is None and line.outputs is None
    if (trial.status == "stopped") != (line.status == "stopped"):
        return False
    shared = set(spec.required_outputs) - {
        *spec.missing(trial.outputs),
        *spec.missing(line.outputs),
    }
    return all(trial.outputs[name] == line.outputs[name] for name in shared)
