"""When stage 1 of `ctd-plus` ends."""

from dataclasses import dataclass

import numpy as np

from ctd.methods.context import Context
from ctd.methods.protocol import Proposal
from ctd.methods.stages.switches import SmallImprovement


@dataclass(frozen=True, kw_only=True)
class Capped(SmallImprovement):
    """The paper's rule, or a share of the budget."""

    share: float
    longest_share: float  # until stage 1 has had a design for each variable
    noisy_share: float

    def __call__(self, context: Context, best: Proposal, rng: np.random.Generator) -> str | None:
        if reason := super().__call__(context, best, rng):
            return reason
        data = context.data
        is_guided = context.models.leads is not None
        if is_guided and len(context.spans) > 1 and "converge" in data.stages and not data.noisy:
            return "a source has shown where the front lies"
        if data.noisy:
            share = self.noisy_share
        elif data.stages.count("converge") < data.space.dimension and not is_guided:
            share = self.longest_share
        else:
            share = self.share
        if data.progress >= share:
            return f"stage 1 used its {share:.0%} of the search budget"
        return None
