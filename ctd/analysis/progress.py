"""How much the latest results have added to the front."""

import numpy as np

from ctd.arrays import Array
from ctd.data.pareto import hypervolume, meets_thresholds, nondominated

_REFERENCE = 1.1  # in extents of the front, from its best values


def recent_gain(losses: Array, earlier: int, thresholds: Array) -> float:
    """The share of what the results (n, m) have reached that came after the `earlier` first ones.

    With one objective, that is the change of its best value, relative to that value. With more, it
    is a share of the hypervolume. The reported reference point may be so far off that any front
    fills nearly the same volume, so this one lies just past the worst values of the front, or of
    its part that meets the thresholds.
    """
    if not earlier:
        return 1.0
    if losses.shape[1] == 1:
        before, after = losses[:earlier].min(), losses.min()
        return float((before - after) / max(abs(before), abs(after))) if before > after else 0.0
    front = losses[nondominated(losses)]
    wanted = meets_thresholds(front, thresholds)
    front = front[wanted] if wanted.any() else front
    ideal, span = front.min(0), np.ptp(front, axis=0)
    # A front of one design has no extent, so its own values set the scale.
    span = np.where(span > 0, span, np.where(ideal == 0, 1e-300, np.abs(ideal)))

    def volume(points: Array) -> float:
        with np.errstate(over="ignore"):
            scaled = np.maximum((points - ideal) / span, 0)
        return hypervolume(scaled, np.full(len(ideal), _REFERENCE))

    return max(1 - volume(losses[:earlier]) / volume(front), 0.0)
