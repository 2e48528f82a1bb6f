"""The results of a study with tolerances, as the model expects them to be built."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ctd.arrays import Array
from ctd.data.pareto import nondominated
from ctd.data.trial import Trial
from ctd.problem.expressions import Node
from ctd.problem.expressions.arithmetic import value
from ctd.problem.spec import Spec
from ctd.surrogate.composed.as_built import AsBuilt
from ctd.surrogate.protocol import Posterior

_BUILDS = 512


def as_built(
    spec: Spec,
    trials: Sequence[Trial],
    x: Array,
    losses: Posterior,
    comparisons: Posterior | None,
    crashes: Posterior | None,
    *,
    best_only: bool = True,
) -> list[Trial]:
    """The trials, at x (n, d), each with its robust values and its chance.

    With `best_only`, just those that keep the constraints' margins and that no other of them beats.
    """
    robustness, rows = spec.robustness, np.arange(len(trials))
    assert robustness is not None
    limits = spec.structure.limits
    if comparisons is not None and best_only:
        # By the search's own draws, or designs that it put on a margin would fall just short.
        margins = AsBuilt(comparisons, spec.space, robustness, robustness.margin).mean(x)
        rows = rows[_worst(limits, margins) <= 0]
    robust = AsBuilt(losses, spec.space, robustness, robustness.sigmas)
    rows = rows[nondominated(robust.mean(x[rows]))] if best_only else rows
    values = replace(robust, count=_BUILDS).mean(x[rows]) * [each.sign for each in spec.objectives]
    sound = []
    if comparisons is not None:
        outcomes = AsBuilt(comparisons, spec.space, robustness, 0, _BUILDS).outcomes(x[rows])
        sound.append(_worst(limits, outcomes) <= 0)
    if crashes is not None:
        sound.append(
            AsBuilt(crashes, spec.space, robustness, 0, _BUILDS).outcomes(x[rows])[..., 0] < 0
        )
    chances = np.all(sound, 0).mean(1).tolist() if sound else [None] * len(rows)
    names = [each.name for each in spec.objectives]
    return [
        replace(trials[row], robust=dict(zip(names, own, strict=True)), chance=chance)
        for row, own, chance in zip(rows.tolist(), values.tolist(), chances, strict=True)
    ]


def _worst(limits: Sequence[Node], excesses: Array) -> Array:
    named = dict(enumerate(np.moveaxis(excesses, -1, 0)))
    return np.max([value(limit, named) for limit in limits], 0)
