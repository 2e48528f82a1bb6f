"""`ctd reload`: an edited study for a live run, which takes it as one amendment.

The driver can take whatever only the optimiser and the loop use. The workers keep the evaluator
that they started with, so any other edit needs a resume.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ctd import Spec, SpecError, Trial
from ctd.problem.expressions.parsing import written
from orchestrator.errors import Refused
from orchestrator.journal import History, events
from orchestrator.journal.history import typed
from orchestrator.runtime.recorder import Recorder
from orchestrator.runtime.resume import check_edits, check_outputs, describe_changes, match_imports
from orchestrator.study import Study, optimizer_from_record
from orchestrator.study.blocks.record import StudyRecord

_LIVE_KEYS = {
    *("variables", "objectives", "constraints", "derived", "errors", "robust", "baseline"),
    *("estimates", "noisy", "all_cases", "budget", "cost_budget", "stop", "workers", "batch"),
}
# A worker applies a variable's conditions too, when it fills in a formula.
_CONDITION = re.compile(r"variables\..*\.(when|default): ")
_FLAGS = ("budget", "workers", "seed")  # of `ctd run`


def with_kept_flags(study: Study, history: History) -> tuple[Study, dict[str, Any]]:
    """The study with what `ctd run` was given in place of its keys, unless those were edited."""
    was, now = history.source, study.source()
    kept = {
        key: getattr(history.record, key)
        for key in (_FLAGS if was and now else ())
        if key in was["replaced"] and was["keys"].get(key) == now["keys"].get(key)
    }
    return study.with_overrides(**kept), kept


def request_for(study: Study, history: History, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """The request that applies the study to its live run, and a line for each change.

    Raises:
        Refused: If any change is one that a live run cannot take.
    """
    record = study.record()
    record["name"] = history.record.name  # by which MLflow knows the run
    record["evaluator"]["digests"] |= study.digests_of_read(history.evaluator)
    changes = describe_changes(history, StudyRecord.model_validate(record))
    imports = match_imports(study.imported_rows(), history.rows, study.spec, {})
    obstacles = [
        line
        for line in changes
        if re.split("[.:]", line)[0] not in _LIVE_KEYS or _CONDITION.match(line)
    ]
    if imports.new:
        obstacles.append("data: it has new rows")
    if obstacles := obstacles or list(_hidden_obstacles(study, history)):
        raise Refused(
            "A live run cannot take these changes:\n  " + "\n  ".join(obstacles) + "\n"
            "Undo them, or end the run with `ctd stop` and resume it."
        )
    check_edits(history, study, folder)
    completed = [trial.to_dict() for trial in imports.completed.values()]
    request = {
        "reload": record,
        "source": study.source(),
        "completed": completed,
        "session": len(history.sessions),
    }
    _check_results(history, request, folder)
    return request, changes


def _hidden_obstacles(study: Study, history: History) -> Iterator[str]:
    """Those that the lines of the changes do not show."""
    running = optimizer_from_record(history.record)
    was, spec = running.spec, study.spec
    if running.cases != optimizer_from_record(study.record()).cases:
        yield "cases: the study asks about other ones"
    if was.variable_names != spec.variable_names:
        yield f"variables: was {', '.join(was.variable_names)}; is {', '.join(spec.variable_names)}"
    if _stop_if(was) != _stop_if(spec):
        yield "derived: a formula that `stop_if` uses has changed"
    if was.curves != spec.curves:
        yield "derived: other outputs are curves"
    before, now = (it.get("keys", {}).get("evaluator") for it in (history.source, study.source()))
    if before and before != now:
        yield "evaluator: it has changed"
    added = [name for name in spec.required_outputs if name not in was.required_outputs]
    has_result = any(row.attempts and row.trial.status == "ok" for row in history.rows)
    if added and not has_result and not isinstance(study.evaluator.outputs, Mapping):
        yield f"the study now needs {added[0]!r}, and no result shows yet that it is an output"


def _stop_if(spec: Spec) -> str | None:
    return written(spec.stop_if.condition.tree) if spec.stop_if else None


def _check_results(history: History, request: Mapping[str, Any], folder: Path) -> None:
    try:
        optimizer = optimizer_from_record(typed(request["reload"], history.sources))
    except SpecError as error:  # the journal's earlier studies may not fit it
        raise Refused(str(error)) from None
    completed = {it["id"]: Trial.from_dict(it) for it in request["completed"]}
    trials = [completed.get(trial.id, trial) for trial in history.trials]
    check_outputs(trials, optimizer, folder, request["reload"]["evaluator"]["outputs"])


def take_reload(recorder: Recorder, request: Mapping[str, Any], name: str, live: bool) -> None:
    """Journal the answer to a request. Results may have come in since it was checked."""
    history = recorder.ledger.history(held=True)
    try:
        if not live or request["session"] != len(history.sessions):
            raise Refused("The run ended before it could take the change. A resume takes it.")
        _check_results(history, request, recorder.folder)
    except Refused as error:
        recorder.write(events.Reload(request=name, refusal=str(error)))
        return
    if request["completed"]:  # first, so that no study is ever on record without its outputs
        recorder.write(events.Reread.of(map(Trial.from_dict, request["completed"])))
    recorder.write(events.Reload(request=name, study=request["reload"], source=request["source"]))
