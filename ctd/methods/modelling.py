"""How training data becomes the models of one decision."""

import math
import zlib
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ctd.acquisition.maximiser import Maximise, Maximiser
from ctd.data.state import Fits, SearchState
from ctd.data.training import TrainingData
from ctd.methods.context import Context, Scoring
from ctd.methods.incumbents import Models
from ctd.methods.scoring import ClosedForm
from ctd.problem.sizes import MAX_MODELLED
from ctd.surrogate.choice import STOCK, BoTorchSurrogate, ModelChoice
from ctd.surrogate.composed import stacking
from ctd.surrogate.crashes import fit_crashes
from ctd.surrogate.curves import CurveProcess
from ctd.surrogate.default import GaussianProcess
from ctd.surrogate.fast.axes import Axes
from ctd.surrogate.gaps import fit_outputs
from ctd.surrogate.misfits import WithCurves, with_curves
from ctd.surrogate.protocol import Observations, Posterior, Surrogate
from ctd.surrogate.transfer.informed import Informed

_CRASHES = " "  # the name of their fit, which no output can have


@dataclass(frozen=True, kw_only=True)
class Modelling:
    """The surrogate, scoring and maximiser that a method uses. The defaults are the paper's.

    Attributes:
        surrogate: The kind of model that is fitted to the outputs.
        scoring: What makes LogEI and LogEHVI.
        maximiser: What finds an acquisition function's best design.
        scenarios: With noise, how many draws of the noise-free values are taken; 1 for their means.
        most_results: The most results that one decision's models are given.
        widest_span: The most that an objective's range counts for, in distances from its best
            value to its upper quartile. It keeps one absurd result from setting the scale.
        curves: How the curve behind a misfit is modelled; None for only the misfit.
    """

    surrogate: Surrogate = field(default_factory=GaussianProcess)
    scoring: Scoring = field(default_factory=ClosedForm)
    maximiser: Maximise = field(default_factory=Maximiser)
    scenarios: int = 16  # draws of the noise-free values; with 1, their posterior means
    most_results: int = MAX_MODELLED  # in one decision's models
    widest_span: float = math.inf
    curves: CurveProcess | None = None

    def using(self, model: ModelChoice) -> "Modelling":
        """The same with another model. On the defaults, `botorch` is BoTorch throughout."""
        surrogate = BoTorchSurrogate(model)
        if model != STOCK or self != Modelling():
            return replace(self, surrogate=surrogate, curves=None)
        from ctd.acquisition.stock import OptimizeAcqf
        from ctd.methods.stages.from_botorch import MonteCarlo

        return Modelling(surrogate=surrogate, scoring=MonteCarlo(), maximiser=OptimizeAcqf())

    def context(self, data: TrainingData, state: SearchState, rng: np.random.Generator) -> Context:
        """Fit the models of one decision, starting from the fits in `state`, and update those."""
        layout = zlib.crc32(repr((data.space.variables, data.noisy)).encode())
        last, constraints, crashes = state.fits if layout == state.layout else {}, None, None
        informed = self.informed(data, state)
        surrogate = informed or self.surrogate
        outputs, fits = self._fitted(surrogate, data.outputs(), last, rng)
        if excesses := data.excesses():
            constraints, more = self._fitted(surrogate, excesses, last, rng)
            fits |= more
        curves = (it for it in (outputs, constraints) if isinstance(it, WithCurves))
        misfits = tuple(misfit for it in curves for misfit in it.misfits if misfit.factor > 0)
        if data.structure.limits:
            constraints = stacking.of_limits(data, outputs, constraints)
        objectives = stacking.of_objectives(data, outputs)
        if len(data.avoided):
            crashes, fits[_CRASHES] = fit_crashes(data, last.get(_CRASHES), rng)
        state.fits, state.layout = fits, layout
        powers = [p for name in data.structure.names if name in fits for p in fits[name].powers]
        axes = Axes(data.space.log_ratios, np.median(powers or [1.0], keepdims=True))
        models = Models(objectives, constraints, crashes, misfits)
        if informed:
            informed.note_trust(state)
            models = replace(models, leads=informed.leads())
        return Context(data, models, self, axes=axes)

    def informed(self, data: TrainingData, state: SearchState) -> Informed | None:
        """The surrogate with what the sources teach it; None without any, or for another model."""
        if data.sources and isinstance(self.surrogate, GaussianProcess):
            return Informed.of(self.surrogate, data, state)
        return None

    def _fitted(
        self, surrogate: Surrogate, observations: Observations, last: Fits, rng: np.random.Generator
    ) -> tuple[Posterior, Fits]:
        scalars, fits = fit_outputs(surrogate, observations, last, rng)
        if self.curves is None:
            return scalars, fits
        posterior, more = with_curves(self.curves, scalars, observations, last)
        return posterior, fits | more


def paper_initial_size(dimension: int, noisy: bool) -> int:
    """The paper's initial design, of 2(d + 1) points."""
    return 2 * (dimension + 1)


class WithModelling:
    """A base for a dataclass with a field `modelling`, which lets it take the user's model."""

    modelling: Modelling

    def using(self, model: ModelChoice) -> Self:
        """The same method on another model."""
        return replace(self, modelling=self.modelling.using(model))  # type: ignore[type-var]
