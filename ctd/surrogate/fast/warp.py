"""The warps in closed form: the likelihood of warped results, and predictions unwarped again."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ctd.arrays import Array
from ctd.data.state import Fit
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.likelihood import Likelihood
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.protocol import Observations, PullBack
from ctd.surrogate.warps import STRAIGHT, BothTails, Warp

if TYPE_CHECKING:
    from botorch.models.model import Model

_MOST_EXPONENT = 50.0
_NEAREST = 0.01  # to the logarithm's zero, as a share of the nearest result's distance from it


def _bend(warp: Warp, v: Array) -> tuple[Array, Array, Array]:
    """bend(v), its slope, and the derivative of -log slope by log v."""
    if isinstance(warp, BothTails):
        return np.arcsinh(v), 1 / np.hypot(1, v), v * v / (1 + v * v)
    return np.log1p(v), 1 / (1 + v), v / (1 + v)


def _squeeze(warp: Warp, v: Array) -> tuple[float, float]:
    """-Σ log bend'(v), and its derivative by log λ."""
    if not isinstance(warp, BothTails):
        above = v > 1e-9 * v.max()
        v = np.where(above, v, v[above].sum() / above.sum())
    _, slope, flattening = _bend(warp, v)
    return -np.log(slope).sum(), flattening.sum()


def warped_loss(
    likelihood: Likelihood, warp: Warp, u: Array, errors: Array, packed: Array
) -> tuple[float, Array]:
    """The loss of unwarped results u ± errors (n,), comparable with a plain one. log λ is last."""
    strength, n = np.exp(packed[-1]), len(u)
    v = strength * u
    w, slope, flattening = _bend(warp, v)
    w, v_centred = w - w.sum() / n, v - v.sum() / n
    spread = np.sqrt(w @ w / (n - 1))
    w, moved, known = w / spread, v * slope / spread, (strength * errors * slope / spread) ** 2
    value, gradient, by_w, by_known = likelihood.loss(w, known, packed[:-1])
    squeeze, by_squeeze = _squeeze(warp, v)
    widening = w @ moved / (n - 1)  # of the spread's logarithm, by log λ
    value += squeeze + n * np.log(spread / np.sqrt(v_centred @ v_centred / (n - 1)))
    by_strength = by_w @ (moved - w * widening) + by_squeeze + n * (widening - 1)
    by_strength += 2 * (by_known * known) @ (1 - flattening - widening)
    return value, np.append(gradient, by_strength)


def warped_posterior(warp: Warp | None, fit: Fit, observations: Observations) -> FastPosterior:
    """The posterior under a fit. Where only signs matter, it stays on the warped scale."""
    y, errors, log_strengths = observations.y, observations.known_errors, np.array(fit.warps)
    axes = Axes(observations.log_ratios, np.array(fit.powers) if fit.powers else None)
    given = partial(FastPosterior.given, np.array(fit.parameters), observations.x, axes=axes)
    if isinstance(warp, BothTails):
        strengths = np.exp(log_strengths)
        w, slope, _ = _bend(warp, strengths * warp.scaled(y))
        return given(w, errors * slope * strengths / warp.unit(y))
    if warp is None or (log_strengths == STRAIGHT).all():
        return given(y, errors)
    mirrored = np.isin(np.arange(y.shape[1]), fit.mirrored)
    origin = np.where(mirrored, y.max(0), y.min(0))
    length = np.where(mirrored, -1, 1) * warp.unit(y) * np.exp(-log_strengths)
    w, slope, _ = _bend(warp, (y - origin) / length)
    if observations.sign_only:
        return given(length * (w - _continued_log1p(-origin / length)), errors * slope)
    plain = given(length * w, errors * slope)
    bent = tuple((log_strengths != STRAIGHT).tolist())
    return UnwarpedPosterior(
        **vars(plain), origin=origin[:, None], length=length[:, None], bent=bent
    )


def _continued_log1p(v: Array) -> Array:
    """log(1 + v), going on past its pole: a limit may lie beyond the logarithm's zero."""
    beyond = np.maximum(_NEAREST - 1 - v, 0)
    return np.log1p(v + beyond) - np.log1p(beyond / _NEAREST)


@dataclass(frozen=True)
class UnwarpedPosterior(FastPosterior):
    """`LongTail` undone."""

    origin: Array  # the best result, or the worst if mirrored: (k, 1)
    length: Array  # the results' range over λ, negative if mirrored: (k, 1)
    bent: tuple[bool, ...]

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        mean, sd, pull_back = super().predict(z)
        median, deviation, growth, drop = _unbend(mean, sd, self.origin, self.length)

        def through_warp(by_mean: Array, by_sd: Array) -> Array:
            return pull_back(growth * (by_mean + by_sd * drop), growth * by_sd * (1 - drop))

        return median, deviation, through_warp

    def mean(self, z: Array) -> Array:
        exponent = np.minimum(super().mean(z) / self.length.T, _MOST_EXPONENT)
        return self.origin.T + self.length.T * np.expm1(exponent)

    def left_out(self) -> tuple[Array, Array]:
        return _unbend(*super().left_out(), self.origin.T, self.length.T)[:2]

    def to_botorch(self, factors: Array) -> "Model":
        from ctd.surrogate.gp.model import conditioned
        from ctd.surrogate.gp.warp import long_tail
        from ctd.surrogate.rescaling import joined, rescaled

        models = conditioned(*self.processes())
        for j, (origin, length) in enumerate(np.hstack([self.origin, self.length]).tolist()):
            bent = self.bent[j]
            models[j] = (
                long_tail(models[j], origin, length) if bent else rescaled(models[j], 1, origin)
            )
        return joined(models, factors)


def _unbend(
    mean: Array, sd: Array, origin: Array, length: Array
) -> tuple[Array, Array, Array, Array]:
    """The median and deviation in the output's units, and the two factors of their gradients."""
    exponent = (mean / length).clip(-_MOST_EXPONENT, _MOST_EXPONENT)
    growth, drop = np.exp(exponent), -np.expm1(np.minimum(-sd / length, _MOST_EXPONENT))
    return origin + length * np.expm1(exponent), length * growth * drop, growth, drop
