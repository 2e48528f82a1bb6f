"""The valid, untried design at which an acquisition function is largest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from ctd.acquisition.edges import Limits, ascend_along_edges
from ctd.acquisition.protocol import Acquisition
from ctd.arrays import Array, Mask
from ctd.errors import NumericalFailure
from ctd.problem.design import Design
from ctd.problem.projection import movable, repair
from ctd.problem.sampling import uniform_with_bounds, unseen
from ctd.problem.space import Space

_ALL_AT_ONCE = 2048  # a listed space up to this size is simply scored whole
_NUDGES = (0.01, 0.05, 0.2)
_DISCRETE_MOVES = 8
_UNSOUND = 1e6  # the loss of a point at which the acquisition function is not finite


@dataclass(frozen=True)
class Region:
    """Where a search may go: valid points that are not `taken`, best sought near `anchors`."""

    design: Design
    taken: Array
    anchors: Array
    limits: Limits | None = None
    hints: Array | None = None  # valid points that are worth scoring

    @property
    def space(self) -> Space:
        return self.design.space


Maximise = Callable[[Acquisition, Region, np.random.Generator], tuple[Array, float]]


@dataclass(frozen=True)
class Maximiser:
    """Scores `samples` points, then refines the best in `rounds` of (starts, L-BFGS-B steps).

    For each of the `margins`, in standard deviations, it also climbs along the modelled limits:
    first from the best point so far, and then from the anchors.
    """

    samples: int = 512
    near_share: float = 0.0
    rounds: tuple[tuple[int, int], ...] = ((10, 30), (2, 60))
    margins: tuple[float, ...] = ()
    edge_steps: int = 25

    def __call__(
        self, acquisition: Acquisition, region: Region, rng: np.random.Generator
    ) -> tuple[Array, float]:
        space, listed = region.space, region.design.listed
        exhaustive = listed is not None and len(listed) <= _ALL_AT_ONCE
        points = listed if listed is not None and exhaustive else self.candidates(region, rng)
        if region.hints is not None and not exhaustive:
            points = np.vstack([points, region.hints])
        points, values = _ranked(acquisition, points)
        if not exhaustive:
            best = points
            follows_limits = bool(region.limits and self.margins)
            for starts, steps in self.rounds:
                steps = steps // 2 if follows_limits else steps  # the rest would stall at an edge
                best = _refine(acquisition, space, best[:starts], space.ordered, steps)
                best, scores = _ranked(acquisition, np.vstack([best, points[:1]]))
                points, values = np.vstack([best, points]), np.r_[scores, values]
            if region.limits and follows_limits:
                along = self._along_limits(region, region.limits, best[0], rng)
                best, scores = _ranked(acquisition, np.vstack([along, best[:1]]))
                points, values = np.vstack([best, points]), np.r_[scores, values]
            if not space.continuous.all():
                best, scores = _climb(acquisition, space, best[0], self.rounds[-1][1])
                points, values = np.vstack([best, points]), np.r_[scores, values]
        order = np.argsort(-values, kind="stable")
        for group in (order[:4], order[4:]):
            if len(new := group[unseen(space, points[group], region.taken)]):
                return points[new[0]], float(values[new[0]])
        point = region.design.next(0, region.taken, rng)[0]
        return point, float(acquisition.values(point[None])[0])

    def _along_limits(
        self, region: Region, limits: Limits, best: Array, rng: np.random.Generator
    ) -> Array:
        space, found = region.space, np.empty((0, len(best)))
        others = rng.choice(region.anchors, len(self.margins) - 1 if len(region.anchors) else 0)
        for start, margin in zip(
            repair(space, np.array([best, *others])), self.margins, strict=False
        ):
            # Whole numbers move as real ones first. Once they are rounded, the rest settle again.
            point = start[None]
            for columns in (space.ordered, space.continuous)[: 1 + space.has_steps]:
                if len(point) and (free := movable(space, point, columns)[0]).any():
                    climb = (free, self.edge_steps, limits.posterior, margin)
                    point = ascend_along_edges(limits.gain, space, point[0], *climb)[None]
                    point = repair(space, point)
            found = np.vstack([found, point])
        return found

    def candidates(self, region: Region, rng: np.random.Generator) -> Array:
        """Valid points: some from anywhere, the others changes of the anchors, small and large."""
        space = region.space
        near = int(self.samples * self.near_share) if len(region.anchors) else 0
        points = space.spread(rng.random((self.samples, space.dimension)))
        if near:
            points[:near] = _around(space, rng.choice(region.anchors, near), rng)
            points[near::2] = space.spread(
                uniform_with_bounds((len(points[near::2]), space.dimension), rng)
            )
        if not space.rules:
            return space.snap(points)
        # Repair leaves points on the rules' edges; the initial design's sequence has the interior.
        inside = region.design.points
        return np.vstack([repair(space, points), inside[rng.integers(len(inside), size=64)]])


def _around(space: Space, centres: Array, rng: np.random.Generator) -> Array:
    """Half the centres with a variable or two drawn anew, the others nudged in a few or in all."""
    count, half = len(centres), len(centres) // 2
    changed = rng.random((count, space.dimension)) < 0.5 / space.dimension
    changed[np.arange(count), rng.integers(space.dimension, size=count)] = True
    changed[half:] |= rng.random((count - half, 1)) < 0.5
    shifts = rng.normal(size=centres.shape) * rng.choice(_NUDGES, (count, 1))
    nudged = centres + shifts * space.by_column(changed) * space.ordered
    redrawn = space.varied(centres, changed, uniform_with_bounds(changed.shape, rng))
    return np.vstack([redrawn[:half], nudged[half:]])


def _ranked(acquisition: Acquisition, points: Array) -> tuple[Array, Array]:
    values = np.nan_to_num(acquisition.values(points), nan=-np.inf, neginf=-np.inf)
    if not np.isfinite(values).any():
        raise NumericalFailure("the acquisition function is not finite anywhere")
    order = np.argsort(-values, kind="stable")
    return points[order], values[order]


def _refine(acquisition: Acquisition, space: Space, starts: Array, free: Mask, steps: int) -> Array:
    """Valid points uphill of the starts, moved along the `free` columns only."""
    moving = movable(space, starts, free)
    if not moving.any():
        return starts
    points = _ascend(acquisition, starts, moving, steps)
    if space.rules:
        # At most two, because SLSQP cannot take its starts together.
        for at in np.flatnonzero(~space.obeys(space.snap(points)) & moving.any(1))[:2]:
            points[at] = ascend_along_edges(acquisition, space, starts[at], moving[at], steps)
    return repair(space, points)


def _ascend(acquisition: Acquisition, starts: Array, free: Mask, steps: int) -> Array:
    """All starts as one problem: the cost of a step is mostly overhead, so many cost as one."""
    points = starts.copy()

    def loss(flat: Array) -> tuple[float, Array]:
        points[free] = np.where(np.isfinite(flat), flat, origin)
        values, gradient = acquisition.with_gradient(points)
        # A start that is not finite drops out alone, and takes no other with it.
        sound = np.isfinite(values) & np.isfinite(gradient).all(1)
        return -values[sound].sum() + _UNSOUND * (~sound).sum(), -np.where(
            sound[:, None], gradient, 0
        )[free]

    origin = starts[free]
    result = minimize(
        loss, origin, jac=True, method="L-BFGS-B", bounds=Bounds(0, 1),
        options={"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-5, "gtol": 1e-3},
    )  # fmt: skip
    points[free] = np.where(np.isfinite(result.x), result.x, origin)
    return points


def _climb(acquisition: Acquisition, space: Space, point: Array, steps: int) -> tuple[Array, Array]:
    """The point's best neighbourhood, by changes of one discrete variable, then a last polish."""
    for _ in range(_DISCRETE_MOVES):
        around = np.array([point, *space.neighbours(point)])
        around, values = _ranked(acquisition, around[space.obeys(around)])
        if (around[0] == point).all():
            break
        point = around[0]
    polished = _refine(acquisition, space, around[:3], space.continuous, steps)
    return np.vstack([polished, around]), np.r_[acquisition.values(polished), values]
