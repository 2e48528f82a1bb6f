"""Where the simulator fails, learned as one more constraint."""

import math

import numpy as np

from ctd.data.state import Fit
from ctd.data.training import TrainingData
from ctd.problem.sampling import unseen
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.forms import Priors
from ctd.surrogate.protocol import Observations, Posterior

_RISKY = -0.7
# The noise floor keeps the edge's step from shrinking the lengthscales, which would leave the model
# with no opinion between one failure and the next.
_PRIORS = Priors(lengthscale=(-0.6, 1.0), noise=(-2.5, 1.0), noise_range=(0.03, math.e), terms=None)
_SURROGATE = GaussianProcess(priors=_PRIORS, refit_growth=0.03)


def fit_crashes(
    data: TrainingData, last: Fit | None, rng: np.random.Generator
) -> tuple[Posterior, Fit]:
    """A regression on +1 for each failure and -1 for each success."""
    failed, ran = data.avoided, np.vstack([data.partial.x[~data.partial.avoided], data.x])
    survived = ran if data.noisy else ran[unseen(data.space, ran, failed)]
    x = np.vstack([failed, survived])
    labels = np.r_[np.ones(len(failed)), -np.ones(len(survived))][:, None]
    posterior, fit = _SURROGATE.fit(Observations(x, labels, total=len(x) + data.omitted), last, rng)
    risky = data.pending[posterior.mean(data.pending)[:, 0] > _RISKY]
    if not len(risky):
        return posterior, fit
    # Until they return, these count as failures: one worker at a time tries the same edge.
    labels = np.vstack([labels, np.ones((len(risky), 1))])
    return _SURROGATE.condition(Observations(np.vstack([x, risky]), labels), fit), fit
