"""For methods that rank a list of candidates instead of maximising a smooth function."""

import math

import numpy as np

from ctd.acquisition.evolution import evolve
from ctd.acquisition.gain import Gain
from ctd.acquisition.paths import SamplePath
from ctd.acquisition.protocol import Sum
from ctd.arrays import Array
from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.methods.stages.hypervolume import beyond_front, search_reference
from ctd.problem.projection import repair
from ctd.problem.sampling import unseen

_EVEN_CHANCE = math.log(0.5)
_SPARE = 512  # points of the initial design's sequence, for when no candidate will do


def risk(context: Context, points: Array) -> Array:
    """How far the log chance that each point runs and is feasible falls short of an even one."""
    if not context.chances:
        return np.zeros(len(points))
    return np.maximum(_EVEN_CHANCE - Sum(context.chances).values(points), 0)


def best_of(context: Context, points: Array, merit: Array, rng: np.random.Generator) -> Proposal:
    """Of valid points (q, d), the new one of most merit that is more likely feasible than not."""
    data = context.data
    spare = data.design.points[rng.permutation(len(data.design.points))[:_SPARE]]
    points = np.vstack([points[np.argsort(-merit, kind="stable")], data.space.snap(spare)])
    points = points[np.argsort(risk(context, points), kind="stable")]
    for group in (points[:8], points[8:]):
        if len(new := group[unseen(data.space, group, data.taken)]):
            return Proposal(new[0])
    return Proposal(data.design.next(0, data.taken, rng)[0])


def hypervolume_gain(context: Context, rng: np.random.Generator) -> Gain:
    return Gain(context.incumbents, search_reference(context, beyond_front), context.spans, rng)


def evolved(
    context: Context, path: SamplePath, start: Array, generations: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """NSGA-II's last population (p, d) on a drawn function, and the values that ranked it.

    A point that breaks a rule, or is likely to be infeasible, is worse in every objective than any
    that does not.
    """
    space, unit = context.data.space, context.spans
    worst = context.values.max(0) + 1e3 * unit

    def objectives(points: Array) -> Array:
        points = space.snap(points)
        faults = (risk(context, points) + ~space.obeys(points))[:, None]
        return np.where(faults > 0, worst + faults * unit, path(points))

    if space.rules:
        inside = np.vstack([repair(space, start), context.points])
        start = inside[rng.integers(len(inside), size=len(start))]
    points, values = evolve(objectives, start, len(unit), generations, rng)
    return space.snap(points), values
