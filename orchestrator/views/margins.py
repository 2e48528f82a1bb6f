"""How far a design is from the study's constraints, and which of its bounds it lies on."""

import math
from collections.abc import Mapping
from typing import Any

from ctd import Spec, Trial
from ctd.data.partial import Part, surely_breaks
from ctd.problem.expressions import Node
from ctd.problem.expressions.arithmetic import is_text, value
from ctd.problem.expressions.conditions import excess_of
from ctd.problem.expressions.tree import LOGIC, ORDERS, apply
from ctd.problem.variables import Continuous, Stepped
from orchestrator.views.scoreboard import Scoreboard


class Constraints:
    """A study's constraints as its author wrote them, rules and limits on outputs alike.

    Attributes:
        conditions: Each constraint by its text, in terms of variables and outputs.
    """

    def __init__(self, board: Scoreboard) -> None:
        self._board, self._space = board, board.spec.space
        defaults = {each.name: each.default for each in self._space.conditionals}
        texts = stated = board.record.constraints
        if board.problem:
            stated = board.problem.design_arguments["constraints"]
        self.conditions = {
            text: board.spec.scope.condition(own, ("constraints", at), defaults)
            for at, (text, own) in enumerate(zip(texts, stated, strict=True))
        }

    def margins(
        self, point: Mapping[str, Any], outputs: Mapping[str, Any]
    ) -> dict[str, float | None]:
        """Return the distance to each constraint's limit, positive where the constraint holds.

        It is in the units of the comparison, and for a range it is the distance to the nearer end.
        A comparison of text has no distance, and gives 1 or -1. A missing value gives None.
        """
        values = self._known(point, outputs)
        found: dict[str, float | None] = {}
        for text, condition in self.conditions.items():
            known = all(name in values for name in condition.names)
            margin = _margin(condition.tree, values) if known else math.nan
            if math.isinf(margin):
                margin = math.copysign(1, margin)
            found[text] = None if math.isnan(margin) else margin + 0.0
        return found

    def broken(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> list[str]:
        """Return the constraints that the design breaks, of those that its values can settle."""
        values = self._known(point, outputs)
        return [
            text
            for text, condition in self.conditions.items()
            if all(name in values for name in condition.names) and not condition.holds(values)
        ]

    def broken_by(self, trial: Trial) -> list[str]:
        """Return the constraints that a design breaks, whatever outputs or cases it lacks."""
        if trial.status == "ok":
            return self.broken(trial.point, trial.outputs or {})
        if trial.status not in ("partial", "stopped"):
            return []
        known = Part.of(trial, self._board.spec)
        return [
            text
            for text, condition in self.conditions.items()
            if any(surely_breaks(part, known.values, known.sides) for part in condition.parts())
        ]

    def _known(self, point: Mapping[str, Any], outputs: Mapping[str, Any]) -> dict[str, Any]:
        numbers = {name: it for name, it in outputs.items() if isinstance(it, int | float)}
        return numbers | self._space.canonical(point)


def plain(constraint: str) -> str:
    """Return a constraint without the backticks round its odd names."""
    return constraint.replace("`", "")


def ranges(spec: Spec) -> dict[str, Continuous]:
    """Return the range of each variable that has bounds. Choices and constants have none."""
    return {
        variable.name: variable.scale if isinstance(variable, Stepped) else variable
        for variable in spec.space.variables
        if isinstance(variable, Continuous | Stepped)
    }


def active(spec: Spec, point: Mapping[str, Any]) -> dict[str, Any]:
    """Return the design without the variables whose `when` does not hold."""
    values = spec.space.canonical(point)
    idle = {
        each.name
        for each in spec.space.conditionals
        if all(name in values for name in each.when.names) and not each.when.holds(values)
    }
    return {name: item for name, item in values.items() if name not in idle}


def at_bounds(spec: Spec, point: Mapping[str, Any]) -> dict[str, str]:
    """Return "low" or "high" for each active variable that equals that bound."""
    values = active(spec, point)
    return {
        name: side
        for name, scale in ranges(spec).items()
        for side, bound in (("low", scale.low), ("high", scale.high))
        if values.get(name) == bound
    }


def _margin(node: Node, values: Mapping[str, Any]) -> float:
    """Return a condition's margin. One with no distance is infinitely far from its limit."""
    if node.op in LOGIC:
        margins = [_margin(term, values) for term in node.terms]
        known = [margin for margin in margins if not math.isnan(margin)]
        if node.op == "or":
            return max(known, default=math.nan)
        return min(known) if len(known) == len(margins) else math.nan
    if node.op in ORDERS:
        return -float(value(excess_of(node), values))
    holds = bool(value(node, values) == 1)
    leaves = (values[it.leaf] if it.names else it.leaf for it in node.terms if not it.terms)
    if node.op not in ("==", "!=") or any(is_text(it) or isinstance(it, bool) for it in leaves):
        return math.inf if holds else -math.inf
    gap = abs(float(value(apply("-", *node.terms), values)))
    return gap if node.op == "!=" else 0.0 if holds else -gap
