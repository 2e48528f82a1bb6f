"""What a stage works with: the training data, its models, and the maximiser."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ctd.acquisition.edges import Limits
from ctd.acquisition.feasibility import Holes, LogSurvival, log_feasibility
from ctd.acquisition.fidelity import cheapest_worthwhile
from ctd.acquisition.least_squares import best_fits
from ctd.acquisition.maximiser import Maximise, Region
from ctd.acquisition.protocol import Acquisition, Scored, Sum
from ctd.acquisition.spacing import Spacing
from ctd.acquisition.tchebycheff import Scalarisation
from ctd.arrays import Array
from ctd.data.pareto import nondominated
from ctd.data.training import TrainingData
from ctd.methods.incumbents import (
    Incumbents,
    Models,
    best_estimates,
    of_every_fidelity,
    of_full_runs,
)
from ctd.methods.protocol import Proposal
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.protocol import Posterior, Surrogate

_SHUNNED_RADIUS = 0.06  # in the unit cube
_WALL = 1e6  # beside a sure optimum, the logarithm of an improvement falls by thousands


class Scoring(Protocol):
    """Makes the two acquisition functions of CTD's stages."""

    def log_ei(
        self, context: "Context", scalarise: Scalarisation, rng: np.random.Generator
    ) -> Acquisition:
        """The log expected improvement of a scalarisation."""

    def log_ehvi(
        self, context: "Context", reference: Array, rng: np.random.Generator
    ) -> Acquisition:
        """The log expected improvement of the hypervolume below `reference`."""


class Tools(Protocol):
    """What a stage may use of the method's `Modelling`."""

    @property
    def surrogate(self) -> Surrogate:
        """The kind of model."""

    @property
    def scoring(self) -> Scoring:
        """What makes LogEI and LogEHVI."""

    @property
    def maximiser(self) -> Maximise:
        """What finds an acquisition function's best design."""

    @property
    def widest_span(self) -> float:
        """The most that an objective's range counts for, in distances to its upper quartile."""

    @property
    def scenarios(self) -> int:
        """With noise, how many draws of the noise-free values are taken."""


@dataclass(frozen=True)
class Context:
    """What a stage knows at one decision, with objectives minimised and designs in the cube.

    Attributes:
        data: The results, and the pending and crashed designs.
        models: The posteriors of the objectives, the constraints and the crashes, given the
            finished designs alone.
        modelling: The method's scoring and maximiser.
        counting: What decides which designs a new one has to beat.
        axes: The scale on which most of the models see the variables, for measuring distances.
    """

    data: TrainingData
    models: Models
    modelling: Tools
    counting: Callable[[TrainingData, Models, Array], Incumbents] = of_every_fidelity
    axes: Axes = field(default_factory=Axes)

    @cached_property
    def without_pending(self) -> "Context":
        """The same context as if no design were running."""
        return replace(self, data=replace(self.data, pending=self.data.pending[:0]))

    @cached_property
    def for_full_run(self) -> "Context":
        """The context of a run at the target fidelity, which must improve on the real front."""
        return replace(self, data=replace(self.data, spare_cost=0.0), counting=of_full_runs)

    @cached_property
    def posterior(self) -> Posterior:
        """The objectives' posterior, conditioned on pending and crashed designs at their means."""
        return self.models.objectives.with_pending(self._unanswered)

    @cached_property
    def values(self) -> Array:
        """The best estimate (n, m) of each finished design's objectives."""
        return best_estimates(self.data, self.models)

    @cached_property
    def spans(self) -> Array:
        """Each objective's observed range (m,), above zero and within `widest_span`."""
        spans = np.maximum(np.ptp(self.values, axis=0), self.models.objectives.scale)
        if (widest := self.modelling.widest_span) == math.inf:
            return spans
        usual = [np.quantile(np.unique(column), 0.75) - column.min() for column in self.values.T]
        return np.where(np.greater(usual, 0), np.minimum(spans, widest * np.array(usual)), spans)

    @property
    def points(self) -> Array:
        """The feasible designs, finished or pending."""
        return self._incumbents.points

    @property
    def incumbents(self) -> Array:
        """The objectives of `points`."""
        return self._incumbents.values

    @cached_property
    def front(self) -> Incumbents:
        """The nondominated `points`, with their `values`."""
        best = nondominated(self.incumbents)
        return Incumbents(self.points[best], self.incumbents[best])

    @property
    def has_feasible(self) -> bool:
        """Whether any finished design is feasible."""
        return len((self.without_pending if len(self.data.pending) else self).points) > 0

    @property
    def has_left_out(self) -> bool:
        """Whether predicting each result from the others is cheap, as it needs no new fits."""
        return isinstance(self.modelling.surrogate, GaussianProcess)

    @cached_property
    def chances(self) -> tuple[Scored, ...]:
        """The log probabilities that a design is feasible, and that it runs."""
        constraints, crashes, terms = self.models.constraints, self.models.crashes, []
        if constraints is not None:
            terms.append(Scored(constraints.with_pending(self._unanswered), log_feasibility))
        if crashes is not None:
            terms.append(Scored(crashes, LogSurvival()))
        return tuple(terms)

    def weighted(self, acquisition: Acquisition) -> Acquisition:
        """Weight an acquisition function by the `chances`, and away from each crash.

        Args:
            acquisition: The logarithm of an improvement.

        Returns:
            Its sum with the log chances.
        """
        return self._weighted(acquisition, self.chances)

    def _weighted(self, acquisition: Acquisition, terms: tuple[Acquisition, ...]) -> Acquisition:
        if len(avoided := self.data.avoided):
            terms += (Holes(avoided),)
        if self.data.shunned is not None:
            terms += (Spacing(self.data.shunned, _SHUNNED_RADIUS, stiffness=_WALL),)
        return Sum((acquisition, *terms)) if terms else acquisition

    def maximise(
        self, acquisition: Acquisition, anchors: Array, rng: np.random.Generator
    ) -> Proposal:
        """Find the valid, new design at which the `weighted` acquisition function is largest.

        Args:
            acquisition: The logarithm of an improvement.
            anchors: Points (a, d) near which many of the candidates are drawn.
            rng: The source of all random numbers.

        Returns:
            The design, with that value as its `log_ei`.
        """
        limits = None
        if self.models.constraints is not None:
            feasible, *others = self.chances
            limits = Limits(feasible.posterior, self._weighted(acquisition, tuple(others)))
        misfits = self.models.misfits
        hints = best_fits(misfits, self.data.space, rng) if misfits else None
        if (leads := self.models.leads) is not None:
            hints = leads if hints is None else np.vstack([hints, leads])
        region = Region(self.data.design, self.data.taken, anchors, limits, hints)
        point, value = self.modelling.maximiser(self.weighted(acquisition), region, rng)
        return Proposal(self.at_best_fidelity(point), value)

    def at_best_fidelity(self, point: Array) -> Array:
        """Choose the fidelity at which a design tells most for its cost.

        Args:
            point: The design (d,), at the target fidelity.

        Returns:
            The design at that level; unchanged in a study without fidelities.
        """
        constraints = [] if self.models.constraints is None else [self.chances[0].posterior]
        return cheapest_worthwhile(point, [self.posterior, *constraints], self.data)

    @cached_property
    def _incumbents(self) -> Incumbents:
        return self.counting(self.data, self.models, self.values)

    @property
    def _unanswered(self) -> Array:
        return np.vstack([self.data.pending, self.data.crashed])
