"""The model's predictions in closed form: one process over the source's rows and today's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.observations import Observations
from ctd.surrogate.fast.kernel import FastKernel
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.protocol import PullBack, standardise
from ctd.surrogate.transfer.source import Link, Scales, SourceModel


def unlike_lengthscale(d: int) -> float:
    """Of the part of a discrepancy that is unlike the source."""
    return float(0.5 * d**0.5)


@dataclass(frozen=True, kw_only=True)
class _JointKernel(FastKernel):
    """The covariances of points whose last column is 1 for today's, and 0 for the source's."""

    shared: float  # the source's own share: 1, or 0 for a formula, which leaves no doubt
    alike: Array  # the variances (k, 1, 1) of the discrepancy's two terms
    unlike: Array

    @cached_property
    def _source(self) -> FastKernel:
        return FastKernel(self.parameters, self.x[:, :-1], self.axes)

    @cached_property
    def _today(self) -> Index:
        return np.flatnonzero(self.x[:, -1])

    @cached_property
    def _matern(self) -> FastKernel:
        d = self.x.shape[1] - 1
        own = np.r_[np.full(d, np.log(unlike_lengthscale(d))), 0, 0]
        return FastKernel(np.tile(own, (len(self.alike), 1)), self.x[self._today, :-1], self.axes)

    @cached_property
    def variance(self) -> Array:
        return (self.shared + self.alike[:, 0]) * self._source.variance + self.unlike[:, 0]

    def diagonal(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        prior, pull_back = self._source.diagonal(z[:, :-1])
        share = self.shared + self.alike[:, 0]
        return share * prior + self.unlike[:, 0], lambda by: pull_back(by * share)

    def __call__(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        share = self.shared + self.alike * (z[:, -1:] * self.x[:, -1])
        unlike = self.unlike * z[:, -1:]
        source, through_source = self._source(z[:, :-1])
        matern, through_matern = self._matern(z[:, :-1])
        covariance = share * source
        covariance[:, :, self._today] += unlike * matern
        return (
            covariance,
            lambda by: through_source(by * share) + through_matern(by[:, :, self._today] * unlike),
        )


@dataclass(frozen=True)
class TransferPosterior:
    """k of today's columns. Where only signs matter, they stay on the source's warps."""

    source: SourceModel
    link: Link
    results: Observations
    inner: FastPosterior  # on the warps, at the moved designs; without a formula's own values
    scales: Scales

    @classmethod
    def given(cls, source: SourceModel, link: Link, results: Observations) -> "TransferPosterior":
        """Conditioned on today's results, which have no gaps."""
        scales, t = source.linked(link), source.moved(link, results.x)[0]
        w, slopes = scales.latent(results.y.T)
        noises = np.exp(link.own[:, 4:]) + (results.known_errors.T * slopes) ** 2
        x, level = _today(t), np.zeros((len(w), 1))
        if source.is_exact:
            w = w - source.mean(t)
        else:
            x = np.vstack([np.pad(source.kernel.x, ((0, 0), (0, 1))), x])
            w, noises = np.hstack([source.w, w]), np.hstack([source.noises, noises])
            level = source.posterior.offset
        alike, unlike = np.exp(2 * link.own[:, 2:4].T[:, :, None, None])
        kernel = _JointKernel(
            source.kernel.parameters, x, source.kernel.axes,
            shared=1.0 - source.is_exact, alike=alike, unlike=unlike,
        )  # fmt: skip
        inner = FastPosterior.of_scores(kernel, w, noises, level)
        inner = replace(inner, noises=noises[:, -len(t) :])
        if results.sign_only:
            limit, one = scales.latent(np.zeros((len(w), 1)))[0], np.ones((len(w), 1))
            scales = Scales(0 * one, 1e17 * one, -limit, one)
        return cls(source, link, results, inner, scales)

    @cached_property
    def y(self) -> Array:
        """Today's results (n, k), on the scale of the predictions."""
        w = self.source.linked(self.link).latent(self.results.y.T)[0]
        return self.scales.restored(w)[0].T

    @cached_property
    def scale(self) -> Array:
        return standardise(self.y)[2]

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        t, stretch = self.source.moved(self.link, z)
        mean, sd, through_inner = self.inner.predict(_today(t))
        if self.source.is_exact:
            formulas, through_formulas = self.source.formulas(t)
            mean = mean + formulas.T[:, :, None]
        median, slope = self.scales.restored(mean)
        middle = mean.mean(2, keepdims=True)
        (high, high_slope), (low, low_slope) = map(self.scales.restored, (middle, middle - sd))

        def pull_back(by_median: Array, by_deviation: Array) -> Array:
            by_mean = by_median * slope + by_deviation * (high_slope - low_slope) / mean.shape[2]
            by_t = through_inner(by_mean, by_deviation * low_slope)
            if self.source.is_exact:
                by_t = by_t + through_formulas(by_mean.sum(2).T)
            return by_t * stretch

        return median, np.maximum(high - low, 1e-12 * np.abs(high) + 1e-300), pull_back

    def mean(self, z: Array) -> Array:
        t = self.source.moved(self.link, z)[0]
        mean = self.inner.mean(_today(t)) + (self.source.mean(t).T if self.source.is_exact else 0)
        return self.scales.restored(mean.T)[0].T

    def covariance(self, z: Array) -> tuple[Array, Array]:
        covariance, noise = self.inner.covariance(self._placed(z))
        w = self.source.linked(self.link).latent(self.results.y.T)[0]
        unit = standardise(w.T)[2] ** 2
        return covariance / unit[:, None, None], noise / unit

    def with_pending(self, z: Array) -> "TransferPosterior":
        return replace(self, inner=self.inner.with_pending(self._placed(z)))

    def scenarios(self, z: Array, normals: Array) -> tuple["TransferPosterior", Array]:
        given = replace(self, inner=self.inner.scenarios(self._placed(z), normals)[0])
        return given, given.predict(z)[0].transpose(2, 0, 1)

    def left_out(self) -> tuple[Array, Array]:
        first = 0 if self.source.is_exact else len(self.source.kernel.x)
        mean, sd = (it[first : first + len(self.results.x)].T for it in self.inner.left_out())
        if self.source.is_exact:
            mean = mean + self.source.mean(self._placed(self.results.x)[:, :-1])
        median = self.scales.restored(mean)[0]
        return median.T, (median - self.scales.restored(mean - sd)[0]).T

    def _placed(self, z: Array) -> Array:
        return _today(self.source.moved(self.link, z)[0])


def _today(t: Array) -> Array:
    return np.concatenate([t, np.ones((len(t), 1))], 1)
