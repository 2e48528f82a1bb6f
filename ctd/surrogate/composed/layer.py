"""A wrapped posterior as a BoTorch model: draws of the inner model, passed through the wrapper."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from botorch.posteriors import Posterior, TransformedPosterior
from torch import Tensor

from ctd.arrays import Array
from ctd.surrogate.autograd import through_numpy
from ctd.surrogate.protocol import Layer


class LayeredModel(Model):
    batch_shape = torch.Size()

    def __init__(self, layer: Layer, factors: Array) -> None:
        super().__init__()
        self._layer, self._factors = layer, factors
        self.model = layer.inner.to_botorch(np.ones_like(layer.inner.scale))

    @property
    def num_outputs(self) -> int:
        return len(self._factors)

    def posterior(self, X: Tensor, posterior_transform: Any = None, **options: Any) -> Posterior:
        inner, earlier = self.model.posterior(X, **options), lambda draws: draws
        if isinstance(inner, TransformedPosterior):  # BoTorch's samplers look through only one
            inner, earlier = inner._posterior, inner._sample_transform
        posterior = TransformedPosterior(
            inner,
            sample_transform=lambda draws: self._passed(X, earlier(draws)),
            mean_transform=lambda *_: self._moments(X)[..., 0],
            variance_transform=lambda *_: self._moments(X)[..., 1] ** 2,
        )
        return posterior if posterior_transform is None else posterior_transform(posterior, X=X)

    def _passed(self, X: Tensor, draws: Tensor) -> Tensor:
        points = X.reshape(-1, X.shape[-1])
        shape = (-1, len(points), draws.shape[-1])

        def passed(flat: Array) -> tuple[Array, Callable[[Array], Array]]:
            z, columns = np.split(flat, [points.numel()])
            values, pull_back = self._layer.onto(z.reshape(points.shape), columns.reshape(shape))
            return values * self._factors, lambda by: np.concatenate(
                [part.ravel() for part in pull_back(by * self._factors)]
            )

        both = torch.cat([points.flatten(), draws.flatten()])
        return through_numpy(passed, both).reshape(*draws.shape[:-1], -1)

    def _moments(self, X: Tensor) -> Tensor:
        def moments(z: Array) -> tuple[Array, Callable[[Array], Array]]:
            mean, sd, pull_back = self._layer.predict(z)
            factors = self._factors[:, None]
            both = np.concatenate([mean, sd], 2) * factors
            return both, lambda by: pull_back(*np.split(by * factors, 2, 2))

        found = through_numpy(moments, X.reshape(-1, X.shape[-1]))
        return found.reshape(*X.shape[:-1], -1, 2)
