"""The paper's Algorithm 1, with its three pieces left open."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ctd.data.state import SearchState
from ctd.data.training import TrainingData
from ctd.methods.modelling import Modelling, WithModelling, paper_initial_size
from ctd.methods.protocol import Proposal
from ctd.methods.stages.feasibility import most_likely_feasible
from ctd.methods.stages.fidelity import FullRun, again_on_real_front, with_fidelities
from ctd.methods.stages.protocol import Stage, Switch
from ctd.methods.stages.scalarised import random_weights


@dataclass(frozen=True)
class ConvergeThenDiversify(WithModelling):
    """A method that first converges to one point of the front, and then spreads along it.

    Attributes:
        converge: Stage 1.
        switch: The rule that ends stage 1.
        diversify: Stage 2.
        modelling: The surrogate, scoring and maximiser.
        initial_size: The size of the initial design, given the dimension and whether it is noisy.
        find_feasible: The stage that runs while no design is feasible.
        full_run: With fidelities, what places a run at the target fidelity.
    """

    converge: Stage
    switch: Switch
    diversify: Stage
    modelling: Modelling = field(default_factory=Modelling)
    initial_size: Callable[[int, bool], int] = paper_initial_size
    find_feasible: Stage = most_likely_feasible
    full_run: FullRun = again_on_real_front

    def propose(self, data: TrainingData, state: SearchState, rng: np.random.Generator) -> Proposal:
        """Choose the next design, by the stage that is due. See `Method.propose`."""
        context, stage = self.modelling.context(data, state, rng), current_stage(data)
        if not context.has_feasible:
            return replace(self.find_feasible(context, rng), stage=stage)

        log_ei = reason = None
        if stage == "converge":
            best = judged = self.converge(context, rng)
            reason = self.switch(context, best, rng)
            if reason and len(data.pending):
                # Pending designs use up the expected improvement before they have delivered any.
                judged = self.converge(context.without_pending, rng)
                if not (reason := self.switch(context.without_pending, judged, rng)):
                    best = random_weights(context, rng)  # `best` would all but repeat one of them
            log_ei = judged.log_ei
            if not reason:
                best = with_fidelities(best, self.converge, self.full_run, context, rng)
                return replace(best, stage="converge", converge_log_ei=log_ei)

        best = self.diversify(context, rng)
        best = with_fidelities(best, self.diversify, self.full_run, context, rng)
        return replace(best, stage="diversify", converge_log_ei=log_ei, switch_reason=reason)


def current_stage(data: TrainingData) -> str:
    """`converge`, until a trial has come from stage 2."""
    return "diversify" if "diversify" in data.stages else "converge"


@dataclass(frozen=True)
class OneStage(WithModelling):
    """A method with one stage and no switch.

    Attributes:
        search: The stage.
        modelling: The surrogate, scoring and maximiser.
        initial_size: The size of the initial design, given the dimension and whether it is noisy.
    """

    search: Stage
    modelling: Modelling = field(default_factory=Modelling)
    initial_size: Callable[[int, bool], int] = paper_initial_size

    def propose(self, data: TrainingData, state: SearchState, rng: np.random.Generator) -> Proposal:
        """Choose the next design. See `Method.propose`."""
        context = self.modelling.context(data, state, rng)
        if not context.has_feasible:
            return most_likely_feasible(context, rng)
        best = self.search(context, rng)
        return with_fidelities(best, self.search, again_on_real_front, context, rng)
