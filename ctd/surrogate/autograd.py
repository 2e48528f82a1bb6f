"""Lets torch follow gradients through a function that is written in NumPy."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ctd.arrays import Array

Differentiable = Callable[[Array], tuple[Array, Callable[[Array], Array]]]
"""Gives its value, and the map from a gradient by that value to the gradient by its argument."""


class _ThroughNumpy(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, function: Differentiable) -> Tensor:
        value, ctx.pull_back = function(x.detach().numpy())
        return torch.tensor(value)

    @staticmethod
    def backward(ctx: Any, by_value: Tensor) -> tuple[Tensor, None]:
        return torch.tensor(ctx.pull_back(by_value.numpy())), None


def through_numpy(function: Differentiable, x: Tensor) -> Tensor:
    """`function(x)`, as a step that torch can differentiate."""
    return _ThroughNumpy.apply(x, function)
