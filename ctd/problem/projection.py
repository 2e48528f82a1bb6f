"""Moves points onto a space's rules.

A smooth comparison is met by Gauss-Newton steps, and an `or` through its nearest branch. What
counts, such as `(a > 0) + (b > 0) <= 1`, has no slope: `pinning` mends that first.
"""

from dataclasses import replace

import numpy as np

from ctd.arrays import Array, Mask
from ctd.problem.expressions import Condition, Node
from ctd.problem.expressions.conditions import comparisons
from ctd.problem.expressions.tree import LOGIC
from ctd.problem.pinning import held, pinned
from ctd.problem.space import Space

_PROJECTIONS = 25
_DEEPEST = 0.02
_INSIDE = 1e-9  # how far inside an inequality a projection aims, so that rounding cannot undo it


def repair(space: Space, points: Array) -> Array:
    """The points moved to valid values that meet the rules, less those that cannot be."""
    points = space.snap(points)
    if not space.rules:
        return points
    points = pinned(space, points)
    passes = [(space.ordered, _INSIDE)]
    if space.has_steps:  # aims so far inside that rounding to the steps cannot undo it
        sizes = [v.size for v, at in space.blocks if space.ordered[at].any() and v.size < np.inf]
        passes.append((space.ordered, min(1 / (min(sizes) - 1), _DEEPEST)))
    if space.continuous.any() and space.has_steps:
        passes.append((space.continuous, _INSIDE))  # mends what rounding the steps broke
    if space.continuous.any():
        passes.append((space.continuous, 0.0))  # a <= b <= c <= a has no inside
    for free, inside in passes:
        if (broken := ~space.obeys(points)).any():
            points[broken] = space.snap(project(space, points[broken], free, inside))
    return points[space.obeys(points)]


def movable(space: Space, points: Array, free: Mask) -> Mask:
    """Of the `free` columns, those (q, d) along which each point can follow a slope."""
    return free & ~space.inactive(points) & ~held(space, points)


def branch_at(space: Space, point: Array) -> Space:
    """The space whose rules are the comparisons that keep `point` valid, without any `or`."""
    flat = _flat(space)
    chosen = _chosen(space, np.where(_met(flat, point[None]), 0.0, 1.0))[0]
    return replace(space, rules=tuple(flat.rules[at] for at in np.flatnonzero(chosen)))


def slopes(space: Space, points: Array, free: Mask) -> tuple[Array, Array]:
    """The rules' differences (q, rules), and their slopes (q, rules, d) along the free columns."""
    columns = np.flatnonzero(free)
    steps = np.where(points[:, columns] > 0.5, -1e-7, 1e-7)
    probes = np.repeat(points[:, None], len(columns) + 1, 1)
    probes[:, np.arange(len(columns)) + 1, columns] += steps
    values = space.differences(probes.reshape(-1, space.width)).reshape(*probes.shape[:2], -1)
    values = np.nan_to_num(values, nan=1e30, posinf=1e30, neginf=-1e30)
    jacobian = np.zeros((len(points), len(space.rules), space.width))
    jacobian[:, :, columns] = ((values[:, 1:] - values[:, :1]) / steps[:, :, None]).swapaxes(1, 2)
    return values[:, 0], jacobian


def project(space: Space, points: Array, free: Mask, inside: float = _INSIDE) -> Array:
    """Gauss-Newton steps of least length onto the rules that do not hold."""
    flat, moving, chosen = _flat(space), movable(space, points, free)[:, None], None
    equal = np.array([rule.is_equality for rule in flat.rules])
    for _ in range(_PROJECTIONS):
        values, jacobian = slopes(flat, points, free)
        jacobian *= moving
        norms = np.maximum(np.linalg.norm(jacobian, axis=2), 1e-300)
        with np.errstate(over="ignore"):
            distance = (values / norms).clip(-1, 1)
        if chosen is None:
            costs = np.where(norms > 1e-300, distance**2, np.inf)
            chosen = _chosen(space, np.where(_met(flat, points), 0.0, costs))
        active = chosen & (norms > 1e-300) & (equal | (distance > -inside / 2))
        gaps = active * (distance + ~equal * inside)
        if np.abs(gaps).max() < (1e-14 if inside else 1e-16):
            break
        normals = jacobian / norms[:, :, None] * active[:, :, None]
        push = -np.einsum("qr,qrd->qd", gaps, normals)
        normals *= ~(((points <= 0) & (push < 0)) | ((points >= 1) & (push > 0)))[:, None]
        gram = normals @ normals.swapaxes(1, 2) + 1e-10 * np.eye(len(equal))
        move = (normals.swapaxes(1, 2) @ np.linalg.solve(gram, gaps[:, :, None]))[:, :, 0]
        points = (points - move).clip(0, 1)
    return points


def _flat(space: Space) -> Space:
    """The space with each comparison as a rule of its own."""
    rules = [Condition(rule.text, node) for rule in space.rules for node in comparisons(rule.tree)]
    return replace(space, rules=tuple(rules))


def _met(space: Space, points: Array) -> Mask:
    values = space.values(points)
    return np.stack([np.broadcast_to(rule.holds(values), len(points)) for rule in space.rules], 1)


def _chosen(space: Space, costs: Array) -> Mask:
    """The comparisons (q, c) that meet the rules at the least sum of their costs (q, c)."""
    columns = iter(costs.T)

    def cheapest(node: Node) -> tuple[Array, Mask]:
        if node.op not in LOGIC:
            return next(columns), np.ones((len(costs), 1), bool)
        each, masks = zip(*map(cheapest, node.terms), strict=True)
        if node.op == "and":
            return np.sum(each, 0), np.hstack(masks)
        best = np.argmin(each, 0)[:, None]
        return np.min(each, 0), np.hstack([mask & (best == at) for at, mask in enumerate(masks)])

    return np.hstack([cheapest(rule.tree)[1] for rule in space.rules])
