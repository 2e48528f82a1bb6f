"""The default model's kernel. `ctd.surrogate.forms` has its formula."""

from collections.abc import Callable
from typing import Any

import torch
from gpytorch.constraints import Positive
from gpytorch.kernels import Kernel, MaternKernel, ScaleKernel
from torch import Tensor

from ctd.surrogate.forms import FLATTEST, FREQUENCIES, LEAST_POWER, SHARES, Terms


def logarithmic() -> Positive:
    """Makes a raw parameter the logarithm of its value."""
    return Positive(transform=torch.exp, inv_transform=torch.log)


def scaled_matern(d: int, batch_shape: torch.Size) -> ScaleKernel:
    matern = MaternKernel(
        nu=2.5, ard_num_dims=d, batch_shape=batch_shape, lengthscale_constraint=logarithmic()
    )
    return ScaleKernel(matern, batch_shape=batch_shape, outputscale_constraint=logarithmic())


class PowerAxes(torch.nn.Module):
    """Takes each positive variable to a power, of which each model of a batch has its own."""

    def __init__(self, log_ratios: Tensor, power: Tensor) -> None:
        super().__init__()
        self.register_buffer("log_ratios", log_ratios)
        self.raw_power = torch.nn.Parameter(power.clamp_min(LEAST_POWER))

    def forward(self, x: Tensor) -> Tensor:
        bent, power = self.log_ratios > 0, self.raw_power[..., None, None]
        log_ratios, side = torch.where(bent, self.log_ratios, 1.0), torch.where(x < 0, -1.0, 1.0)
        grown = torch.expm1(power * torch.log1p(side * x * torch.expm1(log_ratios)))
        return torch.where(bent, side * grown / torch.expm1(power * log_ratios), x)


class TrendKernel(Kernel):
    """`scaled` with the trend and the ripples.

    A sum of GPyTorch's product, cosine and RBF kernels gives the same, but has over 6 d members.
    """

    def __init__(self, scaled: ScaleKernel, axes: PowerAxes | None = None) -> None:
        super().__init__(batch_shape=scaled.batch_shape)
        self.scaled, self.axes = scaled, axes
        self.raw_terms = torch.nn.Parameter(torch.zeros(*scaled.batch_shape, len(Terms._fields)))

    def forward(self, x1: Tensor, x2: Tensor, diag: bool = False, **options: Any) -> Tensor:
        if self.axes is not None:
            x1, x2 = (self.axes(x1),) * 2 if x2 is x1 else (self.axes(x1), self.axes(x2))
        terms = torch.cat([self.scaled.outputscale[..., None], self.raw_terms.exp()], -1)
        scale, additive, varying, pairs, bowl, ripple, width = (
            terms[..., None, :] if diag else terms[..., None, None, :]
        ).unbind(-1)
        smooth = self.scaled.base_kernel.forward(x1, x2, diag=diag, **options)
        effects, round_ = (_inner(features, x1, x2, diag) for features in (_waves, _bowls))
        squared = self.covar_dist(x1, x2, diag=diag, square_dist=True)
        rough = (squared * (-0.5 / x1.shape[-1] / width**2)).clamp_min(FLATTEST).exp()
        trend = effects * (additive + pairs * effects) + bowl * round_
        return smooth * (scale + varying * effects) + trend + ripple * rough


def _inner(features: Callable[[Tensor], Tensor], x1: Tensor, x2: Tensor, diag: bool) -> Tensor:
    left = features(x1)
    right = left if x2 is x1 else features(x2)
    return (left * right).sum(-1) if diag else left @ right.mT


def _bowls(x: Tensor) -> Tensor:
    """Features (..., n, d + 1) whose inner product is B."""
    t, d = x - 0.5, x.shape[-1]
    return torch.cat([t / 3**0.5, (t * t).sum(-1, keepdim=True) - d / 12], -1) * (6 / d**0.5)


def _waves(x: Tensor) -> Tensor:
    """Features (..., n, 2 w d) of points (..., n, d) whose inner product is A."""
    angles = x[..., None] * torch.from_numpy(FREQUENCIES)
    amplitudes = torch.from_numpy((SHARES / x.shape[-1]) ** 0.5)
    return torch.cat([angles.cos() * amplitudes, angles.sin() * amplitudes], -1).flatten(-2)
