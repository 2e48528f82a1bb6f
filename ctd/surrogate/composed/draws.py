"""Fixed draws, so that whatever is estimated from them is a smooth function of the design."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from ctd.arrays import Array
from ctd.problem.sampling import sobol_points


@cache
def even_normals(count: int, dimension: int) -> Array:
    """Standard normal draws (count, dimension) in mirrored pairs.

    Their means are exactly 0, and if there are enough, their covariance is exactly the identity.
    """
    half = count // 2
    ranks = sobol_points(half, dimension + 1, 0).argsort(0).argsort(0)
    sizes = ndtri(0.5 + (ranks[:, 1:] + 0.5) / count)
    signs = np.where(sobol_points(half, dimension, 1) < 0.5, -1.0, 1.0)
    draws = np.vstack([signs * sizes, -signs * sizes])
    if half < 2 * dimension:
        return draws / draws.std(0)
    left, _, right = np.linalg.svd(draws, full_matrices=False)
    return left @ right * count**0.5
