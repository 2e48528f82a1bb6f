"""Another run's results, read from its journal, which is exact and complete."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ctd.cases.statement import CASE
from ctd.data.store import with_curves
from evaluators.readers.tables.grid import TableError
from orchestrator.errors import JournalError
from orchestrator.journal import History, read_history
from orchestrator.journal.versions import Version, differences, version_of
from orchestrator.study.data.rows import Reading, changed_value
from orchestrator.study.errors import did_you_mean

RUN_TABLES = ("evaluations.csv", "front.csv")

Recorded = Callable[[Version], Mapping[str, Any]]
"""Today's evaluator as a record holds it, with the digests of the files that a version read."""


def history_in(folder: Path, name: str) -> History:
    """The run in a folder that a study names. Raises `TableError` if there is none."""
    try:
        return read_history(folder)
    except JournalError as error:
        raise TableError(f"{name} is not a run's folder: {error}") from None


def read_run(history: History, name: str, reading: Reading, today: Recorded | None) -> None:
    """Add the run's results. With `today`, their evaluator is compared with the study's."""
    reading.name, reading.unit, reading.is_of_run = name, "design", today is not None
    spec, constants, comparison = reading.spec, reading.constants(), _Comparison(history, today)
    # An output that no design has is no gap: the run is of another problem, or a name is misspelt.
    known = {name for row in history.rows for name in spec.with_misfits(row.trial.outputs or {})}
    unshared = _unshared_inputs(history, reading) if today else []
    for row in history.rows:
        trial = row.trial
        given = constants | dict(trial.point)
        for variable in spec.variable_names:
            if variable not in given:
                hint = did_you_mean(variable, trial.point)
                raise TableError(f"the run {name} has no variable {variable!r}{hint}")
        try:
            point = {v: _coerced(reading, v, given[v]) for v in spec.variable_names}
        except ValueError as error:
            reading.note(trial.id, f"left out, as {error}".rstrip("?"))
            continue
        parts, remeasured = comparison.of(trial.id)
        reading.differs = [*parts, *unshared]
        if trial.outputs is None:
            # A lost node says nothing about its design.
            if trial.blamed:
                reading.add(
                    trial.id, point, None, (row.error or "").partition("\n")[0], case=trial.case
                )
            continue
        missing, is_stopped = spec.missing(trial.outputs), trial.status == "stopped"
        if not is_stopped and (lacking := [it for it in missing if it not in known]):
            hint = did_you_mean(lacking[0], known - set(spec.required_outputs)).rstrip("?")
            reading.note(trial.id, f"left out for lack of the output {lacking[0]!r}{hint}")
            continue
        given = spec.with_misfits(trial.outputs) | with_curves(spec, trial)
        kept = spec.required_outputs if reading.any_number else given
        outputs = {key: given[key] for key in kept if key not in missing}
        for key in (key for key in remeasured if key in outputs):
            del outputs[key]
            reading.note(trial.id, f"left out {key}, which is a misfit to another measurement")
        if not is_stopped and reading.outputs and outputs.keys().isdisjoint(reading.outputs):
            continue
        bounds = (trial.bounds or {}) if is_stopped else None
        reading.add(trial.id, point, outputs, bounds=bounds, case=trial.case)
    reading.finish()


def compare_table(path: Path, reading: Reading, today: Recorded) -> None:
    """Note how the run differs from the study, if the table is one that a run wrote."""
    if path.name not in RUN_TABLES:
        return
    with suppress(JournalError):
        history = read_history(path.parent)
        comparison, constants = _Comparison(history, today), reading.constants()
        kept = (row.trial.id for row in history.rows if row.trial.status != "forgotten")
        parts = [part for number in kept for own in comparison.of(number) for part in own]
        for name, value in _inputs(history).items():
            if name in constants and len(value) == 1 and constants[name] not in value:
                parts.append(changed_value(name, value.pop(), constants[name]))
        reading.differs = [*dict.fromkeys(parts), *_unshared_inputs(history, reading)]
        reading.is_of_run = True


class _Comparison:
    """Compares the evaluator that made each of a run's results with today's."""

    def __init__(self, history: History, today: Recorded | None) -> None:
        self._history, theirs = history, history.record.json["evaluator"]
        versions = (history.evaluator, *history.versions.values())
        evaluator = today({p: it for own in versions for p, it in own.items()}) if today else None
        self._ours = version_of({"evaluator": evaluator}) if evaluator else None
        digests = evaluator["digests"] if evaluator else {}
        self._measured = {part: it for part, it in digests.items() if part.startswith("measured ")}
        # What that run's version would be, had it had today's measurements.
        self._alike = version_of(
            {"evaluator": theirs | {"digests": theirs["digests"] | self._measured}}
        )

    def of(self, design: int) -> tuple[list[str], list[str]]:
        """The parts that differ, and apart from those the misfits to another measurement."""
        if self._ours is None:
            return [], []
        made = self._history.versions.get(design, self._history.evaluator)
        parts = differences(made, self._ours)
        outputs = (part.removeprefix("measured ") for part in self._measured)
        misfits = [
            key
            for key in outputs
            if f"output {key}" in parts
            and made[f"output {key}"] != self._alike.get(f"output {key}")
        ]
        return [part for part in parts if part.removeprefix("output ") not in misfits], misfits


def _coerced(reading: Reading, name: str, value: Any) -> Any:
    """A constant or a case may have had any other value."""
    try:
        return reading.spec.coerce(name, value)
    except ValueError:
        if reading.any_number or not reading.is_fixed(name):
            raise
        return value


def _inputs(history: History) -> dict[str, set[Any]]:
    """The values that each input had in the run."""
    found: dict[str, set[Any]] = {}
    for row in history.rows:
        for name, value in row.trial.point.items():
            found.setdefault(name, set()).add(value)
    return found


def _unshared_inputs(history: History, reading: Reading) -> list[str]:
    """The inputs that only one of the run and the study has, unless `previous` explains them."""
    theirs, ours = _inputs(history).keys() - {CASE}, reading.variables.keys() - {CASE}
    added = ours - theirs - reading.defaults.keys()
    return [
        *(f"{name} (which this study lacks)" for name in sorted(theirs - ours)),
        *(f"{name} (which that run lacks)" for name in sorted(added)),
    ]
