"""The posterior of what designs give once they are built, each with its variables a little off."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ctd.arrays import Array
from ctd.problem.robustness import Robustness
from ctd.problem.space import Space
from ctd.surrogate.composed.draws import even_normals
from ctd.surrogate.protocol import Posterior, PullBack

if TYPE_CHECKING:
    from botorch.models.model import Model

_SLAB = 512  # built designs at once
_STEP = 1e-6


@dataclass(frozen=True)
class AsBuilt:
    """The mean of `inner` over the built designs, plus `sigmas` of their standard deviations.

    Its uncertainty is that at the nominal design, which is all that a result there can remove. The
    uncertainty around it would outlast a pending design, and draw several workers to one place.
    """

    inner: Posterior
    space: Space
    robustness: Robustness
    sigmas: float
    count: int = 0  # of built designs; 0 for as few as a search can do with

    @property
    def scale(self) -> Array:
        return self.inner.scale

    def built(self, z: Array) -> Array:
        """Each design (q, d) as built p times, and near zero their p mirror images: (q, ·, d)."""
        robustness, size = self.robustness, len(self.robustness.tolerances)
        normals = even_normals(self.count or max(16, 8 * 2 ** (size - 1).bit_length()), size)
        sides = (False, True)[: len(self._weights)]
        return np.hstack([robustness.built(self.space, z, normals, mirror=it) for it in sides])

    @property
    def _weights(self) -> Array:
        """Of the built designs and of their mirror images, if they have any."""
        return np.array([2.0, -1.0] if self.robustness.near_zero else [1.0])

    def _combined(self, values: Array) -> Array:
        """The outcomes (q, p, ...) from the values (q, ·, ...) at the `built` designs."""
        sides = np.array(np.split(values, len(self._weights), 1))
        return np.tensordot(self._weights, sides, 1)

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        points = self._with_nominal(z)
        q, p, d = points.shape
        means, sds, onward = self.inner.predict(points.reshape(-1, d))
        means, sds = means.reshape(q, p, *means.shape[1:]), sds.reshape(q, p, *sds.shape[1:])
        outcomes = self._combined(means[:, 1:])
        centre = outcomes.mean(1, keepdims=True)
        scatter = np.hypot(outcomes.std(1, keepdims=True), 1e-9 * self.scale[:, None])

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            shares = (1 + self.sigmas * (outcomes - centre) / scatter) / outcomes.shape[1]
            by_outcomes = [weight * by_mean[:, None] * shares for weight in self._weights]
            by_means = np.hstack([np.zeros_like(by_outcomes[0][:, :1]), *by_outcomes])
            by_sds = np.zeros(sds.shape)
            by_sds[:, 0] = by_sd
            by_points = onward(*(it.reshape(q * p, *it.shape[2:]) for it in (by_means, by_sds)))
            step = _STEP * self.space.ordered
            stretch = (self._with_nominal(z + step) - self._with_nominal(z - step)) / (2 * _STEP)
            return np.asarray((by_points.reshape(points.shape) * (stretch + (step == 0))).sum(1))

        return (centre + self.sigmas * scatter)[:, 0], sds[:, 0], pull_back

    def _with_nominal(self, z: Array) -> Array:
        return np.concatenate([z[:, None], self.built(z)], 1)

    def mean(self, z: Array) -> Array:
        means = self.outcomes(z)
        return means.mean(1) + self.sigmas * means.std(1)

    def outcomes(self, z: Array) -> Array:
        """The model's means (q, p, k) at the built designs."""
        built = self.built(z)
        points = built.reshape(-1, z.shape[1])
        slabs = [
            self.inner.mean(points[at : at + _SLAB]) for at in range(0, len(points) or 1, _SLAB)
        ]
        return self._combined(np.vstack(slabs).reshape(*built.shape[:2], len(self.scale)))

    def onto(self, z: Array, values: Array) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """Drawn nominal values (..., q, k), shifted by what building does to their means."""

        def shift(points: Array) -> Array:
            return self.mean(points) - self.inner.mean(points)

        def pull_back(by_value: Array) -> tuple[Array, Array]:
            by_shift, gradient = by_value.reshape(-1, *values.shape[-2:]).sum(0), np.zeros(z.shape)
            for column in np.flatnonzero(self.space.ordered):
                step = _STEP * np.eye(z.shape[1])[column]
                rise = shift(z + step) - shift(z - step)
                gradient[:, column] = (by_shift * rise).sum(1) / (2 * _STEP)
            return gradient, by_value

        return values + shift(z), pull_back

    def covariance(self, z: Array) -> tuple[Array, Array]:
        """The covariance of the nominal values, which are what a result tells."""
        return self.inner.covariance(z)

    def with_pending(self, z: Array) -> "AsBuilt":
        return replace(self, inner=self.inner.with_pending(z))

    def scenarios(self, z: Array, normals: Array) -> tuple["AsBuilt", Array]:
        given = replace(self, inner=self.inner.scenarios(z, normals)[0])
        return given, given.predict(z)[0].transpose(2, 0, 1)

    def left_out(self) -> tuple[Array, Array]:
        """Each nominal result, predicted without it."""
        return self.inner.left_out()

    def to_botorch(self, factors: Array) -> "Model":
        from ctd.surrogate.composed.layer import LayeredModel

        return LayeredModel(self, factors)
