"""Fronts and hypervolumes. Every objective is minimised; `values` is (n, m)."""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike

from ctd.arrays import Array, Mask
from ctd.problem.objectives import REFERENCE_MARGIN

ROUND_OFF = 2e-14  # about a hundred units in the last place


def tied(values: Array) -> Array:
    """The values, with those of a column that differ only by round-off made equal."""
    order = np.argsort(values, 0)
    rising = np.take_along_axis(values, order, 0)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(rising, axis=0, prepend=np.nan)
        close = (steps <= ROUND_OFF * np.abs(rising)) & np.isfinite(steps)
    if not steps[close].any():
        return values
    first = np.maximum.accumulate(np.where(close, 0, np.arange(len(values))[:, None]))
    found = np.empty_like(values)
    np.put_along_axis(found, order, np.take_along_axis(rising, first, 0), 0)
    return found


def nondominated(values: ArrayLike) -> Mask:
    """Which rows no other row dominates. Values within round-off tie, and equal rows all stay."""
    rows = np.asarray(values, float)
    if len(rows) == 0:
        return np.zeros(0, bool)
    rows = tied(rows)
    if rows.shape[1] == 1:
        return rows[:, 0] == rows.min()
    return moocore.is_nondominated(rows, keep_weakly=True)


def hypervolume(values: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the rows dominate, up to the reference point (m,)."""
    corner = np.asarray(reference, float)
    rows = np.asarray(values, float).reshape(-1, len(corner))
    rows = rows[(rows < corner).all(1)]
    if len(rows) == 0:
        return 0.0
    if len(corner) == 1:
        return float(corner[0] - rows.min())
    # Filtered and sorted, so that the same front always sums in the same order.
    return float(moocore.hypervolume(np.unique(rows[nondominated(rows)], axis=0), ref=corner))


def hypervolume_curve(
    values: ArrayLike, reference: ArrayLike, known: Sequence[float] = ()
) -> Array:
    """The hypervolume of the first 1, 2, ... n rows. A row of NaN adds nothing.

    `known` is the start of the curve, if that has been computed before.
    """
    corner = np.asarray(reference, float)
    rows, curve = np.asarray(values, float).reshape(-1, len(corner)), list(known)
    front = rows[: len(curve)][(rows[: len(curve)] < corner).all(1)]
    front, volume = front[nondominated(front)], curve[-1] if curve else 0.0
    for row in rows[len(curve) :]:
        if (row < corner).all() and not (front <= row).all(1).any():
            front = np.vstack([front[~(row <= front).all(1)], row])
            volume = max(volume, hypervolume(front, corner))  # rounding must not make it fall
        curve.append(volume)
    return np.array(curve)


def meets_thresholds(values: Array, thresholds: Array) -> Mask:
    """Which rows are no worse than any threshold (m,). NaN stands for no threshold."""
    return np.asarray(~(values > thresholds).any(1))


def beyond_nadir(values: Array) -> Array:
    """A reference point past the rows' worst values: nadir + 0.1 (nadir - ideal)."""
    return values.max(0) + REFERENCE_MARGIN * np.ptp(values, axis=0)
