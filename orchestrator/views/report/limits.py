"""What holds the front back: the constraints that bind, and the bounds that it presses against."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctd.problem.checks import finite
from ctd.problem.expressions import Condition, parse_condition
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.conditions import comparisons
from ctd.problem.expressions.tree import ORDERS
from ctd.problem.variables import Choice, Stepped, Variable
from orchestrator.views.front import ReportedDesign
from orchestrator.views.margins import Constraints, active, ranges
from orchestrator.views.scoreboard import Scoreboard

Point = Mapping[str, Any]
Means = Callable[[Sequence[Point]], list[dict[str, float]]]  # the model's outputs at each design

NEAR_LIMIT = 0.03  # of the limit, or of the margins that designs have, if those are smaller
NEAR_BOUND = 0.005  # of the range
_STEP_INWARD = 0.1  # of the range
_NOTICEABLE = 0.003  # of an objective's extent
_MOST_PROBED = 40  # designs of the front, for each question to the model


@dataclass(frozen=True)
class Limit:
    """One constraint, as the run met it.

    Attributes:
        text: The constraint as written.
        least: Its smallest margin on the front; None if it is a matter of yes or no.
        binding: The ids of the front's designs that have next to no margin.
        broken: How many designs break it, those that lack outputs or cases included.
    """

    text: str
    least: float | None
    binding: list[int]
    broken: int


@dataclass(frozen=True)
class PressedBound:
    """A bound with designs of the front on it.

    Attributes:
        name: The variable.
        side: "low" or "high".
        value: The bound.
        ids: The designs on it.
        matters: Whether the model expects a step back from it to cost anything; None if unknown.
    """

    name: str
    side: str
    value: float
    ids: list[int]
    matters: bool | None


def limits_of(
    board: Scoreboard, front: Sequence[ReportedDesign], means: Means | None
) -> list[Limit]:
    """Return each constraint with the designs that it holds back.

    Noise and tolerances keep a design some deviations away from a limit that binds it, so that
    room does not count as margin.
    """
    constraints = Constraints(board)
    results = [row.trial for row in board.rows if row.trial.status == "ok"]
    seen = [constraints.margins(it.point, it.outputs or {}) for it in results]
    broken = [text for trial in board.trials for text in constraints.broken_by(trial)]
    margins = [constraints.margins(it.point, it.outputs) for it in front]
    rooms = [_needed_room(board, constraints, it, means) for it in front]
    found = []
    for text, condition in constraints.conditions.items():
        column = [each[text] for each in seen if each[text] is not None]
        if condition.is_equality or _is_yes_or_no(condition, results):
            found.append(Limit(text, None, [], broken.count(text)))
            continue
        near = NEAR_LIMIT * _scale(condition, np.array(column, float))
        own = [
            (it.id, each[text], room[text])
            for it, each, room in zip(front, margins, rooms, strict=True)
        ]
        known = [(id_, margin, room) for id_, margin, room in own if margin is not None]
        binding = [id_ for id_, margin, room in known if margin - room <= near]
        least = min((margin for _, margin, _ in known), default=None)
        found.append(Limit(text, least, binding, broken.count(text)))
    return found


def pressed_bounds(
    board: Scoreboard, front: Sequence[ReportedDesign], means: Means | None
) -> list[PressedBound]:
    """Return the bounds that designs of the front lie on, the most crowded first."""
    points = [active(board.spec, design.point) for design in front]
    found = []
    for name, bounds in ranges(board.spec).items():
        for side, end, bound in (("low", 0, bounds.low), ("high", 1, bounds.high)):
            on_it = [
                design
                for design, point in zip(front, points, strict=True)
                if name in point and abs(bounds.position(point[name]) - end) <= NEAR_BOUND
            ]
            if on_it:
                matters = _costs_to_leave(board, front, on_it, name, end, means) if means else None
                found.append(PressedBound(name, side, bound, [it.id for it in on_it], matters))
    return sorted(found, key=lambda each: -len(each.ids))


def limit_lines(board: Scoreboard, name: str, constants: Point) -> list[float]:
    """Return the values of one output at which a constraint on it alone starts to hold."""
    results = (row.trial.outputs or {} for row in board.rows)
    seen = sorted({it for outputs in results if (it := finite(outputs.get(name))) is not None})
    lines: list[float] = []
    for condition in Constraints(board).conditions.values():
        with suppress(ValueError):  # it names a flag, which has no line
            for part in parse_condition(condition.text, board.spec.scope.known).parts():
                if part.tree.op in ORDERS and set(part.names) - set(constants) == {name}:
                    lines += _edges(part, name, constants, seen)
    return sorted(set(lines))


def _edges(part: Condition, name: str, constants: Point, seen: Sequence[float]) -> list[float]:
    for side, other in (part.tree.terms, part.tree.terms[::-1]):
        if side.op == "name" and side.leaf == name and name not in other.names:
            return [float(value(other, constants))]
    holds = np.atleast_1d(part.holds({**constants, name: np.array(seen)}))
    edges = []
    for at in np.flatnonzero(holds[1:] != holds[:-1]).tolist():
        low, high = seen[at], seen[at + 1]
        while low < (middle := (low + high) / 2) < high:
            same = part.holds({**constants, name: middle}) == holds[at]
            low, high = (middle, high) if same else (low, middle)
        edges.append(low)
    return edges


def _is_yes_or_no(condition: Condition, results: Sequence[Any]) -> bool:
    """Return whether the constraint tests flags, codes or choices, which have no near and far."""
    if not any(node.op in ORDERS for node in comparisons(condition.tree)):
        return True
    known = [{**(it.outputs or {}), **it.point} for it in results]
    return all(each.get(name) in (0, 1) for each in known for name in condition.names)


def _scale(condition: Condition, margins: np.ndarray) -> float:
    """Return what a margin is small against: the limit, or the margins that designs can have."""
    sides = [side for node in comparisons(condition.tree) for side in node.terms]
    stated = [abs(it) for side in sides if not side.names and (it := finite(value(side, {})))]
    roomy = [float(np.quantile(margins[margins > 0], 0.9))] if (margins > 0).any() else []
    return min([*stated, *roomy], default=0.0)


def _needed_room(
    board: Scoreboard, constraints: Constraints, design: ReportedDesign, means: Means | None
) -> dict[str, float]:
    """Return the margins that the design's noise and tolerances take up, to first order."""

    def change(first: tuple[Point, Point], second: tuple[Point, Point]) -> np.ndarray:
        one, other = (
            np.array([*constraints.margins(*it).values()], float) for it in (first, second)
        )
        return np.nan_to_num(one - other)

    point, outputs, spec = design.point, design.outputs, board.spec
    noise = scatter = np.zeros(len(constraints.conditions))
    for name, sd in design.uncertainty.items() if len(noise) else ():
        if finite(outputs.get(name)) is not None:
            moved = {**outputs, name: outputs[name] + sd}
            noise = np.hypot(noise, change((point, moved), (point, outputs)))
    if spec.robustness and means and len(noise):
        steps = [
            (variable.name, *_step(variable, point[variable.name], size))
            for variable in spec.space.variables
            if (size := spec.robustness.tolerances.get(variable.name))
            if finite(point[variable.name]) is not None
        ]
        built = [point, *({**point, name: moved} for name, moved, _ in steps)]
        nominal, *others = zip(built, means(built), strict=True)
        for other, (*_, share) in zip(others, steps, strict=True):
            scatter = np.hypot(scatter, spec.robustness.margin * share * change(other, nominal))
    return dict(zip(constraints.conditions, (2 * noise + scatter).tolist(), strict=True))


def _step(variable: Variable, start: float, size: float) -> tuple[Any, float]:
    """Return a value beside `start` that can be predicted, and what share of the way `size` is."""
    other: Any = start + size
    if isinstance(variable, Choice):
        others = (it for it in variable.choices if it != start)
        other = min(others, key=lambda it: abs(float(it) - start), default=start)
    elif isinstance(variable, Stepped) and variable.integer:
        other = start + math.ceil(size)
    return other, size / abs(other - start) if other != start else 0.0


def _costs_to_leave(
    board: Scoreboard,
    front: Sequence[ReportedDesign],
    designs: Sequence[ReportedDesign],
    name: str,
    end: int,
    means: Means,
) -> bool:
    """Return whether a step back from a bound makes most of the designs on it worse or infeasible.

    A search leaves a variable that does nothing on a bound just as readily as one that it would
    like to push further.
    """
    spec, constraints = board.spec, Constraints(board)
    variable = next(each for each in spec.space.variables if each.name == name)
    step = max(_STEP_INWARD, 1 / (variable.size - 1) if isinstance(variable, Stepped) else 0)
    inward = variable.values(np.array([[abs(end - step)]])).item()
    here = [it.point for it in designs[:: math.ceil(len(designs) / _MOST_PROBED)]]
    back = [{**point, name: inward} for point in here]
    extent = np.ptp([spec.minimised(it.outputs) for it in front], axis=0)
    if not extent.all():
        losses = board.counted()[1]
        spread = np.median(losses - losses.min(axis=0), axis=0) if len(losses) else extent
        extent = np.where(extent > 0, extent, spread)
    costly = [
        (spec.minimised(after) - spec.minimised(before) > _NOTICEABLE * extent).any()
        or len(constraints.broken(moved, after)) > len(constraints.broken(point, before))
        for point, moved, before, after in zip(here, back, means(here), means(back), strict=True)
    ]
    return 2 * sum(costly) >= len(costly)
