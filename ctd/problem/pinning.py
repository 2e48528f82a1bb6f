"""Rules that count, such as `ceil(a) + ceil(b) + (c > 0) <= 2`.

Such a rule changes only where a variable meets a special value: a bound, zero, a number that it is
compared with, or another choice. It is mended by pinning variables there, the nearest first.
"""

from dataclasses import replace

import numpy as np

from ctd.arrays import Array, Mask
from ctd.problem.expressions import Condition, Node
from ctd.problem.expressions.arithmetic import value
from ctd.problem.expressions.conditions import comparisons
from ctd.problem.expressions.tree import COMPARISONS
from ctd.problem.space import Space
from ctd.problem.variables import Choice, Continuous, Stepped, Variable

_NUDGE = 1e-6


def pinned(space: Space, points: Array) -> Array:
    """The points (q, d), with as few variables pinned as the rules that count need."""
    counting = replace(space, rules=tuple(rule for rule in space.rules if _switches(rule)))
    if not (pins := _pins(counting)):
        return points
    columns, targets = np.zeros((len(pins), space.width), bool), np.zeros((len(pins), space.width))
    for row, (at, block) in enumerate(pins):
        columns[row, at], targets[row, at] = True, block
    distances = np.stack([np.abs(points[:, at] - block).max(1) for at, block in pins], 1)
    # All choices are equally far, and without this the first variables would always give way.
    distances += 1e-9 * np.random.default_rng(0).random(distances.shape)
    points, violation = points.copy(), _violation(counting, points)
    for nearest in np.argsort(distances, axis=1).T:
        if not len(rows := np.flatnonzero(violation > 0)):
            break
        trial = space.snap(np.where(columns[nearest[rows]], targets[nearest[rows]], points[rows]))
        after = _violation(counting, trial)
        # A pin may bring no gain by itself, as in max(a > 0, b > 0), and yet be needed.
        lower = _states(counting, trial).sum(1) < _states(counting, points[rows]).sum(1)
        better = (after < violation[rows]) | ((after == violation[rows]) & lower)
        points[rows[better]], violation[rows[better]] = trial[better], after[better]
    return points


def held(space: Space, points: Array) -> Mask:
    """The columns (q, d) along which the least move changes what a rule counts."""
    found = np.zeros(points.shape, bool)
    names = {name for rule in space.rules for node in _switches(rule) for name in node.names}
    columns = [at.start for v, at in space.blocks if v.name in names and v.width == 1]
    if not columns:
        return found
    nudges = _NUDGE * np.eye(space.width)[columns]
    probes = (points[:, None] + np.r_[nudges, -nudges]).clip(0, 1).reshape(-1, space.width)
    states = _states(space, probes).reshape(len(points), 2, len(columns), -1)
    found[:, columns] = (states != _states(space, points)[:, None, None]).any((1, 3))
    return found


def _switches(rule: Condition) -> list[Node]:
    """The parts of its arithmetic that go by steps."""
    sides = (side for comparison in comparisons(rule.tree) for side in comparison.terms)
    nodes = (node for side in sides for node in side.walk())
    return [node for node in nodes if node.op in (*COMPARISONS, "floor", "ceil") and node.names]


def _states(space: Space, points: Array) -> Array:
    values = space.relaxed(points)
    return np.stack([value(node, values) for rule in space.rules for node in _switches(rule)], 1)


def _violation(space: Space, points: Array) -> Array:
    values, total = space.values(points), np.zeros(len(points))
    for rule in space.rules:
        size = np.nan_to_num(np.abs(rule.difference(values)), nan=1e30)
        total += np.where(rule.holds(values), 0.0, size + 1e-9)
    return total


def _pins(space: Space) -> list[tuple[slice, Array]]:
    nodes = [node for rule in space.rules for node in _switches(rule)]
    return [
        (at, block)
        for variable, at in space.blocks
        if (own := [node for node in nodes if variable.name in node.names]) and variable.size > 1
        for block in _special(space, variable, own)
    ]


def _special(space: Space, variable: Variable, nodes: list[Node]) -> Array:
    """The blocks (·, width) of the values at which a variable may be pinned."""
    if isinstance(variable, Choice):
        return space.levels(variable)
    assert isinstance(variable, Continuous | Stepped)
    sides = (side for node in nodes if node.op in COMPARISONS for side in node.terms)
    numbers = [0.0, *(float(value(side, {})) for side in sides if not side.names)]
    inner = [variable.position(number) for number in numbers if variable.contains(number)]
    return np.unique([0.0, 1.0, *inner]).clip(0, 1)[:, None]
