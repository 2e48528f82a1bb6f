"""The numbers that define the default model: its priors and the waves of its trend.

    k(x, z) = M (scale + varying A) + additive A + pairs A² + bowl B + ripple exp(-R / (2 width²))

M is Matérn 5/2 with a lengthscale per column, and the paper's kernel is M alone.

A is a sum of one stationary term per column. It learns each variable's own smooth effect from few
results (`additive`), and lets that effect change slowly with the others (`varying`). Its square
holds the products of two variables, which a rotated bowl needs (`pairs`).

B is the covariance of a round bowl whose bottom is equally likely anywhere in the cube. Through
it, like variables share what is learnt of their curvature.

R is the mean squared difference of the columns. Its term takes up ripples, which would otherwise
shorten M's lengthscales.

The kernel sees a positive variable x as x^p, scaled to [0, 1] over its range and mirrored below it.
Each output has one power p: 1 is linear, and 0 is logarithmic, where a product of powers of the
variables is a plane.

A process's other hyperparameters are one vector of logarithms: d lengthscales, the noise variance,
`scale`, and then the `Terms`, if it has them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ctd.arrays import Array

# A(x, z) is the mean over columns of sum_i share_i cos(frequency_i (x - z)). The first wave is a
# bowl or a slope anywhere in the range; the second lets it be lopsided.
FREQUENCIES = np.array([1.5, 4.0])
SHARES = np.array([0.99, 0.01])

ALIKE = 0.5  # the difference of log lengthscales up to which pooling ties them tightly
FLATTEST = -40.0  # the least exponent of a ripple: smaller numbers only slow the arithmetic
LEAST_POWER = 1e-6  # as good as a logarithm, with no division by zero
_LARGEST = 9.0
_AMPLITUDES = (-18.0, _LARGEST)

Normal = tuple[float, float]
"""The mean and the standard deviation of a hyperparameter's logarithm."""


class Terms(NamedTuple):
    """The priors of what the kernel has beyond the paper's."""

    additive: Normal = (2.0, 3.0)  # large, since a bowl is only the gentle bottom of the first wave
    varying: Normal = (2.0, 3.0)
    pairs: Normal = (0.0, 3.0)
    bowl: Normal = (-2.0, 3.0)
    ripple: Normal = (-6.0, 4.0)
    width: Normal = (-3.5, 0.7)  # 3% of each variable's range


@dataclass(frozen=True, kw_only=True)
class Priors:
    """With `pooling`, variables are taken to be alike until the results say otherwise.

    `lengthscale` is then the prior of their geometric mean, and each pair is tied by a heavy-tailed
    term. A few results fit one common lengthscale, and a variable that really differs breaks away
    at a bounded price.
    """

    lengthscale: Normal  # over √d
    noise: Normal
    shortest: float = 0.025  # lengthscale
    noise_range: tuple[float, float] = (1e-8, math.e)
    scale: Normal | None = (0.0, 2.0)  # None fixes it at 1
    terms: Terms | None = Terms()  # noqa: RUF009
    pooling: float | None = 1.5

    @cached_property
    def variances(self) -> Array:
        """The means and deviations (2, ·) of what follows the lengthscales."""
        return np.array([self.noise, self.scale or (0.0, 1.0), *(self.terms or ())]).T

    def usual_lengthscale(self, d: int) -> float:
        return self.lengthscale[0] + math.log(d) / 2

    def start(self, d: int) -> Array:
        # Some noise at the start keeps the first steps away from a singular matrix.
        return np.r_[np.full(d, self.usual_lengthscale(d)), np.maximum(self.variances[0], -8)]

    def ranges(self, d: int) -> Array:
        """(hyperparameters, 2)."""
        scale = _AMPLITUDES if self.scale else (0.0, 0.0)
        lengthscales = [(math.log(self.shortest), _LARGEST)] * d
        terms = [_AMPLITUDES] * len(self.terms or ())
        return np.array([*lengthscales, np.log(self.noise_range), scale, *terms])


# BoTorch's: lengthscale ~ LogNormal(√2 + ½ ln d, √3) and noise ~ LogNormal(-4, 1). As a function of
# the logarithm, the density of LogNormal(μ, σ) is that of Normal(μ - σ², σ).
PAPER = Priors(
    lengthscale=(math.sqrt(2) - 3, math.sqrt(3)),
    noise=(-5.0, 1.0),
    noise_range=(1e-4, math.e**2),
    scale=None,
    terms=None,
    pooling=None,
)
# A simulator without noise gives the same again, so a model that put a jump down to noise would ask
# for the same design again and again. It may have very short lengthscales instead.
DETERMINISTIC = Priors(
    lengthscale=(-1.0, 0.8), shortest=0.005, noise=(-12.0, 3.0), noise_range=(1e-8, 2.5e-3)
)
# Noise hides fine detail anyway, and a model that looks for it mistakes luck for structure.
# It leans on the bowl, which has the fewest numbers to learn.
NOISY = Priors(
    lengthscale=(0.3, 0.55),
    noise=(-3.0, 1.5),
    scale=(0.0, 1.5),
    terms=Terms(
        additive=(-2.0, 2.0), varying=(-2.0, 2.0), pairs=(-6.0, 2.0), bowl=(0.0, 1.5),
        ripple=(-9.0, 1.0),
    ),
)  # fmt: skip
