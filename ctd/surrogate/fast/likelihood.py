"""The marginal likelihood of one process and its gradient, from one Cholesky factor.

`ctd.surrogate.forms` defines the terms. With ∘ for the elementwise product, and ⟨X, Y⟩ = Σ X∘Y:

    K = M∘E + additive A + pairs A∘A + bowl B + ripple Q + diag(noise + known)
    E = scale + varying A          Q = exp(-R / (2 width²))
    L = (rᵀK⁻¹r + log det K + n log 2π) / 2,   where r = y - level

The level is the constant that minimises L, so its own change adds nothing to any derivative. From
d(K⁻¹) = -K⁻¹ dK K⁻¹ and d log det K = ⟨K⁻¹, dK⟩, with a = K⁻¹r (`weights`):

    dL = ⟨G, dK⟩ / 2 + aᵀ dy,   where G = K⁻¹ - a aᵀ (`by_k`)                                (1)

The parameters are logarithms. A term s T of K therefore gives s ⟨G, T⟩ / 2, which covers the noise
and the six amplitudes. For the width, dQ = Q∘R / width². Each of `known` gives G_ii / 2.

M depends on the squared distances |u_i - u_j|², where u = x / lengthscale (`scaled`). With M' for
its derivative by those (`slope`) and H = G∘E∘M', which is symmetric, (1) becomes

    -∂L/∂u_i = 2 Σ_j H_ij (u_j - u_i)   (`pulls`)                                            (2)

As du = -u d log lengthscale, a log lengthscale's gradient is its column of Σ_i u_i∘pulls_i.

The power moves every point, so its gradient is ⟨∂L/∂x, motion⟩. ∂L/∂x has four parts:

    M   -pulls / lengthscale, by (2)
    A   A = W Wᵀ for the `waves` W, so ∂L/∂W = (G∘(varying M + additive + 2 pairs A)) W
    B   B = F Fᵀ for the `bowls` F, so ∂L/∂F = bowl G F
    Q   ripple / (d width²) Σ_j (G∘Q)_ij (x_j - x_i), in the same way as (2)
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from ctd.arrays import Array
from ctd.surrogate.fast.kernel import bowls, matern, ripples, through_bowls, through_waves, waves


@dataclass(frozen=True)
class Likelihood:
    """At points x (n, d). With `motion`, their derivative by the power, that has a gradient too."""

    x: Array
    motion: Array | None = None
    fits_level: bool = True  # else the constant mean is zero

    @cached_property
    def _waves(self) -> Array:
        return waves(self.x)

    @cached_property
    def _effects(self) -> Array:
        return self._waves @ self._waves.T

    @cached_property
    def _pairs(self) -> Array:
        return self._effects**2

    @cached_property
    def _bowls(self) -> Array:
        return bowls(self.x)

    @cached_property
    def _bowl(self) -> Array:
        return self._bowls @ self._bowls.T

    @cached_property
    def _squared(self) -> Array:
        """R, the mean squared difference of the columns: (n, n)."""
        return np.asarray(cdist(self.x, self.x, "sqeuclidean") / self.x.shape[1])

    def loss(self, y: Array, known: Array, parameters: Array) -> tuple[float, Array, Array, Array]:
        """-log p(y) at the best constant mean, and its gradients by `parameters`, y and `known`.

        y (n,) is standardised, and `known` (n,) is the variance of its known noise. The loss is
        infinite if K is singular. For the r directions of a curve, y is (n, r), and its variances
        sum to 1.
        """
        n, d = self.x.shape
        gradient = np.zeros(len(parameters) if self.motion is None else len(parameters) + 1)
        inverse = np.exp(-parameters[:d])
        scaled = self.x * inverse
        noise, scale, *terms = np.exp(parameters[d:])
        squares = 5 * (scaled * scaled).sum(1)
        squared = (-10 * scaled) @ scaled.T
        squared += squares
        squared += squares[:, None]
        smooth, slope = matern(squared)
        envelope = scale
        if terms:
            additive, varying, pairs, bowl, ripple, width = terms
            envelope = varying * self._effects + scale
        covariance = smooth * envelope
        if terms:
            rough = ripples(self._squared, width**-2)
            covariance += additive * self._effects
            covariance += pairs * self._pairs
            covariance += bowl * self._bowl
            covariance += ripple * rough
        covariance.flat[:: n + 1] += noise + known

        # The transposes hand LAPACK its own memory order, which saves two copies.
        factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        if failed:
            return math.inf, gradient, np.zeros(n), np.zeros(n)
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        whitener = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        white_y, white_ones = whitener @ y, whitener.sum(1)
        level = white_ones @ white_y / (white_ones @ white_ones)
        residual = white_y - np.multiply.outer(white_ones, level) if self.fits_level else white_y
        weights = whitener.T @ residual
        by_k = whitener.T @ whitener
        by_k -= weights.reshape(n, -1) @ weights.reshape(n, -1).T

        by_known = by_k.diagonal() / 2
        gradient[d] = noise * by_known.sum()
        gradient[d + 1] = scale * np.vdot(by_k, smooth) / 2
        by_x: Array | float = 0.0
        if terms:
            rough *= by_k
            if self.motion is not None:
                by_effects = by_k * (varying * smooth + additive + 2 * pairs * self._effects)
                by_x = (
                    through_waves(self._waves, by_effects @ self._waves)
                    + through_bowls(self.x, bowl * by_k @ self._bowls)
                    + ripple / (d * width**2) * (rough @ self.x - rough.sum(1)[:, None] * self.x)
                )
            smooth *= self._effects
            gradient[d + 2] = additive * np.vdot(by_k, self._effects) / 2
            gradient[d + 3] = varying * np.vdot(by_k, smooth) / 2
            gradient[d + 4] = pairs * np.vdot(by_k, self._pairs) / 2
            gradient[d + 5] = bowl * np.vdot(by_k, self._bowl) / 2
            gradient[d + 6] = ripple * rough.sum() / 2
            gradient[d + 7] = ripple * np.vdot(rough, self._squared) / (2 * width**2)
        by_k *= slope
        by_k *= envelope  # it is now H
        pulls = 2 * (by_k @ scaled - by_k.sum(1)[:, None] * scaled)
        gradient[:d] = (scaled * pulls).sum(0)
        if self.motion is not None:
            gradient[-1] = np.vdot(by_x - pulls * inverse, self.motion)
        value = (np.vdot(residual, residual) + log_determinant + n * math.log(2 * math.pi)) / 2
        return value, gradient, weights, by_known
