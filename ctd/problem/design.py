"""The initial design: scrambled Sobol points that are valid and new."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctd.arrays import Array
from ctd.errors import SpaceExhausted
from ctd.problem.expressions import Condition, Node
from ctd.problem.expressions.conditions import branches
from ctd.problem.sampling import listing, sample, sobol_points, unseen
from ctd.problem.space import Space

_SOBOL_POINTS = 4096
_ENOUGH = 256  # if the rules leave fewer Sobol points than this, random walks supply more
_LOOK_AHEAD = 8
_RARE = 0.1  # a branch of an `or` that holds in a smaller share of the points is given more
_BRANCH_POINTS = 32


@dataclass(frozen=True)
class Design:
    """The initial design's points. Only the space and the seed decide, so methods start alike."""

    space: Space
    seed: int

    @cached_property
    def points(self) -> Array:
        rng = np.random.default_rng(self.seed)
        points = self.space.spread(sobol_points(_SOBOL_POINTS, self.space.dimension, rng))
        points = points[self.space.obeys(points)]
        if self.listed is not None:
            points = np.vstack([points, rng.permutation(self.listed)])
        elif len(points) < _ENOUGH:
            points = np.vstack([points, sample(self.space, _ENOUGH, rng)])
        return _with_rare_branches(self.space, points, rng)

    @cached_property
    def listed(self) -> Array | None:
        return listing(self.space)

    def next(self, start: int, taken: Array, rng: np.random.Generator) -> tuple[Array, int]:
        """The first point from index `start` on that is not `taken`, and the index after it."""
        for stop in (start + _LOOK_AHEAD, len(self.points)):
            if len(new := np.flatnonzero(unseen(self.space, self.points[start:stop], taken))):
                return self.points[start + new[0]], start + int(new[0]) + 1
        rest = self.listed if self.listed is not None else sample(self.space, 4 * _ENOUGH, rng)
        if len(rest := rest[unseen(self.space, rest, taken)]):
            return rest[0], len(self.points)
        if self.listed is not None:
            raise SpaceExhausted(f"all {len(self.listed)} valid designs have been tried")
        raise SpaceExhausted("no untried design that meets the constraints could be found")


def _with_rare_branches(space: Space, points: Array, rng: np.random.Generator) -> Array:
    """The points, with some dealt in early for branches such as `h == 0.5` that chance misses."""

    def under(*trees: Node) -> Space:
        return replace(space, rules=tuple(Condition("", tree) for tree in trees))

    rare = []
    for rule in space.rules:
        rest = [other.tree for other in space.rules if other is not rule]
        for taken, branch, rivals in branches(rule.tree):
            if len(points) and under(branch).obeys(points).mean() >= _RARE:
                continue
            own = sample(under(taken, *rest), _BRANCH_POINTS, rng)
            if len(alone := own[~under(rivals).obeys(own)]):
                rare.append(alone[np.arange(_BRANCH_POINTS) % len(alone)])
    if not rare:
        return points
    dealt = np.stack(rare, 1).reshape(-1, space.width)
    # Two ordinary points part the first of them, and the gaps then widen slowly.
    turns = np.arange(len(dealt))
    return np.insert(points, np.minimum(1 + 2 * turns + turns**2 // 8, len(points)), dealt, 0)
