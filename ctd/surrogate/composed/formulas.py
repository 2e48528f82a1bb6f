"""The posterior of formulas of the variables and of other posteriors' columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ctd.arrays import Array
from ctd.problem.expressions import Node
from ctd.problem.expressions.arithmetic import with_slopes
from ctd.problem.expressions.tree import JUMPS
from ctd.problem.space import Space
from ctd.problem.structure import as_column
from ctd.surrogate.composed.propagation import (
    Affine,
    Computed,
    Gradients,
    Inputs,
    Propagation,
    Quantiles,
    columns_of,
)
from ctd.surrogate.protocol import Posterior, PullBack, standardise

if TYPE_CHECKING:
    from botorch.models.model import Model


@dataclass(frozen=True)
class Composed:
    """A posterior of k `formulas`, in which numbers count the columns of all the `parts`."""

    parts: tuple[Posterior, ...]
    formulas: tuple[Node, ...]
    propagations: tuple[Propagation, ...]
    space: Space
    x: Array  # (n, d): the designs behind the parts
    observed: Array  # (n, k): the formulas' values there
    scale: Array

    @classmethod
    def of(
        cls,
        parts: Sequence[Posterior],
        formulas: Sequence[Node],
        space: Space,
        x: Array,
        columns: Array,
        nonlinear: Callable[[Node], Propagation] | None = None,
    ) -> "Composed":
        """Compose, given the `columns` (n, ·) observed at x. `nonlinear` replaces `Quantiles`."""
        if (gaps := np.isnan(columns)).any():  # the results only set scales here
            columns = np.where(gaps, np.hstack([part.mean(x) for part in parts]), columns)
        observed = _values(formulas, space.relaxed(x), columns)[0]
        observed = np.where(np.isfinite(observed), observed, 0.0)
        scale, inner = standardise(observed)[2], np.concatenate([part.scale for part in parts])
        propagations: list[Propagation] = []
        for j, formula in enumerate(formulas):
            worst = observed[:, j].max() + scale[j]
            if not columns_of(formula):
                propagations.append(Computed(formula, scale[j], worst))
            elif line := as_column(formula):
                propagations.append(Affine(*line))
                scale[j] = abs(line.factor) * inner[line.output]
            elif nonlinear and not _jumps_with_a_column(formula):
                propagations.append(nonlinear(formula))
            else:
                propagations.append(Quantiles(formula, scale[j], worst, columns))
        return cls(tuple(parts), tuple(formulas), tuple(propagations), space, x, observed, scale)

    @property
    def inner(self) -> Posterior:
        (only,) = self.parts
        return only

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        means, sds, pull_backs = zip(*(part.predict(z) for part in self.parts), strict=True)
        inputs = Inputs(self._variables(z), np.concatenate(means, 1), np.concatenate(sds, 1))
        mean, sd, pulls = zip(*(each(inputs) for each in self.propagations), strict=True)

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            total = Gradients(np.zeros(inputs.mean.shape), np.zeros(inputs.sd.shape))
            for j, pull in enumerate(pulls):
                pull(by_mean[:, j], by_sd[:, j], total)
            ends = np.cumsum([each.shape[1] for each in means])[:-1]
            shares = zip(
                pull_backs, np.split(total.mean, ends, 1), np.split(total.sd, ends, 1), strict=True
            )
            return self.space.by_point(z, total.variables) + sum(
                back(a, b) for back, a, b in shares
            )

        return np.stack(mean, 1), np.stack(sd, 1), pull_back

    def mean(self, z: Array) -> Array:
        """The formulas at the columns' means, which is what a pending design is taken to give."""
        return self.onto(z, self._columns(z))[0]

    def onto(
        self, z: Array, columns: Array
    ) -> tuple[Array, Callable[[Array], tuple[Array, Array]]]:
        """The formulas (..., q, k) of columns (..., q, ·), and a map of gradients to both."""
        values, pull = _values(self.formulas, self._variables(z), columns)
        defined = np.isfinite(values)

        def pull_back(by_value: Array) -> tuple[Array, Array]:
            by_columns, by_variables = pull(by_value * defined)
            return self.space.by_point(z, by_variables), by_columns

        return np.where(defined, values, self.observed.max(0) + self.scale), pull_back

    def covariance(self, z: Array) -> tuple[Array, Array]:
        """The joint covariance and the noise, to first order."""
        pairs = zip(*(part.covariance(z) for part in self.parts), strict=True)
        joint, noise = (np.concatenate(each) for each in pairs)
        pull = _values(self.formulas, self._variables(z), self._columns(z))[1]
        slopes = np.array([pull(np.tile(one, (len(z), 1)))[0] for one in np.diag(1 / self.scale)])
        slopes *= np.concatenate([part.scale for part in self.parts])
        covariance = np.einsum("kai,iab,kbi->kab", slopes, joint, slopes)
        return covariance, (slopes**2).mean(1) @ noise + 1e-12

    def with_pending(self, z: Array) -> "Composed":
        return replace(self, parts=tuple(part.with_pending(z) for part in self.parts))

    def scenarios(self, z: Array, normals: Array) -> tuple["Composed", Array]:
        # The columns may be more than the formulas, so further draws are seeded by these.
        rng = np.random.default_rng(np.abs(normals.ravel()[:4] * 2**32).astype(int))
        more = rng.normal(size=(len(self.inner.scale), *normals.shape[1:]))
        given, draws = self.inner.scenarios(z, np.concatenate([normals, more])[: len(more)])
        return replace(self, parts=(given,)), self.onto(z, draws)[0]

    def left_out(self) -> tuple[Array, Array]:
        pairs = zip(*(part.left_out() for part in self.parts), strict=True)
        mean, sd = (np.concatenate(each, 1) for each in pairs)
        x = self.x[len(self.x) - len(mean) :]  # of the whole results
        inputs = Inputs(self._variables(x), mean[:, :, None], sd[:, :, None])
        return self.onto(x, mean)[0], np.hstack([each(inputs)[1] for each in self.propagations])

    def to_botorch(self, factors: Array) -> "Model":
        from ctd.surrogate.composed.layer import LayeredModel

        return LayeredModel(self, factors)

    def _columns(self, z: Array) -> Array:
        return np.hstack([part.mean(z) for part in self.parts])

    def _variables(self, z: Array) -> dict[str, Any]:
        named = any(isinstance(key, str) for formula in self.formulas for key in formula.names)
        return self.space.relaxed(z) if named else {}


def _jumps_with_a_column(formula: Node) -> bool:
    return any(node.op in JUMPS and columns_of(node) for node in formula.walk())


def _values(
    formulas: Sequence[Node], variables: dict[str, Any], columns: Array
) -> tuple[Array, Callable[[Array], tuple[Array, dict[str, Array]]]]:
    named = variables | dict(enumerate(np.moveaxis(columns, -1, 0)))
    values, pulls = zip(*(with_slopes(formula, named) for formula in formulas), strict=True)

    def pull(by_value: Array) -> tuple[Array, dict[str, Array]]:
        total: dict[Any, Any] = {}
        for j, onward in enumerate(pulls):
            for key, slope in onward(by_value[..., j]).items():
                total[key] = total.get(key, 0.0) + slope
        by_columns = np.zeros(columns.shape)
        for j in [key for key in total if isinstance(key, int)]:
            by_columns[..., j] = total.pop(j)
        q = columns.shape[-2]
        return by_columns, {key: slope.reshape(-1, q).sum(0) for key, slope in total.items()}

    return np.stack([np.broadcast_to(each, columns.shape[:-1]) for each in values], -1), pull
