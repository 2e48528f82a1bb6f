"""Objectives, from the forms that users write."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ctd.errors import SpecError, Where
from ctd.problem import checks
from ctd.problem.expressions.tree import Node, apply, constant
from ctd.problem.keys import ObjectiveKeys

REFERENCE_MARGIN = 0.1  # of each objective's range: how far a reference point lies past the worst
_SIGNS = {"minimize": 1, "minimise": 1, "min": 1, "maximize": -1, "maximise": -1, "max": -1}


@dataclass(frozen=True)
class Objective:
    """One objective. With a `target`, the distance is minimised, and `threshold` is a distance."""

    name: str
    sign: int
    threshold: float | None = None
    target: float | None = None
    error: str | None = None  # the output that holds its standard error

    @property
    def direction(self) -> str:
        if self.target is not None:
            return "target"
        return "minimize" if self.sign > 0 else "maximize"

    @property
    def aim(self) -> str:
        """A word or two for a heading."""
        return self.direction[:3] if self.target is None else f"target {self.target:.12g}"

    def loss(self, value: float) -> float:
        return self.sign * value if self.target is None else abs(value - self.target)

    def loss_of(self, formula: Node) -> Node:
        if self.target is not None:
            return apply("abs", apply("-", formula, constant(self.target)))
        return formula if self.sign > 0 else apply("negative", formula)


def parse_objectives(forms: object) -> tuple[Objective, ...]:
    named = checks.named(forms, ("objectives",))
    return tuple(_objective(name, form, ("objectives", name)) for name, form in named.items())


def parse_errors(forms: object, objectives: tuple[Objective, ...]) -> dict[str, str]:
    """For each output that has one, the name of its standard error."""
    errors = {each.name: each.error for each in objectives if each.error}
    for name, form in (checks.named(forms, ("errors",)) if forms else {}).items():
        error = _error(name, form, ("errors", name))
        if errors.setdefault(name, error) != error:
            raise SpecError(("errors", name), f"the objective already has {errors[name]!r}")
    return errors


def _objective(name: str, form: Any, path: Where) -> Objective:
    if not isinstance(form, Mapping):
        return Objective(name, _sign(form, path))
    checks.only_keys(form, ObjectiveKeys.__annotations__, path)
    threshold, target = (
        None if form.get(key) is None else checks.number(form[key], (*path, key))
        for key in ("threshold", "target")
    )
    error = None if form.get("error") is None else _error(name, form["error"], (*path, "error"))
    if target is None:
        if "direction" not in form:
            raise SpecError(path, "'direction' is missing; give minimize or maximize, or a target")
        return Objective(
            name, _sign(form["direction"], (*path, "direction")), threshold, None, error
        )
    if "direction" in form:
        raise SpecError((*path, "direction"), "a target needs none: its distance is minimised")
    if threshold is not None and threshold <= 0:
        raise SpecError((*path, "threshold"), "with a target, this is a distance, so above 0")
    return Objective(name, 1, threshold, target, error)


def _error(name: str, form: object, path: Where) -> str:
    if not isinstance(form, str) or not form.strip() or form == name:
        raise SpecError(
            path,
            f"expected the name of the output that holds the standard error, got {form!r}; "
            "a fixed error can have a name under `derived`",
        )
    return form


def _sign(word: object, path: Where) -> int:
    if isinstance(word, str) and word.strip().lower() in _SIGNS:
        return _SIGNS[word.strip().lower()]
    raise SpecError(path, f"expected minimize or maximize, got {word!r}")
