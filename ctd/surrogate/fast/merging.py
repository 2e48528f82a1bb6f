"""Processes on different rows as one batch, so that gaps add nothing to a prediction's overhead.

Each process gets zero weight, and a zero row and column of L⁻¹, at the points that it lacks.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from ctd.arrays import Array, Mask
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.fast.kernel import FastKernel
from ctd.surrogate.fast.posterior import FastPosterior
from ctd.surrogate.fast.warp import UnwarpedPosterior
from ctd.surrogate.protocol import Posterior
from ctd.surrogate.warps import STRAIGHT


def can_merge(parts: Sequence[Posterior]) -> TypeGuard[Sequence[FastPosterior]]:
    """Whether they are all the default model, with one form of the kernel."""
    sizes = {it.kernel.parameters.shape[1] if isinstance(it, FastPosterior) else 0 for it in parts}
    return len(sizes) == 1 and 0 not in sizes


def merged(parts: Sequence[FastPosterior], rows: Sequence[Mask], x: Array) -> FastPosterior:
    """The parts' outputs in turn, where each part was fitted to its own `rows` of x (n, d)."""
    if any(isinstance(part, UnwarpedPosterior) for part in parts):
        unwarped = [_as_unwarped(part) for part in parts]
        return UnwarpedPosterior(
            **vars(_side_by_side(unwarped, rows, x)),
            origin=np.vstack([part.origin for part in unwarped]),
            length=np.vstack([part.length for part in unwarped]),
            bent=tuple(it for part in unwarped for it in part.bent),
        )
    return _side_by_side(parts, rows, x)


def _side_by_side(parts: Sequence[FastPosterior], rows: Sequence[Mask], x: Array) -> FastPosterior:
    n, k = len(x), sum(len(part.scale) for part in parts)
    whitener, weights = np.zeros((k, n, n)), np.zeros((k, n, 1))
    (y, noises), powers, first = np.full((2, k, n), np.nan), np.ones(k), 0
    for part, mask in zip(parts, rows, strict=True):
        own, at = slice(first, first + len(part.scale)), np.flatnonzero(mask)
        whitener[own, at[:, None], at], weights[own, at] = part.whitener, part.weights
        y[own, at], noises[own, at] = part.y.T, part.noises
        if part.kernel.axes.powers is not None:
            powers[own] = part.kernel.axes.powers
        first = own.stop
    parameters = np.vstack([part.kernel.parameters for part in parts])
    kernel = FastKernel(parameters, x, Axes(parts[0].kernel.axes.log_ratios, powers))
    offset, unit = np.vstack([it.offset for it in parts]), np.vstack([it.unit for it in parts])
    return FastPosterior(kernel, whitener, weights, y.T, offset, unit, noises)


def _as_unwarped(part: FastPosterior) -> UnwarpedPosterior:
    """The same posterior, under a warp that is too weak to change a digit."""
    if isinstance(part, UnwarpedPosterior):
        return part
    centred = replace(part, y=part.y - part.offset.T, offset=np.zeros_like(part.offset))
    length, bent = part.unit * np.exp(-STRAIGHT), (False,) * len(part.scale)
    return UnwarpedPosterior(**vars(centred), origin=part.offset, length=length, bent=bent)
