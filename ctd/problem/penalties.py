"""Recognises the huge values that some simulators report in place of failing."""

import numpy as np

from ctd.arrays import Array, Mask

# A value is a penalty if it lies this many ranges of all the smaller values above them.
_PENALTY_GAP = 1e4


def penalties(values: Array) -> Mask:
    """Which entries (n, m) are a simulator's way of saying "no", such as 1e50, and not results.

    They stand above a gap that dwarfs both the spread and the size of everything below it. Values
    that only tail off toward zero also leave such gaps, so where most of the column lies above the
    gap, it must be one repeated number or absurdly large. NaN stands for a missing value.
    """
    found = np.zeros(values.shape, bool)
    for column, marks in zip(values.T, found.T, strict=True):
        known = ~np.isnan(column)
        levels = np.unique(column[known])
        below = np.maximum(np.abs(levels[:-1]), np.abs(levels[:1]))
        with np.errstate(over="ignore"):
            gaps = np.flatnonzero((np.diff(levels) / _PENALTY_GAP > below) & (below > 0))
        for at in gaps:
            above = column > levels[at]
            repeated = at == len(levels) - 2 and above.sum() > 1 and at >= 1
            rare = above[known].mean() <= 0.5 and at >= 2
            absurd = levels[at + 1] >= 1e18 and levels[at + 1] / 1e10 > below[at]
            if absurd or ((repeated or rare) and levels[at + 1] >= 1e3):
                marks[:] = above
                break
    return found


def tamed(values: Array) -> Array:
    """The values (n, m), with each huge one of either sign just beyond the ordinary ones."""
    found = values.copy()
    for column, high, low in zip(found.T, penalties(values).T, penalties(-values).T, strict=True):
        if (high | low).any() and len(ordinary := column[~(high | low | np.isnan(column))]):
            for marks, end, side in ((high, ordinary.max(), 1), (low, ordinary.min(), -1)):
                beyond = end + side * max(abs(end), np.ptp(ordinary))
                # An excess keeps its sign, even if no ordinary one has it.
                column[marks] = beyond if beyond * side > 0 else side * abs(end)
    return found
