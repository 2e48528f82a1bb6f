"""How wrong the model has been found to be, which is what exploring is for."""

import numpy as np

from ctd.arrays import Array
from ctd.methods.context import Context


def shortfall(context: Context) -> Array:
    """How far (m,) a usual design is behind the best in each objective."""
    values = context.values
    # Ties at the best value, as on a bound, say nothing of how far off a usual design is.
    behind = [np.median(np.unique(column)) for column in values.T] - values.min(0)
    return np.maximum(behind, 1e-3 * context.spans)


def doubt(context: Context, wrong: float) -> float:
    """From 0 for a model that foresees the newer results, to 1 once it misses them by `wrong`.

    Each result is predicted without itself, and the miss is measured in shortfalls. With noise a
    miss says nothing of the model, so the doubt is 1.
    """
    data = context.data
    if data.is_estimated or not context.has_left_out:
        return 1.0
    newer = slice(len(data.x) // 2, None)
    misses = np.abs(context.models.objectives.left_out()[0] - data.y)[newer]
    worst = (np.quantile(misses, 0.75, axis=0) / shortfall(context)).max()
    return float(min(np.nan_to_num(worst, nan=wrong) / wrong, 1.0))
