"""Puts the model of a curve in place of the model of its misfit, unless that predicts better."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from ctd.arrays import Array, Index
from ctd.data.curve import Curve
from ctd.data.observations import Observations
from ctd.data.state import Fits
from ctd.data.trust import LEAST_JUDGED
from ctd.surrogate.curves import LEAST_CURVES, CurveProcess, Misfit
from ctd.surrogate.joined import Joined
from ctd.surrogate.protocol import Posterior

if TYPE_CHECKING:
    from botorch.models.model import Model

_CLEARLY = 2.0  # standard errors by which the model of the misfit must be ahead


@dataclass(frozen=True)
class WithCurves(Joined):
    """Its first part models every output as a number, and the others stand in for some of those.

    Joint draws and BoTorch's functions need Gaussian processes, so they get the first part.
    """

    @property
    def misfits(self) -> list[Misfit]:
        return cast(list[Misfit], list(self.parts[1:]))

    def scenarios(self, z: Array, normals: Array) -> tuple[Posterior, Array]:
        return self.parts[0].scenarios(z, normals)

    def to_botorch(self, factors: Array) -> "Model":
        return self.parts[0].to_botorch(factors)

    def left_out(self) -> tuple[Array, Array]:
        return self.parts[0].left_out()


def with_curves(
    process: CurveProcess, scalars: Posterior, observations: Observations, last: Fits
) -> tuple[Posterior, Fits]:
    """The posterior `scalars` of the observations, with models of curves where those do better.

    Returns:
        The posterior, and the fits of the curves.
    """
    parts, order, fits = [scalars], np.arange(len(observations.names)), Fits()
    for j, curves in enumerate(observations.curves):
        own, name = observations.columns([j]), f"curve of {observations.names[j]}"
        if len(rows := _chosen_rows(own, curves, process.most_curves)) < LEAST_CURVES:
            continue
        unseen = max(own.total - len(own.x), 0)
        misfit, fits[name] = process.fit(
            own.x[rows], [curves[at] for at in rows.tolist()], own.log_ratios, last.get(name),
            noisy=own.noisy, total=len(curves) + unseen,
        )  # fmt: skip
        factor, offset = (float(it[0]) for it in own.restatement)
        misfit = replace(misfit, factor=factor, offset=offset)
        if not _predicts_worse(misfit, rows, scalars.left_out()[0][:, j], own):
            order[j] = len(order) + len(parts) - 1
            parts.append(cast(Posterior, misfit))  # `WithCurves` asks it for no more than it has
    whole = len(observations.x) - observations.partial_count
    return (WithCurves(tuple(parts), order, whole) if parts[1:] else scalars), fits


def _chosen_rows(own: Observations, curves: Mapping[int, Curve], most: int) -> Index:
    """The rows with a curve like the newest one; of too many, the newest and the best."""
    length = len(curves[max(curves)]) if curves else 0
    rows = np.array([at for at in sorted(curves) if len(curves[at]) == length], np.intp)
    if len(rows) <= most:
        return rows
    older, newest = np.split(rows, [len(rows) - most // 3])
    best = np.argsort(own.y[older, 0] * own.restatement[0], kind="stable")[: most - len(newest)]
    return np.r_[np.sort(older[best]), newest]


def _predicts_worse(misfit: Misfit, rows: Index, by_scalar: Array, own: Observations) -> bool:
    """Whether the curve's model misses left-out misfits by clearly more than the scalar's does.

    The better half of the whole results decides, since that is where the search goes on.
    """
    by_curve = misfit.predict(own.x)[0][:, 0, 0]
    by_curve[rows] = misfit.left_out()[0][:, 0]
    y, by_curve = own.y[own.partial_count :, 0], by_curve[own.partial_count :]
    judged = np.argsort(y, kind="stable")[: len(y) // 2]
    if len(judged) < LEAST_JUDGED:
        return False

    def misses(predicted: Array) -> Array:
        if own.sign_only:
            return 1.0 * ((predicted > 0) != (y > 0))[judged]
        true, found = ((it[judged] - misfit.offset) / misfit.factor for it in (y, predicted))
        return np.abs(found - true) / (np.abs(found) + true + 1e-300)

    lead = misses(by_curve) - misses(by_scalar)
    return bool(lead.mean() > _CLEARLY * lead.std(ddof=1) / len(lead) ** 0.5)
