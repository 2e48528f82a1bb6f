"""Stage 1 under noise: measure where the result says most about which way is downhill.

Expected improvement keeps measuring beside its best guess. With noise, such results say almost
nothing about the slope, and a variable that chance pushed to a bound stays there.
"""

from dataclasses import dataclass, replace

import numpy as np

from ctd.acquisition.feasibility import LogSurvival
from ctd.acquisition.protocol import Scored
from ctd.arrays import Array
from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.methods.stages.protocol import Stage
from ctd.problem.projection import repair
from ctd.problem.sampling import uniform_with_bounds, unseen
from ctd.problem.space import Space

_RIVALS_PER_VARIABLE = 4
_CANDIDATES = 128


@dataclass(frozen=True)
class MeasureSlopes:
    """Without noise, `stage`. With it, the best measurement around what `stage` picks."""

    stage: Stage
    share: float  # of the variables that a candidate changes

    def __call__(self, context: Context, rng: np.random.Generator) -> Proposal:
        best, data = self.stage(context, rng), context.data
        if not (data.noisy and self.share) or context.models.misfits:
            return best
        space, guess = data.space, data.space.at_target(best.point[None])
        changed = rng.random((_CANDIDATES, space.dimension)) < self.share
        others = uniform_with_bounds(changed.shape, rng)
        candidates = repair(space, space.varied(guess, changed, others))
        candidates = candidates[unseen(space, candidates, data.taken)]
        if not len(candidates):
            return best
        worth = np.log(
            _information(context, guess, _rivals(space, guess, rng), candidates) + 1e-300
        )
        if context.models.crashes is not None:
            worth += Scored(context.models.crashes, LogSurvival()).values(candidates)
        return replace(best, point=context.at_best_fidelity(candidates[worth.argmax()]))


def _rivals(space: Space, guess: Array, rng: np.random.Generator) -> Array:
    """The guess with one variable at a time moved across its range."""
    count = _RIVALS_PER_VARIABLE * space.dimension
    strata = np.arange(count)[:, None] // space.dimension
    uniform = (strata + rng.random((count, space.dimension))) / _RIVALS_PER_VARIABLE
    changed = np.tile(np.eye(space.dimension, dtype=bool), (_RIVALS_PER_VARIABLE, 1))
    return space.varied(guess, changed, uniform)


def _information(context: Context, guess: Array, rivals: Array, candidates: Array) -> Array:
    """How much a result at each candidate would settle whether the rivals beat the guess.

    To first order, the knowledge gradient of one comparison is the variance that the result takes
    from the difference, times the density of that difference at zero.
    """
    posterior, points = context.posterior, np.vstack([guess, rivals, candidates])
    these, those = slice(1, 1 + len(rivals)), slice(1 + len(rivals), None)
    covariance, noise = posterior.covariance(points)
    variance = np.einsum("kii->ki", covariance)
    mean = (posterior.mean(points) / posterior.scale).sum(1)
    spread = (variance[:, these] + variance[:, :1] - 2 * covariance[:, 0, these]).sum(0).clip(1e-12)
    # Twice the variance, because the fitted model is surer than it should be.
    density = np.exp(-((mean[these] - mean[0]) ** 2) / (4 * spread)) / np.sqrt(spread)
    shared = covariance[:, these, those] - covariance[:, :1, those]
    observed = variance[:, None, those] + noise[:, None, None]
    return density @ (shared**2 / observed).sum(0)
