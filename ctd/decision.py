"""One decision: a point of the initial design, the method's proposal, or a marked fallback."""

import textwrap
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ctd.acquisition.fidelity import cheapest
from ctd.data.budget import LEAST_RESULTS
from ctd.data.locality import neighbourhood
from ctd.data.sources import FIRST_DESIGNS
from ctd.data.state import SearchState
from ctd.data.training import TrainingData
from ctd.errors import NumericalFailure, SpaceExhausted
from ctd.methods.framework import ConvergeThenDiversify, current_stage
from ctd.methods.modelling import WithModelling
from ctd.methods.protocol import Method, ModelFree, Proposal
from ctd.problem.sizes import most_modelled
from ctd.surrogate.isolation import isolated
from ctd.surrogate.transfer.informed import LINKS, plausible

# Torch and BoTorch report their numerical troubles as any of these.
_TROUBLES = (ArithmeticError, ValueError, RuntimeError)


@dataclass(frozen=True)
class Decider:
    """Asks a method for a design, and checks its answer."""

    method: Method
    seed: int
    built_in: bool  # whether neither the method nor the model holds code of the user's

    @property
    def has_model(self) -> bool:
        return not (isinstance(self.method, ModelFree) and self.method.model_free)

    def is_informed(self, number: int, data: TrainingData, state: SearchState) -> bool:
        """Whether the sources predict so well that the rest of the initial design is not needed."""
        if not data.sources or len(data.x) < FIRST_DESIGNS:
            return False
        if not isinstance(self.method, WithModelling):
            return False
        with isolated(self.seed, number), suppress(*_TROUBLES):
            if informed := self.method.modelling.informed(data, state):
                return informed.knows_enough(sum(bool(it.needs) for it in data.structure.columns))
        return False

    def initial(self, number: int, data: TrainingData, state: SearchState) -> Proposal:
        if data.sources and self.has_model and len(data.x) + len(data.partial.x):
            with isolated(self.seed, number), suppress(*_TROUBLES):
                data = replace(data, sources=plausible(data))
        point = data.next_in_design(state, self._generator(number))
        return Proposal(cheapest(point, data) if self.has_model else point, stage="initial")

    def searched(
        self, number: int, data: TrainingData, state: SearchState
    ) -> tuple[Proposal, str | None]:
        """The proposal, and why it is only a Sobol point if it is.

        Whatever a user's own piece raises is left to reach the user.
        """
        rng = self._generator(number)
        survivable = _TROUBLES if self.built_in else NumericalFailure
        try:
            return self._propose(number, data, state, rng), None
        except SpaceExhausted:
            raise
        except Exception as error:
            is_botorchs = self.built_in and type(error).__module__.startswith("botorch")
            if not (isinstance(error, survivable) or is_botorchs):
                raise
            state.fits = {}  # the next fit starts afresh
            state.pop(LINKS, None)
            two_stages = isinstance(self.method, ConvergeThenDiversify)
            stage = current_stage(data) if two_stages else "search"
            point = data.next_in_design(state, rng)
            reason = (
                textwrap.shorten(str(error).partition("\n")[0][:400], 160) or type(error).__name__
            )
            return Proposal(point, stage=stage), f"the model could not be used: {reason}"

    def _propose(
        self, number: int, data: TrainingData, state: SearchState, rng: np.random.Generator
    ) -> Proposal:
        if not self.has_model:
            return self._checked(self.method.propose(data, state, rng), data)
        count, most = len(data.x), most_modelled(data.measured.shape[1])
        if isinstance(self.method, WithModelling):
            count += len(data.partial.x)
            most = min(most, self.method.modelling.most_results)
        if count < LEAST_RESULTS:
            raise NumericalFailure(f"it needs {LEAST_RESULTS} usable results")
        with isolated(self.seed, number):
            proposal = self.method.propose(neighbourhood(data, most, rng), state, rng)
            return self._checked(proposal, data)

    def _checked(self, proposal: object, data: TrainingData) -> Proposal:
        if not isinstance(proposal, Proposal):
            raise TypeError(f"a method must return a Proposal, not {type(proposal).__name__}")
        if np.shape(proposal.point) != (data.space.width,):
            raise ValueError(
                f"the method proposed a point of shape {np.shape(proposal.point)}, "
                f"and the unit cube has {data.space.width} columns"
            )
        if not np.isfinite(proposal.point).all():
            raise FloatingPointError("the method proposed a design that is not finite")
        return proposal

    def _generator(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])
