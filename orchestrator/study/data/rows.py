"""Collects imported designs, and says which were not taken at face value, by line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from evaluators import Value
from evaluators.readers.tables.grid import TableError
from orchestrator.errors import Refused

if TYPE_CHECKING:
    from ctd import Optimizer, Spec, Trial
    from ctd.data.trial import Status

LINES_SHOWN = 8
_GAPS = {"stopped": "stopped early", "partial": "some outputs are missing"}


@dataclass(frozen=True)
class ImportedRow:
    """One existing result.

    Attributes:
        point: The design.
        outputs: Its outputs, or None if it failed.
        error: Why it failed.
        origin: Its file and line.
        status: As for a trial: `ok`, `failed`, `stopped` or `partial`.
        bounds: As for a trial.
        is_of_run: Whether it comes from a run, which recorded the version of its evaluator.
        differs: What it was made with that today's study has otherwise. Until `ctd accept`, it is
            then no result of this study.
    """

    point: dict[str, Value]
    outputs: dict[str, Any] | None
    error: str | None
    origin: str
    status: "Status" = "ok"
    bounds: dict[str, str] | None = None
    is_of_run: bool = False
    differs: tuple[str, ...] = ()

    def added_to(self, optimizer: "Optimizer") -> "Trial":
        """Give the row to an optimiser, and return its trial."""
        has_gaps = self.status in _GAPS
        try:
            trial = optimizer.add(self.point, self.outputs, partial=has_gaps, bounds=self.bounds)
        except ValueError as error:
            raise Refused(f"{self.origin}: {error}") from None
        return replace(trial, status=self.status) if has_gaps else trial


class Reading:
    """With `any_number`, a number need not be among its variable's values or in its bounds.

    `defaults` are the values of variables that a table may lack.
    """

    def __init__(
        self, spec: "Spec", *, any_number: bool = False, defaults: Mapping[str, Value] | None = None
    ) -> None:
        self.spec = spec
        self.outputs = spec.required_outputs
        watched = spec.stop_if.outputs if spec.stop_if else ()
        optional = dict.fromkeys((*spec.optional_outputs, *watched))
        self.optional = tuple(it for it in optional if not any_number and it not in self.outputs)
        self.conditional = {each.name for each in spec.space.conditionals}
        self.defaults = dict(defaults or {})
        self.any_number = any_number
        self.cases: Mapping[str, Mapping[str, Value]] = {}  # each one's values, by its name
        self.variables: dict[str, Any] = {v.name: v for v in spec.space.variables}
        self.rows: list[ImportedRow] = []
        self.name, self.unit = "", "line"
        self.has_cases = False  # whether a column `case` is read, even without any of today's
        self.is_of_run = False
        self.differs: Sequence[str] = ()  # as for an `ImportedRow`, of the rows that are added next
        self._other_values: dict[str, dict[str, list[int]]] = {}  # of constants, with their lines
        self._notes: dict[str, list[int]] = {}

    def levels(self, name: str) -> tuple[Value, ...] | None:
        """The values of a choice, a constant or a fidelity; None for a range."""
        variable = self.variables[name]
        return getattr(variable, "choices", None) or getattr(variable, "levels", None)

    def constants(self) -> dict[str, Value]:
        listed = {name: self.levels(name) or () for name in self.variables}
        fixed = {name: levels[0] for name, levels in listed.items() if len(levels) == 1}
        return fixed | self.defaults

    def case_inputs(self) -> list[str]:
        """The names that the cases give values for."""
        return list(next(iter(self.cases.values()), ()))

    def is_fixed(self, name: str) -> bool:
        """Whether it is a constant, or one of the cases' values."""
        return len(self.levels(name) or ()) == 1 or name in self.case_inputs()

    def note(self, line: int, what: str) -> None:
        self._notes.setdefault(what, []).append(line)

    def add(
        self,
        line: int,
        point: Mapping[str, Value],
        outputs: dict[str, Any] | None,
        error: str | None = None,
        bounds: Mapping[str, str] | None = None,
        case: str | None = None,
    ) -> None:
        """Take one row. The point may lack inactive variables, and the outputs may have gaps.

        `bounds` is given, if only as empty, for a simulation that was stopped early.
        """
        point = self.spec.space.canonical(point)
        if absent := [name for name in self.variables if name not in point]:
            raise ValueError(f"{absent[0]} is empty")
        point = {name: point[name] for name in self.variables}
        if self.cases and case is not None and case not in self.cases:
            return self.note(line, f"left out, as the study has no case {case!r}")
        point, differs = self._as_today(line, point, case)
        if self.cases and not any(it.items() <= point.items() for it in self.cases.values()):
            return self.note(line, "left out, as no case of the study has those values")
        for name in self.spec.space.outside(point):
            if self.levels(name) is None and self.variables[name].encode(point[name]) is None:
                return self.note(line, f"left out, as {name} is not above 0 on a log scale")
        status: Status = "failed" if outputs is None else "ok" if bounds is None else "stopped"
        if status == "ok" and self.outputs and self.spec.missing(outputs or {}):
            status = "partial"
        if status in _GAPS:
            if self.any_number:
                return self.note(line, "left out, as some outputs are missing or not final")
            self.note(line, f"{_GAPS[status]}; used by the model, but never on the front")
        elif outputs and (fault := self.spec.derived_fault(point, outputs)):
            return self.note(line, f"left out, as {fault}")
        if not self.any_number and not self.spec.space.contains(point):
            self.note(
                line, "outside the bounds or rules; used by the model, but never on the front"
            )
        elif outputs is None:
            self.note(line, "left out as failed" if self.any_number else "taken as failed designs")
        origin = f"{self.name}:{line}"
        error = (
            None if outputs is not None else f"failed in {origin}" + (f": {error}" if error else "")
        )
        kept = {name: kind for name, kind in (bounds or {}).items() if name in (outputs or ())}
        row = ImportedRow(point, outputs, error, origin, status, kept or None, self.is_of_run)
        self.rows.append(replace(row, differs=(*self.differs, *differs)))

    def _as_today(
        self, line: int, point: dict[str, Value], case: str | None
    ) -> tuple[dict[str, Value], list[str]]:
        """The point with today's constants and values of its case, and which of them differed."""
        if self.any_number:
            return point, []
        today = {
            name: levels[0]
            for name in self.spec.space.outside(point)
            if len(levels := self.levels(name) or ()) == 1 and name not in self.case_inputs()
        }
        for name in today:
            self._other_values.setdefault(name, {}).setdefault(repr(point[name]), []).append(line)
        differs = [changed_value(name, point[name], now) for name, now in today.items()]
        if (own := self.cases.get(case or "")) and not own.items() <= point.items():
            today, differs = today | dict(own), [*differs, f"the values of the case {case!r}"]
        return point | today, differs

    def finish(self) -> None:
        """Failures alone are of use, unless they are all that is left of another problem's rows."""
        for name, by_value in self._other_values.items():
            # It varied there, so to accept those rows would give many designs one false value.
            lines = (
                sorted(line for own in by_value.values() for line in own)
                if len(by_value) > 1
                else []
            )
            gone = {f"{self.name}:{line}" for line in lines}
            self.rows = [row for row in self.rows if row.origin not in gone]
            for line in lines:
                self.note(line, f"left out, as {name} has a value that the study does not offer")
        left_out = [warning for warning in self.warnings() if ": left out" in warning]
        if not self.rows or (left_out and not any(row.outputs for row in self.rows)):
            reason = f" ({left_out[0].rstrip('.')})" if left_out else ""
            raise TableError(f"{self.name} holds no results that this study can use{reason}")

    def warnings(self) -> list[str]:
        return [
            f"{self.name}, {self._listed(lines)}: {what}." for what, lines in self._notes.items()
        ]

    def _listed(self, lines: list[int]) -> str:
        more = f" and {len(lines) - LINES_SHOWN} more" if len(lines) > LINES_SHOWN else ""
        shown = ", ".join(map(str, lines[:LINES_SHOWN]))
        return f"{self.unit}{'s' if len(lines) > 1 else ''} {shown}{more}"


def changed_value(name: str, was: Value, now: Value) -> str:
    """A constant that has changed, as a part of `ImportedRow.differs`."""
    return f"{name} (was {_shown(was)}, is {_shown(now)})"


def _shown(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else repr(value)


class DesignReading(Reading):
    """Designs that are still to be run: they have no outputs, and none may be left out."""

    def __init__(self, spec: "Spec", defaults: Mapping[str, Value]) -> None:
        super().__init__(spec, defaults=defaults)
        self.outputs = self.optional = ()

    def is_fixed(self, name: str) -> bool:
        return False

    def note(self, line: int, what: str) -> None:
        if what.startswith("left out, as "):
            raise TableError(f"{self.name}:{line}: {what.removeprefix('left out, as ')}")
