"""Ways to propagate the columns' uncertainty through one formula.

A formula names variables by text and columns by number. Each way gives a mean (q, s) and a
deviation (q, 1), and a function that carries gradients by those back to its inputs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtri

from ctd.arrays import Array
from ctd.problem.expressions import Node
from ctd.problem.expressions.arithmetic import with_slopes
from ctd.surrogate.composed.draws import even_normals

_DRAWS = (16, 32, 64)  # for a formula of one column, of two, and of more
_CERTAIN = 1e-5  # the deviation of a computed value, in its spread: acquisitions divide by it
_NEAR_POLE = 0.25  # of the smallest size observed
_NEWTON_STEPS = 24
_HOPELESS = 5.0  # deviations: where a formula has no value even at the means


@dataclass(frozen=True)
class Inputs:
    variables: dict[str, Any]  # (q,) each
    mean: Array  # (q, k, s)
    sd: Array  # (q, k, 1)

    def named(self, formula: Node, columns: dict[int, Array], axes: int) -> dict[Any, Any]:
        own = (key for key in formula.names if isinstance(key, str))
        return {key: self.variables[key].reshape(-1, *[1] * axes) for key in own} | columns


@dataclass
class Gradients:
    mean: Array
    sd: Array
    variables: dict[str, Array] = field(default_factory=dict)

    def add_variables(self, by_name: dict[Any, Any]) -> None:
        for key, slope in by_name.items():
            if isinstance(key, str):
                total = slope.reshape(len(self.mean), -1).sum(1)
                self.variables[key] = self.variables.get(key, 0.0) + total


Propagated = tuple[Array, Array, Callable[[Array, Array, Gradients], None]]


class Propagation(Protocol):
    def __call__(self, inputs: Inputs) -> Propagated: ...


@dataclass(frozen=True)
class Affine:
    """A multiple of one column plus a constant, which is propagated exactly."""

    column: int
    factor: float
    offset: float

    def __call__(self, inputs: Inputs) -> Propagated:
        def pull(by_mean: Array, by_sd: Array, total: Gradients) -> None:
            total.mean[:, self.column] += self.factor * by_mean
            total.sd[:, self.column] += abs(self.factor) * by_sd

        mean, sd = inputs.mean[:, self.column], inputs.sd[:, self.column]
        return self.factor * mean + self.offset, abs(self.factor) * sd, pull


@dataclass(frozen=True)
class Computed:
    """A formula of the variables alone."""

    formula: Node
    spread: float
    worst: float  # stands in where it has no value

    def __call__(self, inputs: Inputs) -> Propagated:
        values, onward = with_slopes(self.formula, inputs.named(self.formula, {}, 1))
        q, _, s = inputs.mean.shape

        def pull(by_mean: Array, by_sd: Array, total: Gradients) -> None:
            by_name = onward(by_mean * np.isfinite(values))
            total.add_variables(by_name)

        mean = np.broadcast_to(np.where(np.isfinite(values), values, self.worst), (q, s))
        return mean, np.full((q, 1), _CERTAIN * self.spread), pull


@dataclass(frozen=True)
class Quantiles:
    """The normal distribution that fits the lower half of the formula's, by fixed draws.

    The lower half is where a minimised value improves. A distance from a target, say, has a long
    upper tail, which would otherwise promise distances below zero.
    """

    formula: Node
    spread: float
    worst: float
    observed: Array  # (n, k)

    def __call__(self, inputs: Inputs) -> Propagated:
        columns = columns_of(self.formula)
        count = _DRAWS[min(len(columns), len(_DRAWS)) - 1]
        normals = dict(zip(columns, even_normals(count, len(columns)).T, strict=True))
        raw = {
            j: inputs.mean[:, j, :, None] + inputs.sd[:, j, :, None] * normals[j] for j in columns
        }
        draws = {j: raw[j].clip(*self._safe[j]) if j in self._safe else raw[j] for j in columns}
        values, onward = with_slopes(self.formula, inputs.named(self.formula, draws, 2))
        defined = np.abs(values) < 1e100 * self.spread
        values = np.where(defined, values, self.worst)
        order = values.argsort(2)
        mean, slope = np.moveaxis(np.take_along_axis(values, order, 2) @ _line_fit(count), 2, 0)
        sd = np.hypot(slope.mean(1, keepdims=True), _CERTAIN * self.spread)

        def pull(by_mean: Array, by_sd: Array, total: Gradients) -> None:
            by_slope = by_sd * slope.mean(1, keepdims=True) / sd / slope.shape[1]
            by_sorted = np.stack(np.broadcast_arrays(by_mean, by_slope), 2) @ _line_fit(count).T
            np.put_along_axis(by_value := np.empty(values.shape), order, by_sorted, 2)
            by_name = onward(by_value * defined)
            total.add_variables(by_name)
            for j in (j for j in columns if j in by_name):
                by_draw = by_name[j] * (draws[j] == raw[j])
                total.mean[:, j] += by_draw.sum(2)
                total.sd[:, j, 0] += (by_draw @ normals[j]).sum(1)

        return mean, sd, pull

    @cached_property
    def _safe(self) -> dict[int, tuple[float, float]]:
        """A divisor that has always had one sign keeps it, or the search would chase the pole."""
        risky = [node.terms[-1] for node in self.formula.walk() if node.op in ("/", "log", "log10")]
        risky += [node.terms[0] for node in self.formula.walk() if _is_root_or_inverse(node)]
        safe = {}
        for j in {j for node in risky if _keeps_zero(node) for j in columns_of(node)}:
            low, high = self.observed[:, j].min(), self.observed[:, j].max()
            if low > 0 or high < 0:
                safe[j] = (_NEAR_POLE * low, np.inf) if low > 0 else (-np.inf, _NEAR_POLE * high)
        return safe


@dataclass(frozen=True)
class Margin:
    """How many deviations the means lie beyond the nearest place where the formula is zero.

    This is the first-order reliability index of Hasofer and Lind, found by Newton's steps. It
    depends only on where a condition holds, and not on how it is written. Its own deviation is 1.
    """

    formula: Node

    def __call__(self, inputs: Inputs) -> Propagated:
        columns = columns_of(self.formula)
        mean, sd = (part[:, columns].swapaxes(0, 1) for part in (inputs.mean, inputs.sd))

        def at(u: Array) -> tuple[Array, Array, dict[Any, Any]]:
            named = inputs.named(self.formula, dict(zip(columns, mean + sd * u, strict=True)), 1)
            excess, onward = with_slopes(self.formula, named)
            by_name = onward(np.ones(excess.shape))
            slopes = np.array([by_name.get(j, np.zeros(excess.shape)) for j in columns])
            return excess, slopes, by_name

        u, stride = np.zeros(mean.shape), np.ones(mean.shape[1:])
        excess, slopes, by_name = at(u)
        first = excess
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                normal = slopes * sd
                step = _finite(normal * ((normal * u).sum(0) - excess) / (normal**2).sum(0) - u)
                if (np.abs(step) * stride <= 1e-3 + 1e-6 * np.abs(u)).all():
                    break
                tried, tilted, _ = at(u + stride * step)
                better = np.abs(tried) < np.maximum(np.abs(excess), 0.1 * np.abs(first))
                u, excess = np.where(better, u + stride * step, u), np.where(better, tried, excess)
                slopes = np.where(better, tilted, slopes)
                stride = np.where(better, np.minimum(2 * stride, 1), stride / 4)
            by_name, length = at(u)[2], np.linalg.norm(slopes * sd, axis=0)
            index = (excess - (slopes * sd * u).sum(0)) / length
            known = np.isfinite(index) & (index * first >= 0) & (np.abs(index) < 1e8)
            weight = np.where(known, 1 / length, 0.0)

        def pull(by_mean: Array, by_sd: Array, total: Gradients) -> None:
            by_excess = by_mean * weight
            total.add_variables({key: by_excess * slope for key, slope in by_name.items()})
            total.mean[:, columns] += (by_excess * slopes).swapaxes(0, 1)
            total.sd[:, columns, 0] += (by_excess * slopes * u).sum(2).T

        flat = np.where(first <= 0, -_HOPELESS, _HOPELESS)
        return np.where(known, index, flat), np.ones((mean.shape[1], 1)), pull


@dataclass(frozen=True)
class Governing:
    """The excess whose chance governs a min (`or`) or a max (`and`) of excesses."""

    formula: Node

    def __call__(self, inputs: Inputs) -> Propagated:
        rows, scores = np.arange(len(inputs.mean)), (inputs.mean / inputs.sd).mean(2)

        def governing(node: Node) -> Any:
            if not node.terms:
                return np.full(len(rows), node.leaf)
            rivals = np.stack([governing(term) for term in node.terms], 1)
            choose = np.argmax if node.op == "max" else np.argmin
            return rivals[rows, choose(scores[rows[:, None], rivals], 1)]

        def pull(by_mean: Array, by_sd: Array, total: Gradients) -> None:
            total.mean[rows, chosen] += by_mean
            total.sd[rows, chosen] += by_sd

        chosen = governing(self.formula)
        return inputs.mean[rows, chosen], inputs.sd[rows, chosen], pull


def columns_of(formula: Node) -> list[int]:
    return [key for key in formula.names if isinstance(key, int)]


def _is_root_or_inverse(node: Node) -> bool:
    if node.op != "**":
        return node.op == "sqrt"
    return node.terms[1].op != "constant" or not float(node.terms[1].leaf).is_integer()


def _keeps_zero(node: Node) -> bool:
    """Whether it is a product, which is zero where one of its columns is."""
    if node.op in ("+", "-"):
        return not columns_of(node) or any(term.leaf == 0 and not term.names for term in node.terms)
    return all(map(_keeps_zero, node.terms))


@cache
def _line_fit(count: int) -> Array:
    """From sorted draws to the intercept and the slope (draws, 2) of their lower quantiles."""
    levels = ndtri((np.arange(count) + 0.5) / count)
    levels /= levels.std()
    lower = (levels < 0)[:, None]
    return np.linalg.pinv(lower * np.c_[np.ones(count), levels]).T * lower


def _finite(slope: Any) -> Array:
    return np.where(np.isfinite(slope), slope, 0.0)
