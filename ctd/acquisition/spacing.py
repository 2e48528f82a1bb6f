"""A term that keeps a new design at a distance from the known ones."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ctd.arrays import Array
from ctd.surrogate.fast.axes import Axes

_STIFFNESS = 10.0  # nine tenths of the distance halve an improvement, and two thirds all but end it


@dataclass(frozen=True)
class Spacing:
    """Zero beyond `radius` of every known design, and falling smoothly within it.

    Distances are measured on `axes`. Where a variable acts by its logarithm, its small values are
    far apart, although they are close together in the unit cube.
    """

    known: Array  # (n, d)
    radius: float
    axes: Axes = field(default_factory=Axes)
    stiffness: float = _STIFFNESS

    @cached_property
    def _known_on_axes(self) -> Array:
        return self.axes(self.known)[0][0]

    def values(self, z: Array) -> Array:
        return self.with_gradient(z)[0]

    def with_gradient(self, z: Array) -> tuple[Array, Array]:
        (points,), stretch = self.axes(z)
        known = self._known_on_axes
        offsets = points - known[cdist(points, known, "sqeuclidean").argmin(1)]
        squared = (offsets**2).sum(1) + 1e-12 * self.radius**2
        shortfall = np.minimum(np.log(squared / self.radius**2), 0)
        slope = -4 * self.stiffness * shortfall / squared
        return -self.stiffness * shortfall**2, (slope[:, None] * offsets * stretch).reshape(z.shape)
