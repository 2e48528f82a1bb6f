"""Valid points of a space, however small a part of the cube its rules leave."""

import numpy as np
from scipy.spatial.distance import cdist

from ctd.arrays import Array, Mask
from ctd.problem.projection import repair
from ctd.problem.space import Space

SAME_POINT = 1e-5  # continuous columns closer than this make one design
MAX_LISTED = 100_000  # a discrete space up to this size is listed, so its end is known exactly
_BLENDS = 4
_WALK_STEPS = 300


def sobol_points(count: int, dimension: int, rng: np.random.Generator | int) -> Array:
    """The first points (count, dimension) of a scrambled Sobol sequence."""
    from scipy.stats import qmc  # half a second, which a process that draws none is spared

    return qmc.Sobol(dimension, rng=rng).random_base2((count - 1).bit_length())[:count]


def sample(space: Space, count: int, rng: np.random.Generator) -> Array:
    """Up to `count` valid points, near to uniform. Fewer only if valid points cannot be found."""
    if not space.rules:
        return space.spread(rng.random((count, space.dimension)))
    points = space.spread(rng.random((8 * count, space.dimension)))
    valid = points[space.obeys(points)]
    if len(valid) >= count // 2:
        return valid[:count]
    valid = np.vstack([valid, repair(space, points[:count])])
    if len(valid) < count // 8 and not space.continuous.all():
        valid = np.vstack([valid, _with_fewest_conflicts(space, points[:count], rng)])
    if not len(valid):
        return valid
    return _walk(space, valid[np.arange(count) % len(valid)], rng)


def uniform_with_bounds(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Numbers of [0, 1), two fifths of them at its ends, where so many best designs lie."""
    return rng.uniform(-1 / 3, 4 / 3, shape).clip(0, np.nextafter(1, 0))


def listing(space: Space) -> Array | None:
    """Every valid point, or None if there are too many to list."""
    if space.size > MAX_LISTED:
        return None
    points = np.empty((1, 0))
    for blocks in map(space.levels, space.variables):
        points = np.hstack([points.repeat(len(blocks), 0), np.tile(blocks, (len(points), 1))])
    if space.conditionals:
        points = np.unique(space.snap(points), axis=0)
    return points[space.obeys(points)]


def unseen(space: Space, points: Array, taken: Array) -> Mask:
    """Which of the points (q, d) are none of the `taken` designs."""
    if not len(taken) or not len(points):
        return np.ones(len(points), bool)
    resolution = np.where(space.continuous, SAME_POINT, 1e-13)
    rows = max(1, 2**22 // len(taken))
    nearest = [
        cdist(points[at : at + rows] / resolution, taken / resolution, "chebyshev").min(1)
        for at in range(0, len(points), rows)
    ]
    return np.concatenate(nearest) > 1


def _with_fewest_conflicts(space: Space, points: Array, rng: np.random.Generator) -> Array:
    """Valid points found by changes of one variable that break no more rules than before.

    This meets rules that have no slope to follow, such as that whole numbers must all differ.
    """

    def conflicts(points: Array) -> Array:
        values = space.values(points)
        return sum((~np.asarray(rule.holds(values)) for rule in space.rules), np.zeros(len(points)))

    broken, shape = conflicts(points), (len(points), space.dimension)
    for _ in range(_WALK_STEPS):
        changed = np.eye(space.dimension, dtype=bool)[
            rng.integers(space.dimension, size=len(points))
        ]
        trial = space.varied(points, changed, rng.random(shape))
        kept = ((after := conflicts(trial)) <= broken) & (broken > 0)
        points, broken = np.where(kept[:, None], trial, points), np.where(kept, after, broken)
        if (broken == 0).mean() > 0.5:
            break
    return points[broken == 0]


def _walk(space: Space, points: Array, rng: np.random.Generator) -> Array:
    """Random walks that leave the uniform distribution on the valid points unchanged.

    Blending pairs first gets walkers off the faces and corners where a projection left them. Steps
    along the difference of two walkers fit the region's shape and keep linear equalities; steps
    along one column reach what such differences do not span.
    """
    count = len(points)
    for _ in range(_BLENDS):
        middle = (points + points[rng.permutation(count)]) / 2
        middle = space.snap(np.where(space.ordered, middle, points))
        points = np.where(space.obeys(middle)[:, None], middle, points)
    for step in range(_WALK_STEPS):
        if step % 2:
            move = points[rng.permutation(count)] - points[rng.permutation(count)]
        else:
            move = np.eye(space.width)[rng.integers(space.width, size=count)]
        trial = points + move * rng.normal(size=(count, 1)) * 10 ** rng.uniform(-1.3, 0, (count, 1))
        inside = ((trial >= 0) & (trial <= 1))[:, space.continuous].all(1)
        trial = space.snap(trial)
        accepted = inside & space.obeys(trial)
        points[accepted] = trial[accepted]
    return points
