"""Another run's results, read from its journal, which is exact and complete."""

from pathlib import Path

from ctd.data.store import with_curves
from evaluators.readers.tables.grid import TableError
from orchestrator.errors import JournalError
from orchestrator.study.data.rows import Reading
from orchestrator.study.errors import did_you_mean

_OLDER = "made by an older version of that run's evaluator, so the numbers may not be comparable"


def read_run(folder: Path, name: str, reading: Reading) -> None:
    from orchestrator.journal import read_history
    from orchestrator.journal.versions import older_results

    try:
        history = read_history(folder)
    except JournalError as error:
        raise TableError(f"{name} is not a run's folder: {error}") from None
    reading.name, reading.unit = name, "design"
    spec, constants = reading.spec, reading.constants()
    older = older_results(history)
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
        reading.add(trial.id, point, outputs, bounds=(trial.bounds or {}) if is_stopped else None)
        if trial.id in older:
            reading.note(trial.id, _OLDER)
    reading.finish()
