"""Posteriors of different outputs, each fitted to its own rows, as one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ctd.arrays import Array, Index, Mask
from ctd.surrogate.fast.merging import can_merge, merged
from ctd.surrogate.protocol import Posterior, PullBack

if TYPE_CHECKING:
    from botorch.models.model import Model


class Share(NamedTuple):
    """A posterior of some of the columns, and the rows that it was fitted to, if it was."""

    posterior: Posterior
    columns: list[int]
    rows: Mask | None


def joined_posterior(shares: Sequence[Share], x: Array, whole: int) -> "Joined":
    """The posterior of all columns at designs x (n, d), of which the last `whole` lack nothing."""
    parts, columns, rows = zip(*shares, strict=True)
    order = np.argsort(np.concatenate(columns))
    if len(parts) > 1 and all(it is not None for it in rows) and can_merge(parts):
        parts = (merged(parts, rows, x),)
    return Joined(parts, order, whole)


@dataclass(frozen=True)
class Joined:
    """A posterior whose outputs are those of its `parts`, side by side, picked by `order`."""

    parts: tuple[Posterior, ...]
    order: Index
    whole: int  # how many of each part's last rows are whole results, which `left_out` is about

    @cached_property
    def scale(self) -> Array:
        return self._together([part.scale for part in self.parts], 0)

    def predict(self, z: Array) -> tuple[Array, Array, PullBack]:
        means, sds, pull_backs = zip(*(part.predict(z) for part in self.parts), strict=True)

        def pull_back(by_mean: Array, by_sd: Array) -> Array:
            shares = zip(pull_backs, self._apart(by_mean, 1), self._apart(by_sd, 1), strict=True)
            return np.sum([back(*own) for back, *own in shares], 0)

        return self._together(means, 1), self._together(sds, 1), pull_back

    def mean(self, z: Array) -> Array:
        return self._together([part.mean(z) for part in self.parts], 1)

    def covariance(self, z: Array) -> tuple[Array, Array]:
        joint, noise = zip(*(part.covariance(z) for part in self.parts), strict=True)
        return self._together(joint, 0), self._together(noise, 0)

    def with_pending(self, z: Array) -> "Joined":
        return replace(self, parts=tuple(part.with_pending(z) for part in self.parts))

    def scenarios(self, z: Array, normals: Array) -> tuple[Posterior, Array]:
        pairs = zip(self.parts, self._apart(normals, 0), strict=True)
        given, draws = zip(*(part.scenarios(z, own) for part, own in pairs), strict=True)
        return replace(self, parts=given), self._together(draws, 2)

    def left_out(self) -> tuple[Array, Array]:
        mean, sd = (
            self._together([it[len(it) - self.whole :] for it in found], 1)
            for found in zip(*(part.left_out() for part in self.parts), strict=True)
        )
        return mean, sd

    def to_botorch(self, factors: Array) -> "Model":
        from ctd.surrogate.rescaling import joined

        models: list[Model] = []
        for part in self.parts:
            model = part.to_botorch(np.ones_like(part.scale))
            models += [model] if len(part.scale) == 1 else model.models
        return joined([models[at] for at in self.order], factors)

    @cached_property
    def _ends(self) -> list[int]:
        return np.cumsum([len(part.scale) for part in self.parts]).tolist()

    def _apart(self, array: Array, axis: int) -> list[Array]:
        """Each part's share of an array over the outputs; zero for one that is not picked."""
        own = array.swapaxes(0, axis)
        every = np.zeros((self._ends[-1], *own.shape[1:]))
        every[self.order] = own
        return [every[start:end].swapaxes(0, axis) for start, end in pairwise([0, *self._ends])]

    def _together(self, arrays: Sequence[Array], axis: int) -> Array:
        return np.concatenate(arrays, axis).take(self.order, axis)
