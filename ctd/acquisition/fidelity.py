"""At which fidelity to run a design that was chosen for what it may give at the target."""

import numpy as np

from ctd.arrays import Array, Mask
from ctd.data.training import TrainingData
from ctd.problem.sampling import unseen
from ctd.surrogate.protocol import Posterior

# Much of what a full run tells is how the levels differ, which does not help to place designs. So
# a cheap run is taken even if it tells less for its cost, down to this share.
_WORTH = 0.3


def cheapest(point: Array, data: TrainingData) -> Array:
    """`point` at the lowest level, where the initial design runs while the budget allows."""
    if data.space.fidelity is None:
        return point
    dial, column = data.space.fidelity
    lowest = np.where(np.arange(len(point)) == column, 0.0, point)
    return lowest if _may_run(lowest[None], data)[0] and dial.costs[0] <= data.spare_cost else point


def _may_run(points: Array, data: TrainingData) -> Mask:
    """Which cheap runs are new, keep the rules, and lie nearer a success than a cheap crash."""
    allowed = unseen(data.space, points, data.taken) & data.space.obeys(points)
    if data.space.fidelity and data.crashed_cheaply is not None:
        column = data.space.fidelity[1]
        for at, point in enumerate(points):
            crash, success = (
                np.linalg.norm(known[known[:, column] == point[column]] - point, axis=1)
                for known in (data.crashed_cheaply, np.vstack([data.partial.x, data.x]))
            )
            allowed[at] &= not len(crash) or success.min(initial=np.inf) < crash.min()
    return allowed


def cheapest_worthwhile(point: Array, posteriors: list[Posterior], data: TrainingData) -> Array:
    """`point`, at the level that removes most uncertainty about its target values for the cost."""
    if data.space.fidelity is None:
        return point
    dial, column = data.space.fidelity
    ladder = np.tile(point, (len(dial.levels), 1))
    ladder[:, column] = dial.positions
    removed = np.zeros(len(ladder))
    for posterior in posteriors:
        covariance, noise = posterior.covariance(ladder)
        observed = np.einsum("kii->ki", covariance) + noise[:, None]
        removed += (covariance[:, -1] ** 2 / np.maximum(observed, 1e-300)).sum(0)
    costs = np.array(dial.costs)
    useful = (
        (removed / costs > _WORTH * removed[-1] / costs[-1])
        & (costs <= data.spare_cost)
        & (costs < costs[-1])
        & _may_run(ladder, data)
    )
    return ladder[np.argmax(useful * removed / costs)] if useful.any() else point
