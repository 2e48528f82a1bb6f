"""LogEI and LogEHVI of a context, in closed form."""

from dataclasses import dataclass

import numpy as np

from ctd.acquisition.ehvi import LogEHVI
from ctd.acquisition.normal import quasi_normals
from ctd.acquisition.protocol import Scored
from ctd.acquisition.tchebycheff import LogEI, Scalarisation
from ctd.arrays import Array
from ctd.data.pareto import nondominated
from ctd.methods.context import Context
from ctd.surrogate.protocol import Posterior

_MOST_CONTENDERS = 256


@dataclass(frozen=True)
class ClosedForm:
    """LogEI and LogEHVI without sampling; with noise, LogNEI and LogNEHVI."""

    def log_ei(
        self, context: Context, scalarise: Scalarisation, rng: np.random.Generator
    ) -> Scored:
        posterior, incumbents = baseline(context, rng)
        return Scored(posterior, LogEI(scalarise, incumbents, rng))

    def log_ehvi(self, context: Context, reference: Array, rng: np.random.Generator) -> Scored:
        posterior, incumbents = baseline(context, rng)
        return Scored(posterior, LogEHVI(incumbents, reference, rng))


def baseline(context: Context, rng: np.random.Generator) -> tuple[Posterior, Array]:
    """The values (s, n, m) that a new design must beat, and the posterior given them."""
    count, posterior = context.modelling.scenarios, context.posterior
    if not context.data.noisy or count == 1:
        return posterior, context.incumbents[None]
    mean, sd, _ = posterior.predict(context.points)
    hopeful, wary = (mean - 3 * sd)[:, :, 0], (mean + 3 * sd)[:, :, 0]
    # A design that another beats even at three deviations each is on no scenario's front.
    lead = (hopeful[:, None] - wary[nondominated(wary)]) / posterior.scale
    beaten_by = lead.min(2).max(1)
    contenders = np.argsort(beaten_by)[: min((beaten_by <= 0).sum(), _MOST_CONTENDERS)]
    normals = quasi_normals(count, mean.shape[1] * len(contenders), rng)
    return posterior.scenarios(
        context.points[contenders], normals.T.reshape(mean.shape[1], -1, count)
    )
