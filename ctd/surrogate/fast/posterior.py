"""Independent Gaussian processes on the same points, conditioned on results."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import blas, lapack

from ctd.arrays import Array
from ctd.errors import NumericalFailure
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.kernel import FastKernel
from ctd.surrogate.protocol import PullBack, standardise

if TYPE_CHECKING:
    from botorch.models.model import Model

# As shares of the prior variance. Below the first, a predicted variance is rounding error.
_LEAST_VARIANCE = 1e-13
_JITTERS = (0.0, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4)
_NOISELESS = 1e-8
# From this many results on, skipping a triangle's zeros saves more than the extra calls cost.
_MANY_RESULTS = 400


def cholesky(covariance: Array, noise: Array, variance: float) -> Array:
    """The lower factor of covariance + noise I, with as little more on the diagonal as it needs."""
    for jitter in _JITTERS:
        matrix = covariance.copy()
        matrix.flat[:: len(matrix) + 1] += noise + jitter * variance
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failed and np.isfinite(factor[-1, -1]):
            return np.asarray(factor)
    raise NumericalFailure("the covariance of the results is not positive definite")


def _whiteners(covariances: Array, noise: Array, variance: Array) -> Array:
    """L⁻¹ of each covariance (k, n, n), written over it."""
    for j, covariance in enumerate(covariances):
        factor = cholesky(covariance, noise[j], variance[j, 0])
        covariances[j] = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    return covariances


def _times(rows: Array, lower: Array, *, transposed: bool = False) -> Array:
    """rows (k, q, n) times lower triangles (k, n, n), or times their transposes."""
    if lower.shape[1] < _MANY_RESULTS or rows.shape[1] < 2:
        return rows @ (lower.swapaxes(1, 2) if transposed else lower)
    pairs = zip(lower, rows, strict=True)
    return np.stack([blas.dtrmm(1.0, one.T, row.T, trans_a=transposed).T for one, row in pairs])


def _gram(kernel: FastKernel) -> Array:
    """k(x, x): (k, n, n), in slabs that fit the processor's cache."""
    gram = np.empty((len(kernel.parameters), len(kernel.x), len(kernel.x)))
    rows = max(8, 2**15 // gram[:, 0].size)
    for at in range(0, len(kernel.x), rows):
        gram[:, at : at + rows] = kernel(kernel.x[at : at + rows])[0]
    return gram


@dataclass(frozen=True)
class FastPosterior:
    """k processes. Each of s scenarios has its own results, and so its own mean."""

    kernel: FastKernel
    whitener: Array  # L⁻¹, where L Lᵀ = K + noise: (k, n, n)
    weights: Array  # (K + noise)⁻¹ (y - prior mean), standardised: (k, n, s)
    y: Array  # the results, then the pending points' predictions: (n, k); NaN in a gap
    offset: Array  # the prior mean, in the outputs' units: (k, 1)
    unit: Array  # the outputs' standard deviation: (k, 1)
    noises: Array  # the variance of each result's noise, standardised: (k, n)

    @classmethod
    def given(
        cls,
        parameters: Array,
        x: Array,
        y: Array,
        errors: Array | float = 0.0,
        axes: Axes | None = None,
    ) -> "FastPosterior":
        """Conditioned on y ± errors (n, k) at x (n, d), with the most likely constant mean."""
        kernel = FastKernel(parameters, x, axes or Axes())
        scores, centre, unit = standardise(y)
        noises = (kernel.noise + np.broadcast_to(errors / unit, y.shape) ** 2).T
        found = cls.of_scores(kernel, scores.T, noises)
        offset = centre[:, None] + found.offset * unit[:, None]
        return replace(found, y=y, offset=offset, unit=unit[:, None])

    @classmethod
    def of_scores(
        cls, kernel: FastKernel, scores: Array, noises: Array, level: Array | None = None
    ) -> "FastPosterior":
        """Conditioned on scores (k, n), about the mean `level` (k, 1) or the most likely one."""
        whitener = _whiteners(_gram(kernel), noises, kernel.variance)
        white_y, white_ones = whitener @ scores[:, :, None], whitener.sum(2, keepdims=True)
        if level is None:
            level = (white_y * white_ones).sum(1) / (white_ones * white_ones).sum(1)
        weights = whitener.swapaxes(1, 2) @ (white_y - level[:, None] * white_ones)
        return cls(kernel, whitener, weights, scores.T, level, np.ones_like(level), noises)

    @property
    def scale(self) -> Array:
        return self.unit[:, 0]

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        cross, through_kernel = self.kernel(z)
        white = _times(cross, self.whitener, transposed=True)
        prior, through_prior = self.kernel.diagonal(z)
        variance = prior - np.einsum("kqn,kqn->kq", white, white)
        floor = _LEAST_VARIANCE * self.kernel.variance
        sd = np.sqrt(np.maximum(variance, floor))

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            by_variance = by_sd[:, :, 0].T * self.unit * (variance > floor) / sd
            by_cross = (by_mean * self.unit).swapaxes(0, 1) @ self.weights.swapaxes(1, 2)
            by_cross -= by_variance[:, :, None] * _times(white, self.whitener)
            return through_kernel(by_cross) + through_prior(by_variance / 2)

        mean = (cross @ self.weights).swapaxes(0, 1) * self.unit + self.offset
        return mean, (sd * self.unit).T[:, :, None], pull_back

    def mean(self, z: Array) -> Array:
        return self._latent_mean(z)

    def _latent_mean(self, z: Array) -> Array:
        weights = self.weights.mean(2, keepdims=True)
        return ((self.kernel(z)[0] @ weights)[:, :, 0] * self.unit + self.offset).T

    def covariance(self, z: Array) -> tuple[Array, Array]:
        return self._joint(z)[0], self._usual_noise

    @property
    def _usual_noise(self) -> Array:
        return np.array([np.median(own[~np.isnan(own)]) for own in self.noises])

    def _joint(self, z: Array) -> tuple[Array, Array]:
        white = _times(self.kernel(z)[0], self.whitener, transposed=True)
        return _gram(replace(self.kernel, x=z)) - white @ white.swapaxes(1, 2), white

    def with_pending(self, z: Array) -> "FastPosterior":
        return self._extended(z, self._usual_noise) if len(z) else self

    def _extended(self, z: Array, noise: Array) -> "FastPosterior":
        covariance, white = self._joint(z)
        corner = _whiteners(covariance, noise, self.kernel.variance)
        whitener = np.pad(self.whitener, ((0, 0), (0, len(z)), (0, len(z))))
        whitener[:, -len(z) :] = np.concatenate([-corner @ _times(white, self.whitener), corner], 2)
        weights = np.pad(self.weights, ((0, 0), (0, len(z)), (0, 0)))
        kernel = replace(self.kernel, x=np.vstack([self.kernel.x, z]))
        y = np.vstack([self.y, self._latent_mean(z)])
        noises = np.hstack([self.noises, noise[:, None].repeat(len(z), 1)])
        return replace(self, kernel=kernel, whitener=whitener, weights=weights, y=y, noises=noises)

    def scenarios(self, z: Array, normals: Array) -> tuple["FastPosterior", Array]:
        # Extending the Cholesky factor by z turns the normals into the whitened residuals of the
        # new points, so no system is solved per scenario.
        extended = self._extended(z, np.full(len(normals), _NOISELESS))
        surprise = extended.whitener[:, -len(z) :].swapaxes(1, 2) @ normals
        posterior = replace(extended, weights=extended.weights + surprise)
        return posterior, posterior.predict(z)[0].transpose(2, 0, 1)

    def left_out(self) -> tuple[Array, Array]:
        precision = np.einsum("kij,kij->kj", self.whitener, self.whitener)
        precision[precision == 0] = np.nan
        errors = self.weights[:, :, 0] / precision * self.unit
        return self.y - errors.T, (self.unit / precision**0.5).T

    def to_botorch(self, factors: Array) -> "Model":
        from ctd.surrogate.gp.model import conditioned
        from ctd.surrogate.rescaling import joined

        return joined(conditioned(*self.processes()), factors)

    def processes(self) -> tuple[Array, Array, Array, Array, Array, Array, Axes]:
        """The arguments that make the same processes in GPyTorch."""
        if self.weights.shape[2] != 1:
            raise ValueError("a posterior with several scenarios is no single BoTorch model")
        kernel = self.kernel
        means = self.offset[:, 0]
        return kernel.x, self.y, kernel.parameters, means, self.scale, self.noises, kernel.axes
