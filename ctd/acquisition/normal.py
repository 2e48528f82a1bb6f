"""The standard normal: even draws, and its expected improvement, exact far into the tail.

h(z) = E max(z - N, 0) = φ(z) + z Φ(z)
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import erfcx, ndtri

from ctd.arrays import Array
from ctd.problem.sampling import sobol_points

LOG_ROOT_2PI = math.log(2 * math.pi) / 2
_SERIES_FROM = 100.0  # 1 - a R(a) loses a² ulps; the series' first dropped term is 945 / a⁸


def log_h(z: Array) -> tuple[Array, Callable[[], tuple[Array, Array]]]:
    """log h(z), and a function for Φ / h and φ / h.

    With a = |z| and Mills' ratio R, h(-a) = φ(a) (1 - a R(a)) and h(a) = a + h(-a), so one call of
    a special function serves both signs.
    """
    a = np.abs(z)
    mills = erfcx(a * math.sqrt(0.5))
    mills *= math.sqrt(math.pi / 2)
    rest = 1 - a * mills
    if (far := a > _SERIES_FROM).any():
        t = a[far] ** -2
        rest[far] = t * (1 - t * (3 - t * (15 - 105 * t)))
    log_density = -0.5 * a * a - LOG_ROOT_2PI
    density = np.exp(np.maximum(log_density, -600))  # subnormal numbers are slow
    above = z > 0
    body = np.where(above, a + density * rest, rest)

    def ratios() -> tuple[Array, Array]:
        return np.where(above, 1 - density * mills, mills) / body, np.where(
            above, density, 1
        ) / body

    return np.log(body) + np.where(above, 0, log_density), ratios


def quasi_normals(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Standard normal draws (count, dimension) that cover the distribution evenly."""
    return ndtri(sobol_points(count, dimension, rng).clip(1e-10, 1 - 1e-10))
