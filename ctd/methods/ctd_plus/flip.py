"""Probes without noise: a step that overrules the model, for when it is sure and wrong."""

from dataclasses import dataclass, replace

import numpy as np

from ctd.arrays import Array
from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.methods.stages.protocol import Stage
from ctd.methods.stages.scalarised import balanced, leaders
from ctd.methods.stages.shortlist import risk
from ctd.problem.sampling import unseen

_AT_BOUND = 0.01  # of a variable's range


@dataclass(frozen=True)
class Flipping:
    """`stage`, with a flip in place of `every` so many designs, while one is left to try."""

    stage: Stage
    every: int
    doubt: float  # the model's least deviation at a flip, over that of the results

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        best, data = self.stage(context, rng), context.data
        # With noise or cheap fidelities, one result settles too little to be worth a flip.
        if not self.every or len(data.stages) % self.every or data.noisy or data.space.fidelity:
            return best
        is_guided = context.models.misfits or context.models.leads is not None
        point = None if is_guided else flip(context, self.doubt)
        return best if point is None else replace(best, point=point)


def flip(context: Context, doubt: float) -> Array | None:
    """The most balanced design, with one variable moved to a bound where it has not been tried.

    A variable that a few early results pushed to a bound never gets a result that could correct it.
    Where most variables are at a bound, the others are suspect too. Only a design that kept the
    other pinned variables in place has tried a bound: otherwise the model can blame the wrong one.
    The flip that looks best in any one objective comes first.
    """
    space, taken, model = context.data.space, context.data.taken, context.models.objectives
    centre = leaders(context, balanced(context))[0]
    pinned = space.ordered & (np.minimum(centre, 1 - centre) < _AT_BOUND)
    suspect = space.ordered if 2 * pinned.sum() > space.ordered.sum() else pinned
    moved = (np.abs(taken - centre) > _AT_BOUND) & pinned
    alone = moved.sum(1, keepdims=True) == moved
    flips = [
        np.where(np.eye(len(centre))[untried], bound, centre)
        for bound in (0.0, 1.0)
        for untried in [suspect & ~(alone & (np.abs(taken - bound) < _AT_BOUND)).any(0)]
    ]
    points = space.snap(np.vstack(flips))
    points = points[space.obeys(points) & unseen(space, points, taken)]
    if not len(points := points[risk(context, points) == 0]):
        return None
    mean, sd = (part[:, :, 0] for part in model.predict(points)[:2])
    changes = (mean - model.mean(centre[None])) / context.spans
    open_to_doubt = (sd / model.scale).max(1) > doubt
    if not open_to_doubt.any():
        return None
    return np.asarray(points[open_to_doubt][changes[open_to_doubt].min(1).argmin()])
