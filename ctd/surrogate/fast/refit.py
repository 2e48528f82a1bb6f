"""The negative log posterior of one process's hyperparameters, and a few steps down it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ctd.arrays import Array
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.likelihood import Likelihood
from ctd.surrogate.fast.warp import warped_loss
from ctd.surrogate.forms import ALIKE, LEAST_POWER, Priors
from ctd.surrogate.protocol import standardise
from ctd.surrogate.warps import STRAIGHT, Warp

TOLERANCES = {"ftol": 1e-5, "gtol": 1e-2}
_APART, _LONGER = -1.5, 1.5  # one variable's log lengthscale, and what the others' gain


class Form(NamedTuple):
    """One output's model: its hyperparameters, and the scales of the output and the variables."""

    parameters: Array
    warp: float  # log λ
    mirrored: bool = False
    power: float = 1.0


@dataclass(frozen=True)
class Loss:
    x: Array  # (n, d)
    u: Array  # (n,), in the warp's unit
    priors: Priors
    warp: Warp | None
    errors: Array  # (n,): of u
    log_ratios: Array | None = None  # (d,): as `Axes` takes them, if any variable's axis may bend

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.x)

    @cached_property
    def _standardised(self) -> tuple[Array, Array]:
        scores, _, unit = standardise(self.u[:, None])
        return scores[:, 0], (self.errors / unit) ** 2

    def starts(self) -> list[Form]:
        """The forms from which to fit from scratch."""
        start = self._likeliest_start()
        if self.warp is None or not np.ptp(self.u):
            return [Form(start, STRAIGHT)]
        powers = (1.0,) if self.log_ratios is None else (1.0, LEAST_POWER)
        return [
            min((Form(start, *it, power) for it in kind for power in powers), key=self.with_price)
            for kind in self.warp.starts(self.u)
        ]

    def _likeliest_start(self) -> Array:
        """The priors' own, or with one variable set apart if the results are likelier that way.

        From lengthscales that are tied together, no descent finds the one that is far shorter.
        """
        d = self.x.shape[1]
        usual = self.priors.start(d)
        if self.priors.pooling is None or not np.ptp(self.u):
            return usual
        starts = np.tile(usual, (d + 1, 1))
        starts[:, :d] += _LONGER
        starts[np.arange(d), np.arange(d)] = _APART
        likeliest = np.argmin([self.with_price(Form(start, STRAIGHT)) for start in starts])
        return usual if likeliest == d else np.asarray(starts[likeliest])

    def packed(self, form: Form) -> Array:
        """The free numbers of a form: its hyperparameters, its power, and log λ if it bends."""
        free = [] if self.log_ratios is None else [form.power]
        if self.warp is not None and form.warp != STRAIGHT and np.ptp(self.u) > 0:
            free.append(form.warp)
        return np.append(form.parameters, free)

    def __call__(self, packed: Array, mirrored: bool = False) -> tuple[float, Array]:
        """The loss, up to a constant, and its gradient."""
        d = self.x.shape[1]
        size = d + self.priors.variances.shape[1]
        likelihood, free = self._likelihood, size
        if self.log_ratios is not None:
            x, motion = Axes(self.log_ratios, packed[size : size + 1]).with_slope_by_power(self.x)
            likelihood, free = Likelihood(x[0], motion[0]), size + 1
        if self.warp is not None and len(packed) > free:
            u, own = 1 - self.u if mirrored else self.u, np.append(packed[:size], packed[-1])
            misfit, gradient = warped_loss(likelihood, self.warp, u, self.errors, own)
        else:
            misfit, gradient = likelihood.loss(*self._standardised, packed[:size])[:2]
        if not math.isfinite(misfit):
            return 1e9, gradient  # makes the line search step back; infinity would end it
        value, by_prior = penalty(self.priors, packed[:size], d)
        gradient[:size] += by_prior
        return misfit + value, gradient

    def with_price(self, form: Form) -> float:
        """What forms are compared by."""
        price = self.warp.price * len(self.u) if self.warp and form.warp != STRAIGHT else 0.0
        return self(self.packed(form), form.mirrored)[0] + price


def descend(loss: Loss, form: Form, steps: int) -> Form:
    """The form after at most so many steps of L-BFGS-B."""
    origin, size = loss.packed(form), len(form.parameters)
    ranges = loss.priors.ranges(loss.x.shape[1])
    if loss.log_ratios is not None:
        ranges = np.vstack([ranges, (LEAST_POWER, 1.0)])
    if bends := len(origin) > len(ranges):
        assert loss.warp
        ranges = np.vstack([ranges, loss.warp.strength_range(form.mirrored)])
    found = minimize(
        loss, origin, (form.mirrored,), jac=True, method="L-BFGS-B", bounds=Bounds(*ranges.T),
        options={"maxiter": steps, "maxfun": 2 * steps, **TOLERANCES},
    ).x  # fmt: skip
    power = form.power if loss.log_ratios is None else float(found[size])
    return Form(found[:size], float(found[-1]) if bends else form.warp, form.mirrored, power)


def penalty(priors: Priors, parameters: Array, d: int) -> tuple[float, Array]:
    """-log of the priors' density, up to a constant, and its gradient."""
    means, deviations = priors.variances
    rest = (parameters[d:] - means) / deviations
    spread = priors.lengthscale[1]
    lengths = (parameters[:d] - priors.usual_lengthscale(d)) / spread
    if priors.pooling is None:
        value, by_length = lengths @ lengths / 2, lengths / spread
    else:
        common, gaps = lengths.sum() / d, (parameters[:d, None] - parameters[:d]) / ALIKE
        ties, strength = 1 + gaps * gaps, priors.pooling / (2 * d)
        value = common**2 / 2 + strength * np.log(ties).sum()
        by_length = common / (spread * d) + 4 * strength / ALIKE * (gaps / ties).sum(1)
    return value + rest @ rest / 2, np.concatenate([by_length, rest / deviations])
