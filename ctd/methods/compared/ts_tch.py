"""Thompson sampling of a random Tchebycheff scalarisation (Paria, Kandasamy and Póczos, 2020)."""

import numpy as np

from ctd.acquisition.paths import draw_paths
from ctd.methods.context import Context
from ctd.methods.framework import OneStage
from ctd.methods.protocol import Method, Proposal
from ctd.methods.stages.scalarised import tchebycheff
from ctd.methods.stages.shortlist import best_of
from ctd.problem.projection import repair
from ctd.problem.sampling import sobol_points

CANDIDATES = 1000  # for each variable


def thompson(context: Context, rng: np.random.Generator) -> Proposal:
    space = context.data.space
    scalarise = tchebycheff(context, rng.dirichlet(np.ones(context.values.shape[1])))
    uniform = sobol_points(CANDIDATES * space.dimension, space.dimension, rng)
    points = repair(space, space.spread(uniform))
    drawn = draw_paths(context.posterior, 1, rng)[0](points)
    return best_of(context, points, -scalarise(drawn.T)[0], rng)


def build() -> Method:
    return OneStage(thompson)
