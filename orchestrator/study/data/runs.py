"""Another run's results, read from its journal, which is exact and complete."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctd.data.store import with_curves
from evaluators.readers.tables.grid import TableError
from orchestrator.errors import JournalError
from orchestrator.study.data.rows import Reading
from orchestrator.study.errors import did_you_mean
from orchestrator.wording import listed

_OLDER = "made by an older version of that run's evaluator, so the numbers may not be comparable"


def read_run(
    folder: Path, name: str, reading: Reading, evaluator: Mapping[str, Any] | None
) -> None:
    """Add the run's results. With the study's recorded `evaluator`, they are compared with it."""
    from orchestrator.journal import read_history
    from orchestrator.journal.versions import differences, older_results, version_of

    try:
        history = read_history(folder)
    except JournalError as error:
        raise TableError(f"{name} is not a run's folder: {error}") from None
    reading.name, reading.unit = name, "design"
    spec, constants = reading.spec, reading.constants()
    older = older_results(history)
    ours = version_of({"evaluator": evaluator}) if evaluator else history.evaluator
    unlike = differences(history.evaluator, ours)
    # What that run's version would be, had it had today's measurements.
    theirs = history.record.json["evaluator"]
    digests = evaluator["digests"] if evaluator else {}
    measured = {part: it for part, it in digests.items() if part.startswith("measured ")}
    alike = version_of({"evaluator": theirs | {"digests": theirs["digests"] | measured}})
    # An output that no design has is no gap: the run is of another problem, or a name is misspelt.
    known = {name for row in history.rows for name in spec.with_misfits(row.trial.outputs or {})}
    for row in history.rows:
        trial = row.trial
        given = constants | dict(trial.point)
        for variable in spec.variable_names:
            if variable not in given:
                hint = did_you_mean(variable, trial.point)
                raise TableError(f"the run {name} has no variable {variable!r}{hint}")
        try:
            point = {v: spec.coerce(v, given[v]) for v in spec.variable_names}
        except ValueError as error:
            reading.note(trial.id, f"left out, as {error}".rstrip("?"))
            continue
        case = reading.cases.get(trial.case or "")
        if trial.case and reading.cases and not (case and case.items() <= point.items()):
            reading.note(trial.id, "left out, as no case of the study has that name and values")
            continue
        if trial.outputs is None:
            # A lost node says nothing about its design.
            if trial.blamed:
                reading.add(trial.id, point, None, (row.error or "").partition("\n")[0])
            continue
        missing, is_stopped = spec.missing(trial.outputs), trial.status == "stopped"
        if not is_stopped and (lacking := [it for it in missing if it not in known]):
            hint = did_you_mean(lacking[0], known - set(spec.required_outputs)).rstrip("?")
            reading.note(trial.id, f"left out for lack of the output {lacking[0]!r}{hint}")
            continue
        given = spec.with_misfits(trial.outputs) | with_curves(spec, trial)
        kept = spec.required_outputs if reading.any_number else given
        outputs = {key: given[key] for key in kept if key not in missing}
        made = history.versions.get(trial.id, history.evaluator)
        for key in (part.removeprefix("measured ") for part in measured):
            part = f"output {key}"
            if part in made and made[part] not in (ours[part], alike.get(part)) and key in outputs:
                del outputs[key]
                reading.note(trial.id, f"left out {key}, which is a misfit to another measurement")
        if not is_stopped and reading.outputs and outputs.keys().isdisjoint(reading.outputs):
            continue
        reading.add(trial.id, point, outputs, bounds=(trial.bounds or {}) if is_stopped else None)
        if trial.id in older:
            reading.note(trial.id, _OLDER)
        elif unlike:
            other = f"made by an evaluator that differs from this study's in {listed(unlike)}"
            reading.note(trial.id, f"{other}, so check that the numbers are comparable")
    reading.finish()
