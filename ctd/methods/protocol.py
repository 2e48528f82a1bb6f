"""What the optimiser asks of a method."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ctd.arrays import Array
from ctd.data.state import SearchState
from ctd.data.training import TrainingData
from ctd.surrogate.choice import ModelChoice


@dataclass(frozen=True)
class Proposal:
    """A design that a stage or a method has chosen.

    Attributes:
        point: The design in the unit cube (d,).
        log_ei: The log expected improvement that chose it, if there is one.
        stage: The name of the stage, for the trial.
        converge_log_ei: Stage 1's log expected improvement at this decision.
        switch_reason: Why stage 1 ended, if it did at this decision.
    """

    point: Array  # (d,)
    log_ei: float | None = None
    stage: str = "search"
    converge_log_ei: float | None = None
    switch_reason: str | None = None


@runtime_checkable
class Method(Protocol):
    """A way to choose designs. A resume builds it anew, so it remembers only through `state`."""

    def initial_size(self, dimension: int, noisy: bool) -> int:
        """Say how many Sobol points come before the first proposal.

        Args:
            dimension: The number of variables that the search chooses.
            noisy: Whether the results are noisy.

        Returns:
            The size of the initial design. A small budget may lower it.
        """

    def propose(self, data: TrainingData, state: SearchState, rng: np.random.Generator) -> Proposal:
        """Choose the next design.

        Args:
            data: The results so far, of which there are at least two.
            state: What the method remembers. Changes to it are kept for the next decision.
            rng: The source of all random numbers.

        Returns:
            A valid design that has not been tried.
        """


@runtime_checkable
class ModelFree(Protocol):
    """A method that needs no results, and has no limit on their number."""

    model_free: bool


@runtime_checkable
class Modelled(Protocol):
    """A method that can take the user's model in place of its own."""

    def using(self, model: ModelChoice) -> Method:
        """The same method on another model."""
