"""A misfit that is computed from a model of its whole curve of residuals.

Residuals are far smoother in the variables than their root mean square is, and each result shows
which way every one of them moves (Astudillo and Frazier, 2019). All points of a curve share one
kernel, so at a design the curve is Normal(m, s² Σ), where Σ is the covariance between its points.
The n curves span at most n directions, so only those are modelled, however long a curve is.

`ctd.surrogate.gp.curves` defines the process in GPyTorch and fits it from scratch.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ctd.arrays import Array
from ctd.data.curve import Curve
from ctd.data.state import Fit
from ctd.surrogate.fast import refit
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.kernel import FastKernel
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.forms import Priors
from ctd.surrogate.protocol import PullBack
from ctd.surrogate.warps import STRAIGHT

# The likelihood is a mean over the curve's directions, and so weighs as one output does. A curve
# tells more than that, which wide priors allow for.
_EXACT = Priors(
    lengthscale=(-0.3, 2.4), shortest=0.05, noise=(-18.0, 5.0), noise_range=(1e-9, 1e-2),
    scale=(2.0, 7.0), terms=None, pooling=None,
)  # fmt: skip
_NOISY = replace(_EXACT, noise=(-6.0, 4.0), noise_range=(1e-7, 1.0))
LEAST_CURVES = 3
_POWER = 0.4  # of the positive variables: between linear and logarithmic
_FITTED_DIRECTIONS = 8  # the largest, which decide the likelihood
_WILDEST = 10.0  # median misfits: a curve beyond that is shrunk, or it would be all that is fitted


class CurveLoss(refit.Loss):
    """The loss of results u (n, r) in r directions, whose variances sum to 1."""

    @cached_property
    def _standardised(self) -> tuple[Array, Array]:
        return self.u, self.errors


@dataclass(frozen=True, kw_only=True)
class CurveProcess:
    """When and how the process of a curve is fitted. `GaussianProcess` explains the schedule.

    Attributes:
        caution: The share of the model's deviation that a search reckons with. One kernel for the
            whole box overstates the doubt near the best fit, where results crowd.
    """

    caution: float = 0.4
    restart_growth: float = 1.0
    warm_steps: int = 12
    cold_steps: int = 20
    most_curves: int = 100

    def initial_size(self, dimension: int) -> int:
        """The size of the initial design. Soon a step downhill teaches as much as a random one."""
        return max(dimension // 2 + 1, LEAST_CURVES)

    def fit(
        self, x: Array, curves: Sequence[Curve], log_ratios: Array | None, last: Fit | None,
        *, noisy: bool, total: int,
    ) -> tuple["Misfit", Fit]:  # fmt: skip
        """Fit the curves at designs x (n, d), which are among `total` that the study has."""
        y, axes = coordinates(curves), Axes(log_ratios, np.array([_POWER]))
        sizes = np.linalg.norm(y, axis=1, keepdims=True)
        y *= np.minimum(_WILDEST * np.median(sizes) / np.maximum(sizes, 1e-300), 1)
        unit = float(np.linalg.norm(y - y.mean(0)) / len(y) ** 0.5) or float(sizes.max()) or 1.0
        loss = curve_loss(axes(x)[0][0], y / unit, noisy)
        fit = self._improved(loss, last if last and last.refitted <= total else None, total)
        kernel = FastKernel(np.array(fit.parameters), x, axes)
        return Misfit.given(kernel, y / unit, unit, self.caution), fit

    def _improved(self, loss: CurveLoss, last: Fit | None, total: int) -> Fit:
        if last and last.refitted == total:
            return last
        starts = [refit.Form(np.array(last.parameters[0]), STRAIGHT)] if last else []
        rivals = [refit.descend(loss, start, self.warm_steps) for start in starts]
        restart = (
            not last or last.restarted * (1 + self.restart_growth) <= total <= self.most_curves
        )
        if restart:
            from ctd.surrogate.gp.curves import fit_curve

            rivals.append(fit_curve(loss, loss.starts()[0], self.cold_steps))
        best = min(rivals, key=loss.with_price).parameters
        restarted = last.restarted if last and not restart else total
        return Fit((tuple(best.tolist()),), refitted=total, restarted=restarted)


def coordinates(curves: Sequence[Curve]) -> Array:
    """The curves as vectors (n, n) with the same inner products, over their number of points."""
    rows = np.array([np.asarray(curve) for curve in curves])
    lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows)).clip(1e-300)[:, None]
    rows /= lengths  # so that a small misfit keeps its digits beside a large one
    variances, directions = np.linalg.eigh(rows @ rows.T)
    return np.asarray(directions * variances.clip(0) ** 0.5 * lengths / rows.shape[1] ** 0.5)


def curve_loss(x: Array, y: Array, noisy: bool) -> CurveLoss:
    """The loss of the largest principal components of the curves y (n, r)."""
    left, sizes, _ = np.linalg.svd(y - y.mean(0), full_matrices=False)
    scores = (left * sizes)[:, :_FITTED_DIRECTIONS]
    return CurveLoss(x, scores, _NOISY if noisy else _EXACT, None, np.zeros(len(x)))


@dataclass(frozen=True)
class Misfit:
    """The posterior of `factor` times a curve's root mean square, plus `offset`: one output.

    The mean square is taken as log-normal, with its exact mean and variance. As for a warped
    output, `predict` gives the median, and the distance from there down to the 16% quantile.
    """

    process: FastPosterior  # whose scenarios are the r directions, less their `level`
    level: Array  # (r,)
    variances: Array  # (r,): the diagonal of Σ
    y: Array  # (n, r): the curves
    unit: float
    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def given(cls, kernel: FastKernel, y: Array, unit: float, caution: float) -> "Misfit":
        """Conditioned on curves y (n, r), in `unit`s, with the most likely mean curve and Σ."""
        process = FastPosterior.given(
            kernel.parameters, kernel.x, np.zeros((len(y), 1)), axes=kernel.axes
        )
        whitener = process.whitener[0]
        white_y, white_ones = whitener @ y, whitener.sum(1)
        level = white_ones @ white_y / (white_ones @ white_ones)
        white_y -= np.outer(white_ones, level)
        _, sizes, turn = np.linalg.svd(white_y)  # onto the directions in which Σ is diagonal
        weights = (whitener.T @ white_y @ turn.T)[None]
        process = replace(process, weights=weights, unit=np.ones((1, 1)))
        return cls(process, level @ turn.T, (caution * sizes) ** 2 / len(y), y @ turn.T, unit)

    @cached_property
    def scale(self) -> Array:
        spread = np.linalg.norm(self.y, axis=1).std()
        return np.array([abs(self._gain) * max(spread, 1e-6)])

    def residuals(self, z: Array) -> Array:
        """The mean curve (q, r) at points z, in coordinates whose length is its misfit."""
        return (self.process.kernel(z)[0][0] @ self.process.weights[0] + self.level) * self.unit

    def mean(self, z: Array) -> Array:
        """The misfit (q, 1) of the mean curve, which is what a pending design is taken to give."""
        return self.factor * np.linalg.norm(self.residuals(z), axis=1, keepdims=True) + self.offset

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        mean, sd, onward = self.process.predict(z)
        median, deviation, through_norm = self._summary(mean[:, 0] + self.level, sd[:, 0])

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            by_curve, by_spread = through_norm(by_mean[:, 0], by_sd[:, 0])
            return onward(by_curve[:, None], by_spread[:, None])

        return median[:, None], deviation[:, None], pull_back

    def covariance(self, z: Array) -> tuple[Array, Array]:
        """The process's correlations, at the misfit's deviations."""
        joint, noise = self.process.covariance(z)
        stretch = self.predict(z)[1].ravel() / self.scale / joint[0].diagonal().clip(1e-300) ** 0.5
        return joint * np.outer(stretch, stretch), noise * np.median(stretch) ** 2

    def with_pending(self, z: Array) -> "Misfit":
        return replace(self, process=self.process.with_pending(z))

    def left_out(self) -> tuple[Array, Array]:
        """Each curve's misfit (n, 1), predicted from the other curves."""
        precision = (self.process.whitener[0] ** 2).sum(0)[:, None]
        return self._summary(self.y - self.process.weights[0] / precision, precision**-0.5)[:2]

    @property
    def _gain(self) -> float:
        return self.factor * self.unit

    def _summary(self, m: Array, s: Array) -> tuple[Array, Array, "_Slopes"]:
        """The median and the deviation (q, 1), from mean curves (q, r) and deviations (q, 1)."""
        variances, gain = self.variances, self._gain
        along = (m * m) @ variances[:, None]
        mean = (m * m).sum(1, keepdims=True) + s**2 * variances.sum() + 1e-100
        variance = 4 * s**2 * along + 2 * s**4 * (variances @ variances)
        ratio = variance / mean**2 + 1e-24
        width = np.log1p(ratio) ** 0.5  # of the logarithm of the mean square
        median, kept = mean**0.5 * (1 + ratio) ** -0.25, np.exp(-width / 2)

        def slopes(by_median: Array, by_deviation: Array) -> tuple[Array, Array]:
            by_drop = abs(gain) * by_deviation * median
            by_log = gain * by_median * median + by_drop * (1 - kept)
            by_ratio = (by_drop * kept / width - by_log) / (4 * (1 + ratio))
            by_mean, by_variance = (by_log / 2 - 2 * by_ratio * ratio) / mean, by_ratio / mean**2
            by_m = m * (2 * by_mean + 8 * by_variance * s**2 * variances)
            by_s = 2 * s * by_mean * variances.sum()
            return by_m, by_s + 8 * s * by_variance * (along + s**2 * (variances @ variances))

        return gain * median + self.offset, -abs(gain) * median * np.expm1(-width / 2), slopes


_Slopes = Callable[[Array, Array], tuple[Array, Array]]
