"""The search for a first feasible design."""

import numpy as np

from ctd.acquisition.protocol import Acquisition, Sum
from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.surrogate.warps import BothTails

_ANCHORS = 3


def most_likely_feasible(
    context: Context, rng: np.random.Generator, terms: tuple[Acquisition, ...] = ()
) -> Proposal:
    """`terms` are added to the log chance."""
    data = context.data
    if context.models.constraints is None:  # every result so far is partial, or out of bounds
        return Proposal(data.design.next(0, np.vstack([data.taken, data.partial.x]), rng)[0])
    anchors = data.partial.x[np.argsort(-context.chances[0].values(data.partial.x))[:_ANCHORS]]
    if len(data.x):
        excess = np.arcsinh(BothTails().scaled(data.excess))
        anchors = np.vstack([data.x[np.argsort(np.maximum(excess, 0).sum(1))[:_ANCHORS]], anchors])
    return Proposal(context.maximise(Sum(terms), anchors, rng).point)
