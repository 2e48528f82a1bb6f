"""BoTorch's acquisition functions as ours, and ours as BoTorch's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction
from torch import Tensor

from ctd.acquisition.protocol import Acquisition
from ctd.arrays import Array
from ctd.surrogate.autograd import through_numpy

_SLAB = 128  # candidates at once: a Monte Carlo estimate holds many numbers for each


@dataclass(frozen=True)
class FromBoTorch:
    """A BoTorch acquisition function, of one point at a time, as an `Acquisition`."""

    function: AcquisitionFunction
    offset: float = 0.0

    @property
    def is_logarithmic(self) -> bool:
        """BoTorch marks only some of its logarithmic functions, but names all of them so."""
        names = (kind.__name__ for kind in type(self.function).__mro__)
        marked = bool(getattr(self.function, "_log", False))
        return marked or any(name.startswith(("Log", "qLog")) for name in names)

    def values(self, z: Array) -> Array:
        with torch.no_grad():
            parts = [self.function(some[:, None]) for some in torch.tensor(z).split(_SLAB)]
        return np.asarray(torch.cat(parts).numpy() + self.offset) if len(z) else np.zeros(0)

    def with_gradient(self, z: Array) -> tuple[Array, Array]:
        points = torch.tensor(z, requires_grad=True)
        with torch.enable_grad():
            values = self.function(points[:, None])
            (gradient,) = torch.autograd.grad(values.sum() + 0 * points.sum(), points)
        return values.detach().numpy() + self.offset, np.nan_to_num(gradient.numpy())


@dataclass(frozen=True)
class Logarithm:
    """The logarithm of an acquisition's lead over `base`, so that log chances can be added to it.

    Up to a constant, arcsinh is that logarithm, and it keeps a slope where there is no lead.
    """

    acquisition: Acquisition
    base: float
    unit: float

    @classmethod
    def of(cls, acquisition: Acquisition, probes: Array) -> "Logarithm":
        values = acquisition.values(probes)
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        return cls(acquisition, float(np.median(values)), 1e-3 * float(np.ptp(values)) or 1e-9)

    def values(self, z: Array) -> Array:
        return np.arcsinh((self.acquisition.values(z) - self.base) / self.unit)

    def with_gradient(self, z: Array) -> tuple[Array, Array]:
        values, gradient = self.acquisition.with_gradient(z)
        lead = values - self.base
        return np.arcsinh(lead / self.unit), gradient / np.hypot(lead, self.unit)[:, None]


class ToBoTorch(AcquisitionFunction):
    """An `Acquisition` for BoTorch's optimisers."""

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(model=None)
        self._acquisition = acquisition

    def forward(self, X: Tensor) -> Tensor:
        points = X.reshape(-1, X.shape[-1])
        if not (torch.is_grad_enabled() and X.requires_grad):
            return torch.tensor(self._acquisition.values(points.detach().numpy()))
        return through_numpy(self._differentiable, points)

    def _differentiable(self, z: Array) -> tuple[Array, Callable[[Array], Array]]:
        values, gradient = self._acquisition.with_gradient(z)
        return values, lambda by_value: by_value[:, None] * gradient
