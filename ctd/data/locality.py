"""The part of a large study that one decision looks at."""

from dataclasses import replace

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.pareto import meets_thresholds, nondominated
from ctd.data.training import TrainingData


def neighbourhood(data: TrainingData, most: int, rng: np.random.Generator) -> TrainingData:
    """At most `most` results, or a third more with either the pending or the crashed designs.

    They lie around a random design of the front. Where only a stretch of the front is among them,
    thresholds confine the decision to that stretch, so it fills no gap that is already filled.
    Partial results may add half as many again.
    """
    third = most // 3
    if (extra := len(data.partial.x) - max(most - len(data.x), most // 2)) > 0:
        data = _with_fewer_partial(data, extra, rng)
    if not len(data.x):
        return data
    others = third + max(most - len(data.x), 0)
    if len(data.x) <= most and max(len(data.pending), len(data.crashed)) <= others:
        return data
    front = _front(data)
    focus = int(rng.choice(front))
    near = replace(
        data,
        pending=data.pending[np.sort(_nearest(data.pending, data.x[focus], others))],
        crashed=data.crashed[np.sort(_nearest(data.crashed, data.x[focus], others))],
    )
    if len(data.x) <= most:
        return near
    values = data.y[front] / np.maximum(np.ptp(data.y[front], axis=0), 1e-300)
    stretch = front[_nearest(values, values[front == focus][0], third)]
    if len(stretch) < len(front):
        near = replace(near, thresholds=np.fmin(data.thresholds, _corner(data.y, stretch, front)))
    # The extremes and the first designs keep the scales the same from one decision to the next.
    wanted = np.r_[
        stretch, data.measured.argmin(0), data.measured.argmax(0), np.arange(most // 12),
        _nearest(data.x, data.x[focus], third), len(data.x) - 1 - np.arange(most // 12),
        rng.choice(len(data.x), most, replace=False),
    ]  # fmt: skip
    first_wanted = np.sort(np.unique(wanted, return_index=True)[1])
    return near.rows(np.sort(wanted[first_wanted[:most]]))


def _with_fewer_partial(data: TrainingData, extra: int, rng: np.random.Generator) -> TrainingData:
    """Without `extra` partial results: a random choice, which spares the newest."""
    count = len(data.partial.x)
    dropped = rng.choice(count - (count - extra) // 3, extra, replace=False)
    kept = data.partial.rows(np.setdiff1d(np.arange(count), dropped))
    return replace(data, partial=kept, omitted=data.omitted + extra)


def _front(data: TrainingData) -> Index:
    """The rows of the front that is of interest, or else of the least violating design."""
    for chosen in (data.feasible & meets_thresholds(data.y, data.thresholds), data.feasible):
        if len(rows := np.flatnonzero(chosen)):
            return rows[nondominated(data.y[rows])]
    violations = np.maximum(data.excess, 0) / (np.median(np.abs(data.excess), 0) + 1e-300)
    return violations.sum(1).argmin(keepdims=True)


def _nearest(points: Array, centre: Array, count: int) -> Index:
    return np.argsort(((points - centre) ** 2).sum(1), kind="stable")[:count]


def _corner(y: Array, stretch: Index, front: Index) -> Array:
    """The stretch's worst values; NaN where the front ends there too, and may still grow."""
    worst = y[stretch].max(0)
    return np.where(worst < y[front].max(0), worst, np.nan)
