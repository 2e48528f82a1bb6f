"""The default model's covariance and its derivatives. `ctd.surrogate.forms` has the formula."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ctd.arrays import Array
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.forms import FLATTEST, FREQUENCIES, SHARES


def matern(squared: Array) -> tuple[Array, Array]:
    """M, and its derivative by r², from 5 r², which is overwritten."""
    np.maximum(squared, 0, out=squared)
    slope = np.sqrt(squared)
    decay = np.negative(slope)
    np.exp(decay, out=decay)
    slope += 1
    slope *= decay
    squared *= decay
    squared *= 1 / 3
    squared += slope
    slope *= -5 / 6
    return squared, slope


def waves(x: Array) -> Array:
    """Features (..., n, 2 w d) of points (..., n, d) whose inner product is A."""
    angles = x[..., None, :] * FREQUENCIES[:, None]
    amplitudes = np.sqrt(SHARES / x.shape[-1])[:, None]
    pairs = np.concatenate([np.cos(angles) * amplitudes, np.sin(angles) * amplitudes], -2)
    return pairs.reshape(*x.shape[:-1], 2 * amplitudes.size * x.shape[-1])


def through_waves(features: Array, by_feature: Array) -> Array:
    """The gradient by the points, from that by their `waves`."""
    shape = (*features.shape[:-1], 2, len(FREQUENCIES), -1)
    own, by = features.reshape(shape), by_feature.reshape(shape)
    return FREQUENCIES @ (
        by[..., 1, :, :] * own[..., 0, :, :] - by[..., 0, :, :] * own[..., 1, :, :]
    )


def bowls(x: Array) -> Array:
    """Features (..., n, d + 1) whose inner product is B: |x - o|² less its mean over all o."""
    t, d = x - 0.5, x.shape[-1]
    round_ = (t * t).sum(-1, keepdims=True) - d / 12
    return np.concatenate([t / 3**0.5, round_], -1) * (6 / d**0.5)


def through_bowls(x: Array, by_feature: Array) -> Array:
    """The gradient by the points, from that by their `bowls`."""
    by_x = by_feature[..., :-1] / 3**0.5 + by_feature[..., -1:] * (2 * x - 1)
    return by_x * (6 / x.shape[-1] ** 0.5)


def ripples(squared: Array, rate: Array | float) -> Array:
    """exp(-rate R / 2), from R."""
    exponent = squared * (-0.5 * rate)
    np.maximum(exponent, FLATTEST, out=exponent)
    return np.exp(exponent, out=exponent)


@dataclass(frozen=True)
class FastKernel:
    """The covariances of k processes with their n training points."""

    parameters: Array  # (k, d + 2) or (k, d + 8)
    x: Array  # (n, d)
    axes: Axes = Axes()  # noqa: RUF009

    @cached_property
    def precisions(self) -> Array:
        """1 / lengthscale²: (k, 1, d)."""
        return np.exp(-2 * self.parameters[:, None, : self.x.shape[1]])

    @cached_property
    def noise(self) -> Array:
        return np.exp(self.parameters[:, self.x.shape[1]])

    @cached_property
    def amplitudes(self) -> Array:
        """(1 or 6, k, 1, 1)."""
        return np.exp(self.parameters[:, self.x.shape[1] + 1 :].T)[:6, :, None, None]

    @cached_property
    def _ripple_rates(self) -> Array:
        """1 / (d width²): (k, 1, 1)."""
        return np.exp(-2 * self.parameters[:, -1, None, None]) / self.x.shape[1]

    @cached_property
    def variance(self) -> Array:
        """The size of k(x, x): (k, 1)."""
        return self.amplitudes.sum(0)[:, 0]

    def diagonal(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        """k(z, z): (k, q or 1); and the map from a gradient by it to the gradient by z."""
        if len(self.amplitudes) == 1:
            return self.variance, lambda _: np.zeros_like(z)
        t, stretch = self.axes(z)
        bowl, features = self.amplitudes[4, :, 0], bowls(t)

        def pull_back(by: Array) -> Array:
            by_feature = 2 * self._pooled(by * bowl)[:, :, None] * features
            return (through_bowls(t, by_feature) * stretch).sum(0)

        return self.variance + bowl * ((features**2).sum(2) - 1), pull_back

    @cached_property
    def _t(self) -> Array:
        """The training points on the models' axes: (k or 1, n, d)."""
        return self.axes(self.x)[0]

    def _pooled(self, by_model: Array) -> Array:
        """Summed over the models if they share their axes, which saves k - 1 of what follows."""
        return by_model.sum(0, keepdims=True) if len(self._t) == 1 else by_model

    @cached_property
    def _lifted(self) -> Array:
        """(k, 2 d + 1, n), such that [t², t, 1] @ it is 5 r² in one product."""
        weights, columns = 5 * self.precisions.swapaxes(1, 2), self._t.swapaxes(1, 2)
        scaled = weights * columns
        squares = np.broadcast_to(weights, scaled.shape)
        return np.concatenate([squares, -2 * scaled, (scaled * columns).sum(1, keepdims=True)], 1)

    @cached_property
    def _waves(self) -> Array:
        return waves(self._t)

    @cached_property
    def _bowls(self) -> Array:
        return bowls(self._t)

    def __call__(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        """k(z, x): (k, q, n); and the map from a gradient by it to the gradient by z: (q, d)."""
        t, stretch = self.axes(z)
        lifted = np.concatenate([t * t, t, np.ones((*t.shape[:2], 1))], 2)
        smooth, slope = matern(lifted @ self._lifted)

        def through_distance(by_squared: Array) -> Array:
            offsets = by_squared.sum(2, keepdims=True) * t - by_squared @ self._t
            return 2 * self._pooled(self.precisions * offsets)

        if len(self.amplitudes) == 1:
            scale = self.amplitudes[0]
            return scale * smooth, lambda by: (through_distance(by * slope * scale) * stretch).sum(
                0
            )

        scale, additive, varying, pairs, bowl, ripple = self.amplitudes
        features = waves(t)
        effects = features @ self._waves.swapaxes(1, 2)
        paired = pairs * effects
        carrier = varying * smooth + additive + paired
        squared = np.array([cdist(*pair, "sqeuclidean") for pair in zip(t, self._t, strict=True)])
        rough = ripple * ripples(squared, self._ripple_rates)

        def pull_back(by_k: Array) -> Array:
            pulls = self._pooled(by_k * rough * self._ripple_rates)
            by_t = (
                through_waves(features, self._pooled(by_k * (carrier + paired)) @ self._waves)
                + through_distance(by_k * slope * (varying * effects + scale))
                + through_bowls(t, self._pooled(by_k * bowl) @ self._bowls)
                + (pulls @ self._t - pulls.sum(2, keepdims=True) * t)
            )
            return (by_t * stretch).sum(0)

        trend = carrier * effects + bowl * (bowls(t) @ self._bowls.swapaxes(1, 2))
        return trend + scale * smooth + rough, pull_back
