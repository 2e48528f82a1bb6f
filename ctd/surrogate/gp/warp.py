"""The warps of `ctd.surrogate.warps`, as outcome transforms whose strength can be fitted."""

import math
from abc import abstractmethod

import torch
from botorch.models.model import Model
from botorch.models.transforms.outcome import OutcomeTransform
from botorch.posteriors import Posterior, TransformedPosterior
from torch import Tensor

from ctd.surrogate.rescaling import rescaled, transformed
from ctd.surrogate.warps import STRAIGHT, BothTails, Warp


class WarpTransform(OutcomeTransform):
    """w = bend(λ u) / λ, with one λ for each model of a batch. log λ stays within `strongest`."""

    def __init__(self, log_strength: Tensor, strongest: Tensor | float = math.inf) -> None:
        super().__init__()
        self.register_buffer("strongest", torch.as_tensor(strongest, dtype=log_strength.dtype))
        self.register_buffer("straight", log_strength == STRAIGHT)
        self.raw_strength = torch.nn.Parameter(torch.where(self.straight, 0.0, log_strength))

    @property
    def log_strength(self) -> Tensor:
        return torch.where(self.straight, STRAIGHT, self.raw_strength.clamp_max(self.strongest))

    @property
    def strength(self) -> Tensor:
        return self.log_strength.exp()[..., None, None]

    @abstractmethod
    def bend(self, v: Tensor) -> Tensor: ...

    @abstractmethod
    def unbend(self, w: Tensor) -> Tensor: ...

    @abstractmethod
    def log_slope(self, v: Tensor) -> Tensor: ...

    def log_jacobian(self, u: Tensor) -> Tensor:
        """What turns the log density of the warped results (..., n, 1) into that of u."""
        return self.log_slope(self.strength * u).sum((-2, -1))

    def forward(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        strength = self.strength
        variance = None if Yvar is None else Yvar * (2 * self.log_slope(strength * Y)).exp()
        return self.bend(strength * Y) / strength, variance

    def untransform(
        self, Y: Tensor, Yvar: Tensor | None = None, X: Tensor | None = None
    ) -> tuple[Tensor, Tensor | None]:
        v = self.unbend(self.strength * Y)
        return v / self.strength, None if Yvar is None else Yvar * (-2 * self.log_slope(v)).exp()


class LongTailTransform(WarpTransform):
    def bend(self, v: Tensor) -> Tensor:
        return torch.log1p(v)

    def unbend(self, w: Tensor) -> Tensor:
        return torch.expm1(w)

    def log_slope(self, v: Tensor) -> Tensor:
        return -torch.log1p(v)

    def log_jacobian(self, u: Tensor) -> Tensor:
        # Results at the best value count as typical ones: at u = 0, a larger λ is always likelier.
        above = u > 1e-9 * u.amax(-2, keepdim=True)
        typical = (u * above).sum(-2, keepdim=True) / above.sum(-2, keepdim=True).clamp_min(1)
        return super().log_jacobian(torch.where(above, u, typical))

    def untransform_posterior(self, posterior: Posterior, X: Tensor | None = None) -> Posterior:
        """A shifted log-normal distribution."""
        strength = self.strength.detach()

        def growth(mean: Tensor, variance: Tensor) -> Tensor:
            return strength * mean + strength**2 * variance / 2

        return TransformedPosterior(
            posterior,
            sample_transform=lambda w: torch.expm1(strength * w) / strength,
            mean_transform=lambda mean, variance: torch.expm1(growth(mean, variance)) / strength,
            variance_transform=lambda mean, variance: (
                torch.expm1(strength**2 * variance)
                * torch.exp(2 * growth(mean, variance))
                / strength**2
            ),
        )


class BothTailsTransform(WarpTransform):
    def bend(self, v: Tensor) -> Tensor:
        return torch.asinh(v)

    def unbend(self, w: Tensor) -> Tensor:
        return torch.sinh(w)

    def log_slope(self, v: Tensor) -> Tensor:
        return -torch.log1p(v * v) / 2


def warp_transform(warp: Warp, log_strength: Tensor, strongest: Tensor) -> WarpTransform:
    kind = BothTailsTransform if isinstance(warp, BothTails) else LongTailTransform
    return kind(log_strength, strongest)


def long_tail(model: Model, origin: float, length: float) -> Model:
    """The model of y, from that of length log(1 + (y - origin) / length)."""
    side = math.copysign(1, length)
    warp = LongTailTransform(torch.tensor(-math.log(abs(length)), dtype=torch.float64))
    return rescaled(transformed(rescaled(model, side), warp.requires_grad_(False)), side, origin)
