"""Designs that do not come from the search as they are.

A user writes some, on the command line or in a table. A template's field rounds others, and the
record must be what the solver got. And a variable that is added to a run has a `previous` value.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluators import Value
from evaluators.readers.tables import grid
from evaluators.templates.fields import as_read
from orchestrator.study.data import read_designs
from orchestrator.study.errors import Mistake, StudyError, did_you_mean

if TYPE_CHECKING:
    from ctd import Spec

Widths = Mapping[str, int]
"""For each variable that is written into a field, the narrowest one, in characters."""


def check_choices(spec: "Spec") -> None:
    """Refuse choices that a table of results could not tell apart."""
    for variable in spec.space.variables:
        seen: dict[str, Value] = {}
        for choice in (it for it in getattr(variable, "choices", ()) if isinstance(it, str)):
            if (other := seen.setdefault(grid.as_read(choice), choice)) != choice:
                raise Mistake(
                    ("variables", variable.name, "choices"),
                    f"{other!a} and {choice!a} would read back from a table as the same text",
                )


def assigned(spec: "Spec", assignments: Iterable[str]) -> dict[str, Value]:
    """The value of each NAME=VALUE."""
    values, names = {}, spec.variable_names
    for assignment in assignments:
        # A name may itself hold an equals sign, and so may a choice.
        name = max((n for n in names if assignment.startswith(f"{n}=")), key=len, default=None)
        if name is None:
            hint = did_you_mean(assignment.partition("=")[0], names)
            raise StudyError(f"--set {assignment}: expected a variable, '=' and a value{hint}")
        try:
            values[name] = spec.coerce(name, assignment[len(name) + 1 :])
        except ValueError as error:
            raise StudyError(f"--set {assignment}: {error}") from None
    return values


def own_designs(
    spec: "Spec",
    assignments: Iterable[str],
    table: Path | None,
    others: Mapping[str, Value] | None = None,
    *,
    anywhere: bool = False,
) -> list[dict[str, Value]]:
    """Whole designs from NAME=VALUE and a table, with any values that those lack from `others`.

    Unless they may be `anywhere`, one that is outside the bounds or the rules refuses them all.
    """
    assignments = list(assignments)
    given = assigned(spec, assignments)
    if len(given) < len(assignments):
        raise StudyError("--set names a variable twice; for several designs, use --from FILE")
    if table is None:
        return [_checked(spec, {**(others or {}), **given}, "--set", anywhere)]
    try:
        rows = read_designs(table, spec, given, others or {})
    except Mistake as mistake:
        raise StudyError(mistake.message) from None
    return [_checked(spec, row.point | given, row.origin, anywhere) for row in rows]


def _checked(
    spec: "Spec", values: Mapping[str, Value], origin: str, anywhere: bool
) -> dict[str, Value]:
    try:
        design = spec.completed(values)
    except ValueError as error:
        lacking = [it.name for it in spec.space.variables if it.size > 1 and it.name not in values]
        reason = f"the design needs a value for {', '.join(lacking)}" if lacking else error
        raise StudyError(f"{origin}: {reason}") from None
    if anywhere:
        return design
    for name in spec.space.outside(design)[:1]:
        raise StudyError(
            f"{origin}: {name} = {design[name]!r} is outside its bounds, or between its "
            "steps; to allow it, edit the study and resume the run first"
        )
    if not spec.admits(design):
        raise StudyError(f"{origin}: the design breaks a constraint on the variables")
    return design


def fitted(point: Mapping[str, Any], spec: "Spec", widths: Widths) -> dict[str, Any]:
    """The design as its fields hold it: the nearest values that fit, and that the study allows."""
    design = dict(point)
    for name, width in widths.items():
        others = (design | {name: value} for value in _neighbours(point[name], width))
        design = next(filter(spec.admits, others), design)
    return design


def misfits(point: Mapping[str, Any], widths: Widths) -> dict[str, str]:
    """For each value that a field would still change, a sentence that says so."""
    got = {name: as_read(point[name], width) for name, width in widths.items()}
    return {
        name: f"{name} is recorded as {point[name]!r}, but its field of {widths[name]} "
        f"characters gives the solver {value!r}."
        for name, value in got.items()
        if value != point[name] and not math.isclose(value, point[name], rel_tol=1e-12)
    }


def misfit_warnings(spec: "Spec", widths: Widths) -> list[str]:
    """Warnings of choices and constants that do not fit their fields. They cannot be rounded."""
    warnings: dict[str, str] = {}
    for variable in (each for each in spec.space.variables if each.name in widths):
        for choice in getattr(variable, "choices", ()):
            name = variable.name
            warnings = misfits({name: choice}, {name: widths[name]}) | warnings
    return list(warnings.values())


def _neighbours(value: Any, width: int) -> Iterator[float]:
    """The values that fit on either side, the nearer first; none if the value itself fits."""
    if (nearest := as_read(value, width)) == value:
        return
    yield nearest
    step = value - nearest
    while (other := as_read(value + step, width)) == nearest:
        step *= 2
    yield other


def split_previous(variables: Any) -> tuple[Any, dict[str, Any]]:
    """The variables as the optimiser takes them, and their previous values as written."""
    if not isinstance(variables, Mapping):
        return variables, {}
    forms = {n: dict(f) for n, f in variables.items() if isinstance(f, Mapping) and "previous" in f}
    previous = {name: form.pop("previous") for name, form in forms.items()}
    return {**variables, **forms}, previous


def checked_previous(previous: Mapping[str, Any], spec: "Spec") -> dict[str, Value]:
    """The previous values. One outside the bounds leaves old results to the model alone."""
    values = {}
    for variable in (each for each in spec.space.variables if each.name in previous):
        name, where = variable.name, ("variables", variable.name, "previous")
        try:
            values[name] = spec.coerce(name, previous[name])
        except (ValueError, TypeError) as error:
            raise Mistake(where, str(error)) from None
        if variable.encode(values[name]) is None:
            raise Mistake(where, f"{name} cannot take the value {previous[name]!r}")
    return values


def check_aim(when: str | None, spec: "Spec") -> None:
    """Refuse a `when` under `stop` that names what a result need not have."""
    if when is None:
        return
    where = ("stop", "when")
    for name in spec.early_condition(when, where).outputs:
        if name not in (known := (*spec.required_outputs, *spec.scope.formulas)):
            what = "no variable, and no output that an objective, a limit or a formula uses"
            raise Mistake(where, f"{name!r} is {what}{did_you_mean(name, known)}")
