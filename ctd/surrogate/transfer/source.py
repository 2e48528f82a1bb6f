"""A source's own model, which is fitted once, and the link from it to today's results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.observations import Observations
from ctd.data.sources import Source
from ctd.data.state import Fit
from ctd.problem.space import Space
from ctd.problem.variables import Continuous, Stepped
from ctd.surrogate.default import THOROUGH
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.kernel import FastKernel
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.gaps import fit_outputs

# 1 + u, below which the warp's logarithm goes on in a straight line: today's results may lie beyond
# its zero.
KNEE = 0.02
ABSENT = 1e12  # the noise variance of a cell that is missing
_MOST_EXPONENT = 50.0

_MODELS: "WeakKeyDictionary[Source, SourceModel]" = WeakKeyDictionary()


class Link(NamedTuple):
    """What is fitted to today's results, for k columns.

    Attributes:
        moves: How differently each variable acts (d,).
        own: For each column (k, 5): log scale, offset, log alike, log unlike and log noise.
    """

    moves: Array
    own: Array


@dataclass(frozen=True)
class Scales:
    """The map from k columns to a model's own values: (length bend(u) - centre) / spread.

    Here u = (y - origin) / length. Each field is (k, 1).
    """

    origin: Array
    length: Array
    centre: Array
    spread: Array

    def latent(self, y: Array) -> tuple[Array, Array]:
        """The model's values of y (k, n), and their slopes."""
        u = (y - self.origin) / self.length
        bent = u.clip(min=KNEE - 1)
        w = self.length * (np.log1p(bent) + (u - bent) / KNEE)
        return (w - self.centre) / self.spread, 1 / ((1 + bent) * self.spread)

    def restored(self, w: Array) -> tuple[Array, Array]:
        """The inverse of `latent` for w (..., k, s), and its slopes."""
        v = (w * self.spread + self.centre) / self.length
        bent = v.clip(np.log(KNEE), _MOST_EXPONENT)
        growth = np.exp(bent)
        u = np.expm1(bent) + growth * (v - bent)
        return self.origin + self.length * u, growth * self.spread

    def columns(self, chosen: Index) -> "Scales":
        return Scales(*(part[chosen] for part in vars(self).values()))


@dataclass(frozen=True)
class SourceModel:
    """The processes of k of a source's columns.

    Attributes:
        source: The source.
        places: The columns' places (k,) among today's.
        scales: Their warps.
        kernel: Their kernels, at the source's n designs.
        w: The source's values there (k, n); 0 in a gap.
        noises: Their noise variances (k, n).
        typical: How far a value usually is from the median (k, 1), which is the offset's unit.
    """

    source: Source
    places: Index
    scales: Scales
    kernel: FastKernel
    w: Array
    noises: Array
    typical: Array

    @staticmethod
    def of(source: Source) -> "SourceModel":
        """The model of all the columns that the source knows."""
        if source not in _MODELS:
            _MODELS[source] = _fitted(replace(source))  # a copy, so that the original can go
        return _MODELS[source]

    @property
    def names(self) -> list[str]:
        return [self.source.structure.names[at] for at in self.places]

    @property
    def is_exact(self) -> bool:
        """Whether it is a formula, whose rows only served to fit its scales."""
        return bool(self.source.formulas)

    @cached_property
    def posterior(self) -> FastPosterior:
        """The processes given the source's rows alone."""
        return FastPosterior.of_scores(self.kernel, self.w, self.noises)

    def columns(self, chosen: Index) -> "SourceModel":
        """The model of only some of its k columns."""
        axes = self.kernel.axes
        assert axes.powers is not None
        axes = replace(axes, powers=axes.powers[chosen])
        return SourceModel(
            self.source, self.places[chosen], self.scales.columns(chosen),
            FastKernel(self.kernel.parameters[chosen], self.kernel.x, axes),
            self.w[chosen], self.noises[chosen], self.typical[chosen],
        )  # fmt: skip

    def formulas(self, t: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The formulas on their warps (k, q), and a map of a gradient by them to that by t.

        Where one has no value, its process stands in.
        """
        y, through_formulas = self.source.estimated(t)
        w, slope = self.scales.latent(y.T[self.places])
        if not (defined := np.isfinite(w)).all():
            w = np.where(defined, w, self.posterior.mean(t).T)

        def pull_back(by_w: Array) -> Array:
            by_y = np.zeros(y.shape)
            by_y[:, self.places] = np.where(defined, by_w * slope, 0.0).T
            return through_formulas(by_y)

        return w, pull_back

    def mean(self, t: Array) -> Array:
        """What it predicts at t by itself, on its warps: (k, q)."""
        return self.formulas(t)[0] if self.is_exact else self.posterior.mean(t).T

    @cached_property
    def zeros(self) -> Array:
        """Each column's value (k, 1) where its output is 0, about which a scale acts."""
        return np.array([[self.source.structure.columns[at].offset] for at in self.places])

    @cached_property
    def levers(self) -> tuple[Array, Array]:
        """T(z) = z + moves (first + second z), each (d,)."""
        return _levers(self.source.design.space)

    def moved(self, link: Link, z: Array) -> tuple[Array, Array]:
        """T(z), and its slopes (d,)."""
        first, second = self.levers
        return z + link.moves * (first + second * z), 1 + link.moves * second

    def linked(self, link: Link) -> Scales:
        """The scales of today's results."""
        scale, offset = np.exp(link.own[:, :1]), link.own[:, 1:2] * self.typical
        origin, *others = vars(self.scales).values()
        origin = self.zeros + scale * (origin - self.zeros + offset)
        return Scales(origin, *(scale * part for part in others))


def _levers(space: Space) -> tuple[Array, Array]:
    """A variable that is never negative acts by a factor, another by a shift, a choice not."""
    first, second = np.zeros((2, space.width))
    for variable, at in space.blocks:
        scale = variable.scale if isinstance(variable, Stepped) else variable
        if not isinstance(scale, Continuous):
            continue
        if scale.log:
            first[at] = 1 / np.log(scale.high / scale.low)
        elif scale.low >= 0:
            # Far from zero, as for a temperature in kelvin, a factor would leap over the range.
            first[at], second[at] = min(scale.low / (scale.high - scale.low), 4.0), 1.0
        else:
            first[at] = 0.5
    return first, second


def _fitted(source: Source) -> SourceModel:
    places, log_ratios = source.known, source.design.space.log_ratios
    names, y = tuple(source.structure.names[at] for at in places), source.y[:, places]
    results = Observations(source.x, y, noisy=source.noisy, log_ratios=log_ratios, names=names)
    fits = fit_outputs(THOROUGH, results, {}, np.random.default_rng(0))[1]
    fit, y = Fit.joined([fits[name] for name in names]), y.T
    extents = np.array(fit.extents)
    low, high = extents[:, :1], extents[:, 1:]
    mirrored = np.isin(np.arange(len(y)), fit.mirrored)[:, None]
    length = np.where(mirrored, -1, 1) * (high - low) * np.exp(-np.array(fit.warps))[:, None]
    scales = Scales(np.where(mirrored, high, low), length, np.zeros_like(low), np.ones_like(low))
    w = scales.latent(y)[0]
    centre, spread = np.nanmean(w, 1, keepdims=True), np.nanstd(w, 1, ddof=1, keepdims=True)
    kernel = FastKernel(np.array(fit.parameters), source.x, Axes(log_ratios, np.array(fit.powers)))
    typical = np.array([[np.median(np.abs(it - np.median(it)))] for it in map(_levels, y)])
    return SourceModel(
        source, places, replace(scales, centre=centre, spread=spread), kernel,
        np.nan_to_num((w - centre) / spread), np.where(np.isnan(y), ABSENT, kernel.noise[:, None]),
        typical,
    )  # fmt: skip


def _levels(column: Array) -> Array:
    return np.unique(column[~np.isnan(column)])
