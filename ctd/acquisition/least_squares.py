"""Designs at which modelled curves fit best, as candidates for an acquisition function.

A misfit's valley is too narrow for random candidates to hit, and too bent for a few steps along the
gradient. Levenberg and Marquardt's steps on the residuals follow it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ctd.arrays import Array, Mask
from ctd.problem.projection import movable, repair
from ctd.problem.space import Space
from ctd.surrogate.curves import Misfit

_BEST_STARTS, _RANDOM_STARTS = 3, 3
_STEPS = 10
_DAMPINGS = np.array([1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0])  # all are tried at each step
_NUDGE = 1e-5


def best_fits(misfits: Sequence[Misfit], space: Space, rng: np.random.Generator) -> Array:
    """Valid designs on the way to the least of each misfit, and of a random blend of several."""
    weights = np.eye(len(misfits))
    if len(misfits) > 1:
        weights = np.vstack([weights, np.ones(len(misfits)), rng.dirichlet(weights.sum(0))])
    weights /= [np.linalg.norm(it.y, axis=1).min() * it.unit + 1e-300 for it in misfits]
    return np.vstack([_paths(misfits, own, space, rng) for own in weights])


def _paths(
    misfits: Sequence[Misfit], weights: Array, space: Space, rng: np.random.Generator
) -> Array:
    def residuals(z: Array) -> Array:
        pairs = zip(weights, misfits, strict=True)
        return np.hstack([weight * it.residuals(z) for weight, it in pairs if weight])

    known = space.at_target(misfits[int(weights.argmax())].process.kernel.x).clip(0, 1)
    best = known[np.argsort((residuals(known) ** 2).sum(1))[:_BEST_STARTS]]
    points = np.vstack([best, space.spread(rng.random((_RANDOM_STARTS, space.dimension)))])
    found = []
    # Whole numbers move as real ones first. Once they are rounded, the rest settle again.
    for columns in (space.ordered, space.continuous)[: 1 + space.has_steps]:
        found += _descend(residuals, points, movable(space, points, columns))
        points = space.snap(found[-1])
    return repair(space, np.unique(np.vstack(found), axis=0))


def _descend(residuals: Callable[[Array], Array], points: Array, free: Mask) -> list[Array]:
    """Every first step from the points (p, d), and then where they stand after each step."""
    (p, d), path = points.shape, list[Array]()
    nudges = _NUDGE * np.eye(d + 1, d, -1)
    for _ in range(_STEPS):
        values = residuals((points[:, None] + nudges).reshape(-1, d)).reshape(p, d + 1, -1)
        jacobian = (values[:, 1:] - values[:, :1]) / _NUDGE
        gradient = (jacobian @ values[:, 0, :, None])[..., 0]
        moving = free & ~(((points <= 0) & (gradient > 0)) | ((points >= 1) & (gradient < 0)))
        jacobian *= moving[..., None]
        curvatures, directions = np.linalg.eigh(jacobian @ jacobian.swapaxes(1, 2))
        damped = curvatures[:, None] + curvatures.mean(1)[:, None, None] * _DAMPINGS[:, None]
        steps = ((gradient * moving)[:, None] @ directions / (damped + 1e-300)) @ directions.mT
        tried = (points[:, None] - np.pad(steps * moving[:, None], ((0, 0), (1, 0), (0, 0)))).clip(
            0, 1
        )
        squares = (residuals(tried.reshape(-1, d)) ** 2).sum(1).reshape(p, -1)
        path += [] if path else [tried.reshape(-1, d)]
        path.append(points := tried[np.arange(p), squares.argmin(1)])
    return path
